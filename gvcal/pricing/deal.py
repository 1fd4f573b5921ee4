"""From the terms of a deal to its swap: its life, and the closes that it has seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.market.baskets import align, columns_of
from gvcal.market.daily import as_prices
from gvcal.market.period import parse_date
from gvcal.market.prices import Prices, iso
from gvcal.pricing import maturity
from gvcal.pricing.contracts import Schedule
from gvcal.pricing.engines import make_contract
from gvcal.pricing.maturity import Maturity
from gvcal.pricing.sources import Source
from gvcal.pricing.swap import Swap
from gvcal.pricing.terms import CONTINUOUS, DEMEANED, Terms
from gvcal.realized import log_returns


def _known_prices(source: Source, terms: Terms) -> Prices | None:
    """The given closes, or else the fit's."""
    if terms.closes is not None:
        return as_prices(terms.closes)
    return source.fit.prices if source.fit else None


def closes_since_start(source: Source, terms: Terms) -> pd.DataFrame | None:
    """A running swap's closes, from the last one on or before its start to the source's date."""
    if terms.start_date is None:
        return None
    start = parse_date("--start-date", str(terms.start_date)[:10])
    if (prices := _known_prices(source, terms)) is None:
        raise UsageError("a running swap needs the closes since --start-date. Pass --prices.")
    known = columns_of(prices, source.model.assets).loc[: source.date]
    if not len(known) or not known.index[0].normalize() <= start <= known.index[-1]:
        span = f"start after {source.date}"
        if len(known):
            span = f"run from {iso(known.index[0])} to {iso(known.index[-1])}"
        raise DataError(f"--start-date {iso(start)} is outside the closes, which {span}. Pass --prices that cover it.")
    earlier = known.loc[: iso(start)].dropna()
    since = replace(prices, closes=known.loc[earlier.index[-1] if len(earlier) else start :])
    return align(since, source.model.assets, terms.allow_jumps, any_frequency=True, least=1).closes


def _years(source: Source, terms: Terms, term: Maturity, year: float, history: pd.DataFrame | None) -> float:
    """The swap's whole life."""
    end = maturity.as_date(term)
    if end is None:
        return maturity.to_years(term, year, source.today)
    calendar = _known_prices(source, terms) if source.fit or history is not None else None
    if calendar is not None:
        calendar = calendar.narrowed_to(columns_of(calendar, source.model.assets).dropna())
    if history is not None:
        elapsed = max(len(history.loc[: end.isoformat()]) - 1, 0) / year
        left = maturity.years_between(history.index[-1].date(), end, year, calendar)
        if not elapsed + left:
            raise UsageError(f"--maturity {end} must come after --start-date {terms.start_date}.")
        return maturity.to_years(elapsed + left)
    if source.measure in ("risk-neutral", "mixed") and end > source.today:
        return maturity.to_years((end - source.today).days / 365)  # as the options' expiries were counted
    return maturity.to_years(term, year, source.today, calendar)


def make_swap(
    source: Source, terms: Terms, contract: str, term: Maturity, sampling: str, history: pd.DataFrame | None
) -> Swap:
    model, year = source.model, terms.periods_per_year or source.periods_per_year
    schedule = Schedule(year, terms.window or source.window, demeaned=sampling == DEMEANED)
    years = _years(source, terms, term, year, history)
    past = np.empty((0, len(model.assets))) if history is None else log_returns(history.to_numpy())
    leg = make_contract(contract, model, years, terms.target_return, terms.weights_of(model.assets))
    return Swap(leg, years, past[: max(1, round(years * year))], schedule, sampling != CONTINUOUS, terms.rate)
