"""Quotes under one fit or model: each swap's valuation, with its ranges and what must be said of it."""

import datetime
from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack
from warnings import warn

import numpy as np

from gvcal.calibration.result import Fit
from gvcal.errors import UsageError
from gvcal.models.base import Model, NotDeterminedError
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import CONTINUOUS, DAILY
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.engines.formulas import SETTLED
from gvcal.pricing.engines.montecarlo import ClosesOnlyError
from gvcal.pricing.intervals import bootstrap, scenarios
from gvcal.pricing.maturity import Maturity
from gvcal.pricing.risk import risk_of
from gvcal.pricing.swap import resolve
from gvcal.pricing.terms import Terms
from gvcal.pricing.valuation import Valuation, sensitivities, value
from gvcal.readers.tables.form import FileForm
from gvcal.reporting import remarks
from gvcal.reporting.quote import QUANTILES, Quote, TermStructure
from gvcal.workflow.request import PriceKeywords, Request
from gvcal.workflow.sources import Source, as_source

_LEAST_FITTED_SHARE = 0.8  # of resamples


def price(
    source: Fit | Model | Source,
    contract: str = "determinant",
    maturity: Maturity = "1y",
    **terms: Unpack[PriceKeywords],
) -> Quote:
    """Quote one swap. `maturity` is like "20d", "3m" or "0.5y", a date, or years; see `PriceKeywords` for the rest."""
    _warn_of_a_curve(source)
    return _as_asked(source, contract, [maturity], terms)[0]


def term_structure(
    source: Fit | Model | Source,
    contract: str,
    maturities: Maturity | Iterable[Maturity],
    **terms: Unpack[PriceKeywords],
) -> TermStructure:
    """Quote one contract at several maturities; see `PriceKeywords` for the keywords."""
    _warn_of_a_curve(source)
    if isinstance(maturities, str):
        maturities = maturities.split(",")
    listed = maturities if isinstance(maturities, Iterable) else [maturities]
    return _as_asked(source, contract, listed, terms)


def _as_asked(
    given: Fit | Model | Source, contract: str, maturities: Iterable[Maturity], keywords: PriceKeywords
) -> TermStructure:
    source, request = as_source(given, keywords.get("basket")), Request.of(contract, maturities, keywords)
    dealers, chains, at_market = keywords.get("quotes"), keywords.get("chains"), keywords.get("at_market")
    if dealers is None and chains is None and at_market:
        raise UsageError("`at_market` needs `quotes` or `chains` here. For stored chains, price what choose_fit gives.")
    if at_market is False or (dealers is None and chains is None) or not request.terms:
        return quotes(source, request)
    from gvcal.workflow.market import Market

    market = Market(dealers, chains, keywords.get("column"), FileForm())
    calendar = calendar_of(source, request)
    if calendar.date is None:  # given parameters have none
        calendar = market.dated(replace(calendar, prices=request.prices))
    levelled = market.source(calendar, request.terms[0], lambda: replace(source, date=calendar.date))
    return quotes(
        replace(levelled, warnings=(*market.warnings, *levelled.warnings)), replace(request, prices=calendar.prices)
    )


def _warn_of_a_curve(source: Fit | Model | Source) -> None:
    """A curve is what `fit` gives by default, and a bare number would not show the quote's own warning."""
    if isinstance(source, Fit) and source.method == "curve":
        warn(
            "This fit is the paper's curve, which knows nothing about today, so its strikes may be several times too "
            'high or too low. For a strike to use, price gvcal.fit(closes, "bns", "dynamic").',
            stacklevel=3,
        )


def quotes(source: Source, request: Request) -> TermStructure:
    calendar = calendar_of(source, request)
    priced = [_priced(source, request, terms, calendar) for terms in request.terms]
    if request.bootstrap == 0 or source.is_at_market or not (source.fit and source.fit.method in scenarios.METHODS):
        return TermStructure(quote for _, quote in priced)
    live = [pair for pair in priced if pair[1].engine != SETTLED]
    widened = iter(_with_intervals(source.fit, source.model, request, live) if live else ())
    return TermStructure(quote if quote.engine == SETTLED else next(widened) for _, quote in priced)


def calendar_of(source: Source, request: Request) -> Calendar:
    """That of the given closes, or else of the fit's. A new swap under given parameters has none."""
    prices = request.prices or (source.fit.prices if source.fit else None)
    return Calendar(
        assets=source.model.assets,
        prices=prices if source.fit or request.start_date or source.is_at_market else None,
        date=source.date,
        periods_per_year=request.periods_per_year or source.periods_per_year,
        window=source.window,
        allow_jumps=request.allow_jumps,
        counts_every_day=source.measure in ("risk-neutral", "mixed") and not source.is_at_market,
    )


def _priced(source: Source, request: Request, terms: Terms, calendar: Calendar) -> tuple[Valuation, Quote]:
    """Unless the sampling is stated, a fit quotes the leg on closes where it can, and says so where it cannot."""

    def sampled(usual: str) -> tuple[Valuation, Quote]:
        valuation = value(resolve(terms, calendar, usual), source.model, request.engine)
        return valuation, _with_source(quote_of(terms, calendar, valuation, source), source, request, valuation)

    if terms.sampling:
        return sampled(terms.sampling)
    if source.date is None:
        try:
            return sampled(CONTINUOUS)
        except ClosesOnlyError:
            return sampled(DAILY)
    try:
        return sampled(DAILY)
    except UsageError as error:
        valuation, quote = sampled(CONTINUOUS)
        warning = f"This strike is for continuous sampling, not for the leg as it settles on closes: {error}"
        return valuation, replace(quote, warnings=(*quote.warnings, warning))


