"""The next earnings dates, which are welcome but never needed."""

import datetime
from collections.abc import Mapping

import pandas as pd
import yfinance as yf

from gvcal.errors import TryLaterError
from gvcal.market.prices import Report
from gvcal.readers.yahoo.session import Answers, Session

#: Firms seldom report between these times, so a stamp within them is taken for a placeholder.
_TRADING_HOURS = (datetime.time(9, 30), datetime.time(16))
_ABOUT = pd.Timedelta(days=4)  # on each side of an estimate of one day, which makes a window as wide as Yahoo's own


def _report(session: Session, symbol: str, time_zone: str | None) -> Report | None:
    """By the exchange's clock, and at midnight if the time cannot be trusted. yfinance keeps only the date in UTC."""
    yf.Ticker(symbol, session=session).get_calendar()
    told = session.content("quoteSummary", "result", 0, "calendarEvents", "earnings") or {}
    moments = sorted(pd.Timestamp(seconds, unit="s", tz="UTC") for seconds in told.get("earningsDate", ()))
    if not moments:
        return None
    first, last = (_local(moment, time_zone) for moment in (moments[0], moments[-1]))
    if first.normalize() < last.normalize():
        return Report(first.normalize(), last.normalize())
    if told.get("isEarningsDateEstimate"):
        return Report(first.normalize() - _ABOUT, first.normalize() + _ABOUT)
    return Report(first.normalize() if _TRADING_HOURS[0] < first.time() < _TRADING_HOURS[1] else first)


def _local(moment: pd.Timestamp, time_zone: str | None) -> pd.Timestamp:
    if time_zone is None or moment == moment.normalize():  # a bare date
        return moment.tz_localize(None).normalize()
    return moment.tz_convert(time_zone).tz_localize(None)


def ask_earnings(session: Session, time_zones: Mapping[str, str | None]) -> Answers[Report | None]:
    """By symbol, what Yahoo gives at the first try; None if it knows no date. An outage ends the asking."""
    outage: TryLaterError | None = None

    def ask(symbol: str) -> Report | None:
        nonlocal outage
        if outage:
            raise outage
        cause = None
        try:
            report = _report(session, symbol, time_zones[symbol])
        except Exception as error:  # yfinance lets through whatever a bad reply causes
            report, cause = None, error
        if session.status not in (200, 404):
            outage = session.passing_fault(cause, "quoteSummary")
            raise outage
        return report

    return session.ask_each(time_zones, ask, attempts=1)
