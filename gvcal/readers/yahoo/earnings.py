"""The next earnings dates, which are welcome but never needed."""

import datetime
from collections.abc import Mapping

import pandas as pd
import yfinance as yf

from gvcal.readers.yahoo.session import Session

#: Firms seldom report between these times, so a stamp within them is taken for a placeholder.
_TRADING_HOURS = (datetime.time(9, 30), datetime.time(16))


def _stamp(session: Session, symbol: str, time_zone: str | None) -> pd.Timestamp:
    """By the exchange's clock, and at midnight if the time cannot be trusted. yfinance keeps only the date in UTC."""
    calendar = yf.Ticker(symbol, session=session).calendar
    if time_zone is None or calendar.get("Is Earnings Date Estimate") or len(calendar["Earnings Date"]) > 1:
        return pd.Timestamp(min(calendar["Earnings Date"]))
    (seconds,) = session.content("quoteSummary", "result", 0, "calendarEvents", "earnings", "earningsDate")
    utc = pd.Timestamp(seconds, unit="s", tz="UTC")
    if utc == utc.normalize():
        return utc.tz_localize(None)
    local = utc.tz_convert(time_zone).tz_localize(None)
    return local.normalize() if _TRADING_HOURS[0] < local.time() < _TRADING_HOURS[1] else local


def ask_earnings(session: Session, time_zones: Mapping[str, str | None]) -> dict[str, pd.Timestamp]:
    """By symbol, those that Yahoo gives at the first try; of a window, its first day. An outage ends the asking."""
    is_down = False

    def ask(symbol: str) -> pd.Timestamp | None:
        nonlocal is_down
        if is_down:
            return None
        try:
            return _stamp(session, symbol, time_zones[symbol])
        except Exception:  # yfinance lets through whatever a bad reply causes
            is_down = session.status not in (200, 404)
            return None

    answers = session.ask_each(time_zones, ask, attempts=1)
    return {symbol: date for symbol, date in answers.values.items() if date is not None}
