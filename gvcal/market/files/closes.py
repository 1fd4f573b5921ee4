"""Price files, folders of them and standard input, combined into one table of closes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from gvcal.atomic import checked_path
from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market.files import source, vocabulary
from gvcal.market.files.dates import read_dates
from gvcal.market.files.form import FileForm
from gvcal.market.files.layout import find_layout
from gvcal.market.files.numbers import read_loosely, read_numbers
from gvcal.market.files.pieces import Piece, combine
from gvcal.market.files.restating import restated
from gvcal.market.files.table import Table, open_table
from gvcal.market.prices import Prices

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|tab|xlsx|xlsm|xls|ods|parquet|pq|gz|bz2|xz|zip))+$", re.IGNORECASE)


def split_name(argument: str | Path, folder: Path = Path()) -> tuple[str | None, Path]:
    """The name and the path in NAME=FILE, where FILE is relative to `folder`. A name may hold "=", as GC=F does."""
    whole = folder / checked_path(argument, "--prices")
    text = str(argument)
    if "=" not in text or whole.exists():
        return None, whole
    starts = [cut.end() for cut in re.finditer("=(?=.)", text)]
    cuts = [(text[: start - 1], folder / checked_path(text[start:], "--prices")) for start in starts]
    return next((cut for cut in cuts if cut[1].exists()), cuts[-1] if cuts else (None, whole))


def read_daily(*sources: str | Path, events: Any = None, market: Any = None, **form: Any) -> Prices:
    """All that files, folders or "NAME=FILE" hold: closes, and any opens, highs, lows, volumes, splits and dividends.

    Args:
        events: earnings and other known jumps: a file of assets and dates, a mapping, a DataFrame or a Series.
        market: an implied-volatility index such as the VIX: a file, a Series, a DataFrame or a mapping.
        **form: date_column, price_column, symbol_column, date_format, date_shift, decimal, encoding, sheet and
            adjusted, as in the command.
    """
    from gvcal.market.context import with_context  # which reads its files through this module

    prices = with_context(read_price_files(sources, form_of(form)), events, market)
    for warning in prices.warnings:
        warn(warning, stacklevel=2)
    return prices


def read_prices(*sources: str | Path, **form: Any) -> pd.DataFrame:
    """Closes from files, folders or "NAME=FILE": dates down, a column per asset, NaN where an asset has none.

    Args:
        **form: as for `read_daily`.
    """
    prices = read_price_files(sources, form_of(form))
    for warning in prices.warnings:
        warn(warning, stacklevel=2)
    return prices.closes


def form_of(settings: dict[str, Any]) -> FileForm:
    known = [field.name for field in fields(FileForm)]
    for name in settings:
        if name not in known:
            raise UsageError(unknown("argument", name, known))
    return FileForm(**settings)


def read_price_files(arguments: Sequence[str | Path], form: FileForm) -> Prices:
    """Read every FILE, FOLDER, NAME=FILE or "-" and combine them. The values are not checked here."""
    if not arguments:
        raise UsageError("there are no prices to read. Name at least one file or folder.")
    notes: list[str] = []
    warnings: list[str] = []
    pieces = [
        piece for name, path in _files(arguments, notes) for piece in _read_file(path, name, form, notes, warnings)
    ]
    return combine(pieces, listing(arguments), notes, warnings)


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


def _read_file(path: Path, name: str | None, form: FileForm, notes: list[str], warnings: list[str]) -> list[Piece]:
    table = open_table(path, form)
    file = table.grid.name
    layout = find_layout(table, form)
    stamps, how = read_dates(_with_clock(table), form.date_format, table.place)
    headers = {column.index: column.header for column in layout.columns}
    values, marks = read_numbers(table.grid, table.rows, headers, form)

    others = sorted({index for found in layout.beside.values() for index in found.values()})
    decimal_mark = "," if marks == {","} else "."
    other = (
        dict(zip(others, read_loosely(table.grid, table.rows, others, decimal_mark).T, strict=True)) if others else {}
    )

    def series(column: int, at: Any = slice(None)) -> dict[str, np.ndarray]:
        return {name: other[index][at] for name, index in layout.beside.get(column, {}).items()}

    rows = np.array(table.rows)
    if layout.symbol_column is None:
        dates, fallback = _daily_unless_intraday(stamps), _name_of(table, path)
        pieces = [
            Piece(column.asset or fallback, file, rows, dates, values[:, position], series(column.index), layout.basis)
            for position, column in enumerate(layout.columns)
        ]
    else:
        symbols = pd.Series(table.grid.column(layout.symbol_column, table.rows), dtype=object)
        groups = symbols.groupby(symbols, sort=False).indices
        if "" in groups:
            raise DataError(f"{table.place(groups[''][0])} names no asset. Fill in its symbol or delete the row.")
        pieces = [
            Piece(
                str(symbol),
                file,
                rows[at],
                _daily_unless_intraday(stamps[at]),
                values[at, 0],
                series(layout.columns[0].index, at),
                layout.basis,
            )
            for symbol, at in sorted(groups.items(), key=lambda group: group[1][0])
        ]
    pieces = [restated(piece, notes) for piece in pieces]
    if name:
        if len(pieces) > 1:
            raise UsageError(f"{name}={file} names one asset, but the file has {len(pieces)}. Leave out '{name}='.")
        pieces = [replace(pieces[0], asset=name)]

    decimal = ", decimal comma" if "," in marks else ""
    column = repr(table.header[table.date_column] or f"column {table.date_column + 1}")
    notes.append(f"{file}: {table.grid.description}{decimal}; dates from {column}, {how}; {layout.description}.")
    warnings.extend(table.warnings)
    guessed = [piece.asset for piece in pieces if not piece.asset.isascii()]
    if guessed and not form.encoding and table.grid.description.startswith(source.CODE_PAGES):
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
