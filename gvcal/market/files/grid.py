"""Any supported file as rows of delimited text. Workbooks and Parquet become text too, so one path reads all."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market.files import source
from gvcal.market.files.form import FileForm
from gvcal.market.files.source import check_limit
from gvcal.parallel import batches

HEAD_ROWS = 200
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


@dataclass(frozen=True, eq=False)
class Grid:
    """A file's rows, split into cells on demand. `lines[i]` is row i + 1 of the file, in UTF-8."""

    name: str
    lines: list[bytes]
    delimiter: str
    description: str

    def cells(self, row: int) -> list[str]:
        line = self.lines[row]
        cells = _split(line, self.delimiter)
        return cells if line.isascii() and not any(space in line for space in b" \t") else list(map(str.strip, cells))

    @cached_property
    def head(self) -> list[list[str]]:
        return [self.cells(row) for row in range(min(HEAD_ROWS, len(self.lines)))]

    def column(self, index: int, rows: Sequence[int]) -> list[str]:
        """One cell of each of `rows`; "" where the row is too short."""
        mark, texts = self.delimiter.encode(), []
        seen: dict[bytes, str] = {}
        for row in rows:
            line = self.lines[row]
            if b'"' in line:
                texts.append("".join(self.cells(row)[index : index + 1]))
            else:
                cell = b"".join(line.split(mark, index + 1)[index : index + 1])
                if cell not in seen:
                    seen[cell] = cell.decode().strip()
                texts.append(seen[cell])
        return texts

    def widths(self, rows: Sequence[int]) -> Iterator[int]:
        """The number of cells in each of `rows`. numpy counts in long lines three times as fast as bytes.count."""
        for block in batches(rows, 64):
            lines = [self.lines[row] for row in block]
            joined = b"".join(lines)
            if b'"' in joined:
                yield from (len(_split(line, self.delimiter)) for line in lines)
                continue
            marks = np.frombuffer(joined, np.uint8) == ord(self.delimiter)
            ends = accumulate(map(len, lines), initial=0)
            yield from (int(np.count_nonzero(marks[start:end])) + 1 for start, end in pairwise(ends))

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"


def _split(line: bytes, delimiter: str) -> list[str]:
    text = line.decode()
    try:
        return (
            next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            if '"' in text
            else text.split(delimiter)
        )
    except csv.Error:
        return [text]


def open_grid(path: Path, form: FileForm, is_date: Callable[[str], bool]) -> Grid:
    """Open `path`. `is_date` picks the delimiter or the sheet: the right one sets dates apart from other cells."""
    name = "standard input" if str(path) == "-" else str(path)
    data = source.read_bytes(path, name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data, name, form, is_date)
    if data.startswith(b"PAR1"):
        return _from_parquet(data, name, form)
    data, encoding = source.to_utf8(data, name, form.encoding)
    if b"\0" in data:
        raise DataError(f"{name} holds binary data, not a table. Export it as CSV or xlsx, or pass --encoding.")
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
    delimiter = max(_DELIMITERS, key=lambda mark: _dated_rows(head, mark, is_date))
    return Grid(name, lines, delimiter, f"{encoding}, {_DELIMITERS[delimiter]}")


def _dated_rows(lines: list[bytes], delimiter: str, is_date: Callable[[str], bool]) -> int:
    rows = (_split(line[:400].decode(errors="ignore").encode(), delimiter) for line in lines)
    return sum(len(cells) > 1 and any(is_date(cell.strip()) for cell in cells) for cells in rows)


def _join_quoted_breaks(lines: list[bytes]) -> None:
    """Pull a quoted cell that spans lines onto its first, leaving the others empty so that row numbers hold."""
    for row, line in enumerate(lines):
        if line.count(b'"') % 2 and re.search(rb'(^|[,;\t|])"[^"]*(""[^"]*)*$', line):
            last = next((end for end in range(row + 1, min(row + 6, len(lines))) if lines[end].count(b'"') % 2), None)
            if last is not None:
                lines[row : last + 1] = [b" ".join(lines[row : last + 1])] + [b""] * (last - row)


def _from_workbook(data: bytes, name: str, form: FileForm, is_date: Callable[[str], bool]) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    _check_sheet_sizes(data, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [_chosen_sheet(name, book.sheet_names, sheet) for sheet in form.sheets] or book.sheet_names
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except CalamineError as error:
        raise DataError(f"{name} is not a readable workbook ({error}). Unpack it, or save it again as xlsx.") from None
    grids = {
        title: Grid(name, [_as_line(row, form.decimal) for row in rows], ",", f"sheet {title!r}")
        for title, rows in sheets.items()
    }
    tables = [title for title, grid in grids.items() if _dated_rows(grid.lines[:HEAD_ROWS], ",", is_date) > 2]
    if len(tables) > 1:
        raise DataError(f"{name} has tables on several sheets: {listing(tables)}. Choose one with --sheet.")
    return grids[tables[0]] if tables else max(grids.values(), key=lambda grid: len(grid.lines))


def _check_sheet_sizes(data: bytes, name: str) -> None:
    """A sheet is loaded as a dense block, so one stray far cell could take all memory."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', archive.open(member).read(4096))
            if extent:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(extent[1])))
                check_limit(name, columns * int(extent[2]), source.MAX_CELLS, "cells")


def _chosen_sheet(name: str, titles: list[str], wanted: str) -> str:
    if wanted in titles:
        return wanted
    if wanted.isdigit() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise UsageError(f"{name}: {unknown('sheet', wanted, titles)}")


def _as_line(row: Sequence[object], decimal: str | None) -> bytes:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0").replace(".", decimal or ".")
        return " ".join(str(cell).split())

    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(map(text, row))
    return line.getvalue().encode()


def _from_parquet(data: bytes, name: str, form: FileForm) -> Grid:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise UsageError(f"{name} is Parquet, which needs pyarrow. Run: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_limit(name, file.metadata.num_rows, source.MAX_ROWS, "rows")
        check_limit(name, file.metadata.num_columns, source.MAX_COLUMNS, "columns")
        check_limit(name, file.metadata.num_rows * file.metadata.num_columns, source.MAX_CELLS, "cells")
        frame = file.read().to_pandas()
    except (ArrowException, OSError) as error:
        raise DataError(f"{name} is not a readable Parquet file ({error}). Export it again.") from None
    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    text = frame.to_csv(index=labelled, decimal=form.decimal or ".")
    return Grid(name, text.encode().splitlines(), ",", "Parquet")
