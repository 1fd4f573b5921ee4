"""What a person gets from a fit with default settings."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gvcal
from gvcal.market.prices import Prices
from gvcal.pricing.contracts import CONTRACTS
from tests.support.markets import example_model

ONE, TWO, THREE = (example_model("constant", size) for size in (1, 2, 3))  # variances from 0.04 to 0.08
MODELS = {1: ONE, 2: TWO, None: THREE}
WITH_VOLATILITY = [name for name, kind in CONTRACTS.items() if not kind.signed]


def quote(contract, **terms):
    return gvcal.price(MODELS[CONTRACTS[contract].size], contract, weights=[0.6, 0.8, 0], **terms)


@pytest.fixture(scope="module")
def fit(closes):
    return gvcal.fit(closes, "bns", "dynamic")


def near_simulation(source, *arguments, paths=10_000, **terms):
    exact = gvcal.price(source, *arguments, bootstrap=0, **terms)
    drawn = gvcal.price(source, *arguments, bootstrap=0, engine="monte-carlo", paths=paths, **terms)
    assert exact.std_error is None
    assert abs(exact.fair_strike - drawn.fair_strike) < 4 * drawn.std_error < 0.1 * exact.fair_strike
    return exact.fair_strike


# The leg as it settles


def test_a_fit_is_quoted_on_closes_and_given_parameters_continuously(fit):
    assert gvcal.price(fit, "trace").sampling == "daily"
    assert gvcal.price(fit.to_model(), "trace").sampling == "continuous"
    short = gvcal.price(fit, "determinant", "5d")
    assert short.sampling == "continuous"
    assert "do not fill one window" in short.warnings[-1]


def test_regimes_that_change_within_a_window_lower_the_determinant():
    model = example_model("markov", 3, generator=[[-30, 30], [80, -80]])
    on_closes = near_simulation(model, "determinant", "60d", sampling="daily")
    assert on_closes < 0.8 * gvcal.price(model, "determinant", "60d").fair_strike


def test_the_open_window_uses_its_returns(closes):
    wild = closes.copy()
    wild.iloc[-9:] = wild.iloc[-10] * (wild.iloc[-9:] / wild.iloc[-10]) ** 3
    fit, start = gvcal.fit(wild, "bns", "dynamic"), wild.index[-20]
    on_closes = near_simulation(fit, "determinant", "20d", start_date=start)
    unseen = gvcal.price(fit, "determinant", "20d", start_date=start, sampling="continuous").fair_strike
    assert abs(np.log(on_closes / unseen)) > 0.3


def test_a_correlations_range_holds_the_noise_of_closes(closes):
    """Where the correlation is constant, Fisher's z of 20 returns has a deviation near 1 / √18."""
    fit = gvcal.fit(closes, "heston", "dynamic")
    got = gvcal.price(fit, "correlation", "20d", basket="A,B", quantiles=True, paths=4000, bootstrap=0)
    low, high = np.arctanh([got.quantiles["0.05"], got.quantiles["0.95"]])
    assert high - low == pytest.approx(2 * 1.645 / 18**0.5, rel=0.1)


def test_a_range_narrower_than_the_interval_is_said_to_be(closes):
    fit = gvcal.fit(closes, "heston", "dynamic")
    quotes = gvcal.term_structure(fit, "correlation", ["10d", "2y"], basket="A,B", quantiles=True, paths=200)
    assert ["takes the fit as true" in " ".join(one.notes) for one in quotes] == [False, True]


def test_the_demeaned_leg_loses_the_drift_and_one_degree_of_freedom():
    terms = {"rate": 0.9, "periods_per_year": 12, "paths": 20_000, "quantiles": True}
    market, demeaned = (gvcal.price(ONE, "variance", "1y", sampling=name, **terms) for name in ("daily", "demeaned"))
    assert market.fair_strike == pytest.approx(0.04 + 0.88**2 / 12)
    assert abs(demeaned.fair_strike - 0.04) < 4 * demeaned.std_error < 0.001
    expected = 0.04 / 11 * stats.chi2.ppf([0.05, 0.5, 0.95], 11)
    assert [demeaned.quantiles[level] for level in ("0.05", "0.5", "0.95")] == pytest.approx(expected, rel=0.03)


