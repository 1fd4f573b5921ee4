"""Grids whose dates are not one plain column: three columns, early Unix time, or a column for each asset."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from gvcal.market import dates, vocabulary
from gvcal.readers.tables import numbers
from gvcal.readers.tables.grid import Grid, as_line

_FIRST_COLUMNS = 6  # in which a date is looked for
_SAMPLED_ROWS = 30
_DAY = 86_400
_INTEGER = re.compile(r"-?\d{1,19}")
_YEAR = re.compile(r"(18|19|20)\d\d")


def with_plain_dates(grid: Grid, is_date: Callable[[str], bool]) -> list[Grid]:
    """The grid, or its parts, each with one column of dates that `dates` can read."""
    rows = _data_rows(grid)
    for reshape in (_with_early_unix_time, _with_joined_dates):
        if (reshaped := reshape(grid, rows)) is not grid:
            grid, rows = reshaped, _data_rows(reshaped)
    return _side_by_side(grid, rows[-_SAMPLED_ROWS:], is_date) or [grid]


def _data_rows(grid: Grid) -> list[int]:
    """The rows of the head that hold several numbers."""

    def is_data(cells: list[str]) -> bool:
        return sum(numbers.is_number(cell) or dates.is_date(cell) for cell in cells[: 2 * _FIRST_COLUMNS]) > 1

    return [row for row, cells in enumerate(grid.head[: 2 * _SAMPLED_ROWS]) if is_data(cells)]


def _column(grid: Grid, rows: Sequence[int], index: int) -> list[str]:
    return ["".join(grid.head[row][index : index + 1]) for row in rows]


def _rewritten(grid: Grid, change: Callable[[int, list[str]], list[str]], description: str) -> Grid:
    lines = [as_line(change(row, grid.cells(row)), delimiter=grid.delimiter) for row in range(len(grid.lines))]
    return replace(grid, lines=lines, description=f"{grid.description}, {description}")


def _with_early_unix_time(grid: Grid, rows: Sequence[int]) -> Grid:
    """Before 1973 Unix time has too few digits to be known by its shape, so it is known by its steps of whole days."""
    for index in range(_FIRST_COLUMNS):
        cells = _column(grid, rows, index)
        if len(cells) < 3 or not all(map(_INTEGER.fullmatch, cells)) or not (unit := _unix_unit(cells)):
            continue
        least_digits = 9 + round(np.log10(unit))
        stamps = filter(_INTEGER.fullmatch, grid.column(index, range(len(grid.lines))))
        if all(len(stamp) >= least_digits and stamp[0] != "-" for stamp in stamps):
            return grid

        def as_text(row: int, cells: list[str], at: int = index, unit: int = unit) -> list[str]:
            if at < len(cells) and _INTEGER.fullmatch(cells[at]) and abs(int(cells[at])) < 1e10 * unit:
                cells[at] = str(datetime(1970, 1, 1) + timedelta(seconds=int(cells[at]) // unit))
            return cells

        return _rewritten(grid, as_text, "Unix time")
    return grid


def _unix_unit(cells: Sequence[str]) -> int | None:
    """Ticks in a second, if the cells step by days, weeks or months."""
    steps = np.abs(np.diff(np.array(list(map(int, dict.fromkeys(cells))), float)))
    for unit in (1, 1000):
        days = steps / unit / _DAY
        if len(days) > 1 and 0.9 < np.median(days) < 32 and np.mean(np.abs(days - days.round()) < 0.05) > 0.9:
            return unit
    return None


def _with_joined_dates(grid: Grid, rows: Sequence[int]) -> Grid:
    """Three neighbouring columns that hold a year, a month and a day become one."""
    for start in range(_FIRST_COLUMNS if len(rows) > 1 else 0):
        columns = [_column(grid, rows, start + offset) for offset in range(3)]
        years = [all(map(_YEAR.fullmatch, cells)) for cells in columns]
        small = [all(map(_is_month_or_day, cells)) for cells in columns]
        if years.count(True) == 1 and small.count(True) == 2 and len(set(zip(*columns, strict=True))) > 1:
            return _joined(grid, start, years.index(True), rows[0])
    return grid


def _is_month_or_day(cell: str) -> bool:
    return (cell.isdecimal() and len(cell) < 3 and 1 <= int(cell) <= 31) or vocabulary.plain(cell) in vocabulary.MONTHS


def _joined(grid: Grid, start: int, year: int, first_row: int) -> Grid:
    """Where the header does not say which is the month, the order stays, and the dates must settle it."""
    header_row = next((row for row in reversed(range(first_row)) if len(grid.head[row]) > start + 2), None)
    header = [] if header_row is None else grid.head[header_row]
    words = [vocabulary.plain(word) for word in header[start : start + 3]]
    others = [at for at in range(3) if at != year]
    order = [year, *others] if year == 0 else [*others, year]
    if words and (words[others[0]] in vocabulary.MONTH or words[others[1]] in vocabulary.DAY):
        order = [year, *others]
    elif words and (words[others[1]] in vocabulary.MONTH or words[others[0]] in vocabulary.DAY):
        order = [year, *reversed(others)]
    is_dated = any(vocabulary.rank(cell, vocabulary.DATE) == 0 for cell in header)

    def join(row: int, cells: list[str]) -> list[str]:
        parts = cells[start : start + 3]
        if len(parts) < 3 or (row < first_row and row != header_row):
            return cells
        date = "Date" if row == header_row else "-".join(parts[at] for at in order) if any(parts) else ""
        return [*cells[:start], *([] if is_dated else [date]), *cells[start + 3 :]]

    return _rewritten(grid, join, "a date in three columns")


def _side_by_side(grid: Grid, rows: Sequence[int], is_date: Callable[[str], bool]) -> list[Grid]:
    """Tables that stand side by side, each with dates of its own, as Bloomberg gives them; none if there is one."""
    if len(rows) < 2:
        return []
    above = [cells for row, cells in enumerate(grid.head[: rows[0]]) if any(cells) and not _is_dated(cells, is_date)]
    width = max(len(grid.head[row]) for row in rows)
    filled = [cells for cells in grid.head[: rows[-1] + 1] if len(cells) == width and _is_dated(cells, is_date)]
    starts = [at for at in range(width) if _holds_dates([cells[at] for cells in filled], _last(above, at), is_date)]
    if len(starts) < 2 or not above:
        return []

    valued = [at for at in range(width) if at not in starts and any(numbers.is_number(cells[at]) for cells in filled)]
    parts = [[start, *(at for at in valued if start < at < end)] for start, end in pairwise([*starts, width])]
    parts = [columns for columns in parts if len(columns) > 1]
    fields = [{vocabulary.key(_last(above, at)) for at in columns[1:]} & vocabulary.KNOWN for columns in parts]
    are_alike = all(own == fields[0] for own in fields) or all(own & vocabulary.ANY_CLOSE for own in fields)
    if len(parts) < 2 or not are_alike:
        return []
    table = [grid.cells(row) for row in range(len(grid.lines))]
    return [_part(grid, table, columns, is_date) for columns in parts]


def _is_dated(cells: list[str], is_date: Callable[[str], bool]) -> bool:
    """Whether a row has a date with a number after it."""
    return any(is_date(cell) and numbers.is_number(after) for cell, after in pairwise(cells))


def _last(above: Sequence[list[str]], index: int) -> str:
    return "".join(above[-1][index : index + 1]) if above else ""


def _holds_dates(cells: Sequence[str], header: str, is_date: Callable[[str], bool]) -> bool:
    """A number may be a date too, if the column moves one way and its header names no other field."""
    if not is_date(next(filter(None, cells), "")) or vocabulary.key(header) in vocabulary.FIELDS:
        return False
    known = [cell for cell in cells if not numbers.is_missing(cell)]
    if len(set(known)) < max(2, len(known)) or not all(map(is_date, known)):
        return False
    if not all(map(dates.is_count, known)):
        return True
    steps = np.diff([float(cell.replace(",", ".")) for cell in known])
    return len(steps) > 3 and abs(np.sign(steps).sum()) == len(steps) and len(set(steps)) < len(steps)


def _part(grid: Grid, table: Sequence[list[str]], columns: Sequence[int], is_date: Callable[[str], bool]) -> Grid:
    """One table. Where it is one asset's, a cell above it that is no field, date or number is that asset's name."""
    rows = [[cells[at] if at < len(cells) else "" for at in columns] for cells in table]
    first = next(row for row, cells in enumerate(rows) if _is_dated(cells, is_date))
    above = [(row, at) for row in reversed(range(first)) for at in reversed(range(len(columns)))]
    names = [(row, at) for row, at in above if _is_name(rows[row][at], is_date)]
    has_fields = any(vocabulary.key(rows[row][at]) in vocabulary.ANY_CLOSE for row, at in above)
    asset = f"column {columns[1] + 1}"
    if names and (has_fields or len(columns) == 2):
        row, at = _title(names) if has_fields else names[0]
        asset, rows[row][at] = rows[row][at], ""
    return Grid(
        f"{grid.name}, from column {columns[0] + 1}",
        [as_line(cells, delimiter=grid.delimiter) for cells in rows],
        grid.delimiter,
        f"{grid.description}, one of several tables side by side",
        asset,
    )


def _title(names: Sequence[tuple[int, int]]) -> tuple[int, int]:
    """Of the cells that could be a name, the nearest that is the only one in its row."""
    rows = [row for row, _ in names]
    return next((place for place in names if rows.count(place[0]) == 1), names[-1])


def _is_name(cell: str, is_date: Callable[[str], bool]) -> bool:
    word = vocabulary.key(re.sub(r"[._ ]?\d+$", "", cell))
    is_ticker = cell.isupper() and len(cell) <= 5 and word not in vocabulary.DATE[0] | vocabulary.ANY_CLOSE
    is_header = word in vocabulary.KNOWN | {"unnamed"} and not is_ticker
    return bool(cell) and not (is_header or is_date(cell) or numbers.is_missing(cell))
