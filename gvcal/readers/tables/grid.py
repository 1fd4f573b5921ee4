"""A file as rows of delimited text."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from gvcal.parallel import batches

HEAD_ROWS = 200


@dataclass(frozen=True, eq=False)
class Grid:
    """A file's rows, split into cells on demand. `lines[i]` is row i + 1 of the file, in UTF-8.

    `asset` is the name that a sheet or a title gives to a table of one asset. If some rows were left out, `origins`
    has the index in the file of each one that stays.
    """

    name: str
    lines: list[bytes]
    delimiter: str
    description: str
    asset: str | None = None
    origins: list[int] | None = None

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

    def origin(self, row: int) -> int:
        return row if self.origins is None else self.origins[row]

    def place(self, row: int) -> str:
        return f"{self.name}, row {self.origin(row) + 1}"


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


def dated_rows(lines: list[bytes], delimiter: str, is_date: Callable[[str], bool]) -> int:
    """How many of `lines` have a date beside another cell, when they are split at `delimiter`."""
    rows = (_split(line[:400].decode(errors="ignore").encode(), delimiter) for line in lines)
    return sum(len(cells) > 1 and any(is_date(cell.strip()) for cell in cells) for cells in rows)


def as_line(row: Sequence[object], decimal: str | None = None, delimiter: str = ",") -> bytes:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0").replace(".", decimal or ".")
        return "" if cell is None else " ".join(str(cell).split())

    line = io.StringIO()
    csv.writer(line, delimiter=delimiter, lineterminator="").writerow(map(text, row))
    return line.getvalue().encode()
