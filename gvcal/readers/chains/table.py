"""Finding a table of option quotes, whose rows may have a contract's symbol where other tables have a date."""

from functools import cache
from pathlib import Path

from gvcal.market import dates, vocabulary
from gvcal.market.chain_symbols import is_symbol
from gvcal.readers.chains.columns import KEY_HEADERS
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.opening import open_grid
from gvcal.readers.tables.table import DatedTable, check_widths, lacks_row_label, locate, rows_with_dates


def open_quote_table(path: Path, form: FileForm) -> DatedTable:
    """As `open_tables`, for one table. The table's `date_column` holds the expiries, or failing those the symbols."""
    is_key = cache(lambda text: is_symbol(text) or dates.is_date(text, form.date_format))
    grid = open_grid(path, form, is_key)
    names = (frozenset([vocabulary.key(form.date_column)]),) if form.date_column else KEY_HEADERS
    column, first, header_row = locate(grid, form, names, is_key)

    titles = [list(cells) for cells in grid.head[: header_row or 0] if any(cells)]
    header = [""] * len(grid.head[first]) if header_row is None else list(grid.head[header_row])
    if column == 0 and lacks_row_label(header, grid.head[first], names):
        header.insert(0, "")
    rows, texts = rows_with_dates(grid, column, first, header_row, is_key)
    return DatedTable(grid, [*titles, header], len(titles), column, rows, texts, check_widths(grid, rows, len(header)))
