"""Quotes for a study: every source's, with one that leads, and the warnings that only the whole picture shows."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.summary import model_title
from gvcal.config import read_params
from gvcal.errors import DataError, UsageError
from gvcal.market.baskets import parse_basket
from gvcal.market.period import Period, today
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.formulas import SETTLED
from gvcal.pricing.pricer import term_structure
from gvcal.pricing.quote import Quote, TermStructure
from gvcal.pricing.sources import Source, as_source
from gvcal.tabular import number, percent
from gvcal.workflow.choice import LEADING_MODEL, Choice, Chooser, spelled_as
from gvcal.workflow.implied_fits import beside_the_market
from gvcal.workflow.keywords import KeywordsWithSwap
from gvcal.workflow.log import Log
from gvcal.workflow.study import Study

#: From a title to a context in which work reports its progress.
Reporter = Callable[[str], AbstractContextManager[Progress]]

_FRESH_WEEKDAYS = 4
_WIDE_GAP = 1.2  # between two models' strikes, as volatilities


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What to price from, where the user names it: a parameter file, stored fits by number, or a method."""

    params: Path | None = None
    fits: Sequence[int] = ()
    method: str | None = None

    def __post_init__(self) -> None:
        if self.params and self.fits:
            raise UsageError("--params and --fit each name the model. Pass one.")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The swaps to quote. `terms` are keywords of `price`. The default `contract` is the generalized variance."""

    contract: str | None = None
    maturities: Sequence[str] = ("1y",)
    terms: dict[str, Any] = field(default_factory=dict)
    cross_check_ranges: bool = True


def choices(chooser: Chooser, origin: Origin) -> list[Choice]:
    """For each basket, its sources. One that has none is logged, unless it is the only one."""
    study, log = chooser.study, chooser.log
    named = study.baskets if {"basket", "baskets"} & study.given else ()
    if origin.params:
        return _of_sources([as_source(read_params(origin.params))], named)
    if origin.fits:
        return of_fits(chooser, [chooser.store.get(number) for number in origin.fits], named)
    baskets, found = chooser.baskets(), []
    for basket in baskets:
        with log.going_on() if len(baskets) > 1 else nullcontext():
            found.append(chooser.choose(basket))
    return found


def of_fits(chooser: Chooser, fits: Sequence[Fit], baskets: Sequence[tuple[str, ...]] = ()) -> list[Choice]:
    """Fits that the user has named. Those to the options of several assets are joined."""
    if len({fit.basket for fit in fits}) == len(fits) > 1 and all(fit.method == OPTIONS for fit in fits):
        return _of_sources([chooser.joined(fits)], baskets)
    return _of_sources(list(map(as_source, fits)), baskets)


def _of_sources(sources: Sequence[Source], baskets: Sequence[tuple[str, ...]]) -> list[Choice]:
    by_basket: dict[frozenset[str], list[Source]] = {}
    for source in sources:
        for basket in baskets or [source.model.assets]:
            selected = as_source(source, spelled_as(source.model.assets, basket))
            by_basket.setdefault(frozenset(selected.model.assets), []).append(selected)

    def rank(source: Source) -> tuple[bool, bool, bool]:
        method = source.fit.method if source.fit else None
        return method != "curve", method == "dynamic", source.name == LEADING_MODEL

    return [Choice(own, max(own, key=rank)) for own in by_basket.values()]


def quote_study(
    study: Study, origin: Origin, request: Request, log: Log, reporter: Reporter | None = None
) -> list[TermStructure]:
    """What `gvcal price` does."""
    chooser = Chooser(study, origin.method, log)
    doubts = _start_of_swap(study, request)
    try:
        chosen = choices(chooser, origin)
    except DataError as error:
        raise DataError(" ".join([str(error), *doubts])) from None
    sheets = [sheet for choice in chosen for sheet in quote_choice(chooser, choice, request, reporter)]
    return [_warned(sheet, doubts) for sheet in sheets]


def quote_choice(
    chooser: Chooser, choice: Choice, request: Request, reporter: Reporter | None = None
) -> list[TermStructure]:
    """A term structure for each source. The lead's quotes are `recommended`, and say where the others disagree."""
    sheets: list[TermStructure] = []
    for source in choice.sources:
        is_lead = source is choice.lead
        terms = request.terms | _closes_of_running_swap(chooser, source, request)
        if not (is_lead or request.cross_check_ranges):
            terms |= {"quantiles": False, "bootstrap": 0}
        contract = request.contract or ("determinant" if len(source.model.assets) > 1 else "variance")
        title = f"Pricing under {source.name}"
        with chooser.log.going_on(), reporter(title) if reporter else nullcontext(no_progress) as progress:
            quotes: list[Quote] = term_structure(source, contract, request.maturities, **terms, progress=progress)
            if is_lead:
                quotes = beside_the_market(quotes, source, chooser.store.file, **terms)
            sheet = TermStructure(replace(quote, recommended=is_lead) for quote in quotes)
            sheets.append(_warned(sheet, _too_old(source, chooser.study.period, sheet)))
    others = [sheet for sheet in sheets if not sheet[0].recommended]
    return [_with_disagreement(sheet, others) if sheet[0].recommended else sheet for sheet in sheets]


