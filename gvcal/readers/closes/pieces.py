"""Each asset's rows of each file, and their union as one table."""

import unicodedata
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gvcal.errors import DataError, listing
from gvcal.market.checks import dates_around
from gvcal.market.prices import Prices, iso
from gvcal.readers.tables import source


@dataclass(frozen=True, eq=False)
class Piece:
    """One asset's rows of one file. `series` holds what stands beside the closes, by name."""

    asset: str
    file: str
    rows: np.ndarray
    dates: np.ndarray
    closes: np.ndarray
    series: dict[str, np.ndarray] = field(default_factory=dict)
    basis: str | None = None

    def take(self, at: np.ndarray) -> "Piece":
        series = {name: values[at] for name, values in self.series.items()}
        return replace(self, rows=self.rows[at], dates=self.dates[at], closes=self.closes[at], series=series)


def combine(pieces: list[Piece], origin: str, notes: list[str], warnings: list[str]) -> Prices:
    """One table of all `pieces`. `origin` names their files in an error."""
    by_asset: dict[str, list[Piece]] = {}
    for piece in pieces:
        by_asset.setdefault(unicodedata.normalize("NFC", piece.asset), []).append(piece)
    warnings = [*warnings, *_look_alikes(list(by_asset))]

    merged = {asset: _merge(parts) for asset, parts in by_asset.items()}
    if empty := [asset for asset, piece in merged.items() if not len(piece.dates)]:
        if len(empty) == len(merged):
            raise DataError(f"{origin}: every close is empty. Check the export, or pass `price_column`.")
        warnings.append(f"{listing(empty)}: no closes at all, so left out.")
        merged = {asset: piece for asset, piece in merged.items() if len(piece.dates)}

    calendars = {id(piece.dates): piece.dates for piece in merged.values()}  # most columns of a file share theirs
    dates = pd.unique(np.concatenate(list(calendars.values())))
    dates.sort()
    source.check_limit(origin, len(dates) * len(merged), source.MAX_CELLS, "cells")
    index = pd.DatetimeIndex(dates, name="Date")
    closes = _table(index, {asset: (piece.dates, piece.closes) for asset, piece in merged.items()})
    series = {}
    for name in dict.fromkeys(name for piece in merged.values() for name in piece.series):
        held = {asset: (piece.dates, piece.series[name]) for asset, piece in merged.items() if name in piece.series}
        series[name] = _table(index, held)

    places = {asset: [(part.file, part.rows, part.dates) for part in parts] for asset, parts in by_asset.items()}

    def locate(asset: str, date: pd.Timestamp) -> str:
        found = (f"{file}, row {row + 1}" for file, rows, days in places[asset] for row in rows[days == date.asm8])
        return next(found, "")

    bases = {piece.basis for piece in pieces}
    if {"raw", "adjusted"} <= bases:
        adjusted = dict.fromkeys(piece.asset for piece in pieces if piece.basis == "adjusted")
        warnings.append(f"The closes of {listing(adjusted)} are adjusted for dividends, and others are not.")
    return Prices(closes, tuple(notes), tuple(warnings), locate, series, bases.pop() if len(bases) == 1 else None)


def _table(index: pd.DatetimeIndex, columns: dict[str, tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """Each asset's values, given on its own dates, on all of `index`."""
    all_dates = index.to_numpy()
    if (whole := _block_of([values for _, values in columns.values()], len(index))) is not None:
        return pd.DataFrame(whole.T, index=index, columns=list(columns), copy=False)
    table = np.empty((len(columns), len(index)))
    for row, (dates, values) in zip(table, columns.values(), strict=True):
        if len(dates) == len(index):
            row[:] = values
        else:
            row[:] = np.nan
            row[np.searchsorted(all_dates, dates)] = values
    return pd.DataFrame(table.T, index=index, columns=list(columns), copy=False)


def _block_of(rows: list[np.ndarray], length: int) -> np.ndarray | None:
    """The array of just these `rows`, if they are views of one. A clean wide file then needs no copy."""
    block = rows[0].base
    if not isinstance(block, np.ndarray) or block.shape != (len(rows), length):
        return None
    is_same = (row.__array_interface__ == own.__array_interface__ for row, own in zip(rows, block, strict=True))
    return block if all(is_same) else None


def _look_alikes(assets: list[str]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for asset in assets:
        groups.setdefault(unicodedata.normalize("NFKC", asset).casefold().strip(". "), []).append(repr(asset))
    twins = (" and ".join(group) for group in groups.values() if len(group) > 1)
    return [f"{names} are read as different assets. If they are one, spell them alike." for names in twins]


def _merge(pieces: list[Piece]) -> Piece:
    """An asset's rows that have a close, in order of date, each date once."""
    whole = pieces[0] if len(pieces) == 1 else _joined(pieces)
    seconds = whole.dates.view("int64")
    if (seconds[1:] > seconds[:-1]).all() and not np.isnan(whole.closes).any():
        return whole
    order = np.argsort(seconds, kind="stable")
    order = order[~np.isnan(whole.closes[order])]
    dates, closes = whole.dates[order], whole.closes[order]
    again = dates[1:] == dates[:-1]
    conflicts = np.flatnonzero(again & (closes[1:] != closes[:-1]))
    if len(conflicts):
        at = conflicts[0]
        places = [f"{piece.file}, row {row + 1}" for piece in pieces for row in piece.rows]
        cure = "use `prices='NAME=FILE'`" if len(pieces) > 1 else "pass `symbol_column`"
        days = pd.DatetimeIndex(dates).unique()
        around = dates_around(days, days.isin(dates[conflicts]))
        raise DataError(
            f"{whole.asset} has two closes on {iso(pd.Timestamp(dates[at]))}: {closes[at]:.12g} in "
            f"{places[order[at]]} and {closes[at + 1]:.12g} in {places[order[at + 1]]}. Delete the wrong one"
            f"{around}. If they are different assets, {cure}."
        )
    return whole.take(np.delete(order, np.flatnonzero(again) + 1))


def _joined(pieces: list[Piece]) -> Piece:
    names = dict.fromkeys(name for piece in pieces for name in piece.series)
    return replace(
        pieces[0],
        rows=np.concatenate([piece.rows for piece in pieces]),
        dates=np.concatenate([piece.dates for piece in pieces]),
        closes=np.concatenate([piece.closes for piece in pieces]),
        series={
            name: np.concatenate([piece.series.get(name, np.full(len(piece.rows), np.nan)) for piece in pieces])
            for name in names
        },
    )
