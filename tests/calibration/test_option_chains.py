"""Fits to whole chains, and the swaps that are priced from them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import gvcal
from gvcal.calibration.options.quotes import thinned
from gvcal.implied import clean, replicate
from gvcal.workflow.sources import as_source, combine
from tests.support.chains import DATE, DIVIDEND_YIELD, HESTON, RATE, SPOT, chain_of, flat, heston, quotes_of

# No smooth model has this: a month at 20%, then earnings.
EARNINGS = pd.concat([quotes_of(flat(0.2), (14, 28)), quotes_of(flat(0.35), (35, 42)), quotes_of(flat(0.28), (196,))])


@cache
def fit_to_earnings(asset="A"):
    return gvcal.fit_options(chain_of(EARNINGS), "black-scholes", asset=asset)


def test_a_heston_chain_gives_back_its_model_and_its_strikes():
    fit = gvcal.fit_options(chain_of(), "heston")
    assert (fit.basket, fit.date, fit.settings["target"], fit.warnings) == (
        ("ACME",),
        str(DATE),
        "implied-volatility",
        (),
    )
    for row in fit.rows:
        assert row.estimate == pytest.approx(getattr(HESTON, row.name).item(), rel=2e-3)
    for contract in ("variance", "volatility"):
        ours, true = (gvcal.price(source, contract, 196 / 365).fair_strike for source in (fit, HESTON))
        assert ours == pytest.approx(true, rel=5e-3)


def test_swaps_take_their_level_from_the_chain():
    fit = fit_to_earnings()
    for days, volatility in ((28, 0.2), (42, 0.35)):
        variance = gvcal.price(fit, "variance", days / 365, quantiles=True, sampling="continuous")
        assert variance.fair_strike == pytest.approx(volatility**2, rel=5e-3)
        assert variance.quantiles["0.5"] == pytest.approx(variance.fair_strike, rel=0.05)
        assert gvcal.price(fit, "volatility", days / 365, sampling="continuous").fair_strike == pytest.approx(
            volatility, rel=3e-3
        )
        assert not any("beyond" in warning for warning in variance.warnings)
    source = as_source(fit)
    assert source.own_model.mean_variance(1).item() == pytest.approx(fit.rows[0].estimate ** 2)
    quotes = gvcal.term_structure(fit, "variance", [days / 365 for days in (13, 14, 196, 197)], sampling="continuous")
    assert ["beyond" in " ".join(quote.warnings) for quote in quotes] == [True, False, False, True]


def test_a_quote_shows_the_models_own_strike_and_warns_beyond_the_expiries():
    quote = gvcal.price(fit_to_earnings(), "variance", "1y", sampling="continuous")
    assert quote.model_strike == pytest.approx(fit_to_earnings().rows[0].estimate ** 2)
    assert any("beyond A's usable expiries" in warning for warning in quote.warnings)


def test_a_mixed_basket_takes_its_levels_from_the_chains(closes):
    joined = combine([fit_to_earnings("A"), fit_to_earnings("B")], closes)
    correlation = np.log(closes.loc[: str(DATE), ["A", "B"]]).diff().corr().iloc[0, 1]
    quote = gvcal.price(joined, "covariance", 28 / 365)
    assert quote.fair_strike == pytest.approx(correlation * 0.04, rel=5e-3) and quote.measure == "mixed"


def test_a_bad_miss_is_said_first_and_again_in_the_quote(cli):
    fit = fit_to_earnings()
    assert "misses its quotes badly" in fit.alerts[0] and fit.alerts[0] in gvcal.price(fit, "variance", "3m").warnings
    EARNINGS.to_csv("A.csv")
    assert cli(f"fit-options A.csv --date {DATE} --model black-scholes").stdout.startswith("Warning: A's black-scholes")


def test_a_fit_that_kept_no_chain_prices_from_its_model():
    quote = gvcal.price(replace(fit_to_earnings(), details={}), "variance", "1m", sampling="continuous")
    assert quote.fair_strike == pytest.approx(fit_to_earnings().rows[0].estimate ** 2)
    assert quote.warnings == ()


def test_the_models_own_strike_is_drawn_toward_the_chains():
    """Vega's weights alone would leave Black and Scholes near the at-the-money volatility, far below the strike."""
    chain = chain_of(quotes_of(heston(vol_of_variance=1.5, leverage=-0.9), (196,), 241))
    fit, strike = gvcal.fit_options(chain, "black-scholes"), replicate(clean(chain)).expiries[0].volatility
    quoted = fit.series["market_volatility"].to_numpy()
    deviation = quoted * (196 / 365) ** 0.5
    d1 = deviation / 2 - np.log(fit.series["strike"] / (SPOT * np.exp(0.03 * 196 / 365))) / deviation
    weights = np.exp(-(d1**2))
    best = np.average([*quoted, 0.95 * strike], weights=[*weights, len(quoted)])
    assert fit.rows[0].estimate == pytest.approx(best, rel=1e-3)
    assert fit.details["volatility_rmse"] == pytest.approx(
        np.average((best - quoted) ** 2, weights=weights) ** 0.5, 5e-3
    )


