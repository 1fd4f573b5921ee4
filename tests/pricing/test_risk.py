"""Vega, gamma, correlation risk and stresses, against formulas."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.pricing.risk import STRESSES, raised
from tests.support.markets import example_model, made_up_closes
from tests.support.swaps import swap

CLOSES = made_up_closes("ABC", 300)
START = CLOSES.index[-21]
CRASH, UP, DOWN, TOGETHER = STRESSES


def test_a_variance_swap_against_its_formulas():
    held = swap(start_date=START, maturity="60d", notional=1e6, rate=0.05)
    (mark,) = gvcal.mark([held], CLOSES).marks
    money, volatility = 1e6 * math.exp(-0.05 * 40 / 252), mark.remaining_strike**0.5

    def shifted(points):
        return money * 40 / 60 * ((volatility + points / 100) ** 2 - volatility**2)

    assert mark.vega == {"A": pytest.approx(shifted(1))}
    assert mark.gamma == {"A": pytest.approx(money * 252 * 0.01**2 / 60)}
    assert [mark.stress[name] for name in (UP, DOWN, TOGETHER)] == pytest.approx([shifted(5), shifted(-5), 0])
    assert mark.stress[CRASH] == pytest.approx(money * 252 * math.log(0.9) ** 2 / 60 + shifted(10) * 39 / 40, rel=5e-3)


def risk(contract, size, **terms):
    model = example_model("constant", size)
    return gvcal.price(model, contract, "60d", sensitivities=True, **terms), model.covariance


def test_a_covariance_and_a_determinant_under_a_constant_model():
    quote, covariance = risk("covariance", 2)
    one, other = np.sqrt(np.diag(covariance))
    assert quote.vega == pytest.approx({"S0": 0.01 * covariance[0, 1] / one, "S1": 0.01 * covariance[0, 1] / other})
    assert quote.correlation_risk == pytest.approx(0.01 * one * other)
    quote, covariance = risk("determinant", 3)
    deviations = np.sqrt(np.diag(covariance))
    higher = covariance + 0.2 * np.outer(deviations, deviations) * (1 - np.eye(3))
    assert quote.stress[TOGETHER] == pytest.approx(np.linalg.det(higher) - np.linalg.det(covariance))


def test_a_simulated_leg_has_its_risk_without_noise():
    quote, _ = risk("volatility", 1, sampling="daily", vega_notional=1000, paths=400)
    assert quote.vega["S0"] == pytest.approx(1000 * quote.fair_strike / 0.2, rel=1e-4)
    quote, _ = risk("correlation", 3, sampling="daily", paths=400)
    assert quote.correlation_risk == pytest.approx(0.01, rel=0.03) and max(map(abs, quote.vega.values())) < 1e-5


def test_a_cap_takes_the_risk_away_and_a_forward_start_has_no_gamma():
    book = [
        swap("free", start_date=START),
        swap("near", start_date=START, cap=1.1),
        swap("reached", start_date=START, strike="2%", cap=1.1),
        swap("forward", start_date=CLOSES.index[-1] + np.timedelta64(30, "D")),
        swap("settled", start_date=START, maturity="5d"),
    ]
    free, near, reached, forward, settled = gvcal.mark(book, CLOSES).marks
    assert 0 < near.vega["A"] < free.vega["A"] and 0 < near.gamma["A"] < free.gamma["A"]
    assert reached.vega == reached.gamma == settled.vega == forward.gamma == {"A": 0}
    assert forward.vega["A"] == pytest.approx(1000 * (forward.remaining_strike**0.5 + 0.005) / 0.2)


def test_the_book_sums_by_asset_and_the_order_of_a_basket_changes_nothing():
    terms = {"contract": "determinant", "start_date": START}
    book = gvcal.mark([swap("one", basket="A,B,C", **terms), swap("two", basket="C,A,B", **terms)], CLOSES)
    one, two = book.marks
    assert (two.vega, two.gamma, two.stress) == tuple(map(pytest.approx, (one.vega, one.gamma, one.stress)))
    assert {row.asset: row.vega / 2 for row in book.risk} == pytest.approx(one.vega)
    assert {row.name: row.change / 2 for row in book.stress} == pytest.approx(one.stress)
    assert book.correlation_risk == pytest.approx(2 * one.correlation_risk) and one.correlation_risk < 0


@given(st.integers(0, 10_000), st.integers(2, 6))
def test_raised_correlations_are_still_a_correlation_matrix(seed, size):
    correlation = np.corrcoef(np.random.default_rng(seed).normal(size=(size, size + 2)))
    higher = raised(correlation, 0.2)
    assert np.linalg.eigvalsh(higher)[0] > 0 and (higher >= correlation - 1e-12).all()
    assert np.diag(higher) == pytest.approx(1)
