"""Maturities as users write them."""

import datetime
import re

import numpy as np

from gvcal.errors import UsageError
from gvcal.market.calendars import TradingDays
from gvcal.realized import TRADING_DAYS

#: "20d", "3m" or an ISO date; a date; or years.
Maturity = str | float | datetime.date

_LONGEST_YEARS = 100
_WEEKDAYS_PER_YEAR = 261


def as_date(maturity: Maturity) -> datetime.date | None:
    if isinstance(maturity, datetime.date):
        return datetime.date(maturity.year, maturity.month, maturity.day)
    try:
        return datetime.date.fromisoformat(maturity.strip()) if isinstance(maturity, str) and "-" in maturity else None
    except ValueError:
        return None


def days_per_year(periods_per_year: float) -> float:
    """What "252d" is a year of: the data's own count if its rows are days."""
    return periods_per_year if 200 <= periods_per_year <= 366 else TRADING_DAYS


def years_between(
    start: datetime.date, end: datetime.date, periods_per_year: float, trading: TradingDays | None = None
) -> float:
    """The trading days after `start` up to `end`, in years; 0 if there are none.

    Without the basket's `trading` days they are 252 of every 261 weekdays, or every day in a market that never closes.
    """
    days = max((end - start).days, 0)
    if days > 366 * _LONGEST_YEARS:
        raise UsageError(f"`maturity` {end} must be at most {_LONGEST_YEARS} years after {start}.")
    year = days_per_year(periods_per_year)
    if trading is not None and year == periods_per_year:
        return trading.count(start, end) / year
    if year > 300:
        return days / year
    first = np.datetime64(start) + 1
    weekdays = int(np.busday_count(first, first + days))
    holidays = weekdays * (_WEEKDAYS_PER_YEAR - TRADING_DAYS) // _WEEKDAYS_PER_YEAR
    return (weekdays - holidays) / TRADING_DAYS


def why_guessed(
    start: datetime.date, end: datetime.date, periods_per_year: float, trading: TradingDays | None
) -> str | None:
    """Why `years_between` is only a guess, if it is."""
    year = days_per_year(periods_per_year)
    if trading is not None and year == periods_per_year:
        return trading.why_guessed(start, end)
    return None if year > 300 or end <= start else "there are no daily closes to show a calendar"


def to_years(
    maturity: Maturity,
    periods_per_year: float = TRADING_DAYS,
    today: datetime.date | None = None,
    trading: TradingDays | None = None,
) -> float:
    """Years in "20d" (trading days), "2w", "3m", "0.5y", a number of years, or a date as seen from `today`.

    A date is counted as in `years_between`.
    """
    units = {"d": 1 / days_per_year(periods_per_year), "w": 1 / 52, "m": 1 / 12, "y": 1.0}
    if isinstance(maturity, int | float | np.integer | np.floating):
        years = float(maturity)
    elif match := re.fullmatch(r"(\d+\.?\d*|\.\d+)(e-?\d+)?([dwmy])", str(maturity).strip().lower()):
        years = float(match[1] + (match[2] or "")) * units[match[3]]
    elif (date := as_date(maturity)) and today:
        years = years_between(today, date, periods_per_year, trading)
        if years <= 0:
            raise UsageError(f"`maturity` {date} leaves no trading day after {today}. Pick a later date.")
    else:
        raise UsageError(
            f"`maturity` {maturity} is not like 20d (trading days), 3m or 0.5y{', or a date' if today else ''}."
        )
    if not 0 < years <= _LONGEST_YEARS:
        raise UsageError(f"`maturity` {maturity} must be above zero and at most {_LONGEST_YEARS} years.")
    return years
