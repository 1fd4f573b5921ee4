"""No reply of Yahoo's spoils or loses a stored close."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.readers.yahoo.history import COLUMNS, TickerHistory
from gvcal.readers.yahoo.merging import merge
from gvcal.store import histories
from gvcal.workflow.fetch import read_stored
from tests.support.markets import made_up_closes
from tests.support.yahoo import said, stored, write_released

LATER = made_up_closes(["A"], 59, start="2021-01-04")["A"]
GOOD = LATER[:-1]
DAYS = LATER.index
DIVIDENDS = np.where(np.arange(len(DAYS)) < 30, 0.98, 1.0)
PERIOD = f"--start 2021-01-04 --end {DAYS[-1]:%Y-%m-%d}"
FETCH = f"fetch A {PERIOD} --quiet"


@pytest.fixture
def served(yahoo, monkeypatch):
    yahoo.closes["A"], yahoo.adjusted["A"] = GOOD, LATER * DIVIDENDS
    return yahoo.serve_this_process(monkeypatch)


@pytest.fixture
def fetched(served, cli):
    assert cli(FETCH).output == ""
    return served


def changed(closes, **at):
    """With the rows `_3=...` set."""
    closes = closes.copy()
    for row, value in at.items():
        closes.iloc[int(row[1:])] = value
    return closes


def assert_closes(raw, adjusted=None, asset="A"):
    np.testing.assert_allclose(read_stored("data").closes[asset].dropna(), raw, rtol=1e-12)
    if adjusted is not None:
        np.testing.assert_allclose(read_stored("data", adjusted=True).closes[asset].dropna(), adjusted, rtol=1e-12)


HALF_SPLIT = LATER / np.where(np.arange(len(DAYS)) < 20, 4, 1)
REFUSED = {
    "one row slightly off": ({"closes": GOOD[-1:] * 1.002}, "covers only 1 of the 59"),
    "two far rows, both off": ({"closes": GOOD.iloc[[0, -1]] * 1.002}, "covers only 2 of the 59"),
    "restated and cut": ({"closes": LATER[20:] / 4}, "covers only 39 of the 59"),
    "restated and stopped": ({"closes": LATER[:40] / 4}, "covers only 40 of the 59"),
    "only a new day": ({"closes": LATER[-1:]}, "none of the 59 stored"),
    "a split not applied": (
        {"closes": changed(LATER, _59=LATER.iloc[-1] / 1.5), "splits": 1.5},
        f"1.5:1 split on {DAYS[-1]:%Y-%m-%d} but has not applied",
    ),
    "a reverse split not applied": (
        {"closes": changed(LATER, _59=LATER.iloc[-1] * 10), "splits": 0.1},
        "1:10 reverse split",
    ),
    "a split applied in part": ({"closes": HALF_SPLIT}, "and the stored ones do not"),
    "the last closes restated, and stopped": ({"closes": pd.concat([LATER[:40], 1.1 * LATER[40:50]])}, "only 50"),
    "a new close of 0": ({"closes": changed(LATER, _59=0)}, "closes at 0"),
    "another currency": ({"closes": LATER * 0.9, "meta": {"currency": "EUR"}}, "currency changed from USD to EUR"),
    "another time zone, and other closes": (
        {"closes": LATER.shift(1), "zones": "Asia/Tokyo"},
        "time zone changed from America/New_York to Asia/Tokyo",
    ),
}


def test_replies_that_are_refused(fetched, cli):
    before = Path("data/prices.csv").read_text(), Path("data/gvcal.db").read_bytes()
    for case, (reply, words) in REFUSED.items():
        fetched.splits, fetched.meta, fetched.zones = {}, {}, {}
        for name, value in reply.items():
            getattr(fetched, name)["A"] = value
        message = said(cli(FETCH, code=65))
        assert words in message and "Stored closes are kept" in message, case
        assert (Path("data/prices.csv").read_text(), Path("data/gvcal.db").read_bytes()) == before, case


CORRECTED = changed(LATER, _58=1.01 * LATER.iloc[58])
TAKEN = {  # the reply, what is stored after it, and what --quiet says
    "a new day": (LATER, LATER, ""),
    "a wobble": (changed(LATER * 1.00001, _59=LATER.iloc[59]), LATER, ""),
    "an old null": (changed(LATER, _5=None), LATER, ""),
    "an old close of 0": (changed(LATER, _0=0), LATER, "close of 0 for 2021-01-04"),
    "a restated last close beside an older null": (changed(CORRECTED, _5=None, _57=None), CORRECTED, ""),
    "an old close in cents": (changed(LATER, _9=9000), LATER, "close of 9000 for 2021-01-15"),
    "a null last day": (changed(GOOD, _58=None), GOOD, ""),
    "an early stop": (GOOD[:55], GOOD, f"stops early, on {DAYS[54]:%Y-%m-%d}"),
    "a late start": (LATER[5:], LATER, "starts late, on 2021-01-11"),
    "a restatement for no reason": (LATER * 1.1, LATER * 1.1, "restated 59 closes"),
}


@pytest.mark.parametrize("case", TAKEN)
def test_replies_that_are_taken(fetched, cli, case):
    fetched.closes["A"], expected, words = TAKEN[case]
    message = said(cli(FETCH))
    assert words in message and bool(message) == bool(words)
    assert stored()["A"].tolist() == expected.tolist()
    assert read_stored("data").series["high"]["A"].tolist() == expected.tolist()


def test_another_time_zone_with_the_same_closes_is_said_once(fetched, cli):
    fetched.zones["A"] = "America/Chicago"
    assert "time zone changed from America/New_York to America/Chicago" in said(cli(FETCH))
    assert cli(FETCH).output == ""


def test_a_small_split_that_may_not_be_applied_is_named_once(fetched, cli):
    fetched.closes["A"], fetched.splits["A"] = changed(LATER, _59=GOOD.iloc[-1] / 1.1), 1.1
    assert "1.1:1 split on 2021-03-26 but may not have applied it" in said(cli(FETCH))
    assert cli(FETCH).output == ""


def test_a_first_history_that_stops_long_before_the_end_is_pointed_out(served, cli):
    assert f"stops early, on {GOOD.index[-1]:%Y-%m-%d}" in said(cli("fetch A --quiet"))


def test_a_split_restates_all_history_and_can_be_undone(fetched, cli):
    before = Path("data/prices.csv").read_text()
    fetched.closes["A"], fetched.adjusted["A"] = changed(LATER / 4, _7=None), LATER * DIVIDENDS / 4
    fetched.splits["A"] = 4
    message = said(cli(f"fetch A --start {DAYS[-2]:%Y-%m-%d} --end {DAYS[-1]:%Y-%m-%d}"))
    assert "for the 4:1 split" in message and "--restore 1" in message and "Warning" not in message
    assert_closes(LATER / 4, LATER * DIVIDENDS / 4)
    assert "1: A, 2021-01-04" in cli("fetch --replaced").stdout

    assert "--restore 2 undoes" in said(cli("fetch --restore 1"))
    assert Path("data/prices.csv").read_text() == before
    assert_closes(GOOD, GOOD * DIVIDENDS[:-1])
    cli("fetch --restore 2")
    assert_closes(LATER / 4)
    assert [entry["rows"] for entry in cli.json("fetch --replaced")["replaced"]] == [59, 60, 59]
    assert "no replaced history 9" in said(cli("fetch --restore 9", code=2))


def test_a_refused_reply_can_be_taken_on_request(fetched, cli):
    fetched.closes["A"], fetched.meta["A"] = LATER[20:] * 0.9, {"currency": "EUR"}
    cli(FETCH, "--overwrite")
    assert_closes(LATER[20:] * 0.9)
    assert cli(FETCH).output == ""
    cli("fetch --restore 1")
    assert_closes(GOOD)


def test_a_split_that_is_not_applied_is_not_fitted_on(served, cli):
    served.closes["A"], served.splits["A"] = HALF_SPLIT, {DAYS[20]: 0.25}
    assert "1:4 reverse split on 2021-02-01" in said(cli(f"run --basket A {PERIOD} --allow-jumps --quiet", code=65))
    assert gvcal.Store().latest() == []
    cli(f"fetch A --start 2021-02-02 --end {DAYS[-1]:%Y-%m-%d}")


@pytest.mark.parametrize(("first", "second"), [("", "--adjusted"), ("--adjusted", "")])
def test_prices_csv_keeps_the_basis_of_its_first_fetch(served, cli, first, second):
    served.closes["B"] = GOOD
    cli(FETCH, first)
    served.closes["A"] = LATER
    assert cli(FETCH, "B", second).output == ""
    assert stored()["A"].tolist() == (LATER * DIVIDENDS if first else LATER).tolist()
    assert stored()["B"].dropna().tolist() == (0.9 * GOOD if first else GOOD).tolist()
    assert_closes(LATER, LATER * DIVIDENDS)
    assert_closes(GOOD, 0.9 * GOOD, "B")


@pytest.mark.parametrize("asked", ["", "--adjusted"])
@pytest.mark.parametrize("is_adjusted", [False, True])
def test_the_basis_of_a_released_folder_is_found_out(served, cli, is_adjusted, asked):
    """Since it was written, a dividend has lowered every adjusted close."""
    write_released(A=GOOD * DIVIDENDS[:-1] if is_adjusted else GOOD)
    assert read_stored("data").basis is None and "does not say" in read_stored("data", adjusted=True).warnings[0]
    adjusted = changed(0.99 * LATER * DIVIDENDS, _59=LATER.iloc[59])
    served.closes, served.adjusted["A"] = {"A": LATER, "B": LATER}, adjusted

    assert cli(f"fetch B {PERIOD} --quiet", asked).output == ""
    assert stored()["B"].tolist() == (0.9 * LATER if is_adjusted else LATER).tolist()
    assert stored()["A"].count() == len(GOOD)
    assert cli(FETCH, asked).output == ""
    assert stored()["A"].tolist() == (adjusted if is_adjusted else LATER).tolist()
    assert_closes(LATER, adjusted)
    assert read_stored("data").basis == "raw"


@pytest.mark.parametrize(("sent", "code"), [(None, 75), (LATER * np.nan, 75), (LATER, 65)], ids=["none", "null", "raw"])
def test_a_reply_without_adjusted_closes(fetched, cli, sent, code):
    fetched.closes["A"], fetched.adjusted["A"] = LATER, sent
    assert "adjusted" in said(cli(FETCH, "--adjusted", code=code))
    assert_closes(GOOD, GOOD * DIVIDENDS[:-1])
    cli(FETCH)
    assert_closes(LATER, GOOD * DIVIDENDS[:-1])
    assert "missing or incomplete" in read_stored("data", adjusted=True).warnings[0]


def test_released_adjusted_closes_are_not_replaced_by_raw_ones(served, cli):
    before = write_released(A=GOOD * DIVIDENDS[:-1])
    served.adjusted["A"] = None
    cli(FETCH, code=65)
    cli(FETCH, "--adjusted", code=75)
    assert Path("data/prices.csv").read_text() == before


def test_an_edit_of_prices_csv_holds_on_both_bases(fetched, cli):
    edited = changed(GOOD, _3=50.0).drop(DAYS[10])
    edited.to_csv("data/prices.csv", index_label="Date")
    assert_closes(edited, edited * np.delete(DIVIDENDS[:-1], 10))
    assert read_stored("data").series["high"]["A"].isna().tolist() == [row == 3 for row in range(58)]
    Path("data/prices.csv").unlink()
    fetched.closes["A"] = LATER[30:]
    cli(FETCH)
    assert_closes(LATER[30:])
    cli("fetch --restore 1")
    assert_closes(GOOD)


def test_a_failure_between_the_database_and_prices_csv_leaves_the_old_history(fetched, cli, monkeypatch):
    def full_disk(path, text):
        raise gvcal.TryLaterError("the disk is full")

    fetched.closes["A"], fetched.adjusted["A"], fetched.splits["A"] = LATER / 4, LATER * DIVIDENDS / 4, 4
    with monkeypatch.context() as patch:
        patch.setattr(histories, "write_text", full_disk)
        cli(FETCH, code=75)
    assert_closes(GOOD, GOOD * DIVIDENDS[:-1])
    assert cli(FETCH).output == ""
    assert_closes(LATER / 4, LATER * DIVIDENDS / 4)


def history(closes):
    return TickerHistory("A", pd.DataFrame({"raw": closes, "adjusted": closes}).reindex(columns=COLUMNS))


@given(
    first=st.sampled_from([0, 0, 0, 1, 30, 58]),
    last=st.sampled_from([60, 60, 59, 58, 40]),
    factor=st.sampled_from([1, 1, 1.002, 0.25]),
    spoilt=st.dictionaries(st.integers(0, 59), st.sampled_from([np.nan, 0, -1, np.inf]), max_size=3),
)
def test_whatever_is_taken_has_every_stored_date_and_the_true_returns(first, last, factor, spoilt):
    sent = changed(LATER * factor, **{f"_{row}": value for row, value in spoilt.items()})[first:last]
    try:
        merged = merge(history(GOOD), history(sent), {"raw"}, slice(None))
    except gvcal.DataError:
        assert spoilt or (first, last) != (0, 60)
        return
    closes = merged.history.closes("raw")
    assert GOOD.index.isin(closes.index).all()
    np.testing.assert_allclose(closes, factor * LATER[closes.index], rtol=1e-12)
    assert bool(merged.restated) == (factor != 1)
