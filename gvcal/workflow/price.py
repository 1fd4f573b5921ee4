"""What `gvcal price` does: every source's quotes, one that leads, and the warnings that only all of them show."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from gvcal.calibration.fitting import DEFAULT_MODELS
from gvcal.calibration.summary import model_title
from gvcal.config import read_params
from gvcal.errors import DataError, UsageError
from gvcal.market.baskets import folded, parse_basket
from gvcal.market.period import Period, today
from gvcal.market.prices import Prices, iso
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import CONTINUOUS
from gvcal.pricing.engines.formulas import SETTLED
from gvcal.pricing.swap import resolve
from gvcal.pricing.terms import Terms
from gvcal.pricing.valuation import value
from gvcal.reporting.quote import Quote, TermStructure
from gvcal.tabular import number, percent
from gvcal.workflow import data, untyped
from gvcal.workflow.choice import Chooser, by_basket, lead_of, leading
from gvcal.workflow.keywords import KeywordsWithSwap
from gvcal.workflow.market import Market
from gvcal.workflow.market_strikes import beside_the_market
from gvcal.workflow.quotes import calendar_of, quote_of, quotes
from gvcal.workflow.request import Request
from gvcal.workflow.sources import Source, as_source
from gvcal.workflow.study import Assets, Study

#: From a title to a context in which work reports its progress.
Reporter = Callable[[str], AbstractContextManager[Progress]]

_FRESH_WEEKDAYS = 4
_WIDE_GAP = 1.2  # between two models' strikes, as volatilities


def named_sources(chooser: Chooser, params: Path | None, fits: Sequence[int]) -> list[list[Source]]:
    """By basket, those of a parameter file or of stored fits; none if the user names neither."""
    if params and fits:
        raise UsageError("--params and --fit each name the model. Pass one.")
    study = chooser.study
    baskets = study.baskets if {"basket", "baskets"} & study.given else ()
    if params:
        return by_basket([as_source(read_params(params))], baskets)
    return chooser.of_fits([chooser.store.get(number) for number in fits], baskets)


@dataclass(frozen=True)
class Quoting:
    """One request under a chooser's sources. Without `all_ranges`, only the leading quotes get theirs."""

    chooser: Chooser
    request: Request
    all_ranges: bool = False
    reporter: Reporter | None = None

    def of_study(self, params: Path | None, fits: Sequence[int]) -> list[TermStructure]:
        """A basket that cannot be quoted is logged, unless it is the only one."""
        chooser, doubts = self.chooser, _start_of_swap(self.chooser.study, self.request)
        try:
            named = named_sources(chooser, params, fits)
            sheets = [sheet for sources in named for sheet in self.of_sources(self._levelled(sources))]
            baskets = [] if named else chooser.baskets()
            for basket in baskets:
                with chooser.log.going_on() if len(baskets) > 1 else nullcontext():
                    sheets += self._settled(basket) or self.of_sources(self._sources_of(basket))
        except DataError as error:
            raise DataError(" ".join([str(error), *doubts])) from None
        return [_warned(sheet, doubts) for sheet in sheets]

    @property
    def _is_market_typed(self) -> bool:
        return bool(self.chooser.study.given & {"at_market", "quotes", "chains"})

    @cached_property
    def _market(self) -> Market | None:
        """A method that is typed, such as that of fits to options, overrules a configuration's market."""
        market = data.market_of(self.chooser.study) if self._is_market_typed or not self.chooser.method else None
        self.chooser.log.alert(*(market.warnings if market else ()))
        return market

    def _sources_of(self, basket: Assets) -> list[Source]:
        if self._market is None:
            return self.chooser.choose(basket)
        source = _lead_at_market(self.chooser, self._market, basket, self.request.terms[0])
        return [replace(source, leads=True)]

    def _levelled(self, sources: Sequence[Source]) -> Sequence[Source]:
        """Sources that the user has named give their shape to the market's level, where that is typed too."""
        market = self._market
        if market is None or not self._is_market_typed:
            return sources
        source = lead_of(sources)
        calendar = calendar_of(source, self.request)
        if calendar.date is None:
            calendar = market_calendar(self.chooser, market, source.model.assets)
        levelled = market.source(calendar, self.request.terms[0], lambda: replace(source, date=calendar.date))
        return [replace(levelled, leads=True)]

    def of_sources(self, sources: Sequence[Source]) -> list[TermStructure]:
        """A term structure for each. The lead's quotes are `recommended`, and say where the others disagree."""
        sheets = []
        for source in sources:
            showing = self.reporter(f"Pricing under {source.name}") if self.reporter else nullcontext(no_progress)
            with self.chooser.log.going_on(), showing as progress:
                sheets.append(self._under(source, progress))
        others = [sheet for sheet in sheets if not sheet[0].recommended]
        return [_with_disagreement(sheet, others) if sheet[0].recommended else sheet for sheet in sheets]

    def _under(self, source: Source, progress: Progress) -> TermStructure:
        request = self.request if source.leads or self.all_ranges else self.request.without_ranges()
        request = replace(request, engine=replace(request.engine, progress=progress))
        if request.start_date and self.chooser.has_prices:
            request = replace(request, prices=self._reaching_the_start(source.fit.prices if source.fit else None))
        elif source.is_at_market and not source.fit:
            request = replace(request, prices=_closes_of(self.chooser, source.model.assets))
        sheet: list[Quote] = quotes(source, request)
        if source.leads:
            sheet = beside_the_market(sheet, source, request, self.chooser.store.file)
        sheet = [replace(quote, recommended=source.leads) for quote in sheet]
        return _warned(sheet, _too_old(source, self.chooser.study.period, sheet))

    def _reaching_the_start(self, own: Prices | None) -> Prices:
        """The closes that are fitted serve, unless the swap is older than they are."""
        if own is not None and iso(own.closes.index[0])[:10] <= str(self.request.start_date):
            return own
        return Period(end=self.chooser.study.period.end).cut(self.chooser.all_prices)

    def _settled(self, basket: Assets) -> list[TermStructure]:
        """If every maturity has passed, nothing is fitted: each model has the same quotes. Otherwise none."""
        if not self.request.start_date or (own := _closes_of(self.chooser, basket)) is None:
            return []
        inputs, prices = self.chooser.inputs(basket), self._reaching_the_start(own)
        calendar = Calendar.of(basket, prices, inputs.settings)
        if any(resolve(terms, calendar, CONTINUOUS).needs_a_model for terms in self.request.terms):
            return []
        sheet = [quote_of(terms, calendar, value(resolve(terms, calendar), None)) for terms in self.request.terms]
        models, notes = self.chooser.study.models or DEFAULT_MODELS, list(inputs.notes)
        if inputs.supplier:
            taken = {"window": calendar.window, "periods_per_year": inputs.settings.periods_per_year}
            notes += untyped.note(inputs.supplier, taken, asdict(self.chooser.study.settings))
        return [
            TermStructure(
                replace(quote, model=model, recommended=model == leading(models), notes=(*notes, *quote.notes))
                for quote in sheet
            )
            for model in models
        ]


