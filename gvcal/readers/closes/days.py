"""From a file's stamps to the days of its closes. Weekend dates with empty weekdays betray a shift or a swap."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.errors import DataError
from gvcal.market import dates, vocabulary
from gvcal.readers.tables.table import DatedTable

_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_LEAST_DAYS = 8
_ABOUT_MIDNIGHT = pd.Timedelta(hours=2)
_NOON, _EVENING = 11, 16  # hours: no market that trades on Sundays closes this late on the hour
_OPENS, _SNAPSHOTS = "bars that open the evening before", "snapshots at the end of the day before"


class Shift(NamedTuple):
    """Stamps that may not be on the day of their close.

    Attributes:
        days: from each stamp to its close, if they are `kind`. evidence: what suggests so.
        verdict: "sure", "unlikely" (so they stay, with a warning) or "open" (so the user must say).
    """

    days: np.ndarray
    kind: str
    evidence: str
    verdict: str


def days_of_closes(
    table: DatedTable,
    stamps: pd.DatetimeIndex,
    given: int | None,
    only_file: bool,
    notes: list[str],
    warnings: list[str],
) -> pd.DatetimeIndex:
    """`given` is the user's shift. Among several files it is for those whose days are in doubt."""
    name = table.grid.name
    _refuse_swapped(table, stamps)
    stamps = _on_one_side_of_midnight(name, stamps, notes)
    shift = _suspected_shift(table, stamps)
    if given is not None and (shift or only_file):
        days = shift.days if shift and given in shift.days and given else np.full(len(stamps), given)
        notes.append(f"{name}: dates are shifted by {given} days, as asked.")
    elif shift is None:
        return stamps
    else:
        days, keyword = shift.days, f"`date_shift={shift.days[np.abs(shift.days).argmax()]}`"
        doubt = f"{name}: {shift.evidence}. If the rows are {shift.kind}, pass {keyword}; if not, pass `date_shift=0`."
        if shift.verdict == "open":
            raise DataError(doubt)
        if shift.verdict == "unlikely":
            warnings.append(doubt)
            return stamps
        way = "later" if days.max() > 0 else "earlier"
        notes.append(
            f"{name}: {shift.evidence}, so the rows are taken as {shift.kind}, and each close is dated a day {way}. "
            "`date_shift=0` keeps the stamps."
        )
    return stamps + pd.to_timedelta(days, "D")


def _on_one_side_of_midnight(name: str, stamps: pd.DatetimeIndex, notes: list[str]) -> pd.DatetimeIndex:
    """A daily snapshot at about midnight falls now before it and now after. All are moved to the usual side."""
    midnights = stamps.round("D")
    is_near = abs(stamps - midnights) <= _ABOUT_MIDNIGHT
    is_before, is_after = is_near & (stamps < midnights), is_near & (stamps >= midnights)
    if is_near.mean() < 0.9 or not is_before.any() or not is_after.any():
        return stamps
    if (stamps[is_before].minute == 0).all() and stamps.normalize().nunique() == midnights.nunique():
        return stamps  # summer time, which shifts whole seasons
    if is_before.sum() > 3 * is_after.sum():
        moved, onto = is_after, midnights - pd.Timedelta(seconds=1)
    else:
        moved, onto = is_before, midnights
    notes.append(f"{name}: its stamps lie around midnight, and {moved.sum():,} are counted on the side of the others.")
    return stamps.where(~moved, onto)


