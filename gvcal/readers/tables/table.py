"""Finding the table in a grid: its header under any titles, its date column, and its rows above any notes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import filterfalse, islice
from pathlib import Path

from gvcal.errors import DataError, UsageError, unknown
from gvcal.market import dates, vocabulary
from gvcal.market.period import Period
from gvcal.readers.tables import numbers
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import HEAD_ROWS, Grid
from gvcal.readers.tables.opening import open_grids
from gvcal.readers.tables.reshaping import with_plain_dates
from gvcal.readers.tables.trimming import within

Names = tuple[frozenset[str], ...]

_LIKE_A_DATE = re.compile(r"\d+[-/.]|-?\d{5}")
_MOST_FOOTER_ROWS = 12  # with numbers, such as a mean and a total


@dataclass(frozen=True, eq=False)
class DatedTable:
    """The dated rows of a grid.

    Attributes:
        above: the rows that are not empty above the first dated one, padded to one width.
        header_at: which of those names the columns; None if the file has no header.
        rows, date_texts: the grid's row and the date cell of each dated row.
    """

    grid: Grid
    above: list[list[str]]
    header_at: int | None
    date_column: int
    rows: list[int]
    date_texts: list[str]
    warnings: list[str]

    @property
    def header(self) -> list[str]:
        return [""] * next(self.grid.widths(self.rows[:1])) if self.header_at is None else self.above[self.header_at]

    def sample(self, column: int, most: int = 40) -> list[str]:
        """The first cells of a column that are not missing, from the head of the file."""
        head = self.grid.head
        cells = (head[row][column] for row in self.rows[:HEAD_ROWS] if row < len(head) and column < len(head[row]))
        return list(islice(filterfalse(numbers.is_missing, cells), most))

    def numbered(self, wanted: str) -> int | None:
        """The column that a user names by its number from 1."""
        return int(wanted) - 1 if wanted.isdecimal() and 1 <= int(wanted) <= len(self.header) else None

    def place(self, position: int) -> str:
        return self.grid.place(self.rows[position])


def open_tables(path: Path, form: FileForm, period: Period | None = None) -> list[DatedTable]:
    """A file's tables: one, unless several sheets are chosen or several stand side by side.

    With a `period`, rows outside it are not looked at.
    """
    is_date = cache(lambda text: dates.is_date(text, form.date_format))
    grids = [part for grid in open_grids(path, form, is_date) for part in with_plain_dates(grid, is_date)]
    return [_find_table(grid, form, is_date, period) for grid in grids]


def _find_table(grid: Grid, form: FileForm, is_date: Callable[[str], bool], period: Period | None) -> DatedTable:
    date_names: Names = (frozenset([vocabulary.key(form.date_column)]),) if form.date_column else vocabulary.DATE
    column, first, header_row = _locate(grid, form, date_names, is_date)
    if period is not None:
        grid = within(grid, column, first, period, form)

    kept = [row for row in range(first) if any(grid.head[row])]
    above = [list(grid.head[row]) for row in kept]
    header_at = None if header_row is None else kept.index(header_row)
    if header_at is not None and column == 0 and _lacks_row_label(above[header_at], grid.head[first], date_names):
        above[header_at].insert(0, "")
    width = len(grid.head[first]) if header_at is None else len(above[header_at])
    above = [(cells + [""] * width)[:width] for cells in above]

    rows, texts = _rows_with_dates(grid, column, first, header_row, is_date)
    return DatedTable(grid, above, header_at, column, rows, texts, check_widths(grid, rows, width))


def _locate(
    grid: Grid, form: FileForm, date_names: Names, is_date: Callable[[str], bool]
) -> tuple[int, int, int | None]:
    """The date column, the first dated row and the header row."""
    head = grid.head
    filled = [row for row, cells in enumerate(head) if any(cells)]

    def dated(row: int, column: int) -> bool:
        return 1 < len(head[row]) > column and is_date(head[row][column])

    found: list[tuple[int, int, int, int, int]] = []
    rank = cache(lambda cell: vocabulary.rank(cell, date_names))
    for at, row in enumerate(filled):
        if any(dated(row, column) for column in range(3)):
            continue
        for column, cell in enumerate(head[row]):
            if cell and not cell[-1].isdigit() and (order := rank(cell)) is not None:
                below = [later for later in filled[at + 1 :] if dated(later, column)]
                if below and below[0] in filled[at + 1 : at + 4]:
                    found.append((order, -len(below), -row, column, below[0]))
    if found:
        order, _, row, column, first = min(found)
        twins = [entry[3] for entry in found if entry[0] == order and entry[2] == row]
        _check_one_calendar(grid, -row, twins, [later for later in filled if later >= first and dated(later, column)])
        return column, first, -row
    if form.date_column:
        headers = max((head[row] for row in filled[:20]), key=lambda cells: sum(map(bool, cells)), default=[])
        if any(rank(cell) is not None for cell in headers):
            raise DataError(f"{grid.name}: column {form.date_column!r} holds no dates. Pass `date_format`.")
        raise UsageError(f"{grid.name}: `date_column` names an {unknown('column', form.date_column, headers)}")

    # No header says "date": go by the cells. A bare number counts as a date only in the first column.
    counts = {
        column: [row for row in filled if dated(row, column) and not dates.is_count(head[row][column])]
        for column in range(8)
    }
    column = max(counts, key=lambda index: len(counts[index]))
    rows = counts[column]
    if len(rows) < 2:
        column, rows = 0, [row for row in filled if dated(row, 0)]
    rows = [
        row for row in rows if any(numbers.is_number(cell) for cell in head[row][column + 1 :] + head[row][:column])
    ]
    if not rows:
        raise DataError(
            f"{grid.name}: no table with dates in its first {HEAD_ROWS} rows. It needs a date column and a column of "
            "prices; if it has them, pass `date_column` and `date_format`."
        )
    titles = [row for row in filled if row < rows[0] and not dated(row, column) and len(head[row]) > 1]
    return column, rows[0], _header_among(grid, titles, column)


def _header_among(grid: Grid, titles: list[int], column: int) -> int | None:
    """The last of the rows above the dates; or where each is labelled, as by Datastream, that of names or codes."""
    labels = {row: "".join(grid.head[row][column : column + 1]) for row in titles}
    if titles and _LIKE_A_DATE.match(labels[titles[-1]]) and any(map(numbers.is_number, grid.head[titles[-1]][1:])):
        raise DataError(
            f"{grid.place(titles[-1])}: {labels[titles[-1]]!r} is not a date. Fix the row or pass `date_format`."
        )
    for row in titles:
        cells = [cell for cell in grid.head[row] if cell]
        is_full = len(set(cells)) == len(cells) >= sum(map(bool, grid.head[titles[-1]]))
        is_block = all(labels[later] and vocabulary.key(labels[later]) not in vocabulary.ANY_CLOSE for later in titles)
        if is_full and is_block and vocabulary.rank(labels[row], vocabulary.SYMBOL) is not None:
            return row if vocabulary.key(labels[titles[-1]]) in vocabulary.ATTRIBUTE else titles[-1]
    return titles[-1] if titles else None


def _check_one_calendar(grid: Grid, header_row: int, columns: list[int], rows: list[int]) -> None:
    days = {tuple(text[:10] for text in grid.column(column, rows)) for column in columns}
    if len(days) > 1:
        names = ", ".join(repr(grid.head[header_row][column]) for column in columns)
        raise DataError(
            f"{grid.place(header_row)}: the date columns {names} differ. Choose one with `date_column`, "
            "or save each table in a file of its own."
        )


def _lacks_row_label(header: list[str], first_row: list[str], date_names: Names) -> bool:
    """R writes no header over its row names."""
    return len(first_row) == len(header) + 1 and bool(first_row[-1]) and vocabulary.rank(header[0], date_names) is None


def _rows_with_dates(
    grid: Grid, column: int, first: int, header_row: int | None, is_date: Callable[[str], bool]
) -> tuple[list[int], list[str]]:
    """Rows with a date. One with numbers but no date is an error among them, and a note or a total below them."""
    start = first if header_row is None else header_row + 1
    body = range(start, len(grid.lines))
    texts = grid.column(column, body)
    mark = ord(grid.delimiter)
    rows = [row for row, text in zip(body, texts, strict=True) if is_date(text) and mark in grid.lines[row]]
    if len(rows) < len(body):
        footer = 0
        for row in sorted(set(body).difference(rows)):
            cells, text = grid.cells(row), texts[row - start]
            if (
                cells in grid.head[:first]
                or cells[0].startswith("#")
                or not any(map(numbers.is_number, cells[1:] + cells[:column]))
            ):
                continue
            footer += row > rows[-1]
            if first < row < rows[-1] or _LIKE_A_DATE.match(text) or footer > _MOST_FOOTER_ROWS:
                raise DataError(f"{grid.place(row)}: {text!r} is not a date. Fix the row or pass `date_format`.")
    return rows, [texts[row - start] for row in rows]


def check_widths(grid: Grid, rows: list[int], width: int) -> list[str]:
    """A row with more cells than the header has its values under the wrong names."""
    short = []
    for row, cells in zip(rows, grid.widths(rows), strict=True):
        if cells > width and any(grid.cells(row)[width:]):
            raise DataError(
                f"{grid.place(row)} has {cells} cells under a header of {width}. A number with an unquoted "
                f"{grid.delimiter!r} in it does this; quote the numbers or export with another separator."
            )
        if cells < width:
            short.append(row)
    if short == rows[-1:] and len(rows) > 1:
        raise DataError(
            f"{grid.place(short[0])} stops short, so the file looks cut off. Export it again or delete the row."
        )
    if short and len(short) < len(rows):
        return [f"{grid.place(short[0])} and {len(short) - 1} more have too few cells; the last ones count as empty."]
    return []
