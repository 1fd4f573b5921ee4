"""Real yfinance against the stand-in, in a fresh process each time."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gvcal.market.baskets import PAPER_TICKERS
from tests.support.markets import made_up_closes

STORED = "Date,A\n2021-01-04,100.0\n2021-01-05,101.0\n2021-01-06,102.0\n"


def series(*values, start="2021-01-04"):
    return pd.Series(values, pd.bdate_range(start, periods=len(values)), float)


def stored():
    return pd.read_csv("data/prices.csv", index_col=0, parse_dates=True)


@pytest.fixture
def earlier():
    Path("data").mkdir()
    Path("data/prices.csv").write_text(STORED)


def test_fetch_fit_report(yahoo, process, cli):
    nine = made_up_closes(PAPER_TICKERS, 900, start="2020-12-01")
    yahoo.closes = dict(nine.items())
    process("fetch")
    np.testing.assert_array_equal(stored(), nine.loc["2021-01-01":"2024-01-01"])
    cli("fit --model bns")
    assert [fit["basket"][0] for fit in cli.json("report")["fits"]] == ["KO", "GOOGL", "JPM"]


@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        ("404", 65, "unknown symbol"),
        ("429", 75, "rate limit"),
        ("500 html", 75, "HTTP 500"),
        ("500 json", 75, "HTTP 500"),
        ("401", 75, "HTTP 401"),
        ("cut json", 75, "malformed"),
        ("ragged", 75, "malformed"),
        ("slow", 75, "timed out"),
    ],
)
def test_faults_are_told_apart_and_lose_nothing(yahoo, process, earlier, fault, code, words):
    yahoo.closes["A"], yahoo.faults["A"] = series(1, 2, 3), fault
    assert words in process("fetch A --timeout 0.5 --deadline 1", code).stderr
    assert Path("data/prices.csv").read_text() == STORED


def test_a_rate_limit_stops_everything_at_once(yahoo, process):
    yahoo.closes, yahoo.faults = dict.fromkeys("ABC", series(1, 1.1)), {"B": "429"}
    assert "B, C: Yahoo's rate limit" in process("fetch A B C", 75).stderr
    assert yahoo.requests == ["A", "A", "B"]
    assert list(stored()) == ["A"]


def test_a_retry_reaches_the_server(yahoo, process):
    yahoo.closes["A"], yahoo.faults["A"] = series(1, 1.1), ["500 json", "500 json", None, "cut json"]
    assert process("fetch A --quiet").stderr == ""
    assert stored()["A"].tolist() == [1, 1.1]


def test_odd_replies(yahoo, process):
    twice = series(10, 11, 12)
    twice[twice.index[-1] + pd.Timedelta(hours=6)] = 12.5
    yahoo.closes = {
        "HOLE": series(1, None, 1.2, None),
        "TWICE": twice,
        "7203.T": series(5, 6),
        "NULL": series(None, None),
        "ZERO": series(1, 0, 1),
    }
    yahoo.zones["7203.T"] = "Asia/Tokyo"
    message = process("fetch " + " ".join(yahoo.closes), 65, environment={"TZ": "America/Los_Angeles"}).stderr
    for words in (
        "null closes for 2021-01-05",
        "trailing null close on 2021-01-07",
        "NULL: Yahoo has no closes",
        "ZERO closes at 0 on 2021-01-05",
    ):
        assert words in message
    assert (
        Path("data/prices.csv").read_text()
        == "Date,HOLE,TWICE,7203.T\n2021-01-04,1.0,10.0,5.0\n2021-01-05,,11.0,6.0\n2021-01-06,1.2,12.5,\n"
    )


def test_a_split_replaces_all_history_even_beyond_the_dates_asked_for(yahoo, process, earlier):
    yahoo.closes["A"], yahoo.splits["A"] = series(25, 25.25, 25.5, 25.75), 4
    assert "restated" in process("fetch A --start 2021-01-07").stderr
    assert stored()["A"].tolist() == [25, 25.25, 25.5, 25.75]


def test_a_wobble_is_no_restatement_and_other_tickers_stay(yahoo, process, earlier):
    yahoo.closes = {"A": series(100.001, None, 101.999, 103), "LOW": series(10, 11)}
    assert "restated" not in process("fetch A").stderr
    process("fetch LOW --adjusted")
    assert stored().fillna(0).to_dict("list") == {"A": [100, 101, 102, 103], "LOW": [9, 9.9, 0, 0]}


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


def test_old_data_is_not_taken_for_fresh(yahoo, process):
    yahoo.closes["A"] = up_to_today(["A"])["A"][:-30]
    assert "stale data" in process("run --basket A --start 2y --quiet", 65).stderr
    assert not Path("data/gvcal.db").exists()


def test_recorded_replies(reference, yahoo, process):
    yahoo.bodies = {
        "NVDA": (reference / "data/yahoo/chart_NVDA_split_2021.json").read_text(),
        "MSFT": (reference / "data/yahoo/chart_MSFT_dividends_2021.json").read_text(),
    }
    process("fetch NVDA MSFT")
    for symbol, body in yahoo.bodies.items():
        assert stored()[symbol].tolist() == pytest.approx(
            json.loads(body)["chart"]["result"][0]["indicators"]["quote"][0]["close"]
        )
