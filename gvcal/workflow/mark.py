"""What `gvcal mark` does."""

import datetime
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Unpack

from gvcal.book.book import Book
from gvcal.errors import DataError, GvcalError, UsageError
from gvcal.market.period import Period, as_day
from gvcal.market.prices import Prices, iso
from gvcal.parallel import Progress, no_progress
from gvcal.readers.daily import Closes
from gvcal.store.marks import Ledger
from gvcal.tabular import counted
from gvcal.workflow import data
from gvcal.workflow.book import Night, with_history
from gvcal.workflow.choice import Chooser
from gvcal.workflow.fit import writing
from gvcal.workflow.keywords import KeywordsWithBasket, Swaps
from gvcal.workflow.log import Log
from gvcal.workflow.market import Market
from gvcal.workflow.study import Study


def mark(
    swaps: Swaps | str | os.PathLike[str] | None = None,
    closes: Closes | None = None,
    *,
    config: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
    **settings: Unpack[KeywordsWithBasket],
) -> Book:
    """Value held swaps on the last close, each from the closes of its own assets, and store the marks.

    Args:
        swaps: each a `Position`, or a mapping like a [[swap]] table; or a book's file; by default those of `config`.
        closes: by default the configuration's, or else those in the data folder.
        overwrite: with `since`, mark again what is stored already.
        **settings: keys of the configuration, such as data_dir, end, quotes or since. A swap sees its own closes,
            however late `start` is.
    """
    held = {"book": swaps} if isinstance(swaps, str | os.PathLike) else {"swap": swaps}
    return mark_study(Study.of(config, closes, **(dict(settings) | held)), Log(), overwrite, progress)


def mark_study(study: Study, log: Log, overwrite: bool = False, progress: Progress = no_progress) -> Book:
    if not has_a_book(study):
        raise UsageError("there is no swap to mark. Pass `config` with [[swap]] tables, or a spreadsheet as `book`.")
    prices = data.all_prices(study)
    log.note(*data.notes_on_origin(study, prices))
    with writing(study):
        marker = Marker(study, prices)
        if study.since is None:
            return marker.last_night()
        return marker.each_of(_closes_since(study.since, study.period, prices), overwrite, progress)


def has_a_book(study: Study) -> bool:
    """One whose last swap has been removed still has a night to close it in."""
    return bool(study.positions or (study.book and data.ledger_of(study).nights))


def _closes_since(since: datetime.date | str, period: Period, prices: Prices) -> list[str]:
    first = as_day("`since`", since).isoformat()
    days = Period(end=period.end).cut(prices).closes.dropna(how="all").index.normalize().unique()
    if not len(wanted := days[days >= first]):
        raise DataError(f"`since` {first} is after the last close, of {iso(days[-1])}. Pass an earlier date.")
    return list(map(iso, wanted))


class Marker:
    """A study's book on its `prices`, which are on all dates. The caller holds the folder's lock."""

    def __init__(self, study: Study, prices: Prices | None, unrefreshed: Collection[str] = ()) -> None:
        self._study, self._prices = study, prices
        self._unrefreshed = {asset.upper() for asset in unrefreshed}
        self._ledger: Ledger = data.ledger_of(study)
        self._market: Market | None = data.market_of(study)
        self._remarks = (*study.warnings, *(self._market.warnings if self._market else ()), *self._renamed())

    def _renamed(self) -> list[str]:
        if self._ledger.nights or not self._study.book or not (others := self._ledger.other_books()):
            return []
        other = os.path.normpath(self._study.data_dir / others[0])
        return [
            f"This book is new, and {other} has marks of the same swaps. A book is known by its path, "
            "so if it was moved, its history is there."
        ]

    def night(self, end: str | None, has_risk: bool = True) -> Night:
        """With what was known on that day. No stored fit bears on a mark."""
        study = self._study
        is_early = end and study.period.start and not study.period.rolls and end < study.period.start
        if is_early:
            raise UsageError(
                f"`since` {end} is before `start` {study.period.start}. Pass an earlier `start` to fit from."
            )
        on_that_day = replace(study, period=replace(study.period, end=end))
        return Night(
            ledger=self._ledger,
            prices=self._prices and Period(end=end).cut(self._prices),
            settings=study.settings,
            choose_fit=cache(Chooser(on_that_day, "dynamic", prices=self._prices, is_stated=True).lead),
            market=self._market,
            unrefreshed=self._unrefreshed,
            has_risk=has_risk,
        )

    def last_night(self) -> Book:
        return self._finished(self.night(self._study.period.end).mark_all(self._study.positions))

    def each_of(self, days: Sequence[str], overwrite: bool, progress: Progress) -> Book:
        """The last night's book, with all as its `nights`. Each is stored as it is done."""
        nights: list[Book] = []
        for day in days:
            night = replace(self.night(day), settles_anew=overwrite)
            nights.append(night.mark_all(self._study.positions, keeps_stored=not overwrite))
            progress(len(nights), len(days))
        return replace(self._finished(nights[-1]), nights=tuple(nights), failures=_first_failures(nights))

    def _finished(self, book: Book) -> Book:
        return replace(with_history(book, self._ledger, self._study.positions), remarks=self._remarks)


def _first_failures(nights: Sequence[Book]) -> tuple[GvcalError, ...]:
    """For each swap that is stale on some nights, the cause on the first."""
    by_swap: dict[str, list[tuple[str | None, GvcalError]]] = {}
    for book in nights:
        stale = (mark.name for mark in book.marks if mark.stale)
        for name, error in zip(stale, book.failures, strict=False):  # removed swaps come last, and have none
            by_swap.setdefault(name, []).append((book.night, error))
    return tuple(
        type(error)(f"on {counted(len(own), 'night')} from {night}, {error}")
        for own in by_swap.values()
        for night, error in own[:1]
    )
