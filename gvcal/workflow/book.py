"""One night of the book: each held swap on the last close, set against the night before, and stored."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import pandas as pd

from gvcal.book.book import Book
from gvcal.book.mark import Mark
from gvcal.book.marking import mark_of, model_record, recorded_model, with_parts_of_change, with_risk
from gvcal.book.position import KEYS, Position
from gvcal.book.reconciliation import Entry, reconcile, with_change
from gvcal.calibration.settings import Settings
from gvcal.errors import DataError, GvcalError, TryLaterError, listing
from gvcal.market.prices import Prices, iso
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.swap import resolve
from gvcal.pricing.valuation import value
from gvcal.reporting import remarks, term_sheets
from gvcal.spelling import as_keys
from gvcal.store.marks import Ledger, Row
from gvcal.workflow.market import Market
from gvcal.workflow.sources import Source

#: From a basket, under the data's own names, to the fit that `price` would lead with.
FitChooser = Callable[[tuple[str, ...]], Source]

_MOST_DAYS_BEHIND = 7  # calendar days behind the newest close, which holidays on another exchange may explain
_RESTATED = 1e-3  # of a settled leg; Yahoo's adjusted closes move it by far less from night to night
_AFTER_EVERY_DATE = "A"  # dates are compared as text


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """What all the swaps are marked with.

    Attributes:
        prices: up to the night, and back to each start date even if the fits use fewer. None if there are none.
        market: None marks by the fits alone.
        unrefreshed: the assets whose fetch failed, in capitals.
        settles_anew: disregard what is stored for this same night, even a settled value.
    """

    ledger: Ledger
    prices: Prices | None
    settings: Settings
    choose_fit: FitChooser
    market: Market | None = None
    unrefreshed: Collection[str] = ()
    has_risk: bool = True
    settles_anew: bool = False
    _calendars: dict[tuple[str, ...], Calendar] = field(default_factory=dict, init=False)

    @cached_property
    def date(self) -> str | None:
        """The newest close of any asset."""
        last = None if self.prices is None else self.prices.closes.last_valid_index()
        return None if last is None else iso(last)

    def mark_all(self, positions: Sequence[Position], keeps_stored: bool = False) -> Book:
        """Mark and store. A swap that cannot be marked is stale, and stops no other. The caller holds the lock."""
        previous = _entries(self.ledger, self.ledger.before(self.date or _AFTER_EVERY_DATE))
        stored = _entries(self.ledger, self.ledger.on(self.date)) if keeps_stored and self.date else {}
        entries, failures = {}, []
        for position in positions:
            name = position.name
            if name in stored and not stored[name].mark.stale:
                entries[name] = stored[name]
                continue
            try:
                entries[name] = self._entry(position, previous.get(name))
            except GvcalError as error:
                cause = as_keys(str(error), KEYS)
                entries[name] = _stale(self.ledger, position, self.date, cause)
                failures.append(type(error)(f"swap {name} was not marked: {cause}"))
        entries |= {name: entry for name, entry in stored.items() if name not in entries}

        if self.date and (entries != stored or not keeps_stored):
            self.ledger.save(self.date, list(entries.values()))
        marks, before, removed = reconcile(entries.values(), previous)
        return Book(marks, failures=tuple(failures), night=self.date, previous=before, removed=removed)

    def _entry(self, position: Position, before: Entry | None) -> Entry:
        if before is None or before.mark.value is None or before.digest == position.digest:
            return _labelled(self._marked(position, before, self.has_risk), position)

        # An amendment: the night's change is that of the old terms, and the rest is what the new ones add.
        entry = _labelled(self._marked(position, None, self.has_risk), position)
        try:
            old = self._marked(Position.from_table(before.terms or {}), before, has_risk=False).mark
        except GvcalError as error:
            warning = f"Its old terms cannot be marked, so all its change counts as amended: {error}"
            return replace(entry, mark=replace(entry.mark, warnings=(*entry.mark.warnings, warning)))
        assert old.value is not None
        names = ("change", "change_from_returns", "change_from_fit", "change_from_time", "previous_date")
        mark = replace(entry.mark, **{name: getattr(old, name) for name in names})
        return replace(entry, mark=mark, under_old_terms={before.digest: old.value})

    def _marked(self, position: Position, before: Entry | None, has_risk: bool) -> Entry:
        """`before` is the previous night's, under the same terms."""
        until = iso(pd.Timestamp(self.date) - pd.Timedelta(days=1)) if self.settles_anew else self.date
        row = self.ledger.last(position, until)
        last = self.ledger.read(row) if row else None
        if last and last.mark.settled:
            return replace(last, mark=self._still_settled(position, last.mark))

        calendar = self._calendar(position)
        swap = resolve(position, calendar, weights=last.mark.weights if last else None)
        source = self._source(position, calendar) if swap.needs_a_model else None
        model, fit = (source.model, source.fit) if source else (None, None)
        valuation = value(swap, model)

        mark = mark_of(
            position.name, calendar.assets, str(calendar.date if swap.steps_left else self.date), valuation, model
        )
        warnings = [*(source.warnings if source else ()), *remarks.warnings(position, valuation, model, fit)]
        mark = replace(mark, source="closes", warnings=tuple(as_keys(warning, KEYS) for warning in warnings))
        if source and not mark.settled:
            mark = replace(
                mark, model=source.name, fit=fit.id if fit else None, source=source.level, measure=source.measure
            )
        if has_risk:
            mark = with_risk(mark, valuation, model)

        if before and before.mark.value is not None:
            mark = replace(mark, change=valuation.value - before.mark.value, previous_date=before.mark.date)
            if before.model:
                earlier = resolve(position, replace(calendar, date=before.mark.date, due=None), weights=mark.weights)
                old_model = recorded_model(before.model).select(calendar.assets)
                mark = with_parts_of_change(mark, valuation, earlier, old_model)
        return Entry(mark, position.digest, model=model_record(model) if model else None)

    def _calendar(self, position: Position) -> Calendar:
        if self.prices is None or self.date is None:
            raise DataError("there are no closes. Run gvcal fetch, or pass `prices`.")
        basket = tuple(position.basket)
        if basket not in self._calendars:
            self._calendars[basket] = Calendar.of(basket, self.prices, self.settings)
        return self._calendars[basket]

    def _source(self, position: Position, calendar: Calendar) -> Source:
        """Only closes that are up to date are marked."""
        if failed := [asset for asset in calendar.assets if asset.upper() in self.unrefreshed]:
            raise TryLaterError(f"the closes of {listing(failed)} could not be refreshed.")
        if (pd.Timestamp(self.date) - pd.Timestamp(calendar.date)).days > _MOST_DAYS_BEHIND:
            raise DataError(
                f"the closes of {listing(calendar.assets)} end on {calendar.date}, and others go on to "
                f"{self.date}. Bring them up to date."
            )
        if self.market is None:
            return self.choose_fit(calendar.assets)
        return self.market.source(calendar, position, lambda: self.choose_fit(calendar.assets))

    def _still_settled(self, position: Position, last: Mark) -> Mark:
        """A settled value stands, whatever becomes of the closes."""
        if self.date not in (None, last.date):
            last = replace(with_change(last, 0.0), date=self.date, previous_date=last.date, warnings=())
        warnings = dict.fromkeys([*last.warnings, *self._restatement(position, last)])
        return replace(last, source="closes", warnings=tuple(warnings))

    def _restatement(self, position: Position, settled: Mark) -> list[str]:
        """A warning if today's closes would settle the swap otherwise. It no longer needs any, so they may be gone."""
        try:
            leg = value(resolve(position, self._calendar(position), weights=settled.weights), None).fair_strike
        except GvcalError:
            return []
        if settled.fair_strike is None or math.isclose(leg, settled.fair_strike, rel_tol=_RESTATED):
            return []
        return [
            f"It stays settled at {settled.shown(settled.fair_strike)}, but today's closes and settings give "
            f"{settled.shown(leg)}. To settle it again, give it a new name."
        ]


