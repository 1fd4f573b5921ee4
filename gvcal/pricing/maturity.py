"""Maturities as users write them."""

import datetime
import re

import numpy as np

from gvcal.errors import UsageError
from gvcal.realized import TRADING_DAYS

_LONGEST_YEARS = 100
_HOLIDAYS_PER_WEEKDAY = 9 / 261


def as_date(maturity: str | float) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(maturity) if isinstance(maturity, str) and "-" in maturity else None
    except ValueError:
        return None


def days_per_year(periods_per_year: float) -> float:
    """What "252d" is a year of: the data's own count if its rows are days."""
    return periods_per_year if 200 <= periods_per_year <= 366 else TRADING_DAYS


def years_between(start: datetime.date, end: datetime.date, periods_per_year: float) -> float:
    """Trading days to come are weekdays less nine holidays a year, or every day in a market that never closes."""
    if days_per_year(periods_per_year) > 300:
        return (end - start).days / periods_per_year
    weekdays = int(np.busday_count(start + datetime.timedelta(1), end + datetime.timedelta(1)))
    return (weekdays - int(weekdays * _HOLIDAYS_PER_WEEKDAY)) / TRADING_DAYS


def to_years(
    maturity: str | float, periods_per_year: float = TRADING_DAYS, today: datetime.date | None = None
) -> float:
    """Years in "20d" (trading days), "2w", "3m", "0.5y", a number of years, or a date as seen from `today`."""
    units = {"d": 1 / days_per_year(periods_per_year), "w": 1 / 52, "m": 1 / 12, "y": 1.0}
    if not isinstance(maturity, str):
        years = float(maturity)
    elif match := re.fullmatch(r"(\d+\.?\d*|\.\d+)(e-?\d+)?([dwmy])", maturity.strip().lower()):
        years = float(match[1] + (match[2] or "")) * units[match[3]]
    elif (date := as_date(maturity)) and today:
        years = years_between(today, date, periods_per_year)
        if years <= 0:
            raise UsageError(f"--maturity {maturity} leaves no trading day after {today}. Pick a later date.")
    else:
        raise UsageError(
            f"--maturity {maturity} is not like 20d (trading days), 3m or 0.5y{', or a date' if today else ''}."
        )
    if not 0 < years <= _LONGEST_YEARS:
        raise UsageError(f"--maturity {maturity} must be above zero and at most {_LONGEST_YEARS} years.")
    return years
