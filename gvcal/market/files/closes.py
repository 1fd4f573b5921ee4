"""Price files, folders of them and standard input, combined into one table of closes."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing
from gvcal.market.files import source, vocabulary
from gvcal.market.files.dates import read_dates
from gvcal.market.files.form import ReadOptions
from gvcal.market.files.layout import find_layout
from gvcal.market.files.numbers import read_numbers
from gvcal.market.files.table import Table, open_table
from gvcal.market.prices import Prices, iso

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|tab|xlsx|xlsm|xls|ods|parquet|pq|gz|bz2|xz|zip))+$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Piece:
    """One asset's rows of one file, in the file's order."""

    asset: str
    file: str
    rows: np.ndarray
    dates: np.ndarray
    closes: np.ndarray


def split_name(argument: str | Path) -> tuple[str | None, Path]:
    """The name and the path in NAME=FILE. A name may itself hold "=", as GC=F does."""
    text = str(argument)
    if "=" not in text or Path(text).exists():
        return None, Path(text).expanduser()
    cuts = [(text[: cut.start()], Path(text[cut.end() :]).expanduser()) for cut in re.finditer("=", text)]
    return next((cut for cut in cuts if cut[1].exists()), cuts[-1])


def read_prices(*sources: str | Path, **options: Any) -> pd.DataFrame:
    """Closes from files, folders or "NAME=FILE": dates down, a column per asset, NaN where an asset has none.

    Args:
        **options: date_column, price_column, date_format, decimal, encoding, sheet and adjusted, as in the command.
    """
    if not sources:
        raise UsageError("read_prices needs at least one file or folder.")
    prices = read_price_files(sources, ReadOptions(**options))
    for warning in prices.warnings:
        warn(warning, stacklevel=2)
    return prices.closes


def read_price_files(arguments: Sequence[str | Path], options: ReadOptions) -> Prices:
    """Read every FILE, FOLDER, NAME=FILE or "-" and combine them. The values are not checked here."""
    pieces: dict[str, list[_Piece]] = {}
    notes: list[str] = []
    warnings: list[str] = []
    for name, path in _files(arguments, notes):
        for piece in _read_file(path, name, options, notes, warnings):
            pieces.setdefault(unicodedata.normalize("NFC", piece.asset), []).append(piece)
    warnings += _look_alikes(list(pieces))

    series = {asset: _merge(parts) for asset, parts in pieces.items()}
    if empty := [asset for asset, (dates, _) in series.items() if not len(dates)]:
        if len(empty) == len(series):
            raise DataError(f"{listing(arguments)}: every close is empty. Check the export, or pass --price-column.")
        warnings.append(f"{listing(empty)}: no closes at all, so left out.")
        series = {asset: pair for asset, pair in series.items() if len(pair[0])}
    calendars = {id(dates): dates for dates, _ in series.values()}  # most columns of a file share theirs
    index = pd.unique(np.concatenate(list(calendars.values())))
    index.sort()
    source.check_limit(listing(arguments), len(index) * len(series), source.MAX_CELLS, "cells")
    values = np.full((len(series), len(index)), np.nan)
    for row, (dates, closes) in zip(values, series.values(), strict=True):
        row[slice(None) if len(dates) == len(index) else np.searchsorted(index, dates)] = closes

    places = {asset: [(part.file, part.rows, part.dates) for part in parts] for asset, parts in pieces.items()}

    def locate(asset: str, date: pd.Timestamp) -> str:
        found = (f"{file}, row {row + 1}" for file, rows, dates in places[asset] for row in rows[dates == date.asm8])
        return next(found, "")

    frame = pd.DataFrame(values.T, index=pd.DatetimeIndex(index, name="Date"), columns=list(series), copy=False)
    return Prices(frame, tuple(notes), tuple(warnings), locate)


def _look_alikes(assets: list[str]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for asset in assets:
        groups.setdefault(unicodedata.normalize("NFKC", asset).casefold().strip(". "), []).append(repr(asset))
    twins = (" and ".join(group) for group in groups.values() if len(group) > 1)
    return [f"{names} are read as different assets. If they are one, spell them alike." for names in twins]


def _files(arguments: Sequence[str | Path], notes: list[str]) -> Iterator[tuple[str | None, Path]]:
    for name, path in map(split_name, arguments):
        if not path.is_dir():
            yield name, path
            continue
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "~$")))
        files = [e for e in entries if e.is_file() and _SUFFIXES.search(e.name) and e.stem.lower() != "readme"]
        if not files:
            raise DataError(f"{path} has no csv, tsv, txt, xlsx or parquet files. Name the folder that holds them.")
        if passed := [entry.name for entry in entries if entry not in files]:
            notes.append(f"{path}: passed over {listing(passed)}.")
        yield from ((name, file) for file in files)


def _read_file(
    path: Path, name: str | None, options: ReadOptions, notes: list[str], warnings: list[str]
) -> list[_Piece]:
    table = open_table(path, options)
    file = table.grid.name
    layout = find_layout(table, options)
    stamps, how = read_dates(_with_clock(table), options.date_format, table.place)
    headers = {column.index: column.header for column in layout.columns}
    values, marks = read_numbers(table.grid, table.rows, headers, options)

    rows = np.array(table.rows)
    if layout.symbol_column is None:
        dates, fallback = _daily_unless_intraday(stamps), _name_of(table, path)
        pieces = [
            _Piece(column.asset or fallback, file, rows, dates, values[:, position])
            for position, column in enumerate(layout.columns)
        ]
    else:
        symbols = pd.Series(table.grid.column(layout.symbol_column, table.rows), dtype=object)
        groups = symbols.groupby(symbols, sort=False).indices
        if "" in groups:
            raise DataError(f"{table.place(groups[''][0])} names no asset. Fill in its symbol or delete the row.")
        pieces = [
            _Piece(str(symbol), file, rows[at], _daily_unless_intraday(stamps[at]), values[at, 0])
            for symbol, at in sorted(groups.items(), key=lambda group: group[1][0])
        ]
    if name:
        if len(pieces) > 1:
            raise UsageError(f"{name}={file} names one asset, but the file has {len(pieces)}. Leave out '{name}='.")
        pieces = [replace(pieces[0], asset=name)]

    decimal = ", decimal comma" if "," in marks else ""
    column = repr(table.header[table.date_column] or f"column {table.date_column + 1}")
    notes.append(f"{file}: {table.grid.form}{decimal}; dates from {column}, {how}; {layout.description}.")
    warnings.extend(table.warnings)
    guessed = [piece.asset for piece in pieces if not piece.asset.isascii()]
    if guessed and not options.encoding and table.grid.form.startswith(source.CODE_PAGES):
        warnings.append(f"{file} does not mark its encoding. If {listing(guessed)} looks wrong, pass --encoding.")
    return pieces


def _with_clock(table: Table) -> list[str]:
    """The date cells, joined to a separate column of times if there is one."""
    for index, header in enumerate(table.header):
        if index != table.date_column and vocabulary.plain(header) in vocabulary.CLOCK:
            clocks = [
                re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", text) for text in table.grid.column(index, table.rows)
            ]
            if all(re.match(r"\d\d?:\d\d", clock) for clock in clocks) and ":" not in table.date_texts[0]:
                return [f"{date} {clock}" for date, clock in zip(table.date_texts, clocks, strict=True)]
    return table.date_texts


def _daily_unless_intraday(stamps: pd.DatetimeIndex) -> np.ndarray:
    days = stamps.normalize()
    return (stamps if stamps.nunique() > 1.5 * days.nunique() else days).to_numpy()


def _name_of(table: Table, path: Path) -> str:
    """The symbol that a title row gives ("Ticker: KO", or a lone "AAPL.OQ"), else the file's name."""
    for cells in table.above[: table.header_at]:
        title = " ".join(filter(None, cells))
        if match := re.fullmatch(r"(?i:symbol|ticker)[: ]+(\S+)|([A-Z0-9]{1,6}\.[A-Z]{1,2})", title):
            return match[1] or match[2]
    return name_of_file(path)