def _labelled(entry: Entry, position: Position) -> Entry:
    mark = replace(entry.mark, currency=position.currency, tags=position.tags)
    terms = {name: term for name, term in asdict(position).items() if term is not None and name != "tags"}
    return replace(entry, mark=mark, terms=terms)


def _entries(ledger: Ledger, rows: Sequence[Row]) -> dict[str, Entry]:
    """By name. Of a damaged mark only the value is left, and marking its swap says so."""
    entries = {}
    for row in rows:
        try:
            entries[row.name] = ledger.read(row)
        except DataError:
            mark = Mark(name=row.name, date=row.date, value=row.value, currency=row.currency, contract="", basket=())
            entries[row.name] = Entry(replace(mark, stale=True), row.digest)
    return entries


def _stale(ledger: Ledger, position: Position, night: str | None, cause: str) -> Entry:
    """At its last mark, under whatever terms that had."""
    row = ledger.last(position, night, any_terms=True)
    if row is None or row.value is None:
        warning = f"not marked, and left out of the total: {cause}"
        mark = Mark(name=position.name, contract=position.contract, basket=tuple(position.basket))
        return _labelled(Entry(replace(mark, stale=True, warnings=(warning,)), position.digest), position)
    last = _entries(ledger, [row])[row.name]
    warning = f"stale, and in the total at its mark of {last.mark.date}: {cause}"
    currency = last.mark.currency or position.currency
    return replace(
        last, mark=replace(last.mark, stale=True, warnings=(warning,), currency=currency, tags=position.tags)
    )


def with_history(book: Book, ledger: Ledger, positions: Sequence[Position]) -> Book:
    history = {position.name: ledger.history(position, book.night) for position in positions}
    return replace(book, history=history, totals=ledger.totals(book.night))


def stored_book(ledger: Ledger, positions: Sequence[Position]) -> Book | None:
    """The book as it was last marked, or None if it never was."""
    if not ledger.nights:
        return None
    night = ledger.nights[-1]
    entries: dict[str, Entry] = _entries(ledger, ledger.on(night))
    for position in positions:
        if position.name not in entries:
            entries[position.name] = _stale(ledger, position, night, f"it has no mark of {night}.")
    marks, previous, removed = reconcile(entries.values(), _entries(ledger, ledger.before(night)))
    return with_history(Book(marks, night=night, previous=previous, removed=removed), ledger, positions)


def open_positions(ledger: Ledger, positions: Sequence[Position]) -> list[Position]:
    """Those that have not been settled, and so still need closes, from their start dates on."""
    last = _entries(ledger, [row for position in positions if (row := ledger.last(position))])
    return [position for position in positions if not (position.name in last and last[position.name].mark.settled)]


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