def test_a_large_chain_is_thinned_evenly():
    smiles = clean(chain_of(quotes_of(flat(0.3), (2, *range(7, 30), 60, 120, 240), 61))).smiles
    sample = thinned(smiles)
    assert [round(365 * smile.years) for smile in sample] == [7, 10, 15, 23, 29, 60, 120, 240]
    for smile in sample:
        deviations = smile.log_strike / (0.3 * smile.years**0.5)
        assert len(deviations) == 21 and deviations.min() < -2.4 and 2.4 < deviations.max() < 3
    assert thinned(smiles[:2]) == list(smiles[:2])


def test_standard_errors_are_those_of_a_regression_with_newey_west():
    """Black and Scholes in implied volatility is a regression on a constant."""
    strikes = np.linspace(80, 120, 15)
    volatilities = 0.2 + 0.02 * np.sin(strikes / 5)
    market = {"spot": SPOT, "rate": RATE, "dividend_yield": DIVIDEND_YIELD}
    prices = [gvcal.option_prices(flat(v), k, 1.0, **market).item() for v, k in zip(volatilities, strikes, strict=True)]
    table = pd.DataFrame({"expiry": "2024-01-01", "strike": strikes, "kind": "call", "price": prices})
    fit = gvcal.fit_options(table, "black-scholes", date="2023-01-01", target="implied-volatility", **market)

    peer = sm.OLS(volatilities, np.ones(15)).fit(cov_type="HAC", cov_kwds={"maxlags": 2, "use_correction": True})
    (row,) = fit.rows
    assert (row.estimate, row.std_error) == pytest.approx((peer.params[0], peer.bse[0]), rel=1e-4)
    assert row.upper == pytest.approx(peer.params[0] + stats.t.ppf(0.975, 14) * peer.bse[0], rel=1e-5)
    fitted = gvcal.option_prices(flat(row.estimate), strikes, 1.0, **market)
    assert fit.series["fitted"].to_numpy() == pytest.approx(fitted)
    assert fit.metrics.rmse == pytest.approx(np.sqrt(np.mean((fitted - prices) ** 2)))
    assert fit.details["volatility_rmse"] == pytest.approx(volatilities.std(), rel=1e-4) and fit.alerts == ()


def test_standard_errors_of_reported_values_do_not_depend_on_the_searchs_coordinates():
    """Variance gamma is searched by its tails. Here the sandwich is taken in the reported parameters directly."""
    true = {"volatility": 0.2, "variance_rate": 0.3, "drift": -0.15}
    strikes, market = np.linspace(80, 120, 15), {"spot": SPOT, "rate": RATE}

    def prices(values):
        model = gvcal.make_model({"model": "vg", "assets": ["X"], **dict(zip(true, values, strict=True))})
        return gvcal.option_prices(model, strikes, 1.0, **market)

    quoted = prices(true.values()) + np.random.default_rng(0).normal(0, 0.02, 15)
    table = pd.DataFrame({"expiry": "2024-01-01", "strike": strikes, "kind": "call", "price": quoted})
    rows = gvcal.fit_options(table, "vg", date="2023-01-01", **market).parameters.loc[[f"{name}[X]" for name in true]]
    best = rows["estimate"].to_numpy()
    jacobian = np.transpose([(prices(best + step) - prices(best - step)) / 2e-4 for step in 1e-4 * np.eye(3)])
    peer = sm.OLS(quoted - prices(best), jacobian).fit(cov_type="HAC", cov_kwds={"maxlags": 2, "use_correction": True})
    assert np.abs(peer.params / peer.bse).max() < 0.01  # no step from the estimate would gain
    assert rows["std_error"].to_numpy() == pytest.approx(peer.bse, rel=2e-3)
