"""From a source and the terms of a deal to quotes."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.result import Fit
from gvcal.errors import DataError, UsageError, unknown
from gvcal.market.baskets import align
from gvcal.market.prices import from_frame, iso
from gvcal.models.base import Model, NotDeterminedError
from gvcal.models.numerics import Array
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.pricing import bootstrap, maturity
from gvcal.pricing.contracts import ConstrainedEigenvalue, Determinant, Schedule, Variance, Volatility
from gvcal.pricing.engines import Engine, make_contract
from gvcal.pricing.formulas import BROCKHAUS_LONG, SETTLED, Valuation, by_formula
from gvcal.pricing.quote import QUANTILES, Quote
from gvcal.pricing.sources import Source, as_source
from gvcal.pricing.swap import Swap
from gvcal.realized import log_returns

SAMPLINGS = ("continuous", "daily")
_QUANTILE_PATHS = 10_000
_LEAST_RESAMPLES = 39


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """The keywords of `price` and `term_structure`.

    Attributes:
        basket: the model's assets to use; all by default.
        strike, rate, notional: for the value. The rate is continuous, and is also the drift under daily sampling.
        vega_notional: in place of `notional`, money per point (0.01) of volatility, for variance and volatility swaps.
        target_return, weights: of the constrained-eigenvalue swap; give one.
        sampling: "continuous", or "daily" for the leg as it settles on closes.
        window, periods_per_year: of those closes; by default the fit's, or 10 and 252.
        engine, paths, seed: see `Engine`.
        start_date, closes, allow_jumps: a running swap's first close, and its closes (by default the fit's).
        quantiles, sensitivities: whether to add them.
        bootstrap: resamples for an interval, for dynamic and counts fits. jobs and scheduler spread them.
    """

    basket: Sequence[str] | None = None
    strike: float | None = None
    rate: float = 0.0
    notional: float | None = None
    vega_notional: float | None = None
    target_return: float | None = None
    weights: Sequence[float] | None = None
    sampling: str = "continuous"
    window: int | None = None
    periods_per_year: float | None = None
    engine: str = "auto"
    paths: int = 100_000
    seed: int = 0
    start_date: datetime.date | str | None = None
    closes: pd.DataFrame | None = None
    allow_jumps: bool = False
    quantiles: bool = False
    sensitivities: bool = False
    bootstrap: int = 0
    jobs: int = 1
    scheduler: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.sampling not in SAMPLINGS:
            raise UsageError(unknown("sampling", self.sampling, SAMPLINGS))
        if not abs(self.rate) < 1:
            raise UsageError(f"--rate is a fraction per year, so 3.5% is 0.035; it is {self.rate}.")
        if self.notional is not None and self.vega_notional is not None:
            raise UsageError("--notional and --vega-notional set the same thing. Pass one.")
        if 0 < self.bootstrap < _LEAST_RESAMPLES:
            raise UsageError(
                f"--bootstrap needs at least {_LEAST_RESAMPLES} resamples for a 95% interval, or 0 for none."
            )


def price(
    source: Fit | Model | Source, contract: str = "determinant", maturity: str | float = "1y", **terms: Any
) -> Quote:
    """Quote one swap. `maturity` is like "20d", "3m" or "0.5y", a date, or years; see `Terms` for the keywords."""
    return term_structure(source, contract, [maturity], **terms)[0]


def term_structure(
    source: Fit | Model | Source, contract: str, maturities: Sequence[str | float], **terms: Any
) -> list[Quote]:
    """Quote one contract at several maturities; see `Terms` for the keywords."""
    deal = Terms(**terms)
    origin = as_source(source, deal.basket)
    schedule = Schedule(deal.periods_per_year or origin.periods_per_year, deal.window or origin.window)
    history = _closes_since_start(origin, deal)
    swaps = [_swap(origin, deal, contract, term, schedule, history) for term in maturities]
    quotes = [_quote(origin, deal, swap, term, history) for swap, term in zip(swaps, maturities, strict=True)]
    if not (deal.bootstrap and origin.fit and origin.fit.method in bootstrap.METHODS) or all(
        q.engine == SETTLED for q in quotes
    ):
        return quotes

    workers = Workers(deal.jobs, deal.scheduler)
    strikes = bootstrap.resampled_strikes(
        origin.fit, origin.model.assets, swaps, deal.bootstrap, deal.seed, workers, deal.progress
    )
    if len(strikes) < 0.8 * deal.bootstrap:
        failure = f"No interval: only {len(strikes)} of {deal.bootstrap} resamples could be fitted."
        return [replace(quote, warnings=(*quote.warnings, failure)) for quote in quotes]
    note = (
        f"The interval is from {len(strikes)} block resamples. "
        "It covers the parameters' error, not the model's or the priors'."
    )
    return [
        quote
        if quote.engine == SETTLED
        else replace(quote, interval=bootstrap.interval(quote.fair_strike, column), notes=(*quote.notes, note))
        for quote, column in zip(quotes, strikes.T, strict=True)
    ]


def _closes_since_start(source: Source, deal: Terms) -> pd.DataFrame | None:
    if deal.start_date is None:
        return None
    closes = deal.closes if deal.closes is not None else source.fit and source.fit.closes
    if closes is None:
        raise UsageError("a running swap needs the closes since --start-date. Pass --prices.")
    prices, start = from_frame(closes), pd.Timestamp(deal.start_date)
    known = prices.closes.loc[: source.date]
    if not len(known) or not known.index[0].normalize() <= start <= known.index[-1]:
        span = (
            f"run from {iso(known.index[0])} to {iso(known.index[-1])}" if len(known) else f"start after {source.date}"
        )
        raise DataError(f"--start-date {iso(start)} is outside the closes, which {span}. Pass --prices that cover it.")
    earlier = known.loc[: iso(start)].dropna(subset=[name for name in source.model.assets if name in known])
    since = known.loc[earlier.index[-1] if len(earlier) else start :]
    return align(
        replace(prices, closes=since), source.model.assets, deal.allow_jumps, any_frequency=True, least=1
    ).closes


def _swap(
    source: Source, deal: Terms, contract: str, term: str | float, schedule: Schedule, history: pd.DataFrame | None
) -> Swap:
    year = schedule.periods_per_year
    past: Array = np.empty((0, len(source.model.assets))) if history is None else log_returns(history.to_numpy())
    end = maturity.as_date(term)
    if history is not None and end:
        left = max(maturity.years_between(history.index[-1].date(), end, year), 0)
        years = max(len(history.loc[: end.isoformat()]) - 1, 0) / year + left
        if not years:
            raise UsageError(f"--maturity {end} must come after --start-date {deal.start_date}.")
    elif end and source.measure in ("risk-neutral", "mixed") and end > source.today:
        years = (end - source.today).days / 365  # as the options' expiries were counted
    else:
        years = maturity.to_years(term, year, source.today)
    weights = None if deal.weights is None else np.array(deal.weights, float)
    leg = make_contract(contract, source.model, years, deal.target_return, weights)
    return Swap(leg, years, past[: max(1, round(years * year))], schedule, deal.sampling == "daily", deal.rate)


def _notional(deal: Terms, swap: Swap, strike: float) -> float:
    if deal.vega_notional is None:
        return 1.0 if deal.notional is None else deal.notional
    if isinstance(swap.contract, Volatility):
        return 100 * deal.vega_notional
    if not isinstance(swap.contract, Variance) or strike <= 0:
        raise UsageError(
            "--vega-notional is for a variance or volatility swap with a positive strike. Pass --notional."
        )
    return 100 * deal.vega_notional / (2 * math.sqrt(strike))


def _quantiles(
    model: Model, swap: Swap, valuation: Valuation, engine: Engine
) -> tuple[dict[str, float] | None, list[str]]:
    legs = valuation.legs
    try:
        if legs is None:
            legs = replace(engine, name="monte-carlo", paths=min(engine.paths, _QUANTILE_PATHS)).value(model, swap).legs
    except NotDeterminedError:
        return None, ["No quantiles: this model does not determine how far its variances roam."]
    assert legs is not None
    notes = (
        []
        if swap.daily
        else ["The leg's quantiles leave out the noise of sampling on closes; --sampling daily adds it."]
    )
    return dict(zip(map(str, QUANTILES), np.quantile(legs, QUANTILES).tolist(), strict=True)), notes


def _quote(source: Source, deal: Terms, swap: Swap, term: str | float, history: pd.DataFrame | None) -> Quote:
    model, contract = source.model, swap.contract
    engine = Engine(deal.engine, deal.paths, deal.seed, deal.progress)
    valuation = engine.value(model, swap)
    fair, live = valuation.fair_strike, valuation.engine != SETTLED
    if not math.isfinite(fair):
        raise UsageError(
            f"the {contract.name} strike overflows under these parameters. Check that they are annualized fractions."
        )
    strike = fair if deal.strike is None else deal.strike
    notional = _notional(deal, swap, strike)
    notes, warnings = list(source.notes), list(source.warnings)

    if (
        valuation.engine == BROCKHAUS_LONG
        and (exact := by_formula(model, swap))
        and abs(fair - exact.fair_strike) > 0.02 * abs(exact.fair_strike)
    ):
        warnings.append(
            f"Brockhaus-Long is far off here: {fair:.4g} against an exact {exact.fair_strike:.4g}. Use --engine auto."
        )
    quantiles = None
    if deal.quantiles and live:
        quantiles, remarks = _quantiles(model, swap, valuation, engine)
        notes += remarks
    realized = None
    if history is not None:
        notes.append(
            f"Running since the close of {iso(history.index[0])}, on closes up to {iso(history.index[len(swap.past)])}."
        )
        realized = float(contract.settle(swap.past, swap.schedule)) if swap.open_share < 1 else None
        if isinstance(contract, Determinant) and live and not swap.daily and len(swap.past) % swap.schedule.window:
            notes.append(
                "The unfinished window counts at its expected value; --sampling daily uses its returns so far."
            )
        if isinstance(contract, ConstrainedEigenvalue) and deal.weights is None and len(swap.past):
            warnings.append(
                "These weights are the best for today's model. Pass the ones fixed at the start as --weights."
            )
    elif maturity.as_date(term) and not source.date:
        notes.append(f"A maturity given as a date is counted from today, {source.today}.")

    return Quote(
        basket=model.assets,
        model=source.name,
        contract=contract.name,
        maturity_years=swap.years,
        fair_strike=fair,
        value=None if deal.strike is None else notional * math.exp(-deal.rate * swap.years_left) * (fair - strike),
        engine=valuation.engine,
        std_error=valuation.std_error,
        measure=source.measure,
        method=source.fit.method if source.fit else None,
        fit=source.fit.id if source.fit else None,
        date=source.date,
        sampling=deal.sampling,
        strike=deal.strike,
        notional=notional,
        rate=deal.rate,
        volatility_per_asset=contract.volatility(fair, len(model.assets)),
        weights=tuple(contract.weights.tolist()) if isinstance(contract, ConstrainedEigenvalue) else None,
        quantiles=quantiles,
        sensitivities=engine.sensitivities(model, swap, strike, notional) if deal.sensitivities and live else None,
        days_elapsed=None if history is None else len(swap.past),
        realized=realized,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
