"""Trading days: by the exchange's calendar, or else by that of the closes."""

import datetime
from collections.abc import Sequence
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.errors import listing
from gvcal.market.prices import Prices

_DAY = datetime.timedelta(1)
NEW_YORK, ALWAYS_OPEN = "XNYS", "24/7"
#: Exchanges that exchange_calendars lacks, or knows as another with the same holidays.
_SAME_HOLIDAYS = {"XNSE": "XBOM", "XSHE": "XSHG", "XNAS": NEW_YORK, "ARCX": NEW_YORK, "XASE": NEW_YORK}
#: The endings of Yahoo's tickers.
_EXCHANGE_OF_SUFFIX = {
    "AE": "XDFM", "AS": "XAMS", "AT": "ASEX", "AX": "XASX", "BA": "XBUE", "BD": "XBUD", "BE": "XFRA", "BK": "XBKK",
    "BO": "XBOM", "BR": "XBRU", "CL": "XBOG", "CN": "XTSE", "CO": "XCSE", "DE": "XETR", "DU": "XDUS", "F": "XFRA",
    "HA": "XHAM", "HE": "XHEL", "HK": "XHKG", "HM": "XHAM", "IC": "XICE", "IL": "XLON", "IR": "XDUB", "IS": "XIST",
    "JK": "XIDX", "JO": "XJSE", "KA": "XKAR", "KL": "XKLS", "KQ": "XKRX", "KS": "XKRX", "L": "XLON", "LM": "XLIM",
    "LS": "XLIS", "MC": "XMAD", "ME": "XMOS", "MI": "XMIL", "MU": "XFRA", "MX": "XMEX", "NE": "XTSE", "NS": "XNSE",
    "NZ": "XNZE", "OL": "XOSL", "PA": "XPAR", "PR": "XPRA", "PS": "XPHS", "RG": "XRIS", "RO": "XBSE", "SA": "BVMF",
    "SG": "XSTU", "SI": "XSES", "SN": "XSGO", "SR": "XSAU", "SS": "XSHG", "ST": "XSTO", "SW": "XSWX", "SZ": "XSHE",
    "T": "XTKS", "TA": "XTAE", "TL": "XTAL", "TO": "XTSE", "TW": "XTAI", "TWO": "XTAI", "V": "XTSE", "VI": "XWBO",
    "VS": "XLIT", "WA": "XWAR",
}  # fmt: skip
_RULED_YEARS = (1970, 2080)
_YEARS_OBSERVED = 3
_NEVER_SHUT = 0.99  # of all days
_YEARS_AHEAD = 30  # beyond them, an exchange's rules are no better than its past rate of holidays
# Closes are taken for New York's if they share so many of its holidays, and have few other differences from it.
_LEAST_HOLIDAYS = 3
_HOLIDAYS_PER_STRAY_CLOSE = 8
_MOST_MISSING, _MOST_MISSING_SHARE = 3, 0.01


class Hours(NamedTuple):
    """An exchange's usual session, by its own clock."""

    zone: str
    open: datetime.time
    close: datetime.time


#: Options on coins trade all day, and expire at 08:00 UTC.
_HOURS = {
    NEW_YORK: Hours("America/New_York", datetime.time(9, 30), datetime.time(16)),
    ALWAYS_OPEN: Hours("UTC", datetime.time(0), datetime.time(8)),
}


class _Exchange(NamedTuple):
    """Its `sessions` are known from `first` to `last`."""

    sessions: pd.DatetimeIndex
    first: datetime.date
    last: datetime.date
    hours: Hours


