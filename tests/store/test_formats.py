"""Files of each format open whole, and a migration loses nothing. The fixtures must never be regenerated."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.market.prices import Prices
from gvcal.store.chains import chain_dates, latest_chain
from gvcal.store.connection import DatabaseFile
from gvcal.store.records import fit_key
from gvcal.workflow.fetch import read_stored, restore_history

FIXTURES = Path(__file__).parents[1] / "fixtures"
DATABASE = Path("data/gvcal.db")


def folder_of(file_format):
    DATABASE.parent.mkdir(exist_ok=True)
    shutil.copyfile(FIXTURES / f"format-{file_format}.db", DATABASE)
    shutil.copyfile(FIXTURES / f"format-{1 if file_format == 1 else 2}.csv", "data/prices.csv")


def query(statement):
    with closing(sqlite3.connect(DATABASE, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def rows_of_format_1():
    return query("SELECT * FROM blocks"), [row[:9] for row in query("SELECT * FROM fits")]


@pytest.mark.parametrize("is_read_only", [False, True])
def test_reading_format_1_writes_nothing(cli, monkeypatch, is_read_only):
    folder_of(1)
    if is_read_only:  # root may write anywhere, so the folder's mode would not do
        monkeypatch.setattr(os, "access", lambda path, mode, **keywords: mode != os.W_OK)
    before = {path: path.read_bytes() for path in Path("data").iterdir()}
    store, prices = gvcal.Store(), read_stored("data")
    assert len(store.latest()) == len(store.history()) == len(cli.json("history")["fits"]) == 4
    assert chain_dates(store.file) == {}
    assert prices.closes.count().to_dict() == {"A": 131, "B": 131, "C": 31}
    np.testing.assert_array_equal(prices.closes[["A", "B"]], store.get(2).closes)
    with store.file.reading():
        assert not (is_read_only and Path("data/gvcal.db-shm").exists())
    assert {path: path.read_bytes() for path in Path("data").iterdir()} == before


def test_the_first_write_migrates_and_keeps_every_fit(cli):
    folder_of(1)
    rows, report = rows_of_format_1(), cli.json("report")
    with DatabaseFile("data").writing():
        pass
    assert query("PRAGMA user_version") == [(3,)] and query("SELECT DISTINCT study FROM fits") == [("",)]
    assert (rows_of_format_1(), cli.json("report")) == (rows, report)


KILLED_AT_EACH_STATEMENT = """
import itertools, os, shutil, signal, sqlite3, sys
from gvcal.store import schema

for last in itertools.count():
    shutil.copytree("data", f"killed-{last}")
    if not os.fork():
        done = itertools.count()
        database = sqlite3.connect(f"killed-{last}/gvcal.db", isolation_level=None)
        database.execute("PRAGMA cache_size = 1")  # so that pages reach the disk before the commit
        database.set_trace_callback(lambda _: next(done) == last and os.kill(os.getpid(), signal.SIGKILL))
        schema.migrate(database)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    print(status)
    if status != -signal.SIGKILL:
        break
