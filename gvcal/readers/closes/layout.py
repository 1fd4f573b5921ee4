"""Which columns of a table hold closes, and whose they are."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from dataclasses import field as default

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market import dates, vocabulary
from gvcal.market.checks import PRICES_FROM_RETURNS
from gvcal.market.vocabulary import key, plain, rank
from gvcal.readers.closes.bracketing import Bar, find_bar
from gvcal.readers.closes.symbols import symbol_column
from gvcal.readers.tables import numbers
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import HEAD_ROWS
from gvcal.readers.tables.table import DatedTable

_CLOSE, _PRICE, _ADJUSTED, _OTHER = "close", "price", "adjusted", "other"
_MOST_IN_A_BAR = 16  # columns of numbers
_ROLES = {
    word: role
    for role, words in (
        (_OTHER, vocabulary.OTHER_FIELD),
        (_PRICE, vocabulary.CLOSE[1]),
        (_CLOSE, vocabulary.CLOSE[0]),
        (_ADJUSTED, vocabulary.ADJUSTED),
    )
    for word in words
}


@dataclass(frozen=True)
class Column:
    """A column, with what its header says: `role` is None for an unknown `field`, `asset` is "" if none is named.

    `by_numbers` marks a role that its values gave, and not its header.
    """

    index: int
    header: str
    field: str
    role: str | None
    asset: str = ""
    by_numbers: bool = False


@dataclass(frozen=True)
class Layout:
    """The columns of closes. In a long table there is one, and `symbol_column` says whose each row is.

    `beside` gives, for the index of a column of closes, the columns of its other series by their names in
    `vocabulary.SERIES`. Adjusted closes also have "close", on whose basis the others are, and closes as quoted
    have "adjusted".
    """

    columns: list[Column]
    symbol_column: int | None
    description: str
    beside: dict[int, dict[str, int]] = default(default_factory=dict)
    basis: str | None = None


def find_layout(table: DatedTable, stamps: pd.DatetimeIndex, form: FileForm) -> Layout:
    columns = _columns(table)
    if form.own_file:
        return _wide(table, columns, columns)
    if form.symbol_column:
        symbol: int | None = _asked_for(table, columns, form.symbol_column, "`symbol_column`")[0].index
    else:
        by_index = {column.index: column.header for column in columns}
        symbol = symbol_column(table, by_index, [column.index for column in columns if column.role is None])
    candidates = [column for column in columns if column.index != symbol and not _is_label(table, column)]
    if not candidates:
        raise DataError(f"{table.grid.name}: no column holds numbers. Check the file, or pass `price_column`.")
    if not any(column.role in (_CLOSE, _PRICE, _ADJUSTED) for column in candidates):
        candidates = _with_bar(table, stamps, symbol, candidates, form)
        known = {column.index: column for column in candidates}
        columns = [known.get(column.index, column) for column in columns]

    if form.price_column:
        chosen = _asked_for(table, columns, form.price_column, "`price_column`")
    elif symbol is None and _is_wide(candidates):
        return _wide(table, columns, candidates)
    else:
        chosen = _by_role(table, candidates, form.adjusted)
    if len({column.asset for column in chosen}) < len(chosen) or (symbol is not None and len(chosen) > 1):
        headers = listing(repr(column.header) for column in chosen)
        raise DataError(f"{table.grid.name}: {headers} could each be the close. Choose one with `price_column`.")
    names = "" if symbol is None else f", assets from {table.header[symbol]!r}"
    description = f"closes from {repr(chosen[0].field) if chosen[0].field else 'its one column of numbers'}{names}"
    if chosen[0].by_numbers:
        description = f"one asset's bars, as a high and a low bracket them, with closes from {_title(chosen[0])}{names}"
    return Layout(chosen, symbol, description, _beside(chosen, candidates), _basis(chosen[0], candidates))


def _title(column: Column) -> str:
    return repr(column.header) if column.header else f"column {column.index + 1}"


def _with_bar(
    table: DatedTable, stamps: pd.DatetimeIndex, symbol: int | None, columns: list[Column], form: FileForm
) -> list[Column]:
    """The columns with the roles of an open, a high, a low and a close, if their numbers show one asset's bar."""
    if not 4 <= len(columns) <= _MOST_IN_A_BAR:
        return columns
    positions = np.arange(len(table.rows))
    if symbol is not None:
        symbols = np.array(table.grid.column(symbol, table.rows))
        positions = positions[symbols == symbols[0]]
    positions = positions[np.argsort(stamps[positions], kind="stable")][-HEAD_ROWS:]
    rows = [table.rows[position] for position in positions]
    mark = form.decimal or numbers.decimal_mark(table.sample(columns[0].index) + table.sample(columns[1].index))
    bar = find_bar(numbers.read_loosely(table.grid, rows, [column.index for column in columns], mark))
    if bar is None:
        return columns

    first, last = _open_and_close(table, columns, bar, form)
    fields = {bar.high: "high", bar.low: "low", first: "open", last: "close"}
    if table.header_at is None:
        fields[max(bar.high, bar.low, *bar.between) + 1] = "volume"
    return [
        replace(column, field=fields[at], role=_ROLES[fields[at]], asset="", by_numbers=True)
        if at in fields
        else column
        for at, column in enumerate(columns)
    ]


