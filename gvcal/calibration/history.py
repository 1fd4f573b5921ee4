"""From a basket's daily data to the arrays that estimators see."""

import numpy as np
import pandas as pd

from gvcal.calibration.bars import checked_bars
from gvcal.calibration.settings import Settings
from gvcal.market.calendars import trading_days
from gvcal.market.prices import Prices
from gvcal.numerics.basics import Array
from gvcal.realized import History, Sample, log_returns

#: The series of a History. DAY (days since 1970) and MARKET have one value a row, the others one for each asset.
DAY, GAP, RANGE, LOG_VOLUME, EVENT, MARKET = "day", "gap", "range", "log_volume", "event", "market"
_EVENTS_AHEAD = pd.Timedelta(days=3 * 365)
_STALE_MARKET_ROWS = 3  # the index may rest on days when the basket trades


def sorted_history(prices: Prices) -> History:
    """Estimators see the assets in alphabetical order, so that the order of a basket cannot change a single digit.

    `prices` must be narrowed to its closes. No row depends on a later one.
    """
    names = prices.closes.columns.tolist()
    assets = sorted(names)
    closes = prices.closes.to_numpy()[:, [names.index(asset) for asset in assets]]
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
    upcoming = tuple(tuple(rows_ahead(prices, date) for date in upcoming_events(prices, asset)) for asset in assets)
    return History(log_returns(closes), series, upcoming)


def sorted_sample(prices: Prices, settings: Settings) -> Sample:
    return settings.sample(tuple(sorted(prices.closes.columns)), sorted_history(prices))


def _day_numbers(dates: pd.Index) -> Array:
    return dates.to_numpy().astype("datetime64[D]").astype(int)


def _returns_holding(event_days: Array, days: Array) -> Array:
    """For each return, whether an event falls after its first close and no later than its second."""
    events_so_far = np.searchsorted(event_days, days, side="right")
    return np.diff(events_so_far) > 0


def rows_ahead(prices: Prices, date: pd.Timestamp) -> int:
    """The trading days that come between the last close and `date`."""
    eve = date - pd.Timedelta(days=1)
    return trading_days(prices.closes.index[-1].date(), eve.date(), prices)


def upcoming_events(prices: Prices, asset: str) -> list[pd.Timestamp]:
    """Its known events after the last close, as far ahead as a calendar of earnings is worth following."""
    last = prices.closes.index[-1].normalize()
    dates = {date.normalize() for date in prices.events.get(asset, ())}
    return sorted(date for date in dates if last < date <= last + _EVENTS_AHEAD)
