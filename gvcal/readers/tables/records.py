"""A table that people keep by hand, with a row per record under known headers: swaps, or dealers' quotes."""

import datetime
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from gvcal.errors import DataError, GvcalError, listing
from gvcal.market import dates
from gvcal.market.vocabulary import key
from gvcal.readers.tables import numbers, source
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import Grid
from gvcal.readers.tables.opening import open_grid

#: What a column holds. A PERCENT keeps its sign as text, and in a NUMBER it is a hundredth. A TERM may be a date.
TEXT, NUMBER, PERCENT, NUMBERS, DATE, TERM, DATES = "text", "number", "percent", "numbers", "date", "term", "dates"

_NEAR = 0.8
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")


@dataclass
class Record:
    """The cells that are filled: `values` under known keys, and `extras` as text under their own headers."""

    place: str
    values: dict[str, object] = field(default_factory=dict)
    extras: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Columns:
    """The `kinds` by key. An alias serves where its key has no column of its own."""

    kinds: Mapping[str, str]
    required: Collection[str]
    aliases: Mapping[str, str]

    def key_of(self, header: str) -> str | None:
        return {key(name): name for name in self.kinds}.get(_bare(header))

    def knows(self, header: str) -> bool:
        return bool(self.key_of(header)) or _bare(header) in self.aliases


def _bare(header: str) -> str:
    return key(_UNIT.sub("", header))


def read_records(path: Path, columns: Columns, form: FileForm) -> tuple[list[Record], list[str]]:
    """The records, and warnings. `form` is that of the price files, and settles only what this one leaves open."""
    grid = _grid(path, columns, form)
    rows = {row: cells for row in range(len(grid.lines)) if any(cells := grid.cells(row))}
    header_row = max(rows, key=lambda row: sum(map(columns.knows, rows[row])), default=0)
    headers = rows.get(header_row, [])
    keys = _keys(grid.place(header_row), headers, columns)

    body, warnings = {}, []
    for row, cells in rows.items():
        if row <= header_row or cells == headers:
            continue
        if any(cells[len(headers) :]):
            raise DataError(f"{grid.place(row)} has more cells than there are headers. Put any list within quotes.")
        if sum(map(bool, cells)) == 1:
            warnings.append(f"{grid.place(row)} has only {''.join(cells)!r}, and is taken for a note.")
        else:
            body[row] = cells

    records = _records(grid, body, headers, keys, columns, form)
    if grid.description.startswith(source.CODE_PAGES) and not form.encoding:
        texts = [
            *headers,
            *(cell for cells in body.values() for cell in cells if not numbers.is_number(cell.strip("%"))),
        ]
        warnings += source.guessed_names(grid.name, texts, "pass `encoding`")
    return records, warnings


def _grid(path: Path, columns: Columns, form: FileForm) -> Grid:
    def opened(how: FileForm) -> Grid:
        return open_grid(path, how, lambda text: dates.is_date(text) or columns.knows(text), percents=True)

    try:
        grid = opened(FileForm())
    except GvcalError:
        if not (form.sheets or form.encoding):
            raise
        return opened(FileForm(sheet=form.sheet, encoding=form.encoding))
    is_guess = grid.description.startswith(source.CODE_PAGES)
    return opened(FileForm(encoding=form.encoding)) if is_guess and form.encoding else grid


def _keys(place: str, headers: list[str], columns: Columns) -> list[str | None]:
    """The key of each column, or None for an extra one."""
    keys = [columns.key_of(header) for header in headers]
    for at, header in enumerate(headers):
        if keys[at] is None and (meant := columns.aliases.get(_bare(header))) not in keys:
            keys[at] = meant
    names = [name or header for name, header in zip(keys, headers, strict=True) if header]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise DataError(f"{place}: two columns are headed {twice}. Keep one.")
    for name, header in zip(keys, headers, strict=True):
        if name is None and (meant := _near_miss(header, columns, keys)):
            raise DataError(
                f"{place}: {header!r} is no key, but is close to {meant}. Spell it so, or rename the column."
            )
    if missing := [name for name in columns.required if name not in keys]:
        found = listing(filter(None, headers)) or "no headers"
        raise DataError(f"{place}: no column is headed {listing(missing)}; there are {found}. Add what is missing.")
    return keys


def _near_miss(header: str, columns: Columns, taken: Collection[str | None]) -> str | None:
    """A slip of a letter or two; or a key that has no column, followed by another word, as in "Cap level"."""
    known, bare = {key(name): name for name in columns.kinds}, _bare(header)
    slips = get_close_matches(bare, known, 1, _NEAR) or [name for name in known if sorted(name) == sorted(bare)]
    first_word = columns.key_of(re.split(r"[\s_-]", header)[0])
    return known[slips[0]] if slips else None if first_word in taken else first_word


def _items(text: str, kind: str) -> list[str]:
    if kind == NUMBERS:
        return re.split(r"\s*[;|]\s*|,?\s+", text) if re.search(r"[;|\s]", text) else text.split(",")
    if kind == DATES and not dates.is_date(text):
        return re.split(r"\s*[;|]\s*|(?<=\d{4}),\s*|(?<=[-./]\d\d),\s*|(?<=[-./]\d\d)\s+|(?<=[./]\d{4})\s+", text)
    return [text]


def _records(
    grid: Grid, body: dict[int, list[str]], headers: list[str], keys: list[str | None], columns: Columns, form: FileForm
) -> list[Record]:
    """All the file's dates are read in one order."""
    records = {row: Record(grid.place(row)) for row in body}
    numeric: list[tuple[int, int, str]] = []
    dated: list[tuple[int, int, str]] = []
    for row, cells in body.items():
        for at, (name, text) in enumerate(zip(keys, cells, strict=False)):
            kind = columns.kinds[name] if name else TEXT
            if not text or (kind != TEXT and numbers.is_missing(text) and not text.startswith("#")):
                continue
            if name is None:
                records[row].extras[headers[at] or f"column {at + 1}"] = text
            elif kind in (NUMBER, PERCENT, NUMBERS):
                numeric += [(row, at, item) for item in _items(text, kind)]
            elif kind in (DATE, DATES) or (kind == TERM and dates.is_date(text, form.date_format)):
                dated += [(row, at, item) for item in _items(text, kind)]
            else:
                records[row].values[name] = text

    def put(row: int, at: int, value: object) -> None:
        name, values = str(keys[at]), records[row].values
        earlier = values.get(name, ())
        assert isinstance(earlier, tuple)
        values[name] = (*earlier, value) if columns.kinds[name] in (NUMBERS, DATES) else value

    bare = [(row, headers[at], text.rstrip("%x× ").strip() or text) for row, at, text in numeric]
    for (row, at, text), number in zip(numeric, numbers.read_cells(grid, bare, form.decimal), strict=True):
        if not (text.endswith("%") or "%" in headers[at]):
            put(row, at, number)
        else:
            put(row, at, f"{number:.12g}%" if columns.kinds[str(keys[at])] == PERCENT else number / 100)
    for (row, at, _), day in zip(dated, _days(grid, dated, form), strict=True):
        put(row, at, day)
    return list(records.values())


def _days(grid: Grid, cells: list[tuple[int, int, str]], form: FileForm) -> list[datetime.date]:
    def read(date_format: str | None) -> list[datetime.date]:
        texts = [text for _, _, text in cells]
        return list(dates.read_dates(texts, date_format, lambda at: grid.place(cells[at][0]))[0].date) if cells else []

    try:
        return read(None)
    except DataError:
        if form.date_format is None:
            raise
        return read(form.date_format)
