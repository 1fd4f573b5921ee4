"""The stored fits. Each is added in one transaction."""

import json
import numbers
import sqlite3
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gvcal.calibration.result import Fit
from gvcal.errors import UsageError, listing
from gvcal.store import blocks, records
from gvcal.store.connection import DatabaseFile, decoding, now

_SAME_LINE = "basket = ? AND model = ? AND method = ?"
_MOST_KEPT = 1_000_000
_LARGEST_INTEGER = 2**63 - 1  # that SQLite takes


class Entry(NamedTuple):
    """A fit without its closes, and when it was stored."""

    fit: Fit
    created: str


def _line(fit: Fit) -> tuple[str, str, str]:
    return json.dumps(fit.basket), fit.model, fit.method


def _unnamed_studies(database: sqlite3.Connection) -> dict[int, str]:
    """The study of each fit of format 1, which has none stored."""
    studies = {}
    for number, content in database.execute("SELECT id, content FROM fits WHERE study = ''").fetchall():
        with decoding(f"fit {number}"):
            studies[number] = records.study_of(records.decode_fit(number, content, None))
    return studies


def _lines(database: sqlite3.Connection) -> dict[tuple[str, ...], list[int]]:
    """The ids of each basket, model, method and study, oldest first."""
    unnamed, lines = _unnamed_studies(database), defaultdict(list)
    for number, *kind, study in database.execute("SELECT id, basket, model, method, study FROM fits ORDER BY turn"):
        lines[*kind, study or unnamed[number]].append(number)
    return lines


class Store:
    """The fits in a data folder. Reading never creates or changes anything."""

    def __init__(self, data_dir: str | Path = "data") -> None:
        self.file = DatabaseFile(data_dir)
        self.path = self.file.path

    def latest(self) -> list[Fit]:
        """The latest fit of each basket, model and method."""
        return self._load("id IN (SELECT id FROM (SELECT id, MAX(turn) FROM fits GROUP BY basket, model, method))")

    def latest_by_study(self) -> list[Fit]:
        """The latest fit of each basket, model and method under each configuration and settings, oldest first."""
        with self.file.reading() as database:
            ids = [ids[-1] for ids in _lines(database).values()]
        return self._load("id IN (SELECT value FROM json_each(?))", json.dumps(ids))

    def get(self, fit_id: int) -> Fit:
        """The fit with this id, which may be a number of numpy's."""
        if not isinstance(fit_id, numbers.Real) or fit_id % 1 != 0:
            raise UsageError(f"the id of a fit is a whole number, not {fit_id!r}.")
        if 0 < fit_id <= _LARGEST_INTEGER and (found := self._load("id = ?", int(fit_id))):
            return found[0]
        latest = listing(fit.id for fit in self.latest()) or "none; run gvcal fit first"
        raise UsageError(f"{self.path} has no fit {fit_id}. The latest are: {latest}.")

    def add(self, fit: Fit) -> Fit:
        """Store a fit as the latest of its kind and return it with its id. An identical one is not stored again."""
        key = records.key_of(fit)
        with self.file.writing() as database:
            (top,) = database.execute(
                f"SELECT COALESCE(MAX(turn), 0) FROM fits WHERE {_SAME_LINE}", _line(fit)
            ).fetchone()
            for number, study in _unnamed_studies(database).items():
                database.execute("UPDATE fits SET study = ? WHERE id = ?", [study, number])
            if known := database.execute("SELECT id FROM fits WHERE key = ?", [key]).fetchone():
                database.execute("UPDATE fits SET turn = ? WHERE id = ? AND turn < ?", [top + 1, known[0], top])
                return replace(fit, id=known[0])
            closes, inputs = blocks.save_prices(database, records.prices_of(fit))
            added = database.execute(
                "INSERT INTO fits (key, basket, model, method, study, turn, created, blocks, inputs, content) "
                "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [key, *_line(fit), records.study_of(fit), top + 1, now(), closes, inputs, records.encode_fit(fit)],
            )
            return replace(fit, id=added.lastrowid)

    def find(self, key: str) -> Fit | None:
        """The fit with this `records.fit_key`, if there is one."""
        return next(iter(self._load("key = ?", key)), None)

    def history(self, like: Fit | None = None, most: int = -1, same_study: bool = False) -> list[Entry]:
        """The last `most` fits (all by default), oldest first; with `like`, only of its basket, model and method."""
        where, values = "ORDER BY id", []
        if like:
            where = f"WHERE {_SAME_LINE} AND (study IN ('', ?) OR NOT ?) ORDER BY turn"
            values = [*_line(like), records.study_of(like), same_study]
        with self.file.reading() as database:
            rows = database.execute(
                f"SELECT id, content, created FROM fits {where} DESC LIMIT ?", [*values, int(most)]
            ).fetchall()
            entries = []
            for number, content, created in reversed(rows):
                with decoding(f"fit {number}"):
                    entries.append(Entry(records.decode_fit(number, content, None), created))
            return entries

    def prune(self, keep: int) -> int:
        """Delete all but the latest `keep` fits of each basket, model, method and study, and return how many went."""
        if not isinstance(keep, numbers.Integral) or not 1 <= keep <= _MOST_KEPT:
            raise UsageError(f"--prune must keep at least 1 fit of each kind and at most {_MOST_KEPT:,}, not {keep}.")
        if not self.path.exists():
            return 0
        with self.file.writing() as database:
            old = [number for ids in _lines(database).values() for number in ids[:-keep]]
            query = "DELETE FROM fits WHERE id IN (SELECT value FROM json_each(?))"
            count = database.execute(query, [json.dumps(old)]).rowcount
            blocks.delete_unused(database)
        if count:
            self.file.vacuum()
        return count

    def check(self) -> None:
        """Raise now if the file could not be used."""
        with self.file.reading():
            pass

    def _load(self, condition: str, *values: object) -> list[Fit]:
        with self.file.reading() as database:
            rows = database.execute(
                f"SELECT id, basket, blocks, inputs, content FROM fits WHERE {condition} ORDER BY id", values
            ).fetchall()
            fits = []
            for number, basket, closes, inputs, content in rows:
                with decoding(f"fit {number}"):
                    prices = blocks.load_prices(database, json.loads(basket), closes, inputs)
                    fits.append(records.decode_fit(number, content, prices))
            return fits