def _open_and_close(
    table: DatedTable, columns: list[Column], bar: Bar, form: FileForm
) -> tuple[int | None, int | None]:
    """By the user's word, a known header, the numbers, or without a header the usual order."""
    between = [at for at in bar.between if columns[at].role is None]
    opens = [at for at in bar.between if key(columns[at].field) in vocabulary.OPEN]
    if form.price_column:
        asked = [column.index for column in _asked_for(table, _columns(table), form.price_column, "`price_column`")]
        others = opens or [at for at in between if columns[at].index not in asked]
        close = next((at for at in between if columns[at].index in asked), None)
        return others[0] if len(others) == 1 else None, close
    if opens and len(between) == 1:
        return opens[0], between[0]
    if bar.close in between:
        return bar.open, bar.close
    if table.header_at is None and (bar.high, bar.low, bar.between) == (1, 2, (0, 3)):
        return 0, 3
    offers = " or ".join(
        f"`price_column='{columns[at].header or columns[at].index + 1}'`" for at in between or bar.between
    )
    raise DataError(
        f"{table.grid.name}: {_title(columns[bar.high])} and {_title(columns[bar.low])} bracket other columns, as the "
        f"high and low of one asset do. Which of them is the close? Pass {offers}."
    )


_CLOSES_BESIDE = {_CLOSE: "close", _PRICE: "close", _ADJUSTED: "adjusted"}


def _beside(chosen: list[Column], columns: list[Column]) -> dict[int, dict[str, int]]:
    by_asset: dict[str, dict[str, int]] = {}
    for column in columns:
        name = _CLOSES_BESIDE.get(column.role or "") or vocabulary.SERIES.get(key(column.field))
        if name:
            by_asset.setdefault(column.asset, {}).setdefault(name, column.index)
    beside = {}
    for close in chosen:
        found = {name: index for name, index in by_asset.get(close.asset, {}).items() if index != close.index}
        if close.role != _ADJUSTED:
            found.pop("close", None)
        if close.role not in (_CLOSE, _PRICE):
            found.pop("adjusted", None)
        if close.role != _OTHER:
            beside[close.index] = found
    return beside


def _basis(close: Column, columns: list[Column]) -> str | None:
    """A lone "Close" may be either: yfinance writes adjusted closes under it."""
    if close.role == _ADJUSTED:
        return "adjusted"
    return "raw" if close.role == _CLOSE and any(column.role == _ADJUSTED for column in columns) else None


def _columns(table: DatedTable) -> list[Column]:
    """Every column but the dates, from a header of one row or of a row of fields and a row of assets."""
    indices = [index for index in range(len(table.header)) if index != table.date_column]
    near = table.above[-3:] if table.header_at is not None else []
    for fields in reversed(near):
        closes = [index for index in indices if _ROLES.get(key(fields[index])) in (_CLOSE, _PRICE, _ADJUSTED)]
        for names in (row for row in reversed(near) if row is not fields and closes):
            repeated = len({key(fields[index]) for index in closes}) < len(closes) or not all(
                fields[i] for i in indices
            )
            labelled = rank(names[table.date_column], vocabulary.SYMBOL) == 0 and all(names[i] for i in indices)
            distinct = {names[index] for index in indices} - {""}
            if labelled or (repeated and len(distinct) > 1):
                pairs = zip(indices, _spread(fields, indices), _spread(names, indices), strict=True)
                return [Column(i, f"{name} {field}", field, _ROLES.get(key(field)), name) for i, field, name in pairs]
    if not any(table.header[index] for index in indices) and len(near) > 1 and all(near[-2][i] for i in indices):
        return [_parse_header(index, near[-2][index]) for index in indices]  # pandas puts "Date" on a row of its own
    return [_parse_header(index, table.header[index]) for index in indices]


def _spread(cells: list[str], indices: list[int]) -> list[str]:
    """A merged cell's text stands only in its first column."""
    spread = [""]
    for index in indices:
        spread.append(cells[index] or spread[-1])
    return spread[1:]


