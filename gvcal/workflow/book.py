"""Marking the book: each held swap on the last close, stored so that the next night can explain its change."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from gvcal.book.mark import Book, Mark
from gvcal.book.marking import mark_of, with_parts_of_change
from gvcal.book.position import KEYS, Position
from gvcal.calibration.settings import Settings
from gvcal.errors import DataError, GvcalError, TryLaterError, listing
from gvcal.market.prices import Prices, iso
from gvcal.models import make_model
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.swap import Swap, resolve
from gvcal.pricing.valuation import value
from gvcal.reporting import remarks, term_sheets
from gvcal.spelling import as_keys
from gvcal.store.connection import DatabaseFile
from gvcal.store.marks import StoredMark, has_other_terms, last_marks, save_mark, value_history
from gvcal.workflow.sources import Source

#: From a basket, under the data's own names, to the fit that `price` would lead with.
FitChooser = Callable[[tuple[str, ...]], Source]

_MOST_DAYS_BEHIND = 7  # calendar days behind the newest close, which holidays on another exchange may explain
_RESTATED = 1e-3  # of a settled leg; Yahoo's adjusted closes move it by far less from night to night


def open_positions(positions: Sequence[Position], data_dir: str | Path) -> list[Position]:
    """Those that have not been settled, and so still need closes, from their start dates on."""
    file = DatabaseFile(data_dir)

    def is_settled(position: Position) -> bool:
        try:
            return any(stored.mark.settled for stored in last_marks(file, position))
        except DataError:  # marking reports a damaged mark
            return False

    return [position for position in positions if not is_settled(position)]


def mark_book(
    positions: Sequence[Position],
    prices: Prices | None,
    data_dir: str | Path,
    choose_fit: FitChooser,
    settings: Settings,
    unrefreshed: Collection[str] = (),
) -> Book:
    """Mark each position on the last close of `prices`, and store the marks. The caller holds the folder's lock.

    `prices` must reach back to each start date, even if the fits use fewer closes; None means that there are none.
    `unrefreshed` are the assets whose fetch failed. A swap that cannot be marked is stale, and stops no other.
    """
    closes = None if prices is None else prices.closes.dropna(how="all")
    today = iso(closes.index[-1]) if closes is not None and len(closes) else None
    night = _Night(DatabaseFile(data_dir), prices, today, choose_fit, settings, {name.upper() for name in unrefreshed})

    marks, history, failures = [], {}, []
    for position in positions:
        stored: list[StoredMark] = []
        try:
            stored = last_marks(night.file, position, today)
            marks.append(night.mark(position, stored))
        except GvcalError as error:
            cause = as_keys(str(error), KEYS)
            marks.append(_stale(position, stored, cause))
            failures.append(type(error)(f"swap {position.name} was not marked: {cause}"))
        history[position.name] = value_history(night.file, position, today)
    return Book(tuple(marks), history, tuple(failures))


def stored_book(positions: Sequence[Position], data_dir: str | Path) -> Book | None:
    """The positions as they were last marked, or None if none has a mark."""
    file = DatabaseFile(data_dir)
    stored = [last_marks(file, position) for position in positions]
    if not any(stored):
        return None
    today = max(str(own[0].mark.date) for own in stored if own)
    marks = [
        own[0].mark if own and own[0].mark.date == today else _stale(position, own, f"it has no mark of {today}.")
        for position, own in zip(positions, stored, strict=True)
    ]
    return Book(tuple(marks), {position.name: value_history(file, position) for position in positions})


def doubts_on_days(positions: Sequence[Position], prices: Prices, settings: Settings) -> list[str]:
    """The closes that each swap lacks."""
    found = []
    for position in positions:
        try:
            doubts = term_sheets.on_its_days(
                position, resolve(position, Calendar.of(position.basket, prices, settings))
            )
        except GvcalError as error:
            doubts = [str(error)]
        found += [f"swap {position.name}: {as_keys(doubt, KEYS)}" for doubt in doubts]
    return found


def _stale(position: Position, stored: Sequence[StoredMark], cause: str) -> Mark:
    if not stored:
        warning = f"not marked, and left out of the total: {cause}"
        basket = tuple(position.basket)
        return Mark(name=position.name, contract=position.contract, basket=basket, stale=True, warnings=(warning,))
    last = stored[0].mark
    warning = f"stale, and in the total at its mark of {last.date}: {cause}"
    return replace(_with_changes_of(None, last), stale=True, warnings=(warning,), previous_date=None)


def _with_changes_of(amount: float | None, mark: Mark) -> Mark:
    return replace(mark, change=amount, change_from_returns=amount, change_from_fit=amount, change_from_time=amount)


def _with_change(mark: Mark, previous: StoredMark, position: Position, swap: Swap, calendar: Calendar) -> Mark:
    last, params = previous
    assert mark.value is not None
    assert last.value is not None
    mark = replace(mark, change=mark.value - last.value, previous_date=last.date)
    if params is None:
        return mark
    earlier = resolve(position, replace(calendar, date=last.date, due=None), weights=mark.weights)
    return with_parts_of_change(mark, swap, earlier, make_model(params).select(calendar.assets))


@dataclass(frozen=True)
class _Night:
    """What all the swaps are marked with. `today` is the newest close of any asset."""

    file: DatabaseFile
    prices: Prices | None
    today: str | None
    choose_fit: FitChooser
    settings: Settings
    unrefreshed: Collection[str]

    def mark(self, position: Position, stored: Sequence[StoredMark]) -> Mark:
        if stored and stored[0].mark.settled:
            return self._still_settled(position, stored[0].mark)
        if self.prices is None or self.today is None:
            raise DataError("there are no closes. Run gvcal fetch, or pass `prices`.")
        calendar = Calendar.of(position.basket, self.prices, self.settings)
        swap = resolve(position, calendar, weights=stored[0].mark.weights if stored else None)
        source = self._source(calendar) if swap.needs_a_model else None
        model, fit = (source.model, source.fit) if source else (None, None)
        valuation = value(swap, model)

        date = str(calendar.date) if swap.steps_left else self.today
        mark = mark_of(position.name, calendar.assets, date, valuation, model)
        warnings = [*(source.warnings if source else ()), *remarks.warnings(position, valuation, model, fit)]
        if source and not mark.settled:
            mark = replace(mark, model=source.name, fit=fit.id if fit else None)
        if previous := next((one for one in stored if str(one.mark.date) < str(mark.date)), None):
            mark = _with_change(mark, previous, position, valuation.swap, calendar)
        elif has_other_terms(self.file, position):
            warnings.append("Its terms have changed, so its history starts again.")
        mark = replace(mark, warnings=tuple(as_keys(warning, KEYS) for warning in warnings))
        save_mark(self.file, position, StoredMark(mark, fit.params if fit else None))
        return mark

    def _source(self, calendar: Calendar) -> Source:
        """Only closes that are up to date are fitted."""
        if failed := [asset for asset in calendar.assets if asset.upper() in self.unrefreshed]:
            raise TryLaterError(f"the closes of {listing(failed)} could not be refreshed.")
        if (pd.Timestamp(self.today) - pd.Timestamp(calendar.date)).days > _MOST_DAYS_BEHIND:
            raise DataError(
                f"the closes of {listing(calendar.assets)} end on {calendar.date}, and others go on to "
                f"{self.today}. Bring them up to date."
            )
        return self.choose_fit(calendar.assets)

    def _still_settled(self, position: Position, last: Mark) -> Mark:
        """A settled value stands, whatever becomes of the closes."""
        mark = last
        if self.today not in (None, last.date):
            mark = replace(_with_changes_of(0.0, last), date=self.today, previous_date=last.date, warnings=())
            save_mark(self.file, position, StoredMark(mark))
        return replace(mark, warnings=(*mark.warnings, *self._restatement(position, last)))

    def _restatement(self, position: Position, settled: Mark) -> list[str]:
        """A warning if today's closes would settle the swap otherwise. It no longer needs any, so they may be gone."""
        if self.prices is None or settled.fair_strike is None:
            return []
        try:
            swap = resolve(position, Calendar.of(position.basket, self.prices, self.settings), weights=settled.weights)
            leg = value(swap, None).fair_strike
        except GvcalError:
            return []
        if math.isclose(leg, settled.fair_strike, rel_tol=_RESTATED):
            return []
        return [
            f"It stays settled at {settled.shown(settled.fair_strike)}, but today's closes and settings give "
            f"{settled.shown(leg)}. To settle it again, give it a new name."
        ]
