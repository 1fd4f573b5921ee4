"""Columns of numbers, each read with one decimal mark from top to bottom."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd

from gvcal.errors import DataError
from gvcal.market.vocabulary import CURRENCIES
from gvcal.parallel import batches
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import Grid

_MISSING = (
    "",
    "null",
    "NULL",
    "NA",
    "N/A",
    "#N/A",
    "NaN",
    "nan",
    "None",
    "-",
    "--",
    ".",
    "–",
    "—",
    "n.a.",
    "ND",
    "n/d",
    "<empty>",
)
_MISSING_ANY_CASE = frozenset(word.casefold() for word in _MISSING)
_CURRENCY = rf"(?:[a-z]{{0,3}}[$€£¥₹₩₽₺₪¢]|{'|'.join(sorted(CURRENCIES))}|zł|kč|kr\.?|fr\.?|ft|p)"
_DECORATION = re.compile(rf"^([-+(]?){_CURRENCY}|{_CURRENCY}(?=\)?$)", re.IGNORECASE)
_PLAIN = re.compile(r"-?[\d.,]*")
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<!\d)\s+|\s+(?!\d)")
_SHAPES = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{group}]\d\d\d?)*[{group}]\d{{3}}|\d*)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9, "万": 1e4, "亿": 1e8}
_BLOCK_BYTES = 2**25  # pandas pays per column in every block, so a wide file wants few
# Before 3.1, pandas' default parser can be off in the last digit.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING_ANY_CASE or text.startswith("#")


def _bare(text: str) -> str:
    """A number without currency, spaces or accounting brackets."""
    if _PLAIN.fullmatch(text):
        return text
    text = _DECORATION.sub(lambda match: match[1] or "", _GROUPING.sub("", text.replace("−", "-")))
    return "-" + text[1:-1] if text.startswith("(") and text.endswith(")") else text


def _marks_of(bare: str) -> set[str]:
    return {mark for mark, shape in _SHAPES.items() if shape.fullmatch(bare)}


def is_number(text: str) -> bool:
    return bool(_marks_of(_bare(text)))


def _proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    return {mark for text in texts if len(marks := _marks_of(_bare(text))) == 1 for mark in marks}


def read_numbers(
    grid: Grid, rows: Sequence[int], columns: dict[int, str], form: FileForm
) -> tuple[np.ndarray, set[str]]:
    """The values (rows, columns), NaN where missing, and the decimal marks used. `columns` maps index to header."""
    decimal = form.decimal
    sample = [cells[index] for cells in map(grid.cells, rows[:3]) for index in columns if index < len(cells)]
    proven = {decimal} if decimal else _proven_marks(sample)
    indices, values = np.array(list(columns)), np.empty((len(columns), len(rows)))

    # What pandas plainly reads as numbers is done; the other columns are read again as text.
    plain, start = np.full(len(columns), len(proven) == 1), 0
    for frame in _parse(grid, rows, indices, min(proven)) if plain.any() else ():
        plain &= [dtype.kind in "fi" for dtype in frame.dtypes]
        block = (frame if plain.all() else frame.loc[:, plain]).to_numpy(float).T
        values[plain, start : start + len(frame)] = block
        plain[np.flatnonzero(plain)[np.isinf(block).any(axis=1)]] = False
        start += len(frame)
    texts: dict[int, list[str]] = {position: [] for position in np.flatnonzero(~plain).tolist()}
    for frame in _parse(grid, rows, indices[~plain], None) if texts else ():
        for cells, (_, column) in zip(texts.values(), frame.fillna("").items(), strict=True):
            cells += ["" if is_missing(text) else text for text in map(str.strip, column)]

    own = {position: {decimal} if decimal else _proven_marks(set(cells)) for position, cells in texts.items()}
    used = proven.union(*own.values())
    for position, cells in texts.items():
        header = list(columns.values())[position]
        values[position] = _convert(grid, rows, header, cells, own[position] or (used if len(used) == 1 else set()))
    return values.T, used


def read_loosely(grid: Grid, rows: Sequence[int], columns: list[int], decimal: str) -> np.ndarray:
    """The values (rows, columns) of series that a fit can do without: a cell that is no number is NaN."""
    frame = pd.concat(_parse(grid, rows, np.array(columns), decimal), ignore_index=True)
    unread = [position for position, dtype in enumerate(frame.dtypes) if dtype.kind not in "fi"]
    for position in unread:
        texts = grid.column(columns[position], rows)
        value = {text: loose_number(text, decimal) for text in set(texts)}
        frame.isetitem(position, np.array([value[text] for text in texts]))
    values = frame.to_numpy(float)
    return np.where(np.isfinite(values), values, np.nan)


def loose_number(text: str, decimal: str) -> float:
    """A number, a volume such as 59.03K or a split such as 3:2; else NaN."""
    if ratio := re.fullmatch(r"([1-9]\d*) ?(?::|/|-?for-?) ?([1-9]\d*)", text):
        return float(ratio[1]) / float(ratio[2])
    multiple = _MULTIPLES.get(text[-1:].upper())
    bare = _bare(text[:-1] if multiple else text)
    if not _SHAPES[decimal].fullmatch(bare):
        return math.nan
    return float(bare.replace("," if decimal == "." else ".", "").replace(decimal, ".")) * (multiple or 1)


def decimal_mark(texts: Iterable[str]) -> str:
    """The mark that `texts` prove, or else a point."""
    return "," if _proven_marks(texts) == {","} else "."


def _parse(grid: Grid, rows: Sequence[int], columns: np.ndarray, decimal: str | None) -> Iterator[pd.DataFrame]:
    """The columns through pandas' parser, in blocks of rows. Without a `decimal` they are text."""
    pairs = math.ceil(len(rows) * len(grid.lines[rows[0]]) / (2 * _BLOCK_BYTES))
    with ThreadPoolExecutor(2) as threads:  # the parser frees the GIL
        for pair in batches(batches(rows, math.ceil(len(rows) / (2 * pairs))), 2):
            yield from threads.map(lambda block: _parse_block(grid, block, columns.tolist(), decimal), pair)