def _parse_header(index: int, header: str) -> Column:
    """Read "Close", "Prev. Close", "AAPL.Close", "Close_AAPL" or "('Close', 'AAPL')"."""
    text = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1 \2", header)
    words = {plain(word) for word in re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))}
    cuts = list(re.finditer(r"[\s._:|/-]+", text))
    splits = [(text[cut.end() :], text[: cut.start()]) for cut in cuts]
    splits += [(text[: cut.start()], text[cut.end() :]) for cut in reversed(cuts)]
    for field, asset in [(text, ""), *splits]:
        if role := _ROLES.get(key(field)):
            if role != _OTHER and words & vocabulary.NOT_TODAYS_CLOSE:
                return Column(index, header, header, _OTHER)
            if role != _OTHER and words & vocabulary.ADJUSTING:
                return Column(index, header, field, _ADJUSTED, "" if plain(asset) in vocabulary.ADJUSTING else asset)
            return Column(index, header, field, role, asset)
    return Column(index, header, header, _OTHER if words and words <= vocabulary.NOT_TODAYS_CLOSE else None)


def _is_label(table: DatedTable, column: Column) -> bool:
    """Whether a column holds text, further dates or row numbers."""
    sample = table.sample(column.index, 5)
    if not sample:
        return not column.header
    if key(column.header) in vocabulary.SECURITY | {"iid"} and len(column.header) > 2 and all(map(str.isalnum, sample)):
        return True
    if not any(map(numbers.is_number, sample)):
        return column.role is None or any(map(dates.is_date, sample))
    if rank(column.header, vocabulary.DATE) is not None and all(map(dates.is_date, sample)):
        return True
    counting = all(map(str.isdecimal, sample)) and len({int(cell) - at for at, cell in enumerate(sample)}) == 1
    return counting and re.fullmatch(r"|unnamed\d+|index|id|row|no|nr|x", plain(column.header)) is not None


def _is_wide(columns: list[Column]) -> bool:
    """Whether the headers are assets. LOW, OPEN and NET are tickers too, and "Gold Price" is a name."""
    if any(column.role in (_CLOSE, _ADJUSTED) for column in columns):
        return False
    owners = Counter(column.asset for column in columns)
    fields = [column for column in columns if column.role and (not column.asset or owners[column.asset] > 1)]
    if all(column.role == _OTHER for column in columns):
        fields = columns
    words = {key(column.field) for column in fields}
    if len(fields) == len(columns) or (words & vocabulary.HIGH and words & vocabulary.LOW):
        return False
    return all(column.header.isupper() and len(column.header) <= 5 for column in fields)


def _wide(table: DatedTable, columns: list[Column], assets: list[Column]) -> Layout:
    if len(assets) > 1 and not all(column.header for column in assets):
        raise DataError(
            f"{table.grid.name}: column {next(c.index for c in assets if not c.header) + 1} holds numbers but has no "
            "header. Name every column in a first row, such as Date,KO,AAPL, or pick one by number with `price_column`."
        )
    taken = {column.index for column in assets}
    left_out = [repr(column.header) for column in columns if column.header and column.index not in taken]
    description = "a column per asset" + (f", leaving out {listing(left_out)}" if left_out else "")
    return Layout([Column(c.index, c.header, c.header, _CLOSE, c.header) for c in assets], None, description)


def _asked_for(table: DatedTable, columns: list[Column], wanted: str, keyword: str) -> list[Column]:
    for matches in (
        [column for column in columns if column.header == wanted],
        [column for column in columns if plain(wanted) in (plain(column.header), plain(column.field))],
        [column for column in columns if column.index == table.numbered(wanted)],
    ):
        if matches:
            return matches
    headers = [column.header for column in columns]
    raise UsageError(f"{table.grid.name}: {keyword} names an {unknown('column', wanted, headers)}")


def _by_role(table: DatedTable, columns: list[Column], adjusted: bool) -> list[Column]:
    for role in (_ADJUSTED,) if adjusted else (_CLOSE, _PRICE, _ADJUSTED):
        matches = [column for column in columns if column.role == role]
        if matches:
            return [column for column in matches if not column.asset] or matches
    if any(key(column.field) in vocabulary.RETURN for column in columns) and all(c.role for c in columns):
        raise DataError(f"{table.grid.name} holds returns, not prices. {PRICES_FROM_RETURNS}")
    if not adjusted and len(columns) == 1 and columns[0].role is None:
        return columns
    raise DataError(
        f"{table.grid.name}: none of {listing(repr(column.header) for column in columns)} is "
        f"{'an adjusted' if adjusted else 'a'} close. Name the column with `price_column`."
    )
