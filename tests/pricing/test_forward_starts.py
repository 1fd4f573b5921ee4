"""Swaps that start after the last close, and the earnings that fall in a swap's life."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.pricing.engines.montecarlo import generator, simulate_returns
from tests.support.bars import made_up_bars, report_dates
from tests.support.markets import example_model
from tests.support.swaps import swap

PRICES = made_up_bars(["A", "B"], 520)
LAST = PRICES.closes.index[-1]


def ahead(days):
    return LAST + pd.offsets.BDay(days)


def test_fifteen_to_three_months_and_twenty_to_a_year():
    curve = VarianceCurve(np.array([0.25, 1]), np.array([0.15, 0.2]) ** 2)
    model = Anchored.of(example_model("constant", 1, assets=["A"]), {"A": curve})
    quote = gvcal.price(model, "variance", "9m", start_date=ahead(63), closes=PRICES, strike=0, rate=0.05)
    assert (quote.days_to_start, quote.days_elapsed, round(quote.volatility_per_asset, 3)) == (63, 0, 0.214)
    assert quote.value == pytest.approx(np.exp(-0.05) * quote.fair_strike)


@pytest.mark.parametrize("name", ["heston", "bns", "markov"])
@pytest.mark.parametrize("contract", ["trace", "covariance", "determinant"])
def test_a_formula_against_the_later_part_of_simulated_closes(name, contract):
    model = example_model(name, 2, assets=["A", "B"])
    quote = gvcal.price(model, contract, "20d", start_date=ahead(60), closes=PRICES, sampling="daily", paths=20_000)
    returns = simulate_returns(model, generator(5), 20_000, 80, 252, 0)[:, 60:]
    windows = returns.reshape(-1, 2, 10, 2) - returns.reshape(-1, 2, 10, 2).mean(axis=2, keepdims=True)
    legs = {
        "trace": 252 * (returns**2).sum(axis=2).mean(axis=1),
        "covariance": 252 * returns.prod(axis=2).mean(axis=1),
        "determinant": np.linalg.det(252 / 9 * windows.swapaxes(2, 3) @ windows).mean(axis=1) * 9 / 8,
    }[contract]
    assert abs(quote.fair_strike - legs.mean()) < 4 * np.hypot(legs.std() / len(legs) ** 0.5, quote.std_error or 0)


def test_a_leg_without_a_formula_is_simulated_on_closes():
    model = example_model("heston", 1, assets=["A"])
    terms = {"start_date": ahead(20), "closes": PRICES, "quantiles": True, "paths": 2000}
    root, variance = (gvcal.price(model, contract, "20d", **terms) for contract in ("volatility", "variance"))
    assert (root.sampling, variance.sampling, variance.quantiles) == ("daily", "continuous", None)
    assert 0.8 * variance.volatility_per_asset < root.fair_strike < variance.volatility_per_asset


def test_a_forward_start_is_marked_counted_and_carried_into_its_life():
    start = PRICES.closes.index[-3]
    held = [swap(start_date=start, maturity="20d", cap=2.5)]
    books = [gvcal.mark(held, PRICES.closes, end=day) for day in PRICES.closes.index[-5:]]
    marks = [book.marks[0] for book in books]
    assert [(mark.days_to_start, mark.days_elapsed) for mark in marks] == [
        (2, 0),
        (1, 0),
        (None, 0),
        (None, 1),
        (None, 2),
    ]
    assert marks[0].status == "starts in 2 days" and not any(mark.stale for mark in marks)
    fit = gvcal.fit(PRICES.closes[["A"]][:-4], "bns", "dynamic")
    terms = {"start_date": start, "strike": "20%", "vega_notional": 1000, "cap": 2.5}
    assert books[0].total == gvcal.price(fit, "variance", "20d", **terms).value
    assert [mark.change_from_returns for mark in marks[1:3]] == pytest.approx([0, 0], abs=1e-9)


def jumps_by_day(report):
    """What a report adds to each of the next days' variance, in shares of its jump."""
    past = [date for date in report_dates(PRICES, "A", 10, 8) if date <= LAST]
    fit = gvcal.fit(replace(PRICES, closes=PRICES.closes[["A"]]), "bns", "dynamic", events={"A": [*past, report]})
    rows = np.floor(252 * np.array(fit.params["event_time"])).astype(int)
    return fit, dict(zip((rows + 1).tolist(), fit.params["event_probability"][0], strict=True))


@pytest.mark.parametrize(("time", "day"), [("16:05", 6), ("16:00", 6), ("07:30", 5), ("13:00", 5)])
def test_a_reports_time_says_which_close_it_moves(time, day):
    fit, shares = jumps_by_day(f"{ahead(5):%Y-%m-%d} {time}")
    assert shares == {day: 1}
    one_day = [gvcal.price(fit, "variance", "1d", start_date=ahead(start)) for start in (4, 5)]
    assert np.argmax([quote.fair_strike for quote in one_day]) == day - 5
    assert ["earnings" in " ".join(quote.notes) for quote in one_day] == [day == 5, day == 6]


def test_without_a_time_either_close_may_move_and_after_a_weekend_only_mondays():
    assert set(jumps_by_day(ahead(5))[1]) == {5, 6}
    saturday = ahead(1) + pd.offsets.Week(weekday=5)
    assert jumps_by_day(saturday + pd.Timedelta(hours=17))[1] == {len(pd.bdate_range(LAST, saturday)): 1}
    assert jumps_by_day(LAST + pd.Timedelta(hours=17))[1] == {1: 1}


@pytest.mark.parametrize(
    ("text", "is_late"),
    [
        ("asset,date\nA,2024-02-01 16:05", True),
        ("asset,date\nA,2024-02-01T16:05:00-05:00", True),
        ("Symbol;Date;Time\nA;2024-02-01;4:05 PM", True),
        ("Symbol,Earnings Date,Earnings Call Time\nA,2024-02-01,After Market Close", True),
        ("symbol,date,hour\nA,2024-02-01,bmo", False),
        ("symbol,date,time\nA,2024-02-01,time-not-supplied", None),
    ],
)
def test_the_time_in_a_file_of_events(text, is_late):
    PRICES.closes.to_csv("closes.csv")
    Path("events.csv").write_text(text)
    for events in ("events.csv", pd.read_csv("events.csv", sep=None, engine="python")):
        (stamp,) = gvcal.read_daily("closes.csv", events=events).events["A"]
        assert (f"{stamp:%F}", stamp.hour >= 16 if stamp.hour else None) == ("2024-02-01", is_late)
