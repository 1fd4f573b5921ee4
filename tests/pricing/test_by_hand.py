"""Small facts of pricing, each against a value worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.pricing.maturity import to_years
from tests.support.bars import QUARTER, made_up_bars
from tests.support.markets import example_model

FLAT = gvcal.make_model({"model": "constant", "assets": ["A"], "covariance": 0.04})


def test_units_of_maturity():
    assert [to_years(term) for term in ("63d", "13w", "3m", "0.25y", "2y")] == pytest.approx([0.25] * 4 + [2])


def test_simulated_closes_start_at_100_with_seed_0():
    closes = gvcal.simulate(FLAT, 5)
    assert closes.iloc[0].item() == 100 and closes.equals(gvcal.simulate(FLAT, 5, seed=0))


@pytest.mark.parametrize("rows", [252, 126, 52])
def test_rows_of_any_length_have_the_years_variance(rows):
    terms = {"sampling": "daily", "periods_per_year": rows, "engine": "monte-carlo", "paths": 2000}
    assert gvcal.price(FLAT, "variance", "1y", **terms).fair_strike == pytest.approx(0.04, rel=0.02)


def test_a_correlation_strike_is_at_most_100_percent():
    pair = example_model("constant", 2)
    assert gvcal.price(pair, "correlation", strike="100%").strike == 1
    with pytest.raises(gvcal.UsageError):
        gvcal.price(pair, "correlation", strike="100.5%")


def test_a_standard_error_shows_two_digits():
    assert " 0.00012\n" in str(replace(gvcal.price(FLAT, "variance"), std_error=0.0001234))


def test_a_running_swaps_date_counts_the_days_run_and_the_days_left(closes):
    terms = {"start_date": closes.index[-6], "closes": closes}
    end = (closes.index[-1] + pd.offsets.BDay(5)).date()
    assert gvcal.price(FLAT, "variance", end, **terms).maturity_years == pytest.approx(10 / 252)


def test_a_jump_in_a_running_swaps_closes_is_named_if_its_fit_has_not_seen_it(closes):
    jumped = closes[["A"]].mul(np.where(np.arange(len(closes)) < 20, 1, 2), axis=0)
    fit = gvcal.fit(jumped[100:], "heston", "dynamic")
    quote = gvcal.price(fit, "variance", "2y", start_date=closes.index[5], closes=jumped)
    assert any("a ratio of" in warning for warning in quote.warnings)


def test_an_inferred_report_is_dated_on_its_day_of_the_quarter():
    prices = made_up_bars(["A"], 12 * QUARTER, report_days=(20,))
    quote = gvcal.price(gvcal.fit(prices, "bns", "dynamic"), "variance", "3m")
    due = prices.closes.index[-1] + pd.offsets.BDay(21)
    assert f"reports earnings near {due:%Y-%m-%d}" in " ".join(quote.notes)


def test_a_running_determinant_has_realized_the_mean_of_its_windows(closes):
    pair = closes[["A", "B"]]
    quote = gvcal.price(example_model("constant", 2, assets=["A", "B"]), start_date=pair.index[-21], closes=pair)
    returns = np.log(pair).diff()[-20:]
    windows = [np.linalg.det(252 * returns[at : at + 10].cov()) for at in (0, 10)]
    assert quote.realized == pytest.approx(np.mean(windows) * 9 / 8)
