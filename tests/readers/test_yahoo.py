"""Asking Yahoo: real yfinance against the stand-in."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yfinance as yf

import gvcal
from gvcal.market.baskets import PAPER_TICKERS
from gvcal.readers.yahoo.history import MARKET_CODES
from gvcal.workflow.fetch import fetch, read_stored
from tests.support.markets import made_up_closes
from tests.support.yahoo import said, series, stored, write_released

WEEK = "--start 2021-01-04 --end 2021-01-08"


@pytest.fixture
def served(yahoo, monkeypatch):
    return yahoo.serve_this_process(monkeypatch)


def test_fetch_fit_report(served, cli):
    nine = made_up_closes(PAPER_TICKERS, 900, start="2020-12-01")
    served.closes = dict(nine.items())
    cli("fetch")
    np.testing.assert_array_equal(stored(), nine.loc["2021-01-01":"2024-01-01"])
    cli("fit --model heston --method curve")
    assert [fit["basket"][0] for fit in cli.json("report")["fits"]] == ["KO", "GOOGL", "JPM"]


@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        ("404", 65, "unknown symbol"),
        ("400", 65, "has no closes"),
        ("404 html", 75, "HTTP 404"),
        ("200 error", 75, "carries an error"),
        ("429", 75, "rate limit"),
        ("500 html", 75, "HTTP 500"),
        ("500 json", 75, "HTTP 500"),
        ("401", 75, "HTTP 401"),
        ("cut json", 75, "malformed"),
        ("ragged", 75, "malformed"),
        ("slow", 75, "timed out"),
    ],
)
def test_faults_are_told_apart_and_lose_nothing(served, cli, fault, code, words):
    before = write_released(A=series(100, 101, 102))
    served.closes["A"], served.faults["A"] = series(1, 2, 3), fault
    limits = "--timeout 0.2 --deadline 0.3" if fault == "slow" else ""
    message = said(cli("fetch A", limits, code=code))
    assert words in message and "Stored closes are kept" in message
    assert Path("data/prices.csv").read_text() == before


def test_a_rate_limit_stops_everything_at_once(served, cli):
    served.closes, served.faults = dict.fromkeys("ABC", series(1, 1.1)), {"B": "429"}
    assert "B, C: Yahoo's rate limit" in said(cli("fetch A B C --options", code=75))
    assert (set(served.requests[:-1]), served.requests[-1], served.option_requests) == ({"A"}, "B", [])
    assert list(stored()) == ["A"]


@pytest.mark.parametrize("faults", [["500 json"] * 2 + ["cut json"], ["404 html"] * 4, ["200 error"] * 2])
def test_a_retry_reaches_the_server(served, cli, faults):
    served.closes["A"], served.faults["A"] = series(1, 1.1), faults
    assert cli("fetch A --quiet", WEEK).stderr == ""
    assert stored()["A"].tolist() == [1, 1.1] and not faults


def test_a_class_of_shares_is_offered_in_yahoos_spelling(served, cli):
    message = said(cli("fetch BRK.B BT.A.L VOD.L", code=65))
    assert "Did you mean BRK-B?" in message and "Did you mean BT-A.L?" in message and "VOD-L" not in message


def repeated(closes, value):
    return pd.concat([closes, pd.Series([value], closes.index[-1:] + pd.Timedelta(hours=6), float)])


def test_odd_replies(yahoo, process):
    yahoo.closes = {
        "HOLE": series(1, None, 1.2, None),
        "TWICE": repeated(series(10, 11, 12), 12.5),
        "AGAIN": repeated(series(10, 11, 12), None),
        "7203.T": series(5, 6),
        "NULL": series(None, None),
        "LATER": series(1, 2, start="2025-01-06"),
        "ZERO": series(1, 0, 1),
    }
    yahoo.zones["7203.T"] = "Asia/Tokyo"
    message = said(process("fetch " + " ".join(yahoo.closes), 65, environment={"TZ": "America/Los_Angeles"}))
    for words in (
        "null closes for 2021-01-05",
        "trailing null close on 2021-01-07",
        "NULL: Yahoo has no closes",
        "LATER: Yahoo has no closes",
        "ZERO closes at 0 on 2021-01-05",
    ):
        assert words in message
    assert Path("data/prices.csv").read_text().splitlines() == [
        "Date,HOLE,TWICE,AGAIN,7203.T",
        "2021-01-04,1.0,10.0,10.0,5.0",
        "2021-01-05,,11.0,11.0,6.0",
        "2021-01-06,1.2,12.5,12.0,",
    ]


def test_bars_splits_and_dividends_are_stored_on_both_bases(served):
    closes = served.closes["A"] = series(100, 102, None, 101, 103)
    served.bars["A"] = pd.DataFrame({"open": closes - 1, "high": closes, "low": closes - 2, "volume": 7 * closes})
    served.adjusted["A"] = closes * [0.97, 0.97, 0.97, 0.97, 1]
    served.splits["A"], served.dividends["A"] = {"2021-01-06": 2}, {"2021-01-08": 3.03}
    served.closes["COIN"], served.meta["COIN"] = series(1, 2), {"exchangeName": "CCC"}
    fetch("A,COIN", "2021-01-04", "2021-01-08")

    raw, adjusted = read_stored("data"), read_stored("data", adjusted=True)
    assert (raw.basis, adjusted.basis, raw.exchanges) == ("raw", "adjusted", {"A": "XNYS"})
    assert raw.series["low"]["A"].tolist() == [98, 100, 99, 101]
    assert adjusted.series["open"]["A"].tolist() == pytest.approx([0.97 * 99, 0.97 * 101, 0.97 * 100, 102])
    assert adjusted.series["high"]["A"].equals(adjusted.closes["A"])
    assert adjusted.series["volume"]["A"].tolist() == [700, 714, 707, 721]
    assert raw.series["split"]["A"].dropna().to_dict() == {pd.Timestamp("2021-01-07"): 2}
    assert raw.series["dividend"]["A"].dropna().to_dict() == {pd.Timestamp("2021-01-08"): 3.03}


def test_most_market_codes_have_a_calendar():
    import exchange_calendars

    assert set(MARKET_CODES.values()) - set(exchange_calendars.get_calendar_names()) <= {"XNSE", "XSHE"}


def test_an_index_is_no_asset(served):
    served.closes = {"A": series(1, 1.1), "^VIX": series(20, 45)}
    fetch("A", "2021-01-04", "2021-01-05")
    fetched = fetch("A", "2021-01-05", "2021-01-05", market="^vix", adjusted=True)
    assert fetched.fresh == fetched.asked == list(stored()) == list(read_stored("data").closes) == ["A"]
    assert fetched.prices.market.tolist() == read_stored("data", market="^VIX").market.tolist() == [20, 45]
    with pytest.raises(gvcal.DataError, match=r"gvcal fetch A --market \^VXN"):
        read_stored("data", market="^VXN")
    fetch("^VIX", "2021-01-04", "2021-01-05")
    assert list(stored()) == ["A", "^VIX"]


def test_earnings_dates_gather_over_the_nights_and_never_fail_a_fetch(served, monkeypatch):
    served.closes = dict(up_to_today(["A", "B", "^X"], 5).items())
    today = served.closes["A"].index[-1]
    days = [today + pd.Timedelta(days=count) for count in range(200)]

    def night(number, *dates):
        monkeypatch.setattr("gvcal.workflow.fetch.today", lambda: days[number])
        monkeypatch.setattr("gvcal.workflow.fetch.STALE_AFTER_DAYS", 200)
        served.earnings["B"] = dates
        return fetch("A B ^X", "1m").prices.events

    assert night(0, days[10], days[15]) == {}  # only an estimate
    assert night(11, days[13]) == {"B": (days[13],)}  # the estimate had passed
    assert night(20, days[104]) == {"B": (days[13], days[104])}
    assert "^X" not in served.earnings_requests
    for fault in ("429", "500 html", "cut json"):
        served.earnings_faults["A"] = served.earnings_faults["B"] = fault
        assert night(21, days[110]) == {"B": (days[13], days[104])}


@pytest.mark.parametrize(
    ("stamps", "stored_as"),
    [
        (["2036-02-01 21:05"], "2036-02-01 16:05"),
        (["2036-02-02 01:00"], "2036-02-01 20:00"),
        (["2036-07-02 11:30"], "2036-07-02 07:30"),
        (["2036-02-01 20:00"], "2036-02-01"),  # within trading hours
    ],
)
def test_the_time_of_a_report_is_kept_by_the_exchanges_clock(served, stamps, stored_as):
    served.closes, served.earnings["A"] = dict(up_to_today(["A"], 5).items()), stamps
    assert fetch("A", "1m").prices.events == read_stored("data").events == {"A": (pd.Timestamp(stored_as),)}


def test_the_library_raises_what_failed_and_leaves_yfinance_usable(served):
    served.closes["A"] = series(1, 1.1)
    with pytest.raises(gvcal.DataError, match="GONE: unknown symbol"):
        fetch(["a", "gone"], pd.Timestamp("2021-01-04"), pd.Timestamp("2021-01-05").date())
    assert list(stored()) == ["A"]
    fetched = fetch("A GONE", "2021-01-04", "2021-01-05", keep_going=True)
    assert "2021-01-05" in str(fetched) and "Error: GONE" in str(fetched) and "<table>" in fetched._repr_html_()
    assert yf.Ticker("A").history(start="2021-01-04", end="2021-01-06", auto_adjust=False)["Close"].tolist() == [1, 1.1]


@pytest.mark.parametrize(
    "wrong",
    [
        {"tickers": []},
        {"tickers": [7]},
        {"tickers": "A/B"},
        {"market": "vix.csv/"},
        {"start": "04/01/2021"},
        {"start": "2199-01-01", "end": "2199-12-31"},
        {"timeout": 0},
        {"deadline": float("inf")},
        {"max_age": -1},
        {"data_dir": ""},
    ],
    ids=str,
)
def test_wrong_arguments_are_refused_before_any_request(wrong):
    with pytest.raises(gvcal.UsageError):
        fetch(**wrong)


def up_to_today(assets, days=400):
    today = pd.Timestamp.now("America/New_York").tz_localize(None).normalize()
    dates = pd.bdate_range(end=today - pd.Timedelta(days=1), periods=days).append(pd.DatetimeIndex([today]))
    return made_up_closes(assets, days).set_axis(dates)


def test_nightly_run(yahoo, process, cli):
    """One night that is well, one with nothing new, and one on which a symbol of the nine fails."""
    table, yahoo.open_now = up_to_today(PAPER_TICKERS), True
    yahoo.closes = dict(table[:-2].items())
    config = Path(cli("init --config job/gvcal.toml").stdout.split()[-2])
    nightly = {"cwd": "/", "environment": {"HOME": "/dev/null/home", "TZ": "Pacific/Kiritimati", "LC_ALL": "C"}}
    for _ in range(2):
        result = process(f"run --config {config} --method dynamic --model heston --quiet", **nightly)
        assert result.stdout == result.stderr == ""
        assert len(cli.json("history --config", config)["fits"]) == 3

    yahoo.closes, yahoo.faults = dict(table.items()), {"META": "404"}
    message = process(f"run --config {config} --method dynamic --model heston --quiet", 65, **nightly).stderr
    assert "META: unknown symbol" in message and "GOOGL,MSFT,META was not fitted" in message
    finished, before = (f"{date:%Y-%m-%d}" for date in table.index[[-2, -3]])
    assert {fit["basket"][0]: fit["date"] for fit in cli.json("report --config", config)["fits"]} == {
        "KO": finished,
        "GOOGL": before,
        "JPM": finished,
    }
    assert (
        f"GOOGL, MSFT, META was not refreshed: its fit is stale, as of {before}"
        in Path("job/data/report.html").read_text()
    )


def test_old_data_is_not_taken_for_fresh(served, cli):
    served.closes["A"] = up_to_today(["A"])["A"][:-30]
    assert "stale data" in said(cli("run --basket A --start 2y --quiet", code=65))
    assert gvcal.Store().latest() == []


def test_recorded_replies(reference, served):
    served.bodies = {
        "NVDA": (reference / "data/yahoo/chart_NVDA_split_2021.json").read_text(),
        "MSFT": (reference / "data/yahoo/chart_MSFT_dividends_2021.json").read_text(),
    }
    prices = fetch("NVDA MSFT", adjusted=True).prices
    for symbol, body in served.bodies.items():
        indicators = json.loads(body)["chart"]["result"][0]["indicators"]
        assert stored()[symbol].dropna().tolist() == indicators["adjclose"][0]["adjclose"]
        assert read_stored("data").series["high"][symbol].dropna().tolist() == indicators["quote"][0]["high"]
    assert prices.series["split"]["NVDA"].dropna().to_dict() == {pd.Timestamp("2021-07-20"): 4}
    assert prices.series["dividend"]["MSFT"].count() == 4 and prices.exchanges["MSFT"] == "XNAS"