def quote_of(terms: Terms, calendar: Calendar, valuation: Valuation, source: Source | None = None) -> Quote:
    """Without ranges and sensitivities. A matured swap has no `source`."""
    swap, is_struck = valuation.swap, terms.strike is not None
    model, fit = (source.model, source.fit) if source else (None, None)
    notes = remarks.on_its_life(swap, is_dated=calendar.date is not None)
    if isinstance(terms.maturity, datetime.date) and not (calendar.date or terms.start_date):
        notes.append(f"A maturity given as a date is counted from today, {calendar.today}.")
    return Quote(
        basket=calendar.assets,
        model=source.name if source else "",
        contract=swap.contract.name,
        maturity=_as_typed(terms.maturity),
        maturity_years=swap.years,
        fair_strike=valuation.fair_strike,
        value=valuation.value if is_struck else None,
        engine=valuation.leg.engine,
        std_error=valuation.leg.std_error,
        measure=source.measure if source else "real-world",
        method=fit.method if fit else None,
        fit=fit.id if fit else None,
        date=calendar.date,
        sampling=swap.sampling.name,
        strike=swap.strike if is_struck else None,
        notional=swap.notional,
        rate=swap.rate,
        volatility_per_asset=swap.contract.volatility(valuation.fair_strike, swap.size),
        weights=swap.contract.portfolio,
        days_elapsed=swap.days_elapsed if terms.start_date else None,
        days_to_start=swap.delay or None,
        expected_days=swap.divisor if swap.sampling.daily or swap.observed else None,
        cap=swap.cap_level,
        source=source.level if source and valuation.leg.engine != SETTLED else "closes",
        realized=swap.realized,
        notes=tuple(notes),
        warnings=tuple(remarks.warnings(terms, valuation, model, fit)),
    )


def _as_typed(maturity: Maturity) -> str:
    return str(maturity).strip() if isinstance(maturity, str | datetime.date) else f"{maturity:.4g}y"


def _with_source(quote: Quote, source: Source, request: Request, valuation: Valuation) -> Quote:
    """With what only a model can add."""
    model, engine, is_live = source.model, request.engine, valuation.leg.engine != SETTLED
    has_range = request.quantiles and is_live and source.has_shape
    quantiles, on_quantiles = _quantiles(model, valuation, engine) if has_range else (None, [])
    if request.sensitivities and is_live:
        vega, gamma, correlation_risk, stress = risk_of(valuation, quote.basket, model, engine)
        quote = replace(quote, vega=vega, gamma=gamma, correlation_risk=correlation_risk, stress=stress)
        quote = replace(quote, sensitivities=sensitivities(valuation, model, engine))
    return replace(
        quote,
        quantiles=quantiles,
        model_strike=value(valuation.swap, source.own_model, engine).fair_strike if source.own_model else None,
        notes=(*source.notes, *remarks.earnings(source.fit, model, valuation.swap), *on_quantiles, *quote.notes),
        warnings=(*source.warnings, *quote.warnings),
    )


def _quantiles(model: Model, valuation: Valuation, engine: Engine) -> tuple[dict[str, float] | None, list[str]]:
    """The quantiles of the floating leg, and notes on them."""
    swap, draws = valuation.swap, valuation.leg.draws
    try:
        legs = engine.legs(model, swap) if draws is None else draws
    except ClosesOnlyError:
        return None, ["No range: a forward start has one only on closes, with `sampling='daily'`."]
    except NotDeterminedError:
        return None, ["No range: this model does not determine how far its variances roam."]
    legs = np.minimum(legs, swap.cap_level or np.inf)
    quantiles = dict(zip(map(str, QUANTILES), np.quantile(legs, QUANTILES).tolist(), strict=True))
    if swap.sampling.daily:
        return quantiles, []
    return quantiles, ["The leg's range leaves out the noise of sampling on closes; `sampling='daily'` adds it."]


def _with_intervals(fit: Fit, model: Model, request: Request, priced: list[tuple[Valuation, Quote]]) -> list[Quote]:
    doubt = scenarios.uncertainty_of(fit)
    note = "The 95% interval is for the true strike: it holds the errors of today's state, parameters and priors."
    resampled = None
    if count := request.bootstrap:
        swaps = [valuation.swap for valuation, _ in priced]
        resampled = bootstrap.resampled_strikes(
            fit, model.assets, swaps, count, request.engine.seed, request.workers, request.engine.progress
        )
        if len(resampled) < _LEAST_FITTED_SHARE * count:
            failure = f"No interval: only {len(resampled)} of {count} resamples could be fitted."
            return [replace(quote, warnings=(*quote.warnings, failure)) for _, quote in priced]
        doubt = scenarios.without_sample_errors(doubt)
        note += f" The parameters' error is from {len(resampled)} block resamples."

    widened = []
    for at, (valuation, quote) in enumerate(priced):
        fair = valuation.fair_strike
        ends = scenarios.strike_interval(fit, doubt, model, valuation.swap, fair)
        if resampled is not None:
            ends = scenarios.joined(fair, ends, bootstrap.interval(fair, resampled[:, at]))
        notes = (*quote.notes, note, *remarks.narrow_range(quote.quantiles, ends))
        widened.append(replace(quote, interval=ends, notes=notes))
    return widened
