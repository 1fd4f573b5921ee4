"""Caps, against the χ² law and plain simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import gvcal
from gvcal.pricing.engines.montecarlo import generator, simulate_returns
from tests.support.bars import made_up_bars, report_dates
from tests.support.markets import example_model

CONSTANT = example_model("constant", 1)  # 20% volatility
DRIFTLESS = {"sampling": "daily", "rate": 0.02}
POINT = 0.01


def chi_square_mean(days, level):
    """E min(X, c) for X = 0.04 χ²_N / N, as x f_N(x) = N f_(N+2)(x)."""
    bound = days * level / 0.04
    return 0.04 * stats.chi2.cdf(bound, days + 2) + level * stats.chi2.sf(bound, days)


@given(st.integers(1, 300), st.floats(12, 60))
def test_a_level_against_the_chi_square_formula(days, percent):
    quote = gvcal.price(CONSTANT, "variance", f"{days}d", cap=f"{percent}%", **DRIFTLESS)
    assert quote.fair_strike == pytest.approx(chi_square_mean(days, (percent / 100) ** 2), rel=2e-5)


@pytest.mark.parametrize(("days", "cap"), [(2, 2.5), (5, 1.5), (20, 1.05)])
def test_a_multiple_without_a_strike_is_a_fixed_point(days, cap):
    fair = optimize.brentq(lambda strike: chi_square_mean(days, cap**2 * strike) - strike, 1e-4, 0.05)
    quote = gvcal.price(CONSTANT, "variance", f"{days}d", cap=cap, quantiles=True, **DRIFTLESS)
    assert (quote.fair_strike, quote.cap) == pytest.approx((fair, cap**2 * fair), rel=1e-4)
    assert max(quote.quantiles.values()) <= quote.cap
    struck = gvcal.price(CONSTANT, "variance", f"{days}d", cap=cap, strike=quote.fair_strike, **DRIFTLESS)
    assert struck.value == pytest.approx(0, abs=1e-9)


@pytest.fixture(scope="module")
def fitted():
    prices = made_up_bars(["A"], 520)
    return gvcal.fit(prices, "bns", "dynamic", events={"A": report_dates(prices, "A", 10, 10)})


@pytest.mark.parametrize("name", ["heston", "bns", "fitted"])
@pytest.mark.parametrize("contract", ["variance", "volatility"])
def test_against_plain_simulation(name, contract, fitted):
    model = fitted.to_model() if name == "fitted" else example_model(name, 1)
    returns = np.concatenate([simulate_returns(model, generator(99, block), 20_000, 42, 252, 0) for block in range(8)])
    volatilities = np.sqrt(252 * (returns**2).mean(axis=(1, 2)))
    cap, power = np.quantile(volatilities, 0.96), 2 if contract == "variance" else 1
    legs = np.minimum(volatilities, cap) ** power
    quote = gvcal.price(model, contract, "42d", cap=f"{100 * cap}%", sampling="daily")
    per_point = power * quote.volatility_per_asset ** (power - 1) * POINT
    assert abs(quote.fair_strike - legs.mean()) < 0.02 * per_point + 3 * legs.std() / len(legs) ** 0.5
    assert (quote.std_error or 0) < 0.007 * per_point
    assert (quote.engine == "quadrature") == (name == "fitted" and contract == "variance")
    assert (volatilities**power).mean() - legs.mean() > 0.1 * per_point  # the cap matters


def test_a_cap_out_of_reach_leaves_the_exact_strike(fitted):
    for source, days in ((fitted, "5d"), (fitted, "60d"), (example_model("heston", 1), "20d")):
        free, capped = (gvcal.price(source, "variance", days, sampling="daily", cap=cap) for cap in (None, "900%"))
        assert capped.fair_strike == pytest.approx(free.fair_strike, rel=1e-5)


def test_a_cap_that_no_path_reaches_does_not_pass_for_exact():
    quote = gvcal.price(example_model("bns", 3), "determinant", "20d", sampling="daily", cap=5, paths=200)
    assert quote.std_error > 0.005 * quote.fair_strike and "standard error" in quote.warnings[0]


def test_a_running_swap_has_only_the_room_that_its_past_leaves():
    closes = gvcal.simulate(CONSTANT, 30, seed=2)
    terms = {"closes": closes, "start_date": closes.index[0], "strike": "10%", **DRIFTLESS}
    accrued = gvcal.price(CONSTANT, "variance", "40d", **terms).realized * 30 / 40
    quote = gvcal.price(CONSTANT, "variance", "40d", cap=f"{100 * (accrued + 0.01) ** 0.5}%", **terms)
    assert quote.fair_strike == pytest.approx(accrued + chi_square_mean(10, 0.04) / 4, rel=1e-5)
    for engine in ("auto", "monte-carlo"):
        assert gvcal.price(CONSTANT, "variance", "40d", cap=1.1, engine=engine, **terms).fair_strike == pytest.approx(
            0.0121
        )


def test_the_interval_and_the_range_stop_at_the_cap(fitted):
    level = gvcal.price(fitted, "variance", "60d").volatility_per_asset
    quote = gvcal.price(fitted, "variance", "60d", cap=f"{100 * level}%", quantiles=True)
    assert quote.interval[0] < quote.fair_strike < quote.interval[1] <= quote.cap == quote.quantiles["0.95"]


@pytest.mark.parametrize(("contract", "power"), [("determinant", 4), ("determinant-volatility", 1), ("trace", 2)])
def test_a_settled_leg_stops_at_a_multiple_of_the_strikes_volatility(closes, contract, power):
    terms = {"closes": closes, "start_date": closes.index[0], "strike": "2%", "cap": 2.5, "basket": "A,B"}
    quote = gvcal.price(example_model("constant", 3, assets=list("ABC")), contract, "20d", **terms)
    assert quote.fair_strike == pytest.approx(2.5**power * quote.strike) and quote.realized > quote.fair_strike


def test_a_backtest_and_a_scan_quote_the_capped_swap(closes):
    pair, settings = closes[["A", "B"]], {"train": 300, "forecasts": ["historical", "ewma", "bns"], "paths": 400}
    free, capped, level = (gvcal.backtest(pair, "trace", "20d", cap=cap, **settings) for cap in (None, 1.05, "15%"))
    caps = 1.05**2 * capped.forecasts["bns"]
    assert capped.realized.tolist() == pytest.approx(np.minimum(free.realized, caps).tolist())
    assert (capped.realized < free.realized).any() and (capped.forecasts["historical"] < caps).all()
    assert capped.forecasts["ewma"].tolist() == pytest.approx(np.minimum(free.forecasts["ewma"], caps).tolist())
    assert level.realized.tolist() == pytest.approx(np.minimum(free.realized, 2 * 0.15**2).tolist())

    fit = gvcal.fit(pair[:301], "bns", "dynamic")
    for contract, tested in (("trace", capped.forecasts["bns"].iloc[0]), ("determinant", None)):
        strike = gvcal.price(fit, contract, "20d", cap=1.05, paths=400).fair_strike
        row = gvcal.scan(pair[:301], 2, models="bns", contract=contract, maturity="20d", cap=1.05, paths=400)
        assert [row["bns_fair_strike"][0], tested or strike] == pytest.approx([strike] * 2)
