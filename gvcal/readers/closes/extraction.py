"""From one table to each asset's rows of it."""

import re

import numpy as np
import pandas as pd

from gvcal.errors import DataError
from gvcal.market import vocabulary
from gvcal.market.checks import PRICES_FROM_RETURNS, are_net_returns
from gvcal.market.dates import read_dates
from gvcal.readers.closes.days import days_of_closes
from gvcal.readers.closes.layout import Layout, find_layout
from gvcal.readers.closes.pieces import Piece
from gvcal.readers.closes.restating import restated
from gvcal.readers.closes.symbols import symbols_of
from gvcal.readers.tables import source
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.numbers import read_loosely, read_numbers
from gvcal.readers.tables.table import DatedTable

_JUDGED_ASSETS = 20


def pieces_of(
    table: DatedTable, file_name: str, form: FileForm, only_file: bool, notes: list[str], warnings: list[str]
) -> list[Piece]:
    """An asset that the table does not name is called `file_name`. What is assumed goes into `notes`."""
    grid = table.grid
    stamps, how = read_dates(_with_clock(table), form.date_format, table.place)
    layout = find_layout(table, stamps, form)
    values, marks = read_numbers(grid, table.rows, {column.index: column.header for column in layout.columns}, form)
    decimal = ", decimal comma" if "," in marks else ""
    column = repr(table.header[table.date_column] or f"column {table.date_column + 1}")
    notes.append(f"{grid.name}: {grid.description}{decimal}; dates from {column}, {how}; {layout.description}.")
    warnings.extend(table.warnings)

    if not form.own_file:
        stamps = days_of_closes(table, stamps, form.date_shift, only_file, notes, warnings)
    beside = _other_series(table, layout, "," if marks == {","} else ".")
    if vocabulary.key(layout.columns[0].field) in vocabulary.SIGNED_PRICE:
        values, beside = _without_signs(grid.name, values, beside, notes)

    def piece(asset: str, position: int, dates: np.ndarray, at: slice | np.ndarray = slice(None)) -> Piece:
        columns = layout.beside.get(layout.columns[position].index, {})
        series = {name: beside[index][at] for name, index in columns.items()}
        return Piece(asset, grid.name, rows[at], dates, values[at, position], series, layout.basis)

    rows = np.array(table.rows if grid.origins is None else list(map(grid.origin, table.rows)))
    if layout.symbol_column is None:
        dates, fallback = _daily_unless_intraday(stamps), grid.asset or _title_symbol(table) or file_name
        pieces = [piece(column.asset or fallback, position, dates) for position, column in enumerate(layout.columns)]
    else:
        symbols = symbols_of(table, layout.symbol_column, bool(form.symbol_column), notes)
        groups = sorted(symbols.groupby(symbols).indices.items(), key=lambda group: group[1][0])
        pieces = [piece(str(symbol), 0, _daily_unless_intraday(stamps[at]), at) for symbol, at in groups]

    judged = pieces[:_JUDGED_ASSETS]
    if sum(are_net_returns(one.closes) for one in judged) > len(judged) / 2:
        raise DataError(f"{grid.name} holds returns, not prices. {PRICES_FROM_RETURNS}")
    if not form.encoding and grid.description.startswith(source.CODE_PAGES):
        warnings += source.guessed_names(grid.name, (one.asset for one in pieces), "pass `encoding`")
    return [restated(one, notes) for one in pieces]


def _other_series(table: DatedTable, layout: Layout, decimal: str) -> dict[int, np.ndarray]:
    indices = sorted({index for found in layout.beside.values() for index in found.values()})
    return dict(zip(indices, read_loosely(table.grid, table.rows, indices, decimal).T, strict=True)) if indices else {}


def _without_signs(
    name: str, closes: np.ndarray, beside: dict[int, np.ndarray], notes: list[str]
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    if count := np.count_nonzero(closes < 0):
        notes.append(f"{name}: a minus marks a bid/ask midpoint, as in CRSP; {count:,} are taken without it.")
    if count := np.count_nonzero(closes == 0):
        notes.append(f"{name}: 0 marks a missing price, as in CRSP; {count:,} are left out.")
    return np.where(closes == 0, np.nan, np.abs(closes)), {index: np.abs(values) for index, values in beside.items()}


def _with_clock(table: DatedTable) -> list[str]:
    """The date cells, joined to a separate column of times if there is one."""
    for index, header in enumerate(table.header):
        is_named = vocabulary.plain(header) in vocabulary.CLOCK
        if index != table.date_column and (is_named or (not header and index == table.date_column + 1)):
            clocks = table.grid.column(index, table.rows)
            if is_named:
                clocks = [re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", text) for text in clocks]
            if all(re.match(r"\d\d?:\d\d", clock) for clock in clocks) and ":" not in table.date_texts[0]:
                return [f"{date} {clock}" for date, clock in zip(table.date_texts, clocks, strict=True)]
    return table.date_texts


def _daily_unless_intraday(stamps: pd.DatetimeIndex) -> np.ndarray:
    days = stamps.normalize()
    return (stamps if stamps.nunique() > 1.5 * days.nunique() else days).to_numpy()


def _title_symbol(table: DatedTable) -> str | None:
    """The symbol that a title row gives: "Ticker: KO", or a lone "AAPL.OQ"."""
    for cells in table.above[: table.header_at]:
        title = " ".join(filter(None, cells))
        if match := re.fullmatch(r"(?i:symbol|ticker)[: ]+(\S+)|([A-Z0-9]{1,6}\.[A-Z]{1,2})", title):
            return match[1] or match[2]
    return None
