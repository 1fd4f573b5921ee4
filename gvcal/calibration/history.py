"""From a basket's daily data to the arrays that estimators see."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.calibration.bars import checked_bars
from gvcal.calibration.settings import Settings
from gvcal.market.calendars import TradingDays, closing_time
from gvcal.market.prices import SAME_REPORT, Prices
from gvcal.numerics.basics import Array
from gvcal.realized import History, Sample, log_returns

#: The series of a History. DAY (days since 1970) and MARKET have one value a row, the others one for each asset.
#: LATE is 1 where the row's EVENT came after its close, 0 where before, and NaN where that is not known.
DAY, GAP, RANGE, LOG_VOLUME, EVENT, LATE, MARKET = "day", "gap", "range", "log_volume", "event", "late", "market"
_DAY = pd.Timedelta(days=1)
_EVENTS_AHEAD = pd.Timedelta(days=3 * 365)
_STALE_MARKET_ROWS = 3  # the index may rest on days when the basket trades


class Event(NamedTuple):
    """One to come. `row` trading days lie between the last close and its `date`.

    It `is_late` if it comes after that day's close, and so moves the next. None means that it may move either.
    A report that is only estimated is an event on each day of its window, with a `probability` below 1.
    """

    date: pd.Timestamp
    row: int
    is_late: bool | None
    probability: float = 1.0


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
    if not any(prices.events.values()) and not prices.estimated_events:
        return History(log_returns(closes), series)

    held = [_returns_holding(prices, asset, days) for asset in assets]
    series[EVENT] = np.column_stack([has_event for has_event, _ in held])
    series[LATE] = np.column_stack([is_late for _, is_late in held])
    trading = TradingDays(prices)
    upcoming = tuple(
        tuple((one.row, one.is_late, one.probability) for one in upcoming_events(prices, asset, trading))
        for asset in assets
    )
    return History(log_returns(closes), series, upcoming)


def sorted_sample(prices: Prices, settings: Settings) -> Sample:
    return settings.sample(tuple(sorted(prices.closes.columns)), sorted_history(prices))


def _day_numbers(dates: pd.Index) -> Array:
    return dates.to_numpy().astype("datetime64[D]").astype(int)


def _after_the_close(prices: Prices, asset: str) -> dict[pd.Timestamp, bool | None]:
    """For the day of each event, whether it came after the close; None if its time is not known."""
    found: dict[pd.Timestamp, bool | None] = {}
    for stamp in sorted(map(pd.Timestamp, prices.events.get(asset, ()))):  # so that a time overrules the bare date
        day = stamp.normalize()
        found[day] = None if stamp == day else stamp.time() >= closing_time(prices, asset)
    return found


def _returns_holding(prices: Prices, asset: str, days: Array) -> tuple[Array, Array]:
    """For each return, whether an event falls after its first day and no later than its second; and LATE."""
    has_event, is_late = np.zeros(len(days) - 1, bool), np.full(len(days) - 1, np.nan)
    events = _after_the_close(prices, asset)
    for day, after in zip(_day_numbers(pd.DatetimeIndex(list(events))), events.values(), strict=True):
        row = int(np.searchsorted(days, day)) - 1
        if 0 <= row < len(has_event):
            has_event[row] = True
            is_late[row] = np.nan if after is None else after and day == days[row + 1]
    return has_event, is_late


def upcoming_events(prices: Prices, asset: str, trading: TradingDays) -> list[Event]:
    """Its known events after the last close's day, as far ahead as a calendar of earnings is worth following."""
    last, found = prices.closes.index[-1].normalize(), []
    for day, after in _after_the_close(prices, asset).items():
        if last < day <= last + _EVENTS_AHEAD:
            row = trading.count(last.date(), (day - _DAY).date())
            found.append(Event(day, row, after and trading.count(last.date(), day.date()) > row))
    return sorted([*found, *_estimated_events(prices, asset, last, trading)], key=lambda event: event.date)


def _estimated_events(prices: Prices, asset: str, last: pd.Timestamp, trading: TradingDays) -> list[Event]:
    """Each trading day that is left of the window is as likely. A known date near the window overrules it."""
    if asset not in prices.estimated_events:
        return []
    first, until = prices.estimated_events[asset]
    if first > last + _EVENTS_AHEAD or any(abs(day - first) <= SAME_REPORT for day in _after_the_close(prices, asset)):
        return []
    rows = {
        date: trading.count(last.date(), (date - _DAY).date()) for date in pd.date_range(max(first, last + _DAY), until)
    }
    open_days = {date: row for date, row in rows.items() if trading.count(last.date(), date.date()) > row}
    return [Event(date, row, None, 1 / len(open_days)) for date, row in open_days.items()]