class TradingDays:
    """The days on which all assets of `prices` close. Each asset's calendar is found by itself.

    Closes are judged by the three years `around` a date, or the last three.
    """

    def __init__(self, prices: Prices, around: datetime.date | None = None) -> None:
        self._prices, self._around = prices, around

    @cached_property
    def _rows(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._prices.closes.dropna().index)

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        return _judged(self._rows, self._around)

    @cached_property
    def _by_asset(self) -> dict[str, _Exchange | None]:
        """That which Yahoo or the ticker's ending names, or else New York if the asset's own closes keep its days."""
        closes = self._prices.closes
        codes = {asset: exchange_of(self._prices, asset) for asset in closes}
        named = {asset: _exchange(code) for asset, code in codes.items() if code}
        others = list(filter(None, named.values()))
        by_dates: dict[bytes, _Exchange | None] = {}
        found = {}
        for asset, has_close in zip(closes, closes.notna().to_numpy().T, strict=True):
            if asset not in named and (key := has_close.tobytes()) not in by_dates:
                by_dates[key] = _new_york_if_kept(_judged(closes.index[has_close], self._around), others)
            found[asset] = named[asset] if asset in named else by_dates[key]
        return found

    @cached_property
    def _exchanges(self) -> list[_Exchange]:
        """Those of the assets; none if one of them is not known."""
        known = {id(exchange): exchange for exchange in self._by_asset.values() if exchange}
        return list(known.values()) if all(self._by_asset.values()) else []

    def why_guessed(self, start: datetime.date, end: datetime.date) -> str | None:
        """Why `count` is only a guess, if it is. That of a market which never closes is none."""
        dates = self._dates
        if end <= start or (len(dates) > 7 and len(dates) > _NEVER_SHUT * (dates[-1] - dates[0]).days):
            return None
        if unknown := [asset for asset, exchange in self._by_asset.items() if exchange is None]:
            return f"no exchange's calendar is known for {listing(unknown)}"
        for asset, exchange in self._by_asset.items():
            if exchange and not exchange.first <= start <= end <= exchange.last:
                return f"the calendar of {asset} is known only from {exchange.first} to {exchange.last}"
        return f"no calendar holds for over {_YEARS_AHEAD} years" if end.year > start.year + _YEARS_AHEAD else None

    def count(self, start: datetime.date, end: datetime.date) -> int:
        """The days after `start`, up to and with `end`.

        An exchange's calendar serves as far as it is published. The closes' own calendar counts the rest.
        """
        if end <= start:
            return 0
        if not self._exchanges or not all(one.first <= start <= one.last for one in self._exchanges):
            return _days_like(self._dates, start, end)
        published = min(end, datetime.date(start.year + _YEARS_AHEAD, 12, 31), *(one.last for one in self._exchanges))
        return len(_shared(self._exchanges, start + _DAY, published)) + _days_like(self._dates, published, end)

    def scheduled(self, first: datetime.date, last: datetime.date) -> pd.DatetimeIndex | None:
        """The sessions from `first` to `last`; None if no exchange's calendar has them, or the rows are not days."""
        if not _are_days(self._rows) or not self._exchanges:
            return None
        is_published = all(one.first <= first and last <= one.last for one in self._exchanges)
        return _shared(self._exchanges, first, last) if is_published else None

    def usual(self, first: datetime.date, last: datetime.date) -> pd.DatetimeIndex:
        """The dates from `first` to `last` on the days of the week that have closes; none if the rows are not days."""
        days = pd.date_range(first, last)
        if not _are_days(self._rows):
            return days[:0]
        return days[days.day_of_week.isin(_usual_weekdays(self._dates))]


def hours_of(code: str | None) -> Hours:
    """Those of New York, if the exchange is not known."""
    exchange = _exchange(code) if code and code not in _HOURS else None
    return exchange.hours if exchange else _HOURS.get(code or "", _HOURS[NEW_YORK])


def closing_time(prices: Prices, asset: str) -> datetime.time:
    return hours_of(exchange_of(prices, asset)).close


def last_session(code: str, day: datetime.date) -> datetime.date:
    """The last on or before `day`. Beyond the exchange's calendar, that is the last weekday."""
    if code == ALWAYS_OPEN:
        return day
    exchange = _exchange(code)
    if exchange is None or not exchange.sessions[0].date() <= day <= exchange.last:
        return day - datetime.timedelta(max(day.weekday() - 4, 0))
    return exchange.sessions.asof(pd.Timestamp(day)).date()


def exchange_of_ticker(ticker: str) -> str:
    """The code of the calendar that its ending names, or empty."""
    _, dot, suffix = ticker.rpartition(".")
    code = _EXCHANGE_OF_SUFFIX.get(suffix.upper(), "") if dot else ""
    return _SAME_HOLIDAYS.get(code, code)


