"""Workbooks, Parquet, Stata and JSON as grids of text, so that one path reads every file."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from gvcal.errors import DataError, UsageError, unknown
from gvcal.readers.tables import source
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import Grid, as_line
from gvcal.readers.tables.source import check_limit

#: From nested JSON to flat records; none if it finds no such.
Unnest = Callable[[Any], list[dict[str, Any]]]


def from_workbook(data: bytes, name: str, form: FileForm, percents: bool = False) -> dict[str, Grid]:
    """The chosen sheets, or all. Of several chosen ones, each names its asset.

    With `percents`, a cell that shows as 22% is read so, and not as 0.22.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    _check_sheet_sizes(data, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [_chosen_sheet(name, book.sheet_names, sheet) for sheet in form.sheets] or book.sheet_names
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except CalamineError as error:
        raise DataError(f"{name} is not a readable workbook ({error}). Unpack it, or save it again as xlsx.") from None
    if percents:
        _show_percents(data, name, sheets, form.decimal)
    several = len(sheets) > 1 and bool(form.sheets)
    return {
        title: Grid(
            f"{name}, sheet {title}" if several else name,
            [as_line(row, form.decimal) for row in rows],
            ",",
            "a workbook" if several else f"sheet {title!r}",
            asset=title.strip() if several else None,
        )
        for title, rows in sheets.items()
    }


def _show_percents(data: bytes, name: str, sheets: dict[str, list[list[Any]]], decimal: str | None) -> None:
    """calamine gives values only, so openpyxl reads the formats."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception:  # it raises whatever another format causes
        raise DataError(f"{name}: only in xlsx can 22% be told from 0.22. Save it as xlsx or CSV.") from None
    for title, rows in sheets.items():
        for row, cells in zip(rows, book[title].iter_rows() if rows else (), strict=False):
            for at, (number, cell) in enumerate(zip(row, cells, strict=False)):
                if type(number) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
                    row[at] = f"{100 * number:.12g}%".replace(".", decimal or ".")
                elif type(number) in (int, float) and "%" in cell.number_format:  # a sign that only follows the number
                    row[at] = f"{number:.12g}%".replace(".", decimal or ".")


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


def from_parquet(data: bytes, name: str, form: FileForm) -> Grid:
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
    return _from_frame(frame, name, "Parquet", form)


def from_stata(data: bytes, name: str, form: FileForm) -> Grid:
    try:
        frame = pd.read_stata(io.BytesIO(data))
    except Exception as error:  # pandas raises whatever its parser meets
        raise DataError(f"{name} is not a readable Stata file ({error}). Export it again, or as CSV.") from None
    return _from_frame(frame, name, "Stata", form)


def _from_frame(frame: pd.DataFrame, name: str, description: str, form: FileForm) -> Grid:
    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    text = frame.to_csv(index=labelled, decimal=form.decimal or ".")
    return Grid(name, text.encode().splitlines(), ",", description)


def from_json(data: bytes, name: str, form: FileForm, unnest: Unnest | None = None) -> Grid:
    """Records, rows or columns, also wrapped in an object or one to a line."""
    try:
        content = _parsed(data)
        tables = list(_tables_in((unnest and unnest(content)) or content))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name} is not valid JSON ({error}). Export it again, or as CSV.") from None
    if not tables:
        raise DataError(f"{name} holds no table. Write a list of rows with named fields, or export as CSV.")
    tables.sort(key=lambda table: -len(table[1]))
    if len(tables) > 1 and 2 * len(tables[1][1]) > len(tables[0][1]):
        raise DataError(f"{name} holds several tables: {tables[0][0]} and {tables[1][0]}. Save each as its own file.")
    return Grid(name, [as_line(row, form.decimal) for row in tables[0][1]], ",", "JSON")


def _parsed(data: bytes) -> Any:
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in data.splitlines() if line.strip()]


def _tables_in(value: Any, key: str = "") -> Iterator[tuple[str, list[list[Any]]]]:
    """Each table under `value`, as its key and its rows. The first row is the header, if there is one."""
    parts = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    if not parts:
        return
    if isinstance(value, dict) and {"columns", "data"} <= value.keys():
        yield key, _rows_of(pd.DataFrame(value["data"], value.get("index"), value["columns"], object))
    elif isinstance(value, list) and all(isinstance(row, list) and _is_flat(row) for row in value):
        yield key, value
    elif isinstance(value, list) and all(isinstance(row, dict) and _is_flat(row) for row in value):
        yield key, _rows_of(pd.DataFrame(value, dtype=object))
    elif isinstance(value, dict) and all(isinstance(part, list | dict) and _is_flat(part) for part in parts):
        frame = pd.DataFrame(value, dtype=object)
        is_by_date = all(re.match(r"-?\d{4}", name) for name in value) and frame.shape[1] > frame.shape[0]
        yield key, _rows_of(frame.T if is_by_date else frame)
    else:
        for name, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _tables_in(part, str(name))


def _is_flat(value: list[Any] | dict[str, Any]) -> bool:
    return not any(isinstance(part, list | dict) for part in (value.values() if isinstance(value, dict) else value))


def _rows_of(frame: pd.DataFrame) -> list[list[Any]]:
    if list(map(str, frame.index)) != list(map(str, range(len(frame)))):
        frame = frame.reset_index(allow_duplicates=True)
    return [list(frame.columns), *frame.where(frame.notna(), "").to_numpy().tolist()]
