"""From a source and the terms of a deal to quotes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack
from warnings import warn

import numpy as np
import pandas as pd

from gvcal.calibration.result import Fit
from gvcal.errors import UsageError
from gvcal.models.base import Model, NotDeterminedError
from gvcal.parallel import Workers
from gvcal.pricing import bootstrap, interval, maturity, remarks
from gvcal.pricing.deal import closes_since_start, make_swap
from gvcal.pricing.formulas import BROCKHAUS_LONG, SETTLED, Valuation, by_formula
from gvcal.pricing.maturity import Maturity
from gvcal.pricing.quote import QUANTILES, Quote, TermStructure
from gvcal.pricing.sources import Source, as_source
from gvcal.pricing.swap import Swap
from gvcal.pricing.terms import CONTINUOUS, DAILY, TermKeywords, Terms

_LEAST_FITTED_SHARE = 0.8  # of resamples
_LARGEST_APPROXIMATION_ERROR = 0.02
_NOISY_STRIKE = 0.02  # a standard error, over the strike


def price(
    source: Fit | Model | Source,
    contract: str = "determinant",
    maturity: Maturity = "1y",
    **terms: Unpack[TermKeywords],
) -> Quote:
    """Quote one swap. `maturity` is like "20d", "3m" or "0.5y", a date, or years; see `Terms` for the keywords."""
    _warn_of_a_curve(source)
    return _quotes(source, contract, [maturity], Terms.of(**terms))[0]


def term_structure(
    source: Fit | Model | Source,
    contract: str,
    maturities: Maturity | Iterable[Maturity],
    **terms: Unpack[TermKeywords],
) -> TermStructure:
    """Quote one contract at several maturities; see `Terms` for the keywords."""
    _warn_of_a_curve(source)
    if isinstance(maturities, str):
        maturities = maturities.split(",")
    listed = list(maturities) if isinstance(maturities, Iterable) else [maturities]
    return _quotes(source, contract, listed, Terms.of(**terms))


def _warn_of_a_curve(source: Fit | Model | Source) -> None:
    """A curve is what `fit` gives by default, and a bare number would not show the quote's own warning."""
    if isinstance(source, Fit) and source.method == "curve":
        warn(
            "This fit is the paper's curve, which knows nothing about today, so its strikes may be several times too "
            'high or too low. For a strike to use, price gvcal.fit(closes, "bns", "dynamic").',
            stacklevel=3,
        )


def _quotes(source: Fit | Model | Source, contract: str, maturities: Sequence[Maturity], deal: Terms) -> TermStructure:
    origin = as_source(source, deal.basket)
    history = closes_since_start(origin, deal)
    priced = [_quote_as_it_settles(origin, deal, contract, term, history) for term in maturities]
    swaps, quotes = [swap for swap, _ in priced], [quote for _, quote in priced]
    if deal.bootstrap != 0 and origin.fit and origin.fit.method in interval.METHODS:
        live = [at for at, quote in enumerate(quotes) if quote.engine != SETTLED]
        widened = _with_intervals(origin, deal, [swaps[at] for at in live], [quotes[at] for at in live])
        for at, quote in zip(live, widened, strict=True):
            quotes[at] = quote
    return TermStructure(quotes)


def _quote_as_it_settles(
    source: Source, deal: Terms, contract: str, term: Maturity, history: pd.DataFrame | None
) -> tuple[Swap, Quote]:
    """Unless the sampling is given, a fit quotes the leg on closes where it can, and says so where it cannot."""

    def quoted(sampling: str) -> tuple[Swap, Quote]:
        swap = make_swap(source, deal, contract, term, sampling, history)
        return swap, _quote(source, deal, swap, term, sampling, history)

    if deal.sampling or source.date is None:
        return quoted(deal.sampling or CONTINUOUS)
    try:
        return quoted(DAILY)
    except UsageError as error:
        swap, quote = quoted(CONTINUOUS)
        cause = str(error).partition(". ")[0]
        warning = f"This strike is for continuous sampling, not for the leg as it settles on closes: {cause}."
        return swap, replace(quote, warnings=(*quote.warnings, warning))


def _with_intervals(source: Source, deal: Terms, swaps: list[Swap], quotes: list[Quote]) -> list[Quote]:
    fit, model = source.fit, source.model
    if fit is None or not swaps:
        return quotes
    doubt = interval.uncertainty_of(fit)
    note = "The 95% interval is for the true strike: it holds the errors of today's state, parameters and priors."
    resampled = None
    if deal.bootstrap:
        workers = Workers(deal.jobs, deal.scheduler)
        resampled = bootstrap.resampled_strikes(
            fit, model.assets, swaps, deal.bootstrap, deal.seed, workers, deal.progress
        )
        if len(resampled) < _LEAST_FITTED_SHARE * deal.bootstrap:
            failure = f"No interval: only {len(resampled)} of {deal.bootstrap} resamples could be fitted."
            return [replace(quote, warnings=(*quote.warnings, failure)) for quote in quotes]
        doubt = interval.without_sample_errors(doubt)
        note += f" The parameters' error is from {len(resampled)} block resamples."

    widened = []
    for at, (swap, quote) in enumerate(zip(swaps, quotes, strict=True)):
        fair = quote.fair_strike
        ends = interval.strike_interval(fit, doubt, model, swap, fair)
        if resampled is not None:
            ends = interval.joined(fair, ends, bootstrap.interval(fair, resampled[:, at]))
        notes = (*quote.notes, note, *remarks.narrow_range(quote.quantiles, ends))
        widened.append(replace(quote, interval=ends, notes=notes))
    return widened


