"""A ticker's option chain from Yahoo, at a request per expiry."""

from collections.abc import Sequence

import pandas as pd
import yfinance as yf

from gvcal.errors import DataError
from gvcal.market.chain import Chain, from_yfinance
from gvcal.readers.yahoo.session import Session

_NEAREST = 2  # expiries that are always taken


def wanted_expiries(listed: Sequence[str]) -> list[str]:
    """The nearest two, and the last of each week. Daily expiries add requests, and little to a term structure."""
    dates = sorted(listed)
    last_of_week = {pd.Timestamp(date).isocalendar()[:2]: date for date in dates}
    return sorted({*dates[:_NEAREST], *last_of_week.values()})


def ask_chain(session: Session, symbol: str) -> tuple[Chain, list[pd.Timestamp]]:
    """The quotes as they stand, dead or alive, and the expiries that were asked for."""
    ticker = yf.Ticker(symbol, session=session)
    replies = []
    try:
        wanted = wanted_expiries(ticker.options)
        for expiry in wanted:
            replies.append(ticker.option_chain(expiry))
            if not _has_result(session):
                break
    except Exception as error:  # yfinance lets through whatever a bad reply causes
        raise session.passing_fault(error, "optionChain") from None
    if not _has_result(session):  # yfinance takes a refusal for a chain without quotes
        raise session.passing_fault(None, "optionChain")
    replies = [reply for reply in replies if reply.underlying is not None]
    if not replies:
        raise DataError("Yahoo lists no options on it. Fetch it without `options`.")
    frames = [frame for reply in replies for frame in (reply.calls, reply.puts)]
    return from_yfinance(symbol, frames, replies[-1].underlying), list(map(pd.Timestamp, wanted))


def _has_result(session: Session) -> bool:
    return session.status == 200 and bool(session.content("optionChain", "result", 0))
