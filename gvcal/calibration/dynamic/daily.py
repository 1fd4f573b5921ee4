"""One asset's rows of a basket's history: all that its forecast may see."""

from typing import NamedTuple

import numpy as np

from gvcal.calibration.history import DAY, EVENT, GAP, LATE, LOG_VOLUME, MARKET, RANGE
from gvcal.numerics.basics import Array
from gvcal.realized import History, Upcoming


class Daily(NamedTuple):
    """Arrays with an entry per return. An input that is missing is NaN, whether or not other assets have it.

    Attributes:
        days: since 1970.
        gap, ranges, log_volume: as in `Bars`.
        events: whether a given date falls in the return. late: as LATE.
        market: the implied-volatility index.
        upcoming: the given dates after the last row.
    """

    returns: Array
    days: Array
    gap: Array
    ranges: Array
    log_volume: Array
    events: Array
    late: Array
    market: Array
    upcoming: Upcoming

    @classmethod
    def of(cls, history: History, asset: int, use_bars: bool) -> "Daily":
        series, missing = history.series, np.full(len(history), np.nan)

        def of_bars(name: str) -> Array:
            return series[name][:, asset].copy() if use_bars and name in series else missing

        return cls(
            returns=history.returns[:, asset].copy(),
            days=series.get(DAY, missing),
            gap=of_bars(GAP),
            ranges=of_bars(RANGE),
            log_volume=of_bars(LOG_VOLUME),
            events=series[EVENT][:, asset].copy() if EVENT in series else np.zeros(len(history), bool),
            late=series[LATE][:, asset].copy() if LATE in series else missing,
            market=series.get(MARKET, missing),
            upcoming=history.upcoming[asset] if history.upcoming else (),
        )
