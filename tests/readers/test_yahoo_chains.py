"""Option chains, from the stand-in through real yfinance into the store."""

import datetime

import pandas as pd
import pytest

from gvcal.readers.yahoo.chains import wanted_expiries
from gvcal.store.chains import chain_dates, latest_chain
from gvcal.store.connection import DatabaseFile
from tests.support.yahoo import made_up_chain, said, series, stored

FRIDAY, MONDAY = datetime.date(2021, 1, 8), datetime.date(2021, 1, 11)
FETCH = "fetch A --options --start 2021-01-04 --end 2021-01-11"
DAYS = (28, 63, 91)


@pytest.fixture
def served(yahoo, monkeypatch):
    yahoo.closes["A"], yahoo.chains["A"] = series(99, 100, 101, 99, 100), made_up_chain(FRIDAY, DAYS)
    return yahoo.serve_this_process(monkeypatch)


def test_chains_are_stored_by_date_as_they_were_quoted(served, cli):
    quoted, file = served.chains["A"]["quotes"], DatabaseFile("data")
    assert cli.json(FETCH)["chains"] == [{"asset": "A", "date": "2021-01-08", "expiries": 3, "quotes": len(quoted)}]
    served.chains["A"] = made_up_chain(MONDAY, DAYS, spot=104)
    cli(FETCH)
    cli(FETCH)
    assert chain_dates(file) == {"A": [FRIDAY, MONDAY]}
    assert (latest_chain(file, "a").spot, latest_chain(file, "A", datetime.date(2021, 1, 7))) == (104, None)
    chain = latest_chain(file, "A", datetime.date(2021, 1, 10))
    assert (chain.date, chain.spot, chain.style) == (FRIDAY, 100, "american")
    pd.testing.assert_frame_equal(chain.quotes[quoted.columns], quoted, check_dtype=False)


def test_a_dead_chain_is_refused_and_the_last_good_one_kept(served, cli):
    cli(FETCH)
    served.closes["A"] = series(99, 100, 101, 99, 100, 102)
    served.chains["A"]["quotes"][["bid", "ask"]] = 0.0
    message = said(cli(FETCH, code=65))
    assert "dead" in message and "The last good chain, of 2021-01-08, is kept" in message
    assert latest_chain(DatabaseFile("data"), "A").quotes["bid"].max() > 0
    assert len(stored()) == 6


@pytest.mark.parametrize(
    ("fault", "words"),
    [("401", "HTTP 401"), ("no result", "malformed"), ("null result", "malformed"), ("429", "rate limit")],
)
def test_a_chain_is_stored_whole_or_not_at_all(served, cli, fault, words):
    served.option_faults["A"] = [None, None] + [fault] * 20
    assert words in said(cli(FETCH, code=75))
    assert chain_dates(DatabaseFile("data")) == {} and len(stored()) == 5
    assert (len(served.option_requests) == 3) == (fault == "429")


def test_a_chain_is_asked_for_again_and_one_ticker_stops_no_other(served, cli):
    served.closes["B"], served.option_faults["A"] = served.closes["A"], [None, "cut json"]
    assert "options on B: Yahoo lists no options" in said(cli(FETCH, "B", code=65))
    assert chain_dates(DatabaseFile("data")) == {"A": [FRIDAY]}


def test_the_deadline_covers_chains(served, cli):
    served.option_faults["A"] = "slow"
    assert "options on A: Yahoo timed out" in said(cli(FETCH, "--deadline 1.5", code=75))


def test_of_daily_expiries_the_nearest_and_one_a_week_are_asked_for():
    daily = [f"{day:%Y-%m-%d}" for day in pd.bdate_range("2021-03-22", "2021-04-01")]  # Good Friday follows
    assert wanted_expiries([*daily, "2022-03-25"]) == [*daily[:2], "2021-03-26", "2021-04-01", "2022-03-25"]


@pytest.mark.parametrize(("body", "words"), [("AAPL_before_open", "dead"), ("none", "lists no options")])
def test_recorded_chains(reference, served, cli, body, words):
    served.closes["AAPL"] = served.closes["A"]
    served.option_bodies["AAPL"] = (reference / f"data/yahoo/options_{body}.json").read_text()
    assert words in said(cli("fetch AAPL --options", code=65))


TWENTY = range(14, 154, 7)


@pytest.mark.parametrize(("spoilt", "how"), [(17, "empty"), (12, "dead"), (3, "dead")])
def test_a_chain_that_lacks_expiries_never_replaces_the_days_good_one(served, cli, monkeypatch, spoilt, how):
    served.chains["A"] = made_up_chain(FRIDAY, TWENTY)
    cli(FETCH)
    good = latest_chain(DatabaseFile("data"), "A").quotes
    whole, last_good = served._options, pd.Timestamp(FRIDAY) + pd.Timedelta(days=TWENTY[-1 - spoilt])

    def partial(symbol, query):
        reply = whole(symbol, query)
        (contracts,) = reply["optionChain"]["result"][0]["options"]
        for kind in ("calls", "puts") if contracts["expirationDate"] > last_good.timestamp() else ():
            contracts[kind] = [one | {"bid": 0, "ask": 0} for one in contracts[kind] if how == "dead"]
        return reply

    monkeypatch.setattr(served, "_options", partial)
    message = said(cli(FETCH, "--quiet", code=65 if spoilt > 3 else 0))
    assert "is kept" in message and (f"{spoilt} of 20 expiries" if spoilt > 3 else "17 live expiries") in message
    pd.testing.assert_frame_equal(latest_chain(DatabaseFile("data"), "A").quotes, good)
    if spoilt == 3:
        assert "3 of 20 expiries are empty or dead" in said(cli(FETCH, "--quiet --data-dir other"))


def test_an_old_chain_is_named_and_refused_if_the_closes_are_newer(served, cli):
    assert "days old" in said(cli(FETCH, "--quiet"))
    served.chains["A"] = made_up_chain(FRIDAY - datetime.timedelta(46), (63, 91))
    assert "46 days older than the last close" in said(cli(FETCH, "--quiet", code=65))
    assert chain_dates(DatabaseFile("data")) == {"A": [FRIDAY]}


def test_a_refused_crumb_is_the_rate_limit_and_the_closes_still_come(yahoo, process):
    yahoo.closes, yahoo.crumb_status = dict.fromkeys("ABC", series(99, 100, 101, 99, 100)), 429
    message = said(process(f"{FETCH} B C --quiet", code=75))
    assert "rate limit" in message and "401" not in message
    assert yahoo.count < 15 and list(stored()) == ["A", "B", "C"]