def _suspected_shift(table: DatedTable, stamps: pd.DatetimeIndex) -> Shift | None:
    distinct = stamps.unique()
    if len(distinct) < _LEAST_DAYS or len(distinct) > 1.5 * distinct.normalize().nunique():
        return None  # too few, or intraday
    shares = np.bincount(distinct.day_of_week, minlength=7) / len(distinct)
    if np.count_nonzero(shares) < 4:
        return None  # weekly
    if shares.min() > 0.07:
        return _of_seven_days(table, stamps)
    if shares[_SATURDAY] > 0.1 and shares[_MONDAY] + shares[_SUNDAY] < 0.02:
        return Shift(np.full(len(stamps), -1), _SNAPSHOTS, "its dates run from Tuesday to Saturday", "sure")

    late = stamps.hour >= _NOON  # with summer time, a midnight may be late in half of the year only
    group = stamps[late] if (stamps.day_of_week[late] == _SUNDAY).any() else stamps
    weekdays = np.bincount(group.day_of_week, minlength=7) / len(group)
    if weekdays[_SUNDAY] < 0.1 or weekdays[_FRIDAY] + weekdays[_SATURDAY] > 0.02:
        return None
    if group is stamps:
        return Shift(np.ones(len(stamps), int), _OPENS, "its dates run from Sunday to Thursday", "unlikely")
    is_evening = np.median(group.hour) >= _EVENING and np.mean(group.minute % 30 == 0) > 0.9
    evidence = f"its stamps run from Sunday to Thursday, at {group[0]:%H:%M}"
    return Shift(late.astype(int), _OPENS, evidence, "sure" if is_evening else "open")


def _of_seven_days(table: DatedTable, stamps: pd.DatetimeIndex) -> Shift | None:
    """Weekdays say nothing here. A bar is stamped as it opens, and a snapshot as it is taken."""
    words = set(map(vocabulary.key, table.header))
    has_bars = bool(words & vocabulary.HIGH and words & vocabulary.LOW) or table.header_at is None
    if has_bars:
        late = (stamps.hour >= _EVENING) & (stamps.minute % 30 == 0)
        evidence = f"its bars are stamped at {stamps[0]:%H:%M}"
        is_opening = late.mean() > 0.9 and "clos" not in table.header[table.date_column].lower()
        return Shift(late.astype(int), _OPENS, evidence, "unlikely") if is_opening else None

    first = table.date_texts[0]
    midnight = stamps.hour == 0
    has_clock = ":" in first or (dates.is_count(first) and len(first) > 8)
    if not has_clock or midnight.mean() < 0.9 or words & vocabulary.CLOSE[0]:
        return None
    if words & vocabulary.SNAPSHOT:
        verdict = "sure"
    elif words & vocabulary.CLOSE[1]:
        verdict = "unlikely"
    else:
        return None
    return Shift(-midnight.astype(int), _SNAPSHOTS, "its prices are stamped at midnight", verdict)


def _refuse_swapped(table: DatedTable, stamps: pd.DatetimeIndex) -> None:
    """A spreadsheet of the other convention swaps day and month wherever the day is 12 or less."""
    days = stamps.normalize().unique()
    swappable = (days.day <= 12) & (days.day != days.month)
    if swappable.sum() < 3 or (days.day > 12).sum() < 3:
        return
    months = (days.year - 1970) * 12 + np.where(swappable, days.day, days.month) - 1
    offsets = np.where(swappable, days.month, days.day) - 1
    swapped = pd.DatetimeIndex(months.to_numpy().astype("datetime64[M]") + offsets.astype("timedelta64[D]"))

    def faults(index: pd.DatetimeIndex) -> tuple[int, int]:
        """Dates on a weekend, and steps against the order of the rows."""
        steps = np.diff(index.to_numpy().astype("datetime64[D]").astype(int))
        return int((index.day_of_week >= _SATURDAY).sum()), int(min((steps > 0).sum(), (steps < 0).sum()))

    if any(as_read >= 2 and mended == 0 for as_read, mended in zip(faults(days), faults(swapped), strict=True)):
        date, meant = days[swappable][0], swapped[swappable][0]
        raise DataError(
            f"{table.place(int(np.argmax(stamps.normalize() == date)))}: day and month are swapped in "
            f"{swappable.sum()} of {len(days)} dates; this one reads {date:%Y-%m-%d} for {meant:%Y-%m-%d}. A "
            "spreadsheet does this to dates of the other convention. Use the original file, without opening it in one."
        )