def exchange_of(prices: Prices, asset: str) -> str:
    """The code of the calendar that Yahoo or the ticker's ending names; empty if neither does."""
    code = prices.exchanges.get(asset) or exchange_of_ticker(asset)
    return _SAME_HOLIDAYS.get(code, code)


def _judged(rows: pd.DatetimeIndex, around: datetime.date | None) -> pd.DatetimeIndex:
    dates = rows.normalize().unique()
    if not len(dates):
        return dates
    span, last = pd.DateOffset(years=_YEARS_OBSERVED), dates[-1]
    if around is not None:
        last = min(last, max(pd.Timestamp(around) + pd.DateOffset(years=1), dates[0] + span))
    return dates[(dates > last - span) & (dates <= last)]


def _are_days(dates: pd.DatetimeIndex) -> bool:
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    return bool(dates.is_normalized and (len(steps) < 3 or np.median(steps) < 4))


def _new_york_if_kept(dates: pd.DatetimeIndex, others: Sequence[_Exchange]) -> _Exchange | None:
    """If the closes keep its holidays and have its sessions, but for days on which `others` are shut."""
    weekdays = pd.date_range(dates[0], dates[-1]) if len(dates) else dates
    weekdays = weekdays[weekdays.day_of_week < 5]
    if len(weekdays.difference(dates)) < _LEAST_HOLIDAYS or (new_york := _exchange(NEW_YORK)) is None:
        return None
    kept = len(weekdays.difference(dates).difference(new_york.sessions))
    strays = len(dates.difference(new_york.sessions))
    due = _shared([new_york, *others], dates[0].date(), dates[-1].date())
    few_missing = len(due.difference(dates)) <= max(_MOST_MISSING, _MOST_MISSING_SHARE * len(due))
    return new_york if kept >= max(_LEAST_HOLIDAYS, _HOLIDAYS_PER_STRAY_CLOSE * strays) and few_missing else None


def _shared(exchanges: Sequence[_Exchange], first: datetime.date, last: datetime.date) -> pd.DatetimeIndex:
    spans = [one.sessions[one.sessions.slice_indexer(pd.Timestamp(first), pd.Timestamp(last))] for one in exchanges]
    return reduce(pd.DatetimeIndex.intersection, spans)


@cache
def _exchange(code: str) -> _Exchange | None:
    """Making a calendar takes about as long for a century as for a year."""
    import exchange_calendars

    if code not in exchange_calendars.get_calendar_names():
        return None
    first, last = pd.Timestamp(_RULED_YEARS[0], 1, 1), pd.Timestamp(_RULED_YEARS[1], 12, 31)
    try:
        calendar = exchange_calendars.get_calendar(code, first, last)
    except ValueError:  # it records fewer years
        bounded = exchange_calendars.get_calendar(code, "2022-01-01", "2022-12-31")
        first, last = max(first, bounded.bound_min() or first), min(last, bounded.bound_max() or last)
        calendar = exchange_calendars.get_calendar(code, first, last)
    sessions = pd.DatetimeIndex(calendar.sessions.to_numpy())
    hours = Hours(str(calendar.tz), calendar.open_times[-1][1], calendar.close_times[-1][1])
    return _Exchange(sessions, first.date(), last.date(), hours)


def _usual_weekdays(dates: pd.DatetimeIndex) -> list[int]:
    if len(dates) < 7:
        return list(range(5))
    span = pd.date_range(dates[0], dates[-1])
    open_share = pd.Series(span.isin(dates)).groupby(span.day_of_week).mean()
    return list(open_share.index[open_share > open_share.max() / 2])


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
    weekdays = _usual_weekdays(dates)
    past = past[past["weekday"].isin(weekdays)]

    by_day = past.groupby("day")["open"].agg(["size", "any"])
    fixed_holidays = by_day.index[(by_day["size"] >= 2) & ~by_day["any"]]
    moving_rate = 1 - past.loc[~past["day"].isin(fixed_holidays), "open"].mean()

    coming = pd.date_range(start + _DAY, end, unit="s")
    usual = int((coming.day_of_week.isin(weekdays) & ~(100 * coming.month + coming.day).isin(fixed_holidays)).sum())
    return usual - round(usual * moving_rate)
