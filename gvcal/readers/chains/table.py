"""Finding the tables of option quotes in a file by their headers, and the titles and notes around them."""

import re
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gvcal.errors import DataError
from gvcal.market import dates
from gvcal.market.chain_symbols import is_symbol
from gvcal.readers.chains.nested import unnested
from gvcal.readers.chains.roles import Roles
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import Grid
from gvcal.readers.tables.numbers import is_missing, is_number
from gvcal.readers.tables.opening import open_grid
from gvcal.readers.tables.table import check_widths

_SAMPLED_ROWS = 400
_PLAIN_NUMBER = re.compile(r"\d+([.,]\d+)?")  # several times quicker to know than any number
_LEAST_CELLS = 2  # in a row of quotes: a contract and its price


class Title(NamedTuple):
    """A row that is neither header nor quotes: above them, between their blocks, or below."""

    row: int
    cells: list[str]

    @property
    def text(self) -> str:
        """It may have had unquoted commas, so its cells are joined again."""
        return ", ".join(filter(None, self.cells))


@dataclass(frozen=True, eq=False)
class QuoteTable:
    """The rows under one header, which may be repeated over each of several blocks."""

    grid: Grid
    header: list[str]
    rows: list[int]

    @cached_property
    def _sampled(self) -> list[list[str]]:
        step = len(self.rows) // _SAMPLED_ROWS + 1
        return [self.grid.cells(row) for row in self.rows[::step]]

    def sample(self, column: int) -> list[str]:
        """Cells from all along a column, but for the missing ones."""
        return [cells[column] for cells in self._sampled if column < len(cells) and not is_missing(cells[column])]

    def column(self, index: int) -> list[str]:
        return self.grid.column(index, self.rows)


class QuoteFile(NamedTuple):
    tables: list[QuoteTable]
    titles: list[Title]
    warnings: list[str]


def open_quote_file(path: Path, form: FileForm, roles: Roles) -> QuoteFile:
    is_telling = cache(lambda text: is_symbol(text) or dates.is_date(text, form.date_format) or bool(roles.of(text)))
    grid = open_grid(path, form, is_telling, unnest=partial(unnested, roles=roles))
    first = _header_row(grid, roles)
    header = grid.head[first]
    least_roles = _roles_named(header, roles)

    blocks: dict[tuple[str, ...], list[int]] = {}
    titles = [Title(row, cells) for row, cells in enumerate(grid.head[:first]) if any(cells)]
    for row in range(first + 1, len(grid.lines)):
        cells = grid.cells(row)
        if cells == header or not any(cells):
            continue
        if _holds_quotes(cells, header):
            blocks.setdefault(tuple(header), []).append(row)
        elif _roles_named(cells, roles) >= max(least_roles, _LEAST_CELLS):
            header = cells
        else:
            titles.append(Title(row, cells))
    if not blocks:
        raise DataError(f"{grid.name} has no rows of option quotes under {grid.place(first)}. Check the export.")

    tables = [QuoteTable(grid, _aligned(list(names), grid.cells(rows[0])), rows) for names, rows in blocks.items()]
    warnings = [warning for table in tables for warning in check_widths(grid, table.rows, len(table.header))]
    return QuoteFile(tables, titles, warnings)


def _roles_named(cells: list[str], roles: Roles) -> int:
    return sum(bool(roles.of(cell)) for cell in cells if cell)


def _header_row(grid: Grid, roles: Roles) -> int:
    """The first that names most roles. A grid of volatilities may name none, and is then the first of the widest."""
    filled = {row: sum(map(bool, cells)) for row, cells in enumerate(grid.head[:-1] or grid.head)}
    named = {row: _roles_named(grid.head[row], roles) for row, count in filled.items() if count >= _LEAST_CELLS}
    if not named:
        raise DataError(f"{grid.name} holds no table. A chain needs a header, and a row for each strike or contract.")
    widest = max(filled.values())
    wide = [row for row in named if 2 * filled[row] > widest]
    return max(named if max(named.values()) > 2 else wide, key=named.__getitem__)


def _holds_quotes(cells: list[str], header: list[str]) -> bool:
    """A row has two numbers or symbols, or is as full as a row of quotes with one of them. A title has fewer."""
    if cells[0].casefold().startswith(("#", "total")):
        return False
    if len(list(islice(filter(_PLAIN_NUMBER.fullmatch, cells), _LEAST_CELLS))) == _LEAST_CELLS:
        return True
    values = len(list(islice(filter(_is_value, cells), _LEAST_CELLS)))
    is_full = len(cells) >= len(header) and 2 * sum(map(bool, cells)) > len(header)
    return values == _LEAST_CELLS or (values == 1 and is_full)


def _is_value(text: str) -> bool:
    return is_number(text.removesuffix("%")) or is_symbol(text)


def _aligned(header: list[str], first_row: list[str]) -> list[str]:
    """R writes no header over its row names."""
    is_short = len(first_row) == len(header) + 1 and first_row[-1] and first_row[0].isdecimal()
    return ["", *header] if is_short else header
