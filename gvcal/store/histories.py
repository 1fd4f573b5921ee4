"""The fetched histories of a data folder: closes in prices.csv, and all else about them in gvcal.db.

prices.csv has the last word on which assets and closes there are. People edit it, and it is written after the
database, so a kill between the two leaves the history as it was.
"""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.atomic import checked_path, write_text
from gvcal.errors import UsageError
from gvcal.market.prices import Prices, iso
from gvcal.readers.closes.files import read_price_files
from gvcal.readers.tables.form import FileForm
from gvcal.readers.yahoo.history import ADJUSTED, BASES, COLUMNS, DAY_PRICES, RAW, UNMARKED, Listing, TickerHistory
from gvcal.store import packing
from gvcal.store.connection import DatabaseFile, decoding, now
from gvcal.tabular import csv_text

PRICES_FILE = "prices.csv"
_FIELDS = "ticker, listing, csv_basis, bars"


class Replaced(NamedTuple):
    """A history as it was before it was replaced, with the number by which it can be restored."""

    number: int
    created: str
    reason: str
    history: TickerHistory


def closes_csv(closes: pd.DataFrame) -> str:
    rows = ([iso(date), *values] for date, values in zip(closes.index, closes.to_numpy().tolist(), strict=True))
    return csv_text([["Date", *closes.columns], *rows])


class Histories:
    """What a folder holds, read once. `by_ticker` has the assets in the order of prices.csv, and then any index."""

    def __init__(self, data_dir: str | Path) -> None:
        self.file = DatabaseFile(data_dir)
        self.csv_path = checked_path(self.file.path.with_name(PRICES_FILE), "the closes")
        self.csv: Prices | None = None
        if self.csv_path.exists():
            self.csv = read_price_files([self.csv_path], FileForm(decimal=".", own_file=True))
        with self.file.reading() as database:
            rows = database.execute(f"SELECT {_FIELDS} FROM tickers ORDER BY ticker")
            self._recorded = {row[0]: _decode(*row) for row in rows}

        self.by_ticker: dict[str, TickerHistory] = {}
        for ticker, column in () if self.csv is None else self.csv.closes.items():
            closes = column.dropna()
            closes.index = pd.DatetimeIndex(closes.index).as_unit("s")
            if len(closes):
                self.by_ticker[str(ticker)] = _as_in_csv(str(ticker), closes, self._recorded.get(str(ticker)))
        for ticker, history in self._recorded.items():
            if history.csv_basis is None:
                self.by_ticker.setdefault(ticker, history)

    @property
    def assets(self) -> list[str]:
        """The tickers that have a column in prices.csv."""
        return [ticker for ticker, history in self.by_ticker.items() if history.csv_basis]

    def save(self, histories: Sequence[TickerHistory], reasons: Mapping[str, str]) -> dict[str, int]:
        """Store histories. The old one of each ticker in `reasons` is kept first; its number is returned.

        The caller holds the folder's lock.
        """
        numbers = {}
        changed = [history for history in histories if not history.same_as(self._recorded.get(history.ticker))]
        if changed or reasons:
            with self.file.writing() as database:
                for ticker, reason in reasons.items():
                    numbers[ticker] = _keep(database, self.by_ticker[ticker], reason)
                for history in changed:
                    if history.ticker in self._recorded and history.ticker not in self.by_ticker:
                        _keep(database, self._recorded[history.ticker], f"it was no longer in {PRICES_FILE}")
                    database.execute("INSERT OR REPLACE INTO tickers VALUES (?, ?, ?, ?)", _encode(history))
        before = self._csv_closes()
        self._recorded |= {history.ticker: history for history in histories}
        self.by_ticker |= {history.ticker: history for history in histories}
        closes = self._csv_closes()
        if not closes.equals(before):
            write_text(self.csv_path, closes_csv(closes))
            self.csv = None  # its rows have moved
        return numbers

    def replaced(self) -> list[Replaced]:
        """Every history that has been replaced, oldest first."""
        with self.file.reading() as database:
            rows = database.execute(f"SELECT id, created, reason, {_FIELDS} FROM replaced ORDER BY id")
            return [Replaced(number, created, reason, _decode(*row)) for number, created, reason, *row in rows]

    def restore(self, number: int) -> tuple[Replaced, int | None]:
        """Put a replaced history back. Also returns the number under which the one in its place is kept."""
        found = {entry.number: entry for entry in self.replaced()}
        if number not in found:
            raise UsageError(f"{self.file.path} has no replaced history {number}. See gvcal fetch --replaced.")
        history = found[number].history
        reasons = {history.ticker: f"history {number} was restored"} if history.ticker in self.by_ticker else {}
        if reasons and history.csv_basis is None and (basis := self.by_ticker[history.ticker].csv_basis):
            history = replace(history, csv_basis=basis)  # an index that has become an asset since
        return found[number], self.save([history], reasons).get(history.ticker)

    def _csv_closes(self) -> pd.DataFrame:
        histories = [self.by_ticker[ticker] for ticker in self.assets]
        return pd.DataFrame({one.ticker: one.closes(one.csv_basis or RAW) for one in histories}).sort_index()


def _as_in_csv(ticker: str, closes: pd.Series, recorded: TickerHistory | None) -> TickerHistory:
    """The recorded history with the closes of prices.csv. Where one differs, the other basis follows it."""
    if recorded is None or recorded.csv_basis in (None, UNMARKED):
        return TickerHistory.unmarked(ticker, closes)
    basis, bars = recorded.csv_basis, recorded.bars
    if closes.equals(bars[basis].dropna()):
        return recorded
    deleted = bars[basis].dropna().index.difference(closes.index)
    bars = bars.reindex(bars.index.union(closes.index).difference(deleted))
    # A spreadsheet may have saved the file with fewer digits, which is no edit.
    edited = closes.index[~np.isclose(closes, bars[basis][closes.index], rtol=1e-6, atol=0)]
    other = ADJUSTED if basis == RAW else RAW
    for name in (other, *DAY_PRICES):
        bars.loc[closes.index, name] = bars[name] / bars[basis] * closes
    bars.loc[closes.index, basis] = closes
    bars.loc[edited, list(DAY_PRICES)] = np.nan
    return replace(recorded, bars=bars)


def _encode(history: TickerHistory) -> list[object]:
    bars = packing.pack(history.bars[list(COLUMNS)])
    return [history.ticker, json.dumps(asdict(history.listing)), history.csv_basis, bars]


def _decode(ticker: str, listing: str, csv_basis: str | None, bars: bytes) -> TickerHistory:
    with decoding(f"the history of {ticker}"):
        if csv_basis not in (*BASES, UNMARKED, None):
            raise ValueError(csv_basis)
        return TickerHistory(ticker, packing.unpack([bars], COLUMNS), Listing(**json.loads(listing)), csv_basis)


def _keep(database: sqlite3.Connection, history: TickerHistory, reason: str) -> int:
    row = [now(), reason, *_encode(history)]
    added = database.execute(f"INSERT INTO replaced (created, reason, {_FIELDS}) VALUES (?, ?, ?, ?, ?, ?)", row)
    return int(added.lastrowid or 0)
