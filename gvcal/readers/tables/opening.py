"""From a path to its grids: one for text, Parquet, Stata or JSON, and one for each chosen sheet of a workbook."""

import io
import re
import shlex
from collections.abc import Callable
from pathlib import Path

from gvcal.errors import DataError, UsageError, listing
from gvcal.readers.tables import formats, source
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.formats import Unnest
from gvcal.readers.tables.grid import HEAD_ROWS, Grid, dated_rows
from gvcal.readers.tables.source import check_limit
from gvcal.readers.tables.spaces import from_spaced

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def open_grid(
    path: Path, form: FileForm, is_date: Callable[[str], bool], percents: bool = False, unnest: Unnest | None = None
) -> Grid:
    """The one grid of a file that is to hold one table."""
    grid, *others = open_grids(path, form, is_date, one_table=True, percents=percents, unnest=unnest)
    if others:
        raise UsageError(f"{path} is read one sheet at a time. Pass `sheet` once.")
    return grid


def open_grids(
    path: Path,
    form: FileForm,
    is_date: Callable[[str], bool],
    one_table: bool = False,
    percents: bool = False,
    unnest: Unnest | None = None,
) -> list[Grid]:
    """`is_date` picks the delimiter or the sheet: the right one sets dates apart from other cells."""
    name = "standard input" if str(path) == "-" else str(path)
    data = source.read_bytes(path, name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = formats.from_workbook(data, name, form, percents)
        return list(sheets.values()) if form.sheets else [_only_table(name, sheets, is_date, one_table)]
    if data.startswith(b"PAR1"):
        return [formats.from_parquet(data, name, form)]
    if data.startswith(b"<stata_dta>") or ".dta" in path.name.lower():
        return [formats.from_stata(data, name, form)]
    data, encoding = source.to_utf8(data, name, form.encoding)
    if b"\0" in data:
        raise DataError(f"{name} holds binary data, not a table. Export it as CSV or xlsx, or pass `encoding`.")
    if re.match(rb'\s*(\[\s*[\[{]|\{\s*")', data):
        return [formats.from_json(data, name, form, unnest)]
    return [_from_text(data, name, encoding, is_date)]


def _only_table(name: str, sheets: dict[str, Grid], is_date: Callable[[str], bool], one_table: bool) -> Grid:
    tables = [title for title, grid in sheets.items() if dated_rows(grid.lines[:HEAD_ROWS], ",", is_date) > 2]
    if len(tables) > 1:
        offers = " ".join(f"`sheet` {shlex.quote(title)}" for title in tables[:3])
        cure = "Choose one with `sheet`." if one_table else f"Name those to read, as in {offers}."
        raise DataError(f"{name} has tables on several sheets: {listing(tables)}. {cure}")
    return sheets[tables[0]] if tables else max(sheets.values(), key=lambda grid: len(grid.lines))


def _from_text(data: bytes, name: str, encoding: str, is_date: Callable[[str], bool]) -> Grid:
    if len(data) > source.MAX_ROWS:
        check_limit(name, data.count(b"\n") or data.count(b"\r"), source.MAX_ROWS, "rows")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = [line.removesuffix(b"\n") for line in io.BytesIO(data)]  # several times quicker than splitlines
    if b'"' in data:
        _join_quoted_breaks(lines)
    head = lines[:HEAD_ROWS]
    widest = max(head, key=len, default=b"")
    check_limit(name, max(map(widest.count, b",;\t")), source.MAX_COLUMNS, "columns")

    counts = {mark: dated_rows(head, mark, is_date) for mark in _DELIMITERS}
    if not any(counts.values()):  # the date may be in three columns
        delimiter = max(_DELIMITERS, key=lambda mark: sum(line.count(mark.encode()) for line in head))
    else:
        delimiter = max(counts, key=counts.__getitem__)
    filled = len(list(filter(bytes.strip, head)))
    is_throughout = delimiter != "," and sum(delimiter.encode() in line for line in head) > filled / 2
    is_delimited = counts[delimiter] >= filled / 4 or (counts[delimiter] and is_throughout)  # a header alone may tell
    if not is_delimited and (spaced := from_spaced(name, lines, encoding)):
        return spaced
    return Grid(name, lines, delimiter, f"{encoding}, {_DELIMITERS[delimiter]}")


def _join_quoted_breaks(lines: list[bytes]) -> None:
    """Pull a quoted cell that spans lines onto its first, leaving the others empty so that row numbers hold."""
    for row, line in enumerate(lines):
        if line.count(b'"') % 2 and re.search(rb'(^|[,;\t|])"[^"]*(""[^"]*)*$', line):
            last = next((end for end in range(row + 1, min(row + 6, len(lines))) if lines[end].count(b'"') % 2), None)
            if last is not None:
                lines[row : last + 1] = [b" ".join(lines[row : last + 1])] + [b""] * (last - row)
