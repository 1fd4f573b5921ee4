"""A ticker's daily bars from Yahoo's chart, with every kind of failure told apart."""

import re
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd
import yfinance as yf

from gvcal.errors import DataError, GvcalError, TryLaterError
from gvcal.market.prices import iso
from gvcal.readers.yahoo.history import ADJUSTED, COLUMNS, RAW, Listing, TickerHistory
from gvcal.readers.yahoo.session import Session

_NAMES = {
    "Close": RAW,
    "Adj Close": ADJUSTED,
    "Open": "open",
    "High": "high",
    "Low": "low",
    "Volume": "volume",
    "Stock Splits": "split",
    "Dividends": "dividend",
}
_RESULT = ("chart", "result", 0)
_REQUESTS = count()


@dataclass(frozen=True)
class Chart:
    """A history as it came: its closes may be null or not positive."""

    history: TickerHistory
    notes: tuple[str, ...] = ()


def ask_chart(session: Session, symbol: str, first: pd.Timestamp, last: pd.Timestamp, needs_adjusted: bool) -> Chart:
    """The finished days from `first` to `last`, inclusive."""
    try:
        ticker = yf.Ticker(symbol, session=session)
        # yfinance remembers replies, failed ones too, by their arguments. A new timeout gets a real request.
        table = ticker.history(
            start=iso(first),
            end=iso(last + pd.Timedelta(days=1)),
            auto_adjust=False,
            keepna=True,
            timeout=session.seconds_per_reply + 1e-6 * next(_REQUESTS),
        )
        result = session.content(*_RESULT)
        meta = result["meta"]
        listing = Listing(*map(meta.get, ("currency", "exchangeTimezoneName", "exchangeName", "instrumentType")))
        bars = _bars(table, result).loc[first:last]
        unfinished = _unfinished_from(meta)
    except Exception as error:  # yfinance lets through whatever a bad reply causes
        raise _diagnose(session, error, symbol, first, last) from None

    notes = []
    if unfinished is not None and (bars.index >= unfinished).any():
        notes.append(f"{symbol}: left out the unfinished bar of {iso(bars.index[-1])}.")
        bars.loc[bars.index >= unfinished, bars.columns != "split"] = np.nan  # today's split restates earlier days
        finished = bars[bars.index < unfinished]
    else:
        finished = bars
    if finished[RAW].isna().all():
        raise DataError(
            f"Yahoo has no closes from {iso(first)} to {iso(last)} (all null or none). Check the symbol and dates."
        )
    if np.isnan(finished[RAW].iloc[-1]):
        notes.append(f"{symbol}: dropped a trailing null close on {iso(finished.index[-1])}.")
    if needs_adjusted and bars[ADJUSTED].isna().all():
        raise TryLaterError("Yahoo's reply has no adjusted closes (adjclose). Try again later.")
    return Chart(TickerHistory(symbol, bars, listing), tuple(notes))


def _bars(table: pd.DataFrame, result: dict) -> pd.DataFrame:
    """yfinance's table, less what it makes up and with what it drops. `result` is the reply that it was made from."""
    bars = table.rename(columns=_NAMES).reindex(columns=COLUMNS).astype(float)
    bars.index = _local_dates(pd.DatetimeIndex(bars.index))
    bars = bars[~bars.index.duplicated(keep="last")].sort_index()
    if bars[RAW].isna().any():
        bars = _with_repeated_days(bars, result)
    if "adjclose" not in result["indicators"]:
        bars[ADJUSTED] = np.nan  # yfinance has copied the closes there
    events = ["split", "dividend"]
    bars[events] = bars[events].where(np.isfinite(bars[events]) & (bars[events] > 0))
    return bars


def _local_dates(moments: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return moments.tz_localize(None).normalize().as_unit("s").rename("Date")


def _with_repeated_days(bars: pd.DataFrame, result: dict) -> pd.DataFrame:
    """Of two rows with one date yfinance may keep a null one. Take the other."""
    moments = pd.to_datetime(result["timestamp"], unit="s", utc=True).tz_convert(result["meta"]["exchangeTimezoneName"])
    indicators = result["indicators"]
    rows = pd.DataFrame(
        indicators["quote"][0] | indicators.get("adjclose", [{}])[0], _local_dates(moments), dtype=float
    )
    rows = rows.rename(columns={"close": RAW, "adjclose": ADJUSTED})
    good = rows[rows.index.duplicated(keep=False) & rows[RAW].notna()].groupby(level=0).last()
    mended = bars.copy()
    mended.update(good[good.index.isin(bars.index[bars[RAW].isna()])])
    return mended


def _unfinished_from(meta: dict) -> pd.Timestamp | None:
    """The local date of a session that has not closed yet. Without Yahoo's word on it, today counts as one."""
    now = pd.Timestamp.now(meta["exchangeTimezoneName"])
    try:
        hours = meta["currentTradingPeriod"]["regular"]
        start, end = (pd.Timestamp(hours[edge], unit="s", tz="UTC") for edge in ("start", "end"))
    except (KeyError, TypeError):
        return now.tz_localize(None).normalize()
    if now >= end:
        return None
    # A session that opens in the evening belongs to the day on which it closes.
    return max(start, end - pd.Timedelta(hours=12)).tz_convert(now.tz).tz_localize(None).normalize()


def _diagnose(session: Session, error: Exception, symbol: str, first: pd.Timestamp, last: pd.Timestamp) -> GvcalError:
    """Only Yahoo's own word, in the status and in the chart's JSON, blames the symbol or the dates."""
    is_refused = bool(session.content("chart", "error"))
    if session.status == 404 and is_refused:
        return DataError(f"unknown symbol: Yahoo has not found it (HTTP 404), or it is delisted. {_spelling(symbol)}")
    is_empty = session.status == 200 and not is_refused and session.content(*_RESULT, "indicators", "quote") == [{}]
    if is_empty or (session.status in (400, 422) and is_refused):
        return DataError(f"Yahoo has no closes from {iso(first)} to {iso(last)}. Check the symbol and dates.")
    return session.passing_fault(error, "chart")


def _spelling(symbol: str) -> str:
    """Yahoo sets a class of shares off with a hyphen, and keeps the dot for an exchange: BRK-B, BT-A.L, RCI-B.TO."""
    if share_class := re.fullmatch(r"([A-Z]+)\.([ABC]|UN)(\.[A-Z]+)?", symbol):
        return f"Did you mean {share_class[1]}-{share_class[2]}{share_class[3] or ''}?"
    return "Check its spelling."
