"""Rates from forwards, and quotes that lack a side."""

import numpy as np
import pytest

import gvcal
from gvcal.implied.forwards import Pairs, carry, parity_rates
from tests.support.chains import chain_of, quotes_of


def test_the_carry_is_the_growth_of_the_forward_over_a_long_enough_span():
    years = np.array([0.1, 0.6])
    assert carry(years, 100 * np.exp(0.03 * years), None) == pytest.approx(0.03)
    assert carry(years[1:], 100 * np.exp(0.03 * years[1:]), 100) == pytest.approx(0.03)
    assert carry(years / 10, 100 * np.exp(0.03 * years), None) is None


def test_a_missing_bid_is_a_bid_of_zero():
    quotes = quotes_of(days=(42, 105), strikes=61, tick=0.01)
    missing = quotes.assign(bid=quotes["bid"].where(quotes["bid"] > 0))
    assert missing["bid"].isna().any()
    assert str(gvcal.implied_strikes(chain_of(missing))) == str(gvcal.implied_strikes(chain_of(quotes)))


@pytest.mark.parametrize(("rate", "is_believed"), [(0.04, True), (-0.03, True), (-0.07, False)])
def test_parity_gives_a_rate_unless_it_is_far_below_zero(rate, is_believed):
    strikes = np.array([98.0, 100, 102])
    rates = parity_rates([Pairs(1.0, strikes, np.exp(-rate) * (100 - strikes), np.zeros(3))], np.array([100.0]))
    assert rates == pytest.approx([rate]) if is_believed else rates is None
