"""Earnings dates that Yahoo gives late, only estimates, or does not give."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.market.prices import Prices
from gvcal.workflow.fetch import read_stored
from tests.readers.test_yahoo import up_to_today
from tests.support.yahoo import said

FETCH = "fetch A --start 1m --quiet"
TODAY = pd.Timestamp.now("UTC").tz_localize(None).normalize()


def day(count):
    return TODAY + pd.Timedelta(days=count)


@pytest.fixture
def tell(yahoo, monkeypatch, cli):
    yahoo.serve_this_process(monkeypatch).closes = dict(up_to_today(["A"], 5).items())

    def night(*counts, is_estimate=False):
        yahoo.earnings["A"], yahoo.estimates = list(map(day, counts)), {"A"} if is_estimate else set()
        assert cli(FETCH).stderr == ""
        prices = read_stored("data")
        return prices.events.get("A"), prices.estimated_events.get("A")

    return night


def test_a_past_date_never_takes_the_place_of_the_coming_one(tell):
    tell(20)
    assert tell(-70) == ((day(-70), day(20)), None)
    assert tell(-3) == ((day(-70), day(20)), None)


def test_an_estimate_is_a_window_until_a_date_confirms_it(tell):
    assert tell(20, 26) == (None, (day(20), day(26)))
    assert tell(30, is_estimate=True) == (None, (day(26), day(34)))
    assert tell(33) == ((day(33),), None)
    assert tell(30, 36) == ((day(33),), None)


@pytest.mark.parametrize(("fault", "words"), [("429", "rate limit"), ("500 html", "HTTP 500")])
def test_a_failure_is_said_and_fails_nothing(tell, yahoo, cli, fault, words):
    tell(20)
    yahoo.earnings_faults["A"] = fault
    message = said(cli(FETCH))
    assert "earnings dates of A were not fetched" in message and words in message
    assert read_stored("data").events == {"A": (day(20),)}


def test_a_window_is_priced_as_the_mean_of_its_days(closes):
    past, days = tuple(closes.index[40::63][:-1]), pd.bdate_range(closes.index[-1], periods=30)[15:21]
    known = Prices(closes[["A"]], events={"A": past})

    def quotes(prices):
        return gvcal.term_structure(gvcal.fit(prices, "bns", "dynamic"), "variance", ["16d", "30d"], bootstrap=0)

    window = replace(known, estimated_events={"A": (days[0], days[-1])})
    on_each = [quotes(replace(known, events={"A": (*past, one)})) for one in days]
    strikes = np.array([[quote.fair_strike for quote in pair] for pair in on_each])
    spread = quotes(window)
    assert [quote.fair_strike for quote in spread] == pytest.approx(strikes.mean(axis=0), rel=2e-3)
    assert strikes[0, 0] > 1.02 * spread[0].fair_strike and "are estimated for" in " ".join(spread[0].notes)
    assert quotes(replace(window, events={"A": (*past, days[3])}))[0].fair_strike == strikes[3, 0]

    store = gvcal.Store("data")
    stored = store.get(store.add(gvcal.fit(window, "bns", "dynamic")).id)
    assert stored.prices.estimated_events == window.estimated_events
