"""A book's marks, night by night."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import NamedTuple

import pandas as pd

from gvcal.book.mark import Mark
from gvcal.book.position import Position
from gvcal.book.reconciliation import Entry
from gvcal.store.connection import DatabaseFile, decoding
from gvcal.store.schema import ANY_BOOK

#: The book of swaps that were passed in Python. It never knows all its swaps, so it closes none.
NO_BOOK = ""


class Row(NamedTuple):
    """A stored mark without its content."""

    book: str
    night: str
    name: str
    digest: str
    date: str | None
    value: float | None
    currency: str | None
    stale: bool


class Ledger:
    """What is stored of one `book`, and of its `positions` from before books had names."""

    def __init__(self, file: DatabaseFile, book: str, positions: Sequence[Position]) -> None:
        self._file, self._book, self._positions = file, book, positions
        digests = {position.name: position.digest for position in positions}
        with file.reading() as database:
            query = "SELECT book, night, name, terms, date, value, currency, stale FROM marks WHERE book IN (?, ?)"
            rows = [Row(*row) for row in database.execute(query, [book, ANY_BOOK])]
            self._whole = {night for (night,) in database.execute("SELECT night FROM nights WHERE book = ?", [book])}

        self._rows: dict[str, dict[str, Row]] = {}  # by name and night
        for row in sorted(rows, key=lambda row: row.book == book):
            if row.book == book:
                is_its_own = book != NO_BOOK or row.name in digests
            else:
                is_its_own = digests.get(row.name) == row.digest and row.night not in self._whole
            if is_its_own:
                self._rows.setdefault(row.name, {})[row.night] = row

    @property
    def nights(self) -> list[str]:
        return sorted(self._whole.union(*self._rows.values()))

    def on(self, night: str) -> list[Row]:
        """In the order of the positions, and then those of swaps that have left."""
        names = dict.fromkeys([*(position.name for position in self._positions), *sorted(self._rows)])
        return [self._rows[name][night] for name in names if night in self._rows.get(name, ())]

    def before(self, night: str) -> list[Row]:
        """The marks that make up the previous total. Where no whole night is recorded, each swap's last."""
        last = max((earlier for earlier in self.nights if earlier < night), default=None)
        if last is None or last in self._whole:
            return self.on(last) if last else []
        latest = (max((one for one in rows if one < night), default=None) for rows in self._rows.values())
        return [rows[own] for rows, own in zip(self._rows.values(), latest, strict=True) if own]

    def last(self, position: Position, until: str | None = None, any_terms: bool = False) -> Row | None:
        """A swap's last mark that was not stale."""
        rows = [
            row
            for row in self._rows.get(position.name, {}).values()
            if not row.stale and (until is None or row.night <= until) and (any_terms or row.digest == position.digest)
        ]
        return max(rows, key=lambda row: row.night, default=None)

    def read(self, row: Row) -> Entry:
        with self._file.reading() as database, decoding(f"a mark of {row.name}"):
            query = "SELECT content FROM marks WHERE book = ? AND night = ? AND name = ? AND terms = ?"
            return _decoded(database.execute(query, row[:4]).fetchone()[0], row.digest)

    def save(self, night: str, entries: Sequence[Entry]) -> None:
        """In one transaction, and in place of that night's. A stale mark does not replace a good one."""
        good = {row.name for row in self.on(night) if not row.stale and row.book == self._book}
        names = {entry.mark.name for entry in entries}
        new = {
            self._row(night, entry): entry for entry in entries if not (entry.mark.stale and entry.mark.name in good)
        }
        gone = {row.name for row in new} | {row.name for row in self.on(night) if row.name not in names}
        with self._file.writing() as database:
            keys = [(self._book, night, name) for name in gone]
            database.executemany("DELETE FROM marks WHERE book = ? AND night = ? AND name = ?", keys)
            contents = [(*row, _encoded(entry)) for row, entry in new.items()]
            database.executemany("INSERT INTO marks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", contents)
            if self._book != NO_BOOK:
                database.execute("INSERT OR IGNORE INTO nights VALUES (?, ?)", [self._book, night])
                self._whole.add(night)
        for name in gone:
            self._rows.get(name, {}).pop(night, None)
        for row in new:
            self._rows.setdefault(row.name, {})[night] = row

    def _row(self, night: str, entry: Entry) -> Row:
        mark = entry.mark
        return Row(self._book, night, mark.name, entry.digest, mark.date, mark.value, mark.currency, mark.stale)

    def history(self, position: Position, until: str | None) -> pd.Series:
        """A swap's values by date, under its present terms."""
        rows = sorted(self._rows.get(position.name, {}).values(), key=lambda row: row.night)
        kept = [row for row in _valued(rows, until) if row.digest == position.digest and not row.stale]
        return _series({str(row.date): row.value for row in kept}, position.name)

    def totals(self, until: str | None) -> dict[str | None, pd.Series]:
        """By currency and night. A mark that names no currency has that of its swap today."""
        today = {position.name: position.currency for position in self._positions}
        sums: dict[str | None, dict[str, float | None]] = {}
        for row in _valued((row for rows in self._rows.values() for row in rows.values()), until):
            by_night = sums.setdefault(row.currency or today.get(row.name), {})
            by_night[row.night] = (by_night.get(row.night) or 0.0) + (row.value or 0.0)
        return {currency: _series(by_night, currency) for currency, by_night in sums.items()}

    def other_books(self) -> list[str]:
        """Those that hold marks of all these positions."""
        with self._file.reading() as database:
            query = "SELECT DISTINCT book, name, terms FROM marks WHERE book NOT IN (?, ?, ?)"
            held = set(database.execute(query, [self._book, ANY_BOOK, NO_BOOK]))
        books = sorted({book for book, _, _ in held})
        return [book for book in books if all((book, one.name, one.digest) in held for one in self._positions)]


def _valued(rows: Iterable[Row], until: str | None) -> list[Row]:
    return [row for row in rows if row.value is not None and (until is None or row.night <= until)]


def _series(by_date: dict[str, float | None], name: str | None) -> pd.Series:
    return pd.Series(list(by_date.values()), pd.to_datetime(list(by_date), format="ISO8601"), float, name).sort_index()


def _encoded(entry: Entry) -> str:
    record = {
        "mark": asdict(entry.mark),
        "params": entry.model,
        "terms": entry.terms,
        "under_old_terms": entry.under_old_terms,
    }
    return json.dumps(
        record, separators=(",", ":"), default=lambda item: item.item() if hasattr(item, "item") else str(item)
    )


def _decoded(content: str, digest: str) -> Entry:
    record = json.loads(content)
    values = {field.name: record["mark"][field.name] for field in fields(Mark) if field.name in record["mark"]}
    values = {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}
    if not values["stale"]:
        values["value"] = float(values["value"])
    return Entry(Mark(**values), digest, record.get("terms"), record["params"], record.get("under_old_terms", {}))