"""


def test_a_kill_before_any_statement_of_the_migration_loses_nothing():
    folder_of(1)
    rows = rows_of_format_1()
    done = subprocess.run([sys.executable, "-c", KILLED_AT_EACH_STATEMENT], capture_output=True, text=True, check=True)
    *killed, finished = map(int, done.stdout.split())
    assert len(killed) > 10 and set(killed) == {-signal.SIGKILL} and finished == 0
    for number in range(len(killed) + 1):
        shutil.rmtree("data")
        Path(f"killed-{number}").rename("data")
        assert len(gvcal.Store().latest()) == 4
        assert query("PRAGMA user_version") == [(1 if number < len(killed) else 3,)]
        with DatabaseFile("data").writing():
            pass
        assert rows_of_format_1() == rows


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("DROP TABLE blocks", "table blocks is missing"),
        ("ALTER TABLE fits RENAME COLUMN created TO made", "columns of its table fits"),
        ("PRAGMA user_version = 2", "columns of its table fits"),
        ("UPDATE fits SET content = 'text'", "fit 1 cannot be read"),
        ("UPDATE fits SET content = x'789cabae0500017500f9'", "fit 1 cannot be read"),  # {}
        ("UPDATE fits SET blocks = '7'", "fit 1 cannot be read"),
        ("DELETE FROM blocks WHERE id = 1", "daily data are missing"),
    ],
)
def test_damage_is_named_and_left_alone(cli, damage, words):
    folder_of(1)
    query(damage)
    before = DATABASE.read_bytes()
    message = " ".join(cli("report", code=65).stderr.split())
    assert "gvcal.db is corrupt" in message and words in message
    assert DATABASE.read_bytes() == before


def test_an_id_may_be_any_whole_number():
    folder_of(1)
    store = gvcal.Store()
    assert [store.get(number).id for number in (np.int64(2), np.uint8(3), 4.0)] == [2, 3, 4]
    for wrong in (2.5, "2", None, -(10**30), 10**30):
        with pytest.raises(gvcal.UsageError):
            store.get(wrong)


def whole(closes):
    """The closes with something of every other kind."""
    return Prices(
        closes,
        series={"open": closes * 1.01, "high": closes[["B"]] * 1.02, "split": closes.where(closes == 100) / 50},
        basis="adjusted",
        exchanges={"A": "XNYS"},
        events={"B": (pd.Timestamp("2021-04-28"), pd.Timestamp("2030-01-30"))},
        market=(closes["A"] / 5).rename("^VIX").iloc[3:],
    )


def assert_same(found, expected):
    assert (found.basis, found.exchanges, found.events) == (expected.basis, expected.exchanges, expected.events)
    assert found.series.keys() == expected.series.keys()
    for name, table in {"closes": expected.closes, **expected.series}.items():
        pd.testing.assert_frame_equal(found.series.get(name, found.closes), table, check_exact=True)
    pd.testing.assert_series_equal(found.market, expected.market, check_exact=True)


def test_a_fit_keeps_all_its_daily_data_in_shared_blocks():
    folder_of(1)
    store = gvcal.Store()
    fit = store.get(1)
    prices = whole(fit.closes)
    store.add(replace(fit, prices=prices))
    count = len(query("SELECT id FROM blocks"))
    shorter = prices.narrowed_to(prices.closes[:-1])
    shorter = replace(shorter, series=shorter.series | {"high": prices.series["high"][:-1]}, market=prices.market[:-1])
    store.add(replace(fit, closes=shorter.closes, prices=shorter))
    assert len(query("SELECT id FROM blocks")) == count + 3  # the last quarter of the closes, the series and the index
    assert_same(store.get(5).prices, prices)
    assert store.prune(1) == 2 and len(query("SELECT id FROM blocks")) <= count + 1
    assert_same(store.get(6).prices, shorter)


def test_format_2_opens_whole():
    folder_of(2)
    store, prices = gvcal.Store(), read_stored("data", market="^VIX")
    (fit,) = store.latest()
    assert fit.metrics.rmse == pytest.approx(0.0014001113, rel=1e-6)
    assert_same(fit.prices, prices.narrowed_to(prices.closes))
    assert (prices.basis, prices.exchanges) == ("raw", {"A": "XNYS", "B": "XNYS"})
    assert prices.events == {"B": (pd.Timestamp("2021-07-28"),)}
    assert (prices.series["split"]["A"].iloc[-1], prices.series["dividend"]["B"]["2021-03-01"]) == (4, 0.4)
    np.testing.assert_allclose(prices.series["high"]["B"], prices.closes["B"] + 1)
    np.testing.assert_allclose(prices.market, prices.closes["B"] / 5, atol=0.005)
    np.testing.assert_allclose(read_stored("data", adjusted=True).closes, 0.9 * prices.closes)
    quotes = latest_chain(store.file, "A").quotes
    assert (len(quotes), quotes["bid"].sum()) == (164, pytest.approx(1878.10))
    restore_history(1)
    np.testing.assert_allclose(read_stored("data").closes["A"].dropna(), 4 * prices.closes["A"][:-1])


@pytest.mark.parametrize("folder", ["2-marks", "3"])
def test_stored_marks_open_whole_and_the_next_night_follows_from_them(cli, folder):
    """Each holds two nights of tests/fixtures/book.toml. One swap has settled."""
    folder_of(folder)
    shutil.copyfile(FIXTURES / "book.toml", "gvcal.toml")
    stored = [json.loads(content)["mark"] for (content,) in query("SELECT content FROM marks ORDER BY date, name")]
    before = DATABASE.read_bytes()
    shown = cli.json("report")
    assert DATABASE.read_bytes() == before and len(stored) == 4
    for old, new in zip(stored[2:], shown["marks"], strict=True):
        assert new.items() >= (old | {"opened": None}).items()

    book = gvcal.mark(config="gvcal.toml")
    assert book.previous_total == pytest.approx(stored[2]["value"] + stored[3]["value"])
    assert (book.opened, book.total) == (0, pytest.approx(book.previous_total + book.change))
    assert book.marks[1].value == stored[3]["value"] and book.marks[0].change_from_fit is not None
    assert book.history["running"].tolist()[:2] == [stored[0]["value"], stored[2]["value"]]


def test_the_key_of_a_fit_covers_all_its_daily_data(closes):
    prices = whole(closes)
    changes = [
        {},
        {"series": prices.series | {"open": closes * 1.011}},
        {"series": prices.series | {"high": prices.series["high"].set_axis(["A"], axis=1)}},
        {"basis": "raw"},
        {"exchanges": {"A": "XLON"}},
        {"events": {"B": prices.events["B"][:1]}},
        {"market": prices.market + 1},
        {"market": None},
    ]
    keys = [fit_key("bns", "dynamic", {}, replace(prices, **change)) for change in changes]
    assert len(set(keys)) == len(changes)
    reordered = replace(prices, series=dict(reversed(prices.series.items())), notes=("a note",))
    assert fit_key("bns", "dynamic", {}, reordered) == keys[0]
    assert fit_key("bns", "dynamic", {}, Prices(closes)) == fit_key("bns", "dynamic", {}, closes)
