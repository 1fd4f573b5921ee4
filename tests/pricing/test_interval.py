"""The strike's interval, against markets whose true strike is known."""

import numpy as np
import pytest

import gvcal
from gvcal.pricing.intervals import bootstrap
from tests.support.truth import market_with_truth


@pytest.mark.parametrize("model", ["bns", "heston"])
def test_the_interval_covers_the_true_strike_and_is_not_far_too_wide(model):
    """benchmarks/intervals.py measures the rate itself, on more markets."""
    shares = []
    for seed in range(30):
        closes, truth = market_with_truth(model, 1000, seed)
        fit = gvcal.fit(closes, model, "dynamic", allow_jumps=True)
        for contract in ("determinant", "trace"):
            quote, true = gvcal.price(fit, contract, "60d"), gvcal.price(truth, contract, "60d", sampling="daily")
            end = quote.interval[true.fair_strike > quote.fair_strike]
            shares.append(np.log(true.fair_strike / quote.fair_strike) / np.log(end / quote.fair_strike))
    assert np.mean(np.array(shares) < 1) >= 0.88
    assert np.median(shares) == pytest.approx(0.674 / 1.96, rel=0.35)  # as for a normal error


def test_resamples_keep_spells_of_half_a_year():
    steps = np.diff(list(bootstrap.resampled_rows(2000, 100, 0)), axis=1)
    assert 1 / np.mean(steps % 2000 != 1) == pytest.approx(126, rel=0.1)
    steps = np.diff(list(bootstrap.resampled_rows(120, 300, 0)), axis=1)
    assert 1 / np.mean(steps % 120 != 1) == pytest.approx(20, rel=0.1)


def test_a_bootstrap_interval_is_centred_on_the_fair_strike():
    strikes = np.linspace(1, 3, 401)
    assert bootstrap.interval(4, strikes) == pytest.approx((2.1, 5.9))
    assert bootstrap.interval(4, strikes - 2) == pytest.approx((3.05, 4.95))
