"""Text whose cells are set apart by spaces, as R and many data sets write it."""

import re

from gvcal.errors import DataError
from gvcal.market import dates, vocabulary
from gvcal.readers.tables import numbers
from gvcal.readers.tables.grid import HEAD_ROWS, Grid, as_line

_CLOCK = r"\d\d?:\d\d[\d:.]*(?: [AP]M)?(?: ?[-+]\d\d:?\d\d| [A-Z]{3,4}\b)?"
_NAMED_MONTH = r"\d\d?\.? [^\W\d_]{3,}\.? \d{4}\b|[^\W\d_]{3,}\.? \d\d?, \d{4}\b"
_CELL = re.compile(rf'"([^"]*)"|((?:{_NAMED_MONTH}|[\d./-]{{8,10}}(?= \d\d?:))(?: {_CLOCK})?|\S+)')


def _cells(line: bytes) -> list[str]:
    """A date stays together with its time of day."""
    return [quoted or bare for quoted, bare in _CELL.findall(line.decode())]


def _is_data(cells: list[str]) -> bool:
    values = [cell for cell in cells if numbers.is_number(cell) or numbers.is_missing(cell) or dates.is_date(cell)]
    return len(cells) > 1 and len(values) > len(cells) / 2 and not cells[0].startswith("#")


def from_spaced(name: str, lines: list[bytes], encoding: str) -> Grid | None:
    """None if spaces do not make a table of `lines`.

    An empty cell cannot be seen here, so every row must have as many cells as the first, and so must the header.
    """
    head = [cells for cells in map(_cells, lines[:HEAD_ROWS]) if cells]
    if sum(map(_is_data, head)) <= len(head) / 2:
        return None
    rows = list(map(_cells, lines))
    data = [row for row, cells in enumerate(rows) if _is_data(cells)]
    width = len(rows[data[0]])
    for row in data:
        if len(rows[row]) != width:
            raise DataError(
                f"{name}, row {row + 1} has {len(rows[row])} cells between spaces, and row {data[0] + 1} has {width}. "
                "Write NA for what is missing, or export with commas."
            )
    titles = [row for row in range(data[0]) if len(rows[row]) > 1 and not rows[row][0].startswith("#")]
    for row in titles:
        rows[row] = _header(name, row, lines[row], width) if row == titles[-1] else [" ".join(rows[row])]
    return Grid(name, [as_line(cells) for cells in rows], ",", f"{encoding}, spaces")


def _header(name: str, row: int, line: bytes, width: int) -> list[str]:
    """R and pandas write no header over their row names, and few writers quote a header that holds a space."""
    words, aligned = _cells(line), re.split(r"\s{2,}", line.decode().rstrip())
    phrases = words[:1]
    for word in words[1:]:  # as in Adj Close, or Date Time over one stamp
        both = f"{phrases[-1]} {word}"
        phrases[-1:] = [both] if vocabulary.key(both) in vocabulary.KNOWN else [phrases[-1], word]
    if vocabulary.rank(words[0], vocabulary.DATE) is not None:
        readings = [words, aligned, phrases]
    else:
        readings = [aligned, phrases, ["", *phrases], words, ["", *words]]
    if vocabulary.DAY & set(map(vocabulary.plain, words[:3])):  # over a date such as 4 Jan 2021
        readings.append(["Date", *words[3:]])
    for cells in readings:
        if len(cells) == width:
            return [cell.strip('" ') for cell in cells]
    raise DataError(
        f"{name}, row {row + 1} has {len(words)} words over {width} columns. "
        "Put quotes around each header that holds a space, or export with commas."
    )
