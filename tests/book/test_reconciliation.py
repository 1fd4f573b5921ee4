"""Every night's total follows from the one before. Swaps are at dealers' quotes, so that nothing is fitted."""

import csv
import io
import json
import shutil
import sqlite3
import tempfile
from contextlib import chdir, closing
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gvcal
from tests.support.markets import made_up_closes
from tests.support.swaps import swap, write_book

CLOSES = made_up_closes("AB", 200)
DATES = [f"{date:%Y-%m-%d}" for date in CLOSES.index]
QUOTES = pd.DataFrame(
    [(date, asset, "1y", f"{20 + at % 7}%") for at, date in enumerate(DATES) for asset in "AB"],
    columns=["date", "asset", "maturity", "strike"],
)[-40:]


def held(name, **terms):
    return swap(name, **{"start_date": DATES[180]} | terms)


def night(tables, day, closes=CLOSES, name="book.toml", **keywords):
    return gvcal.mark(closes=closes, config=write_book(tables, name), quotes=QUOTES, end=DATES[day], **keywords)


def assert_reconciled(book, previous):
    for sums in book.currencies:
        before = sum(mark.value or 0 for mark in previous if mark.currency == sums.currency)
        parts = (sums.change or 0) + sums.opened + sums.amended + sums.closed
        assert before + parts == pytest.approx(sums.total or 0, abs=1e-6)


TABLES = st.dictionaries(
    st.sampled_from("pqr"),
    st.fixed_dictionaries(
        {
            "basket": st.sampled_from(["A", "A", "B", "unknown"]),
            "maturity": st.sampled_from(["12d", "60d", "60d"]),
            "vega_notional": st.sampled_from([1000, 1000, -500]),
            "currency": st.sampled_from(["USD", "USD", "USD", "EUR"]),
        }
    ),
)


@settings(max_examples=12)
@given(st.lists(st.tuples(TABLES, st.integers(0, 2), st.booleans()), min_size=2, max_size=5))
def test_any_sequence_of_new_amended_removed_stale_and_settled_swaps(nights):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        books, day = {}, 189
        for tables, step, lacks_b in [({"p": {"currency": "USD"}}, 0, False), *nights]:
            day += step
            closes = CLOSES[["A"]] if lacks_b else CLOSES
            book = night([held(name, **terms) for name, terms in tables.items()], day, closes)
            earlier = [one for one in books if one < day]
            assert_reconciled(book, books[max(earlier)].marks if earlier else ())
            books[day] = book


def test_each_part_by_hand():
    first = night([held("halved"), held("removed", basket="B"), held("kept")], 190)
    assert (first.change, first.opened) == (None, first.total)
    book = night([held("halved", vega_notional=500), held("kept"), held("new", basket="B", strike="10%")], 191)
    halved, kept, new = book.marks
    assert (book.opened, book.closed) == (new.value, -first.marks[1].value)
    assert (book.amended, book.change) == pytest.approx((-kept.value / 2, 2 * kept.change))
    assert (halved.value, book.previous_total) == pytest.approx((kept.value / 2, first.total))
    emptied = night([], 192)
    assert (emptied.total, emptied.closed) == (0, -book.total) and "closed" in str(emptied)


def test_currencies_are_never_added(cli):
    book = night([held("one", currency="USD"), held("two", currency="eur"), held("three", currency="EUR")], 190)
    assert (book.total, book.opened, book.correlation_risk) == (None, None, None)
    one = book.marks[0]
    assert [(sums.currency, sums.total) for sums in book.currencies] == [("USD", one.value), ("EUR", 2 * one.value)]
    assert [(row.currency, row.vega) for row in book.risk] == [("EUR", 2 * one.vega["A"]), ("USD", one.vega["A"])]
    assert book.money(3 * one.value) not in str(book)


def test_two_books_share_a_folder_and_python_closes_nothing():
    ours = night([held("same"), held("ours")], 190)
    theirs = night([held("same", vega_notional=7)], 190, name="theirs.toml")
    gvcal.mark([held("same"), held("loose")], CLOSES, quotes=QUOTES, end=DATES[190])
    for before, book in (
        (ours, night([held("same"), held("ours")], 191)),
        (theirs, night([held("same", vega_notional=7)], 191, name="theirs.toml")),
    ):
        assert (book.previous_total, book.opened, book.amended, book.closed) == (before.total, 0, 0, 0)
    assert gvcal.mark([held("same")], CLOSES, quotes=QUOTES, end=DATES[191]).closed == 0
    assert "book.toml has marks of the same swaps" in night([held("ours")], 192, name="renamed.toml").warnings[0]