def _closes_of(chooser: Chooser, basket: Assets) -> Prices | None:
    """Up to the end in force; None if the basket has none."""
    if not chooser.has_prices:
        return None
    inputs = chooser.inputs(basket)
    has_all = folded(basket) <= folded(inputs.prices.closes)
    return Period(end=inputs.period.end).cut(inputs.prices) if has_all else None


def market_calendar(chooser: Chooser, market: Market, basket: Assets) -> Calendar:
    prices, study = _closes_of(chooser, basket), chooser.study
    calendar = Calendar.of(basket, prices, study.settings if prices is None else chooser.inputs(basket).settings)
    return market.dated(calendar, (study.period.last or pd.Timestamp.max).date())


def _lead_at_market(chooser: Chooser, market: Market, basket: Assets, terms: Terms) -> Source:
    return market.source(market_calendar(chooser, market, basket), terms, lambda: chooser.lead(basket))


def _warned(sheet: Sequence[Quote], warnings: Sequence[str]) -> TermStructure:
    return TermStructure(replace(quote, warnings=(*warnings, *quote.warnings)) for quote in sheet)


def _too_old(source: Source, period: Period, sheet: Sequence[Quote]) -> list[str]:
    """A warning if the quote is older than the last few trading days before `end`, or else before today."""
    if source.date is None or all(quote.engine == SETTLED for quote in sheet):
        return []
    last = pd.Timestamp(source.date).normalize()
    wanted = today() if period.last is None else min(period.last, today())
    if np.busday_count(last.date(), wanted.date()) <= max(_FRESH_WEEKDAYS, 261 / source.periods_per_year):
        return []
    days = (wanted - last).days
    age = f"{days / 365.25:.1f} years" if days > 500 else f"{days} days"
    what = "closes" if source.measure == "real-world" else "data" if source.is_at_market else "option quotes"
    return [
        f"The {what} end on {iso(last)}, {age} before {'today' if wanted == today() else '`end`'}. Get newer "
        f"ones, or pass `end='{iso(last)}'` if that date is meant."
    ]


def _start_of_swap(study: Study, request: Request) -> list[str]:
    """`start` beside a strike is easily meant as the swap's own start."""
    is_new_deal = any(terms.strike is not None for terms in request.terms) and request.start_date is None
    if not (is_new_deal and "start" in study.given) or study.period.rolls:
        return []
    start = study.period.start
    return [
        f"`start` {start} cuts the closes that are fitted, and the swap is valued as new. "
        f"For a swap that began then, pass `start_date='{start}'`."
    ]


def _with_disagreement(lead: TermStructure, others: Sequence[TermStructure]) -> TermStructure:
    """One warning for each other model, on those of the lead's quotes that it is far from."""
    warned = list(lead)
    for sheet in others:
        gaps = {at: gap for at, rival in enumerate(sheet) if (gap := _wide_gap(lead[at], rival))}
        warning = (
            f"The models disagree on {','.join(lead[0].basket)}: {model_title(sheet[0].model)} against "
            f"{model_title(lead[0].model)} is {'; '.join(gaps.values())}."
        )
        for at in gaps:
            warned[at] = replace(warned[at], warnings=(*warned[at].warnings, warning))
    return TermStructure(warned)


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


def choose_fit(
    basket: str | Sequence[str], *, config: str | Path | None = None, **settings: Unpack[KeywordsWithSwap]
) -> Source:
    """What `gvcal price` leads with for `basket`, to pass to `price`, `term_structure` or `simulate`.

    It holds the stored fit for the dates and settings in force, or a new one, as its `fit`.

    Args:
        **settings: keys of the configuration, such as data_dir, end, model or at_market.
    """
    assets = parse_basket(basket)
    chooser = Chooser(Study.of(config, basket=list(assets), **settings))
    if market := data.market_of(chooser.study):
        any_contract = Terms(contract="determinant")
        return _lead_at_market(chooser, market, assets, any_contract)
    return lead_of(chooser.choose(assets))