def _quantiles(
    model: Model, swap: Swap, valuation: Valuation, deal: Terms
) -> tuple[dict[str, float] | None, list[str]]:
    """The quantiles of the floating leg, and notes on them."""
    try:
        legs = deal.make_engine().legs(model, swap) if valuation.legs is None else valuation.legs
    except NotDeterminedError:
        return None, ["No range: this model does not determine how far its variances roam."]
    quantiles = dict(zip(map(str, QUANTILES), np.quantile(legs, QUANTILES).tolist(), strict=True))
    if swap.daily:
        return quantiles, []
    return quantiles, ["The leg's range leaves out the noise of sampling on closes; --sampling daily adds it."]


def _engine_warnings(model: Model, swap: Swap, valuation: Valuation) -> list[str]:
    fair = valuation.fair_strike
    exact = by_formula(model, swap) if valuation.engine == BROCKHAUS_LONG else None
    if exact and abs(fair - exact.fair_strike) > _LARGEST_APPROXIMATION_ERROR * abs(exact.fair_strike):
        return [
            f"Brockhaus-Long is far off here: {fair:.4g} against an exact {exact.fair_strike:.4g}. Use --engine auto."
        ]
    if valuation.std_error and not swap.contract.signed and valuation.std_error > _NOISY_STRIKE * fair:
        return [f"The simulated strike is uncertain by {valuation.std_error / fair:.0%}. Pass more --paths."]
    return []


def _quote(
    source: Source, deal: Terms, swap: Swap, term: Maturity, sampling: str, history: pd.DataFrame | None
) -> Quote:
    model, contract, engine = source.model, swap.contract, deal.make_engine()
    size = len(model.assets)
    given_strike = deal.strike_of(contract, size)
    valuation = engine.value(model, swap)
    fair, live = valuation.fair_strike, valuation.engine != SETTLED
    if not math.isfinite(fair):
        raise UsageError(
            f"the {contract.name} strike overflows under these parameters. Check that they are annualized fractions."
        )
    strike = fair if given_strike is None else given_strike
    notional = 1.0 if deal.notional is None else deal.notional
    if deal.vega_notional is not None:
        notional = contract.notional_of_vega(deal.vega_notional, strike, size)

    own_notes, own_warnings = source.remarks(swap.years_left)
    notes = [*source.notes, *own_notes, *remarks.earnings(source, swap)]
    warnings = [*source.warnings, *own_warnings, *_engine_warnings(model, swap, valuation)]
    if given_strike is not None:
        variances = model.mean_variance(swap.years)
        warnings += remarks.wrong_units(contract, variances, strike, fair, deal.strike_is_percent)
    quantiles = None
    if deal.quantiles and live:
        quantiles, on_quantiles = _quantiles(model, swap, valuation, deal)
        notes += on_quantiles
    if history is not None:
        notes += remarks.running(source, swap, history)
        warnings += remarks.doubtful_closes(source, swap, history)
        if contract.portfolio and deal.weights is None and len(swap.past):
            warnings.append(
                "These weights are the best for today's model. Pass the ones fixed at the start as --weights."
            )
    elif maturity.as_date(term) and not source.date:
        notes.append(f"A maturity given as a date is counted from today, {source.today}.")

    return Quote(
        basket=model.assets,
        model=source.name,
        contract=contract.name,
        maturity=_as_typed(term),
        maturity_years=swap.years,
        fair_strike=fair,
        value=None if given_strike is None else notional * math.exp(-deal.rate * swap.years_left) * (fair - strike),
        engine=valuation.engine,
        std_error=valuation.std_error,
        measure=source.measure,
        method=source.fit.method if source.fit else None,
        fit=source.fit.id if source.fit else None,
        date=source.date,
        sampling=sampling,
        strike=given_strike,
        notional=notional,
        rate=deal.rate,
        volatility_per_asset=contract.volatility(fair, size),
        weights=contract.portfolio,
        quantiles=quantiles,
        sensitivities=engine.sensitivities(model, swap, strike, notional) if deal.sensitivities and live else None,
        days_elapsed=None if history is None else len(swap.past),
        realized=float(contract.settle(swap.past, swap.schedule)) if swap.open_share < 1 else None,
        model_strike=engine.value(source.own_model, swap).fair_strike if source.own_model else None,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _as_typed(term: Maturity) -> str:
    if date := maturity.as_date(term):
        return date.isoformat()
    return term.strip() if isinstance(term, str) else f"{term:.4g}y"