def name_of_file(path: Path) -> str:
    return "stdin" if str(path) == "-" else _SUFFIXES.sub("", path.name)


def _merge(pieces: list[_Piece]) -> tuple[np.ndarray, np.ndarray]:
    """An asset's dates in order, each once, and its closes."""
    dates, closes = pieces[0].dates, pieces[0].closes
    seconds = dates.view("int64")
    if len(pieces) == 1 and (seconds[1:] > seconds[:-1]).all() and not np.isnan(closes).any():
        return dates, closes
    dates = np.concatenate([piece.dates for piece in pieces])
    closes = np.concatenate([piece.closes for piece in pieces])
    order = np.argsort(dates.view("int64"), kind="stable")
    order = order[~np.isnan(closes[order])]
    dates, closes = dates[order], closes[order]
    again = dates[1:] == dates[:-1]
    if not again.any():
        return dates, closes
    for at in np.flatnonzero(again & (closes[1:] != closes[:-1]))[:1]:
        places = [f"{piece.file}, row {row + 1}" for piece in pieces for row in piece.rows]
        raise DataError(
            f"{pieces[0].asset} has two closes on {iso(pd.Timestamp(dates[at]))}: {closes[at]:.12g} in "
            f"{places[order[at]]} and {closes[at + 1]:.12g} in {places[order[at + 1]]}. Delete the wrong one, "
            "or use --prices NAME=FILE if they are different assets."
        )
    first = np.concatenate([[True], ~again])
    return dates[first], closes[first]
