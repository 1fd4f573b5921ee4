"""From a basket's daily data to the arrays that estimators see."""

import numpy as np
import pandas as pd

from gvcal.calibration.bars import checked_bars
from gvcal.calibration.settings import Settings
from gvcal.market.prices import Prices
from gvcal.models.numerics import Array
from gvcal.realized import History, Sample, log_returns

#: The series of a History. DAY (days since 1970) and MARKET have one value a row, the others one for each asset.
DAY, GAP, RANGE, LOG_VOLUME, EVENT, MARKET = "day", "gap", "range", "log_volume", "event", "market"
_STALE_MARKET_ROWS = 3  # the index may rest on days when the basket trades


def sorted_history(prices: Prices) -> History:
    """Estimators see the assets in alphabetical order, so that the order of a basket cannot change a single digit.

    `prices` must be narrowed to its closes. No row depends on a later one.
    """
    assets = sorted(prices.closes.columns)
    closes = prices.closes.to_numpy()[:, prices.closes.columns.get_indexer(assets)]
    days = _day_numbers(prices.closes.index)
    series = {DAY: days[1:]}
    if bars := checked_bars(prices, assets):
        series |= {GAP: bars.gap, RANGE: bars.range_variance, LOG_VOLUME: bars.log_volume} | bars.faults
    if prices.market is not None:
        levels = prices.market.where(prices.market > 0).ffill(limit=_STALE_MARKET_ROWS)
        series[MARKET] = levels.to_numpy(float)[1:]
    if not any(prices.events.values()):
        return History(log_returns(closes), series)

    event_days = [np.unique(_day_numbers(pd.DatetimeIndex(prices.events.get(asset, ())))) for asset in assets]
    series[EVENT] = np.column_stack([_returns_holding(own, days) for own in event_days])
    upcoming = tuple(_rows_ahead(own[own > days[-1]], days) for own in event_days)
    return History(log_returns(closes), series, upcoming)


def sorted_sample(prices: Prices, settings: Settings) -> Sample:
    return settings.sample(tuple(sorted(prices.closes.columns)), sorted_history(prices))


def _day_numbers(dates: pd.Index) -> Array:
    return dates.to_numpy().astype("datetime64[D]").astype(int)


def _returns_holding(event_days: Array, days: Array) -> Array:
    """For each return, whether an event falls after its first close and no later than its second."""
    events_so_far = np.searchsorted(event_days, days, side="right")
    return np.diff(events_so_far) > 0


def _rows_ahead(event_days: Array, days: Array) -> tuple[int, ...]:
    """The trading days that come between the last close and each event."""
    tomorrow = np.datetime64(int(days[-1]) + 1, "D")
    trades_on_weekends = not np.is_busday(days[-10:].astype("datetime64[D]")).all()
    week = "1111111" if trades_on_weekends else "1111100"
    return tuple(np.busday_count(tomorrow, event_days.astype("datetime64[D]"), weekmask=week).tolist())