def test_the_demeaned_leg_against_plain_simulation_and_on_closes(closes):
    model = example_model("bates", 1, assets=["A"])
    legs = model.simulate_returns(np.random.default_rng(1), 40_000, 5 / 252, 5).std(axis=1, ddof=1) * 252**0.5
    got = gvcal.price(model, "volatility", "5d", sampling="demeaned", paths=20_000)
    assert abs(got.fair_strike - legs.mean()) < 4 * np.hypot(got.std_error, legs.std() / 200)
    settled = gvcal.price(model, "variance", "30d", sampling="demeaned", closes=closes, start_date=closes.index[0])
    assert settled.fair_strike == pytest.approx(252 * np.log(closes["A"][:31]).diff().var())


def test_a_control_leaves_the_mean_and_cuts_the_error():
    """The volatility of 20 normal returns follows a chi law."""
    got, chi = quote("volatility", maturity="20d", sampling="daily", paths=4000), stats.chi(20, scale=0.2 / 20**0.5)
    assert abs(got.fair_strike - chi.mean()) < 4 * got.std_error < chi.std() / 4000**0.5


def test_a_date_of_earnings_is_named(closes):
    day = closes.index[-1] + pd.offsets.BDay(15)
    fit = gvcal.fit(Prices(closes[["A"]], events={"A": (*closes.index[40::63], day)}), "bns", "dynamic")
    before, after = gvcal.term_structure(fit, "variance", ["14d", "15d"], bootstrap=0)
    assert [f"{day:%Y-%m-%d}" in " ".join(one.notes) for one in (before, after)] == [False, True]


@pytest.mark.filterwarnings("ignore:This fit is the paper")
def test_a_curve_fit_warns_above_its_number(closes):
    text = " ".join(str(gvcal.price(gvcal.fit(closes))).split())
    assert text.index("Warning: The curve runs on") < text.index("fair strike")


def test_a_running_swap_names_a_gap_in_its_closes(closes):
    model, gapped = example_model("constant", 1, assets=["A"]), closes.drop(closes.index[20:40])
    terms = {"closes": gapped, "start_date": closes.index[0]}
    assert gvcal.price(model, "variance", "10d", **terms).warnings == ()
    weekdays, gap = gvcal.price(model, "variance", "30d", **terms).warnings
    assert f"{closes.index[20]:%Y-%m-%d}" in weekdays and f"{closes.index[40]:%Y-%m-%d}" in gap


# Units


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        ("variance", 0.0484),
        ("volatility", 0.22),
        ("trace", 3 * 0.0484),
        ("determinant", 0.22**6),
        ("eigenvalue", 0.0484),
        ("constrained-eigenvalue", 0.0484),
        ("correlation", 0.22),
    ],
)
def test_a_strike_in_percent(contract, expected):
    got = quote(contract, strike="22%")
    assert (got.strike, got.warnings) == (pytest.approx(expected), ())


@given(st.sampled_from(WITH_VOLATILITY), st.floats(5, 90))
def test_a_point_of_volatility_is_worth_the_vega_notional(contract, percent):
    held = quote(contract, strike=f"{percent}%", vega_notional=1000)
    lower, higher = (quote(contract, strike=f"{percent + move}%").strike for move in (-0.001, 0.001))
    assert held.notional * (higher - lower) / 0.002 == pytest.approx(1000, rel=1e-5)
    assert held.volatility(held.strike) == pytest.approx(percent / 100)


@pytest.mark.parametrize(
    ("contract", "strike", "said"),
    [
        *((contract, 22, "write `strike='22%'`") for contract in [*WITH_VOLATILITY, "correlation"]),
        ("variance", 0.22, "write `strike='22%'`"),
        ("variance", 484, "write `strike='22%'`"),
        ("variance", "0.22%", "write `strike='22%'`"),
        ("volatility", 0.0484, "write `strike='22%'`"),
        ("determinant", 0.22, "write `strike='22%'`"),
        ("variance", 1e6, "Check its units"),
        ("variance", -0.04, "make the notional negative"),
        ("correlation", -450, "between -1 and 1"),
        ("covariance", 0.22, "would be 0.0566"),
    ],
)
def test_wrong_units_warn(contract, strike, said):
    (warning,) = quote(contract, strike=strike).warnings
    assert said in warning


