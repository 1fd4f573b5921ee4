"""The next earnings dates, which are welcome but never needed."""

from collections.abc import Sequence

import pandas as pd
import yfinance as yf

from gvcal.readers.yahoo.session import Session


def ask_earnings(session: Session, symbols: Sequence[str]) -> dict[str, pd.Timestamp]:
    """Those that Yahoo gives at the first try; of an estimated window, its first day. An outage ends the asking."""
    is_down = False

    def ask(symbol: str) -> pd.Timestamp | None:
        nonlocal is_down
        if is_down:
            return None
        try:
            return pd.Timestamp(min(yf.Ticker(symbol, session=session).calendar["Earnings Date"]))
        except Exception:  # yfinance lets through whatever a bad reply causes
            is_down = session.status not in (200, 404)
            return None

    answers = session.ask_each(symbols, ask, attempts=1)
    return {symbol: date for symbol, date in answers.values.items() if date is not None}