def test_a_book_moves_with_its_folder():
    Path("here").mkdir()
    first = night([held("one")], 190, name="here/book.toml", data_dir="here/data")
    shutil.move("here", "there")
    assert night([held("one")], 191, name="there/book.toml", data_dir="there/data").previous_total == first.total


# History


def test_a_back_filled_night_is_the_mark_from_a_file_cut_at_that_night():
    tables = [held("fitted", cap=2.5), held("pair", contract="covariance", basket="A,B", strike=0.01, notional=1e6)]
    tables += [held("settles", maturity="17d"), held("later", start_date=DATES[197])]
    filled = gvcal.mark(closes=CLOSES, config=write_book(tables), since=DATES[196], end=DATES[198], start="9m")
    assert [book.night for book in filled.nights] == DATES[196:199]
    for day, book in zip(range(196, 199), filled.nights, strict=True):
        assert gvcal.mark(closes=CLOSES[: day + 1], config="gvcal.toml", data_dir="cut", start="9m").marks == book.marks


def test_stored_marks_are_kept_unless_overwritten_and_the_nights_between_reconcile():
    tables = [held("one"), held("settles", maturity="12d")]
    kept = [night(tables, day) for day in (190, 192)]
    restated = CLOSES.copy()
    restated.loc[DATES[185], "A"] *= 1.02
    nights = night([*tables, held("added")], 193, restated, since=DATES[189]).nights
    assert [nights[at].marks[0].value for at in (1, 3)] == [book.marks[0].value for book in kept]
    for before, book in pairwise(nights):
        assert_reconciled(book, before.marks)
        assert len(book.marks) == 3 and book.marks[0].previous_date == before.night
    again = night(tables, 193, restated, since=DATES[189], overwrite=True)
    fresh = night(tables, 193, restated, since=DATES[189], data_dir="fresh")
    assert [book.marks for book in again.nights] == [book.marks for book in fresh.nights]
    assert again.totals[None].tolist() == pytest.approx([book.total for book in again.nights])


def test_history_resumes_where_it_was_stopped():
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        night([held("one")], 194, since=DATES[190], progress=stop)
    with closing(sqlite3.connect("data/gvcal.db")) as database:
        assert database.execute("SELECT COUNT(*) FROM marks").fetchone() == (2,)
    resumed, whole = (night([held("one")], 194, since=DATES[190], data_dir=name) for name in ("data", "whole"))
    assert [book.marks for book in resumed.nights] == [book.marks for book in whole.nights]


def test_the_command_gives_a_row_for_each_swap_and_night(cli):
    CLOSES.to_csv("closes.csv")
    QUOTES.to_csv("quotes.csv", index=False)
    Path("book.csv").write_text(
        "name,contract,basket,start_date,maturity,strike,notional,Desk,value\n"
        f"one,variance,A,{DATES[180]},60d,20%,1e6,=SUM(1),007\ntwo,variance,Z,{DATES[180]},60d,20%,1e6,<b>,\n"
    )
    line = f"mark --book book.csv --prices closes.csv --quotes quotes.csv --since {DATES[197]}"
    result = cli(line, "--format csv", code=65)
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert [(row["night"], row["name"]) for row in rows] == [
        (day, name) for day in DATES[197:] for name in ("one", "two")
    ]
    assert (rows[0]["Desk"], rows[0]["tag value"]) == ("'=SUM(1)", "007")
    assert f"on 4 nights from {DATES[197]}, swap two" in result.stderr
    record = json.loads(cli(line, "--format json", code=65).stdout)
    assert [one["date"] for one in record["nights"]] == DATES[197:] and record["total"] == float(rows[-2]["value"])
    page = cli(line, "--format html", code=65).stdout
    assert "&lt;b&gt;" in page and page.index("The total is") < page.index("The value over time") < page.index("Desk")
    assert "is after the last close" in cli(line, "--since 2030-01-01", code=65).stderr
