"""Price files, folders of them and standard input, combined into one table of closes."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from gvcal.atomic import checked_path
from gvcal.errors import DataError, UsageError, listing, refuse_unknown
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.readers.closes.extraction import pieces_of
from gvcal.readers.closes.pieces import Piece, combine
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.table import DatedTable, open_tables

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|tab|xlsx|xlsm|xls|ods|parquet|pq|dta|json|jsonl|dat|prn|gz|bz2|xz|zip))+$", re.IGNORECASE
)
_OTHER_SUFFIXES = re.compile(r"\.(dta|json|jsonl|dat|prn)\b", re.IGNORECASE)


def split_name(
    argument: str | os.PathLike[str], folder: Path = Path(), keyword: str = "`prices`"
) -> tuple[str | None, Path]:
    """The name and the path in NAME=FILE, where FILE is relative to `folder`. A name may hold "=", as GC=F does."""
    whole = folder / checked_path(argument, keyword)
    text = str(argument)
    if "=" not in text or whole.exists():
        return None, whole
    starts = [cut.end() for cut in re.finditer("=(?=.)", text)]
    cuts = [(text[: start - 1], folder / checked_path(text[start:], keyword)) for start in starts]
    return next((cut for cut in cuts if cut[1].exists()), cuts[-1] if cuts else (None, whole))


def form_of(settings: dict[str, Any]) -> FileForm:
    refuse_unknown("argument", settings, [field.name for field in fields(FileForm)])
    return FileForm(**settings)


def read_price_files(arguments: Sequence[str | Path], form: FileForm, needed: Period | None = None) -> Prices:
    """Read every FILE, FOLDER, NAME=FILE or "-" and combine them. The values are not checked here.

    All rows are read, unless there is a fault among those outside the period that is `needed`.
    """
    if not arguments:
        raise UsageError("there are no prices to read. Name at least one file or folder.")
    try:
        return _read_files(arguments, form, None)
    except DataError as fault:
        if needed is None or (needed.start is None and needed.last is None):
            raise
        prices = _read_files(arguments, form, needed)
        cause = re.split(r"(?<=\.) (?=[A-Z])", str(fault))[0]
        return replace(
            prices, notes=(*prices.notes, f"Only rows from `start` to `end` are read, as beyond them {cause}")
        )


def _read_files(arguments: Sequence[str | Path], form: FileForm, period: Period | None) -> Prices:
    notes: list[str] = []
    warnings: list[str] = []
    files = list(named_files(arguments, notes, "`prices`"))
    pieces = []
    for name, path in files:
        tables = open_tables(path, form, period)
        pieces += _pieces(tables, path, name, form, len(files) == 1, notes, warnings)
    return combine(pieces, listing(arguments), notes, warnings)


def named_files(
    arguments: Sequence[str | os.PathLike[str]], notes: list[str], keyword: str
) -> Iterator[tuple[str | None, Path]]:
    for name, path in (split_name(argument, keyword=keyword) for argument in arguments):
        if not path.is_dir():
            yield name, path
            continue
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "~$")))
        files = [e for e in entries if e.is_file() and _holds_prices(e, entries)]
        if not files:
            raise DataError(f"{path} has no csv, tsv, txt, xlsx or parquet files. Name the folder that holds them.")
        if passed := [entry.name for entry in entries if entry not in files]:
            notes.append(f"{path}: passed over {listing(passed)}.")
        yield from ((name, file) for file in files)


def _holds_prices(entry: Path, folder: Sequence[Path]) -> bool:
    """Beside tables, JSON and the like are more often metadata than prices."""
    is_other = _OTHER_SUFFIXES.search(entry.name) is not None
    if is_other and any(_SUFFIXES.search(one.name) and not _OTHER_SUFFIXES.search(one.name) for one in folder):
        return False
    return _SUFFIXES.search(entry.name) is not None and entry.stem.lower() != "readme"


def _pieces(
    tables: list[DatedTable],
    path: Path,
    name: str | None,
    form: FileForm,
    only_file: bool,
    notes: list[str],
    warnings: list[str],
) -> list[Piece]:
    pieces = [
        piece for table in tables for piece in pieces_of(table, name_of_file(path), form, only_file, notes, warnings)
    ]
    if name and len(pieces) > 1:
        raise UsageError(f"{name}={path} names one asset, but the file has {len(pieces)}. Leave out '{name}='.")
    return [replace(pieces[0], asset=name)] if name else pieces


def name_of_file(path: Path) -> str:
    return "stdin" if str(path) == "-" else _SUFFIXES.sub("", path.name)
