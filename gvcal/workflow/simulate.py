"""Closes drawn from a model."""

import datetime
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from gvcal.calibration.result import Fit
from gvcal.errors import UsageError
from gvcal.market.period import as_day
from gvcal.models.base import Model
from gvcal.pricing.engines.montecarlo import generator, simulate_returns
from gvcal.workflow.choice import Chooser, lead_of
from gvcal.workflow.price import named_sources
from gvcal.workflow.sources import Source, as_source

_FIRST_DATE = "2000-01-03"
_LAST_DATE = np.datetime64("9999-12-31")
_MOST_DAYS = 1_000_000


def source_to_simulate(chooser: Chooser, params: Path | None, fits: Sequence[int]) -> Source:
    """The lead that `price` would use; of several baskets, the last."""
    named = named_sources(chooser, params, fits)
    sources = named[-1] if named else chooser.choose(chooser.baskets()[-1])
    return lead_of(sources)


def simulate(
    source: Fit | Model | Source,
    days: int = 252,
    *,
    seed: int = 0,
    rate: float = 0.0,
    start: datetime.date | str | None = None,
    basket: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Simulated closes: a first row of 100s, then `days` more. Prices grow at `rate` on average.

    Rows are weekdays from `start`, which is by default the fit's date or else 2000-01-03. A fit to rows that were not
    five a week gives evenly spaced ones.
    """
    if not isinstance(days, Integral) or not 1 <= days <= _MOST_DAYS:
        raise UsageError(f"`days` must be between 1 and {_MOST_DAYS:,}; it is {days}.")
    chosen = as_source(source, basket)
    year = chosen.periods_per_year
    first = np.datetime64(as_day("`start`", start or chosen.date or _FIRST_DATE))
    returns = simulate_returns(chosen.model, generator(seed), 2, days, year, rate)[0]
    logs = np.vstack([np.zeros(returns.shape[1]), returns.cumsum(axis=0)])
    if np.abs(logs).max() > 690:
        raise UsageError(
            f"over {days} days the prices leave the range of a float. Pass fewer `days` or another `rate`."
        )
    if 200 <= year <= 300:
        dates = np.busday_offset(first, np.arange(days + 1), roll="forward")
    else:
        step = np.timedelta64(round(365 / year), "D") if year <= 366 else np.timedelta64(round(365 * 86400 / year), "s")
        dates = first + step * np.arange(days + 1)
    if dates[-1] > _LAST_DATE:
        raise UsageError(f"{days:,} days from {first} run past the year 9999. Pass fewer `days` or an earlier `start`.")
    return pd.DataFrame(
        100 * np.exp(logs), pd.DatetimeIndex(dates.astype("datetime64[s]"), name="Date"), list(chosen.model.assets)
    )
