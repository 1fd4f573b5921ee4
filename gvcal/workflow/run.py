"""Fetch, fit, mark and report: what cron calls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from gvcal.atomic import write_text
from gvcal.book.book import Book
from gvcal.book.position import Position
from gvcal.calibration.result import Fit
from gvcal.errors import GvcalError
from gvcal.market.baskets import PAPER_TICKERS, folded
from gvcal.market.period import Period, today
from gvcal.market.prices import Prices, iso
from gvcal.readers.daily import Closes
from gvcal.reporting import page, summary
from gvcal.reporting.document import Text
from gvcal.reporting.overview import Overview
from gvcal.reporting.quote import Quote
from gvcal.reporting.render import render
from gvcal.workflow import data, untyped
from gvcal.workflow.book import open_positions
from gvcal.workflow.choice import Chooser, leading
from gvcal.workflow.fetch import Fetched, fetch, refresh
from gvcal.workflow.fit import fit_baskets, writing
from gvcal.workflow.keywords import StudyKeywords
from gvcal.workflow.log import Log
from gvcal.workflow.mark import Marker, has_a_book
from gvcal.workflow.market import needs_a_shape
from gvcal.workflow.outputs import PAGE
from gvcal.workflow.report import overview_of
from gvcal.workflow.study import Assets, Study

METHODS = ("curve", "dynamic")
_BEFORE_START = pd.Timedelta(days=10)  # a swap's first close may come before its start date

Work = list[tuple[Assets, Sequence[tuple[str, str]]]]


@dataclass(frozen=True, repr=False)
class Run:
    """What a run has made. It prints as its summary.

    Attributes:
        fits: those of this run. quotes: each basket's strikes for a few maturities.
        book: the marks of the held swaps, if there are any. page: where the report was written, if anywhere.
        failures: what could not be done. overview: all that the page shows, stale fits included.
    """

    fits: list[Fit]
    book: Book | None
    overview: Overview
    page: Path | None
    failures: tuple[GvcalError, ...] = ()

    @property
    def quotes(self) -> list[Quote]:
        return list(self.overview.quotes)

    def __str__(self) -> str:
        return render(summary.document(self.overview), "text")

    __repr__ = __str__


def run(
    closes: Closes | None = None,
    *,
    config: str | Path | None = None,
    keep_going: bool = False,
    **settings: Unpack[StudyKeywords],
) -> Run:
    """Fetch, fit, mark and write the page into the data folder, as `gvcal run` does.

    Args:
        closes: daily data in place of fetched ones or the configuration's.
        keep_going: leave failures in the result. Otherwise they are raised, once all else is stored.
        **settings: keys of the configuration, such as data_dir, basket, start or window.
    """
    log = Log()
    result = run_study(Study.of(config, closes, **settings), log)
    if not keep_going:
        log.raise_failures()
    return result


def run_study(study: Study, log: Log) -> Run:
    pairs = study.pairs(METHODS)
    period = study.period if study.has_own_data else study.period.for_fetching()
    with writing(study) as store:
        prices, work, unrefreshed = _read(study, pairs) if study.has_own_data else _fetch(study, period, pairs, log)
        fresh = [(basket, own) for basket, own in work if not set(basket) & set(unrefreshed)]
        fits = fit_baskets(study, store, prices, period, fresh, log) if prices and fresh else []

        book = None
        if has_a_book(study):
            book = Marker(study, prices, unrefreshed).last_night()
            log.fail(*book.failures)

        chooser = Chooser(replace(study, period=period), prices=prices, is_stated=True)
        stale = _not_refreshed(chooser, work, fits) if log.failures else []
        overview = overview_of(chooser, [*fits, *stale], book=book, remarks=_remarks(log, stale))
        path = write_page(overview, study.data_dir / PAGE, log) if fits or stale or book else None
    return Run(fits, book, overview, path, tuple(log.failures))


def _open_positions(study: Study) -> list[Position]:
    return open_positions(data.ledger_of(study), study.positions) if study.positions else []


def _work(study: Study, assets: Sequence[str], pairs: Sequence[tuple[str, str]]) -> Work:
    """Each basket with its pairs. An open swap whose basket is not among them gets the one fit that marks it."""
    work: Work = [(basket, pairs) for basket in data.baskets_of(study, assets)] if study.baskets else []
    if not study.positions:
        return work or [(basket, pairs) for basket in data.baskets_of(study, assets)]
    marking = [(leading([model for model, _ in pairs]), "dynamic")]
    fitted = [one for one in _open_positions(study) if not study.at_market or needs_a_shape(one, one.basket)]
    held = [tuple(position.basket) for position in fitted]
    for basket in held:
        if not any(folded(basket) == folded(other) for other, _ in work):
            work.append((basket, marking))
    return work


def _read(study: Study, pairs: Sequence[tuple[str, str]]) -> tuple[Prices | None, Work, list[str]]:
    prices = data.all_prices(study)
    return prices, _work(study, list(prices.closes), pairs), []


def _fetch(
    study: Study, period: Period, pairs: Sequence[tuple[str, str]], log: Log
) -> tuple[Prices | None, Work, list[str]]:
    """All that the folder then holds, the baskets to fit, and the tickers that could not be refreshed."""
    listed = [name.upper() for text in study.tickers for name in text.replace(",", " ").split()]
    work = _work(study, listed or PAPER_TICKERS, pairs)
    work = [(tuple(map(str.upper, basket)), own) for basket, own in work]
    held = [asset.upper() for position in _open_positions(study) for asset in position.basket]
    tickers = [*listed, *(asset for basket, _ in work for asset in basket), *held]
    unrefreshed = []
    if tickers:
        limits = {name: getattr(study, name) for name in ("options", "timeout", "deadline", "max_age")}
        span = _back_to_swaps(study, period)
        fetched = refresh(
            tickers, span, study.data_dir, adjusted=study.form.adjusted, market=study.market_ticker, **limits
        )
        log.note(*fetched.notes)
        log.alert(*fetched.alerts)
        log.fail(*fetched.errors())
        unrefreshed = [ticker for ticker in fetched.asked if ticker not in fetched.fresh]
    for basket, _ in work:
        if set(basket) & set(unrefreshed):
            log.alert(f"{','.join(basket)} was not fitted, for lack of fresh closes.")
    prices = None
    if data.has_fetched(study):
        with log.going_on():
            prices = data.fetched_prices(study)
    return prices, work, unrefreshed


def fetch_study(study: Study, tickers: Sequence[str], overwrite: bool) -> Fetched:
    """What `gvcal fetch` does: the `tickers`, or else all that the study names."""
    baskets = [*study.baskets, *(position.basket for position in _open_positions(study))]
    period = study.period if tickers else _back_to_swaps(study, study.period.for_fetching())
    return fetch(
        tickers or [*study.tickers, *(asset for basket in baskets for asset in basket)] or None,
        period.start,
        period.end,
        adjusted=study.form.adjusted,
        market=str(study.market) if "market" in study.given else study.market_ticker,
        overwrite=overwrite,
        keep_going=True,
        **{name: getattr(study, name) for name in ("data_dir", "options", "timeout", "deadline", "max_age")},
    )


def _back_to_swaps(study: Study, period: Period) -> Period:
    """The period, begun early enough for every open swap."""
    starts = [pd.Timestamp(position.start_date) for position in _open_positions(study)]
    first = period.first(period.last or today())
    if not starts or first is None or first <= min(starts) - _BEFORE_START:
        return period
    return Period(iso(min(starts) - _BEFORE_START), period.end)


def _not_refreshed(chooser: Chooser, work: Work, fits: Sequence[Fit]) -> list[Fit]:
    """The page keeps the last fits of what failed, and says so."""
    due = {(basket, *pair) for basket, pairs in work for pair in pairs}
    due -= {(fit.basket, fit.model, fit.method) for fit in fits}
    of_closes = [fit for fit in chooser.stored if fit.closes is not None]
    candidates = sorted(of_closes, key=lambda fit: (untyped.is_of_study(chooser.study, fit), fit.date))
    last = {(fit.basket, fit.model, fit.method): fit for fit in candidates}
    return [fit for kind, fit in last.items() if kind in due]


def _remarks(log: Log, stale: Sequence[Fit]) -> list[Text]:
    texts = [f"This run failed in part. {error}" for error in log.failures]
    texts += [f"{', '.join(fit.basket)} was not refreshed: its fit is stale, as of {fit.date}." for fit in stale]
    return [Text(text, "warning") for text in dict.fromkeys(texts)]


def write_page(overview: Overview, path: Path, log: Log) -> Path:
    write_text(path, render(page.document(overview), "html"))
    log.note(f"Wrote {path}")
    return path
