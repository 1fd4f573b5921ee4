"""A file of events: a row for each asset and date."""

import re
from functools import cache
from pathlib import Path

import pandas as pd

from gvcal.errors import DataError, listing
from gvcal.market import dates, vocabulary
from gvcal.readers.tables import numbers
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import Grid
from gvcal.readers.tables.opening import open_grid

# The day of the announcement wins over other dates of an earnings calendar, such as the quarter's end.
_EVENT_DATE = frozenset(
    [
        "eventdate",
        "earningsdate",
        "reportdate",
        "reporteddate",
        "announcementdate",
        "announcedate",
        "releasedate",
        "rdq",
        "anndats",
    ]
)


_TIME = re.compile(
    r"(event|earnings|earningscall|report|release|announcement|call)?tim(e|ing)(ofday)?|anntims|hour|when"
)
_TIMES_IN_WORDS = (
    (re.compile(r"amc|(time)?(after|post)(the)?(market|hours|close|marketclose|bell)"), pd.Timedelta(hours=23)),
    (re.compile(r"bmo|(time)?(before|pre)(the)?(market|open|marketopen|bell)"), pd.Timedelta(hours=1)),
)


def event_columns(headers: list[str]) -> tuple[int | None, int | None]:
    """The columns of assets and of dates, as far as `headers` name them."""

    def best(names: tuple[frozenset[str], ...]) -> int | None:
        ranks = ((vocabulary.rank(header, names), index) for index, header in enumerate(headers))
        return min(((rank, index) for rank, index in ranks if rank is not None), default=(0, None))[1]

    return best(vocabulary.SYMBOL), best((_EVENT_DATE, *vocabulary.DATE))


def time_column(headers: list[str]) -> int | None:
    date = event_columns(headers)[1]
    return next(
        (at for at, header in enumerate(headers) if at != date and _TIME.fullmatch(vocabulary.key(header))), None
    )


def with_time(stamp: pd.Timestamp, text: str) -> pd.Timestamp:
    """At the time that a cell gives, as "16:05" or in words such as "AMC". Any other text leaves it as it is."""
    if clock := dates.without_clock(f" {text.strip()}")[1]:
        return stamp.normalize() + clock
    words = vocabulary.key(text)
    return next((stamp.normalize() + time for pattern, time in _TIMES_IN_WORDS if pattern.fullmatch(words)), stamp)


def read_event_file(path: Path, form: FileForm) -> list[tuple[str, pd.Timestamp]]:
    """The asset, date and any time of each row. A header, titles, notes and other columns may be there or not."""
    is_date = cache(lambda text: dates.is_date(text, form.date_format))
    grid = open_grid(path, form, is_date)
    rows = {row: cells for row in range(len(grid.lines)) if _is_filled(cells := grid.cells(row))}
    header_row, asset, date = _by_header(rows) or _by_cells(grid, rows, form)

    found = []
    body = {row: cells + [""] * (max(asset, date) + 1) for row, cells in rows.items() if row > header_row}
    dated = [row for row, cells in body.items() if is_date(cells[date])]
    if not dated:
        raise DataError(f"{grid.name} has no events. Write a row for each, such as KO,2024-02-13.")
    assets = {body[row][asset] for row in dated}
    for row, cells in body.items():
        if is_date(cells[date]):
            if not cells[asset]:
                raise DataError(f"{grid.place(row)} names no asset. Fill in its symbol or delete the row.")
            found.append((cells[asset], cells[date]))
        elif rows[row] != rows.get(header_row) and (
            cells[asset] in assets or (cells[asset] and (dated[0] < row < dated[-1] or cells[date][:1].isdigit()))
        ):
            raise DataError(f"{grid.place(row)}: {cells[date]!r} is not a date. Fix the row or pass `date_format`.")
    stamps, _ = dates.read_dates([text for _, text in found], form.date_format, lambda at: grid.place(dated[at]))
    clock = time_column(rows.get(header_row, []))
    times = ["" if clock is None else "".join(body[row][clock : clock + 1]) for row in dated]
    return [(name, with_time(stamp, time)) for (name, _), stamp, time in zip(found, stamps, times, strict=True)]


def _is_filled(cells: list[str]) -> bool:
    return any(cells) and not cells[0].startswith("#")


def _by_header(rows: dict[int, list[str]]) -> tuple[int, int, int] | None:
    for row, cells in list(rows.items())[:20]:
        asset, date = event_columns(cells)
        if asset is not None and date is not None:
            return row, asset, date
    return None


def _by_cells(grid: Grid, rows: dict[int, list[str]], form: FileForm) -> tuple[int, int, int]:
    """Without a known header: the one column of dates, and the first other column that looks like symbols."""
    dated = {
        row: columns
        for row, cells in rows.items()
        if len(cells) > 1
        and (columns := [at for at, cell in enumerate(cells) if dates.is_date(cell, form.date_format)])
    }
    if not dated:
        raise DataError(f"{grid.name} has no events. Write a row for each, such as KO,2024-02-13.")
    last = rows[max(dated)]
    spelled = [at for at in dated[max(dated)] if not dates.is_count(last[at])] or dated[max(dated)]
    names = [
        at
        for at, cell in enumerate(last)
        if cell and at not in spelled and (not numbers.is_number(cell) or re.fullmatch(r"\d{4,}", cell))
    ]
    if len(spelled) > 1 or not names:
        raise DataError(
            f"{grid.place(max(dated))}: {listing(map(repr, last))} is not one asset and one date. "
            'Head two columns "asset" and "date".'
        )
    return -1, names[0], spelled[0]
