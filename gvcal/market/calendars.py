"""How many trading days lie between two dates: by the exchange's calendar, or else by that of the closes."""

import datetime
from functools import cache

import numpy as np
import pandas as pd

from gvcal.market.prices import Prices

_DAY = datetime.timedelta(1)
_NEW_YORK = "XNYS"
#: Exchanges that exchange_calendars lacks, or knows as another with the same holidays.
_SAME_HOLIDAYS = {"XNSE": "XBOM", "XSHE": "XSHG", "XNAS": _NEW_YORK, "ARCX": _NEW_YORK, "XASE": _NEW_YORK}
#: The endings of Yahoo's tickers.
_EXCHANGE_OF_SUFFIX = {
    "AS": "XAMS", "AX": "XASX", "BO": "XBOM", "BR": "XBRU", "CO": "XCSE", "DE": "XETR", "HE": "XHEL", "HK": "XHKG",
    "JO": "XJSE", "KS": "XKRX", "L": "XLON", "MC": "XMAD", "MI": "XMIL", "MX": "XMEX", "NS": "XNSE", "OL": "XOSL",
    "PA": "XPAR", "SA": "BVMF", "SI": "XSES", "SS": "XSHG", "ST": "XSTO", "SW": "XSWX", "SZ": "XSHE", "T": "XTKS",
    "TO": "XTSE", "TW": "XTAI", "VI": "XWBO",
}  # fmt: skip
_YEARS_OBSERVED = 3
_LEAST_HOLIDAYS = 3  # that closes must share with New York to be taken for its own
_YEARS_AHEAD = 30  # beyond them, an exchange's rules are no better than its past rate of holidays


def trading_days(start: datetime.date, end: datetime.date, prices: Prices) -> int:
    """The days after `start`, up to and with `end`, on which every asset of `prices` will close.

    An exchange's calendar serves as far as it is published. The closes' own calendar counts the rest.
    """
    if end <= start:
        return 0
    dates = pd.DatetimeIndex(prices.closes.dropna().index).normalize().unique()
    if len(dates):
        dates = dates[dates > dates[-1] - pd.DateOffset(years=_YEARS_OBSERVED)]

    last_year = min(end.year, start.year + _YEARS_AHEAD)
    calendars = [_sessions(exchange, start.year, last_year) for exchange in _exchanges(prices, dates)]
    if not calendars or not all(calendars):
        return _days_like(dates, start, end)
    published = min(end, *(datetime.date(max(sessions).year, 12, 31) for sessions in calendars))
    shared = sum(start < day <= published for day in frozenset.intersection(*calendars))
    return shared + _days_like(dates, published, end)


def _exchanges(prices: Prices, dates: pd.DatetimeIndex) -> set[str]:
    """The exchanges of the assets; none if one of them is not known."""
    known = [prices.exchanges.get(asset) or _exchange_of_ticker(asset) for asset in prices.closes]
    if all(known):
        return {_SAME_HOLIDAYS.get(exchange, exchange) for exchange in known}
    return {_NEW_YORK} if _keeps_new_yorks_holidays(dates) else set()


def _exchange_of_ticker(ticker: str) -> str:
    _, dot, suffix = ticker.rpartition(".")
    return _EXCHANGE_OF_SUFFIX.get(suffix.upper(), "") if dot else ""


def _keeps_new_yorks_holidays(dates: pd.DatetimeIndex) -> bool:
    """Whether the closes fall on New York's sessions alone, and lack at most 1% of them."""
    if not len(dates):
        return False
    first, last = dates[0].date(), dates[-1].date()
    if np.busday_count(first, last + _DAY) - len(dates) < _LEAST_HOLIDAYS:
        return False
    sessions = {day for day in _sessions(_NEW_YORK, first.year, last.year) if first <= day <= last}
    return sessions.issuperset(dates.date) and len(dates) >= 0.99 * len(sessions)


@cache
def _sessions(exchange: str, first_year: int, last_year: int) -> frozenset[datetime.date]:
    """An exchange's sessions in those of the years that are published; none if the first is not."""
    import exchange_calendars

    if exchange not in exchange_calendars.get_calendar_names():
        return frozenset()
    start = f"{first_year:04}-01-01"
    try:
        calendar = exchange_calendars.get_calendar(exchange, start, f"{first_year:04}-12-31")
        bound = calendar.bound_max()
        last_year = last_year if bound is None else min(last_year, bound.year)
        if last_year > first_year:
            calendar = exchange_calendars.get_calendar(exchange, start, f"{last_year:04}-12-31")
    except (ValueError, OverflowError):  # outside the years that it records
        return frozenset()
    return frozenset(calendar.sessions.date)


def _days_like(dates: pd.DatetimeIndex, start: datetime.date, end: datetime.date) -> int:
    """Trading days in (start, end] of a market that has closed on `dates`.

    It trades on the days of the week that it usually did. A day of the year on which it was shut at least twice, and
    never open, stays a holiday. Its other holidays move, so they count at their past rate, to the nearest day.
    """
    if end <= start:
        return 0
    if len(dates) < 7:
        return int(np.busday_count(start + _DAY, np.datetime64(end) + 1))
    span = pd.date_range(dates[0], dates[-1])
    past = pd.DataFrame({"open": span.isin(dates), "weekday": span.day_of_week, "day": 100 * span.month + span.day})
    open_share = past.groupby("weekday")["open"].mean()
    weekdays = open_share.index[open_share > open_share.max() / 2]
    past = past[past["weekday"].isin(weekdays)]

    by_day = past.groupby("day")["open"].agg(["size", "any"])
    fixed_holidays = by_day.index[(by_day["size"] >= 2) & ~by_day["any"]]
    moving_rate = 1 - past.loc[~past["day"].isin(fixed_holidays), "open"].mean()

    coming = pd.date_range(start + _DAY, end, unit="s")
    usual = int((coming.day_of_week.isin(weekdays) & ~(100 * coming.month + coming.day).isin(fixed_holidays)).sum())
    return usual - round(usual * moving_rate)