@pytest.mark.parametrize(
    ("contract", "strike"),
    [
        ("variance", 0),
        ("variance", 0.09),
        ("variance", "80%"),
        ("volatility", 0.3),
        ("covariance", -0.05),
        ("trace", 0.2),
    ],
)
def test_a_strike_off_the_market_is_no_slip(contract, strike):
    assert quote(contract, strike=strike).warnings == ()


# The library


def test_weights_go_by_their_labels():
    listed = quote("constrained-eigenvalue")
    for weights in (
        pd.Series({"S2": 0, "S1": 0.8, "S0": 0.6}),
        {"S1": 0.8, "S0": 0.6, "S2": 0},
        pd.Series([0.6, 0.8, 0]),
    ):
        assert gvcal.price(THREE, "constrained-eigenvalue", weights=weights) == listed


def test_a_maturity_may_be_a_date(fit, closes):
    day = (closes.index[-1] + pd.offsets.BDay(20)).date()
    dated, counted = gvcal.term_structure(fit, "trace", [day, "20d"], bootstrap=0)
    assert replace(dated, maturity="20d", warnings=()) == counted
    assert "is a guess, as no exchange's calendar is known for A, B, C" in dated.warnings[0]
    assert dated.maturity == day.isoformat()


def test_a_term_structure_is_a_list_a_frame_and_a_table(fit):
    terms = {"strike": 22, "quantiles": True, "sensitivities": True, "paths": 200, "notional": 1e9}
    quotes = gvcal.term_structure(fit, "determinant", ["20d", "3m"], **terms)
    assert isinstance(quotes, list)
    assert quotes.to_frame()["fair_strike"].to_dict() == {"20d": quotes[0].fair_strike, "3m": quotes[1].fair_strike}
    text = str(quotes)
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("A real-world expectation") == 1
    assert text.index("Warning") < text.index("fair strike")


def test_a_notebook_shows_names_as_text():
    html = gvcal.price(example_model("constant", 1, assets=["<b>"]), "variance")._repr_html_()
    assert "<table>" in html
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"paths": 10**12}, "at most 100,000,000"),
        ({"bootstrap": 10**9}, "at most"),
        ({"maturity": "300y"}, "at most 100 years"),
        ({"maturity": datetime.date.max}, "at most 100 years"),
        ({"start_date": "0000-01-01"}, "`start_date`"),
        ({"periods_per_year": -1}, "positive"),
        ({"window": 2.5}, "whole number"),
        ({"seed": 1.5, "engine": "monte-carlo"}, "whole number"),
        ({"rate": None}, "`rate`"),
        ({"strik": 1}, "Did you mean strike"),
        ({"contract": ["trace"]}, "unknown contract"),
        ({"contract": "covariance", "strike": "22%"}, "plain number"),
        ({"contract": "correlation", "strike": "450%"}, "no correlation"),
        ({"contract": "correlation", "vega_notional": 1}, "Pass `notional`"),
        ({"strike": 0, "vega_notional": 1}, "positive strike"),
        ({"weights": pd.Series({"S0": 1, "X": 0})}, "`weights` are for S0, X"),
    ],
)
def test_bad_terms_are_refused_at_once(terms, said):
    with pytest.raises(gvcal.UsageError, match=said):
        gvcal.price(TWO, **terms)


def test_limits_of_simulation():
    with pytest.raises(gvcal.UsageError, match="jump_rate"):
        gvcal.price(example_model("bates", 1, jump_rate=10_000), "volatility", engine="monte-carlo", paths=100)
    for terms in ({"days": 10**9}, {"start": "9999-12-31"}, {"start": "01/02/2024"}):
        with pytest.raises(gvcal.UsageError, match=r"`days`|`start`"):
            gvcal.simulate(ONE, **terms)
    assert str(gvcal.simulate(ONE, 1, start="20240102").index[0].date()) == "2024-01-02"
