"""A scan's CSV file, which is written row by row and resumed basket by basket.

Each row ends with the scan's fingerprint and a checksum of all before it. Both begin with a letter, which keeps them
text in a spreadsheet.
"""

import codecs
import csv
import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.atomic import exclusive, write_failure, write_text
from gvcal.errors import UsageError
from gvcal.evaluation.scan import Row, Scan
from gvcal.evaluation.universe import Universe
from gvcal.market.prices import Prices
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.tabular import csv_text
from gvcal.version import __version__


def fingerprint(scan: Scan, prices: Prices, universe: Universe) -> str:
    """Of all that decides the rows, so that a scan resumes only its own file."""
    prices = prices.narrowed_to(prices.closes)
    labelled = [sorted(mapping.items()) for mapping in (prices.events, prices.estimated_events, prices.exchanges)]
    digest = hashlib.sha256(repr((__version__, scan, universe, prices.basis, labelled)).encode())
    tables: dict[str, pd.DataFrame] = {"close": prices.closes, **prices.series}
    if prices.market is not None:
        tables["market"] = prices.market.to_frame("market")
    for name, table in sorted(tables.items()):
        digest.update(repr((name, list(table.columns))).encode())
        digest.update(table.index.as_unit("s").asi8.tobytes())
        digest.update(np.ascontiguousarray(table, dtype=float).tobytes())
    return "s" + digest.hexdigest()[:10]


class Resumed(NamedTuple):
    """How many baskets the file already had, and how many of its rows were damaged or doubled."""

    kept: int = 0
    dropped: int = 0


def _signed(body: bytes) -> bytes:
    return b"%b,c%08x\n" % (body, zlib.crc32(body))


def _intact(line: bytes) -> bytes | None:
    """The row as it was written if its checksum holds, whatever line ending an editor gave it."""
    text = line.rstrip(b"\r\n")
    row = _signed(text.rpartition(b",")[0])
    return row if line.endswith(b"\n") and row[:-1] == text else None


def _basket_of(row: bytes) -> str:
    return next(csv.reader([row.decode()]))[0]


def _cell(basket: tuple[str, ...]) -> str:
    """A basket as its row names it."""
    return _basket_of(csv_text([[",".join(basket)]]).encode())


@dataclass(frozen=True)
class ScanFile:
    path: Path
    scan: Scan
    universe: Universe
    mark: str

    @property
    def _header(self) -> bytes:
        return csv_text([[*self.scan.columns, "scan", "checksum"]]).encode()

    def complete(
        self, prices: Prices, workers: Workers, overwrite: bool = False, progress: Progress = no_progress
    ) -> Resumed:
        """Add the baskets that the file lacks. It ends as if one run had written it."""
        path = self.path
        if path.exists() and not path.is_file():
            raise UsageError(f"`output` {path} is not a plain file, which a scan needs to resume. Name a file.")
        with exclusive(path.with_name(f".{path.name}.lock")):
            try:
                done, lines, size = self._survey() if path.exists() and not overwrite else (set(), 0, 0)
                missing = (basket for basket in self.universe.baskets() if _cell(basket) not in done)
                count = len(done)
                with path.open("ab") as stream:
                    stream.truncate(size)
                    stream.write(b"" if size else self._header)
                    progress(count, self.universe.count)
                    for rows in self.scan.rows(prices, missing, workers):
                        stream.write(b"".join(map(self._line, rows)))
                        stream.flush()
                        count += len(rows)
                        progress(count, self.universe.count)
                if size and not self._is_in_order():
                    self._put_in_order()
            except OSError as error:
                raise write_failure(path, error) from None
        return Resumed(len(done), lines - len(done))

    def rows(self) -> Iterator[dict[str, str]]:
        with self.path.open(newline="", encoding="utf-8") as stream:
            yield from csv.DictReader(stream)

    def _line(self, row: Row) -> bytes:
        cells = [*map(row.get, self.scan.columns), self.mark]
        return _signed(csv_text([cells]).encode().removesuffix(b"\n"))

    def _survey(self) -> tuple[set[str], int, int]:
        """The baskets that have an intact row, the number of whole lines under the header, and where those end."""
        foreign = UsageError(
            f"{self.path} holds something other than this scan: it is of other data or settings, or was saved with "
            "other columns, separators or encoding. Pass `overwrite` or another `output`."
        )
        mark = f",{self.mark},".encode()
        done, lines, marked = set[str](), 0, False
        with self.path.open("rb") as stream:
            header = stream.readline()
            if header != self._header and self._header.startswith(header):  # a kill came before its end
                return done, 0, 0
            if header.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n") != self._header:
                raise foreign
            size = len(header)
            for line in stream:
                if not line.endswith(b"\n"):
                    break
                lines, size, marked = lines + 1, size + len(line), marked or mark in line
                if row := _intact(line):
                    if mark not in row:
                        raise foreign
                    done.add(_basket_of(row))
        if lines and not marked:
            raise foreign
        return done, lines, size

    def _is_in_order(self) -> bool:
        with self.path.open("rb") as stream:
            if stream.readline() != self._header:
                return False
            return all(
                line and basket and line == _intact(line) and _basket_of(line) == _cell(basket)
                for line, basket in zip_longest(stream, self.universe.baskets())
            )

    def _put_in_order(self) -> None:
        """Leave one intact row for each basket. The file is replaced in one step."""
        with self.path.open("rb") as stream:
            by_basket = {_basket_of(row): row for row in map(_intact, stream) if row}
        rows = (by_basket[_cell(basket)] for basket in self.universe.baskets())
        write_text(self.path, b"".join([self._header, *rows]).decode())