def _parse_block(grid: Grid, rows: Sequence[int], columns: list[int], decimal: str | None) -> pd.DataFrame:
    width = max(columns) + 1
    ruler = grid.delimiter.join(map(str, range(width))).encode()
    body = b"\n".join([ruler, *(grid.lines[row] for row in rows)])
    with suppress(pd.errors.ParserError):
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=grid.delimiter,
            usecols=columns,
            index_col=False,
            dtype=None if decimal else object,
            decimal=decimal or ".",
            na_values=list(_MISSING),
            keep_default_na=False,
            skipinitialspace=b" " in body,
            low_memory=False,
            **_EXACT,
        )
        if len(frame) == len(rows):
            return frame if columns == sorted(columns) else frame[list(map(str, columns))]
    broken = next((row for row in rows if grid.lines[row].count(b'"') % 2), rows[0])
    raise DataError(f"{grid.place(broken)}: a quotation mark is never closed. Fix the row.")


def read_cells(grid: Grid, cells: Sequence[tuple[int, str, str]], decimal: str | None) -> list[float]:
    """The numbers in some cells, each given as its row, its header and its text.

    A column's decimal mark is the one that it proves; or that the others do; or `decimal`; or between commas the point.
    """
    everywhere = _proven_marks(text for _, _, text in cells)
    usual = everywhere if len(everywhere) == 1 else {decimal or ("." if grid.delimiter == "," else "")} - {""}
    values = np.empty(len(cells))
    for header in dict.fromkeys(header for _, header, _ in cells):
        own = [at for at, cell in enumerate(cells) if cell[1] == header]
        rows, texts = [cells[at][0] for at in own], [cells[at][2] for at in own]
        values[own] = _convert(grid, rows, header, texts, _proven_marks(texts) or usual)
    return list(values.tolist())


def _convert(grid: Grid, rows: Sequence[int], header: str, texts: list[str], marks: set[str]) -> np.ndarray:
    bare = {text: _bare(text) for text in dict.fromkeys(texts) if text}

    def refuse(text: str, problem: str) -> DataError:
        return DataError(f"{grid.place(rows[texts.index(text)])}: {text!r} in column {header!r} {problem}")

    if not marks:
        separated = [text for text, number in bare.items() if is_number(text) and not number.lstrip("+-").isdigit()]
        # Between commas, 1.234 is a fraction, unless whole numbers such as 987 stand beside it.
        plain_csv = grid.delimiter == "," and not any(re.search(r",|^\d{3}$", number) for number in bare.values())
        if separated and not plain_csv:
            raise refuse(
                separated[0],
                "could hold a decimal mark or a thousands separator, and no row settles it. "
                "Pass `decimal='.'` or `decimal=','` to name the decimal mark.",
            )
    mark = max(sorted(marks or "."), key=lambda mark: sum(mark in _marks_of(number) for number in bare.values()))
    group = "," if mark == "." else "."
    value = {"": np.nan}
    for text, number in bare.items():
        if not _SHAPES[mark].fullmatch(number):
            clash = f" with {mark!r} as the column's decimal mark" if is_number(text) else ""
            raise refuse(text, f"is not a number{clash}. Fix the cell or leave it empty.")
        value[text] = float(number.replace(group, "").replace(mark, "."))
        if np.isinf(value[text]):
            raise refuse(text, "is too large to be a price. Fix the cell or leave it empty.")
    return np.array([value[text] for text in texts])