def _closes_of_running_swap(chooser: Chooser, source: Source, request: Request) -> dict[str, Any]:
    """The fit's own closes serve, unless the swap is older than they are."""
    start = request.terms.get("start_date")
    own = source.fit.closes if source.fit else None
    if start is None or (own is not None and f"{own.index[0]:%Y-%m-%d}" <= str(start)):
        return {}
    if source.date is None and not chooser.has_prices:
        return {}
    return {"closes": Period(end=chooser.study.period.end).cut(chooser.all_prices)}


def _warned(sheet: TermStructure, warnings: Sequence[str]) -> TermStructure:
    return TermStructure(replace(quote, warnings=(*warnings, *quote.warnings)) for quote in sheet)


def _too_old(source: Source, period: Period, quotes: Sequence[Quote]) -> list[str]:
    """A warning if the quote is older than the last few trading days before --end, or else before today."""
    if source.date is None or all(quote.engine == SETTLED for quote in quotes):
        return []
    wanted = today() if period.last is None else min(period.last, today())
    if np.busday_count(source.today, wanted.date()) <= max(_FRESH_WEEKDAYS, 261 / source.periods_per_year):
        return []
    days = (wanted - pd.Timestamp(source.today)).days
    age = f"{days / 365.25:.1f} years" if days > 500 else f"{days} days"
    data = "option quotes" if source.measure != "real-world" else "closes"
    return [
        f"The {data} end on {source.today}, {age} before {'today' if wanted == today() else '--end'}. Get newer "
        f"ones, or pass --end {source.today} if that date is meant."
    ]


def _start_of_swap(study: Study, request: Request) -> list[str]:
    """--start beside a strike is easily meant as the swap's own start."""
    is_new_deal = request.terms.get("strike") is not None and request.terms.get("start_date") is None
    if not (is_new_deal and "start" in study.given) or study.period.rolls:
        return []
    start = study.period.start
    return [
        f"--start {start} cuts the closes that are fitted, and the swap is valued as new. "
        f"For a swap that began then, pass --start-date {start}."
    ]


def _with_disagreement(lead: TermStructure, others: Sequence[TermStructure]) -> TermStructure:
    """One warning for each other model, on those of the lead's quotes that it is far from."""
    quotes = list(lead)
    for sheet in others:
        gaps = {at: gap for at, rival in enumerate(sheet) if (gap := _wide_gap(lead[at], rival))}
        warning = (
            f"The models disagree on {','.join(lead[0].basket)}: {model_title(sheet[0].model)} against "
            f"{model_title(lead[0].model)} is {'; '.join(gaps.values())}."
        )
        for at in gaps:
            quotes[at] = replace(quotes[at], warnings=(*quotes[at].warnings, warning))
    return TermStructure(quotes)


def _wide_gap(quote: Quote, rival: Quote) -> str | None:
    if rival.measure != quote.measure:
        return None
    ours, theirs = quote.volatility_per_asset, rival.volatility_per_asset
    if ours and theirs:
        is_wide = not 1 / _WIDE_GAP <= theirs / ours <= _WIDE_GAP
        shown = percent(theirs), percent(ours)
    else:
        is_wide = quote.interval is not None and not quote.interval[0] <= rival.fair_strike <= quote.interval[1]
        shown = number(rival.fair_strike, 3), number(quote.fair_strike, 3)
    return f"{shown[0]} against {shown[1]} at {quote.maturity}" if is_wide else None


def source_to_simulate(study: Study, origin: Origin) -> Source:
    """The lead that `price` would use; of several baskets, the last."""
    chooser = Chooser(study, origin.method)
    if origin.params or origin.fits:
        return choices(chooser, origin)[-1].lead
    return chooser.choose(chooser.baskets()[-1]).lead


def choose_fit(
    basket: str | Sequence[str], *, config: str | Path | None = None, **settings: Unpack[KeywordsWithSwap]
) -> Source:
    """What `gvcal price` leads with for `basket`, to pass to `price`, `term_structure` or `simulate`.

    It holds the stored fit for the dates and settings in force, or a new one, as its `fit`.

    Args:
        **settings: keys of the configuration, such as data_dir, end, model or window.
    """
    assets = parse_basket(basket)
    return Chooser(Study.of(config, basket=list(assets), **settings)).choose(assets).lead
