"""Daily closes from Yahoo, through yfinance, with every kind of failure told apart."""

import logging
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import yfinance as yf
from curl_cffi import requests

from gvcal.errors import DataError, GvcalError, TryLaterError
from gvcal.market.prices import iso

_ATTEMPTS = 3
_FIRST_PAUSE_SECONDS = 1.0
_REQUESTS = count()


class _Stop(BaseException):
    """Ends the whole fetch. It is no Exception, since yfinance would swallow that and ask again."""


class _Session(requests.Session):
    """Keeps the deadline, and remembers the status of the last chart: yfinance's errors do not tell 404 from 500."""

    def __init__(self, seconds: float) -> None:
        super().__init__(impersonate="chrome")
        self.seconds, self.deadline = seconds, time.monotonic() + seconds
        self.status: int | None = None

    def request(self, method: Any, url: str, *args: Any, **options: Any) -> Any:
        left = self.deadline - time.monotonic()
        if left <= 0.01:
            raise _Stop(f"Yahoo timed out: the deadline of {self.seconds:g} s passed. Try later, or raise --deadline.")
        is_chart = "/finance/chart/" in url
        if is_chart:
            self.status = None
        options["timeout"] = min(options.get("timeout") or left, left)
        response = super().request(method, url, *args, **options)
        if is_chart:
            self.status = response.status_code
            if response.status_code == 429:
                raise _Stop("Yahoo's rate limit was reached (HTTP 429), so fetching stopped. Try again in an hour.")
        return response


@dataclass
class Download:
    """Each ticker is in `closes` or in `failures`."""

    closes: dict[str, pd.Series] = field(default_factory=dict)
    failures: dict[str, GvcalError] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@contextmanager
def _private_yfinance() -> Iterator[None]:
    """Errors raised and not logged, and a cache of its own: the shared one fails when locked, corrupt or read-only."""
    logger = logging.getLogger("yfinance")
    before = yf.config.debug.hide_exceptions, logger.disabled
    with (
        tempfile.TemporaryDirectory(prefix="gvcal-", ignore_cleanup_errors=True) as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        yf.set_tz_cache_location(folder)
        yf.config.debug.hide_exceptions, logger.disabled = False, True
        try:
            yield
        finally:
            yf.config.debug.hide_exceptions, logger.disabled = before


def download(
    ranges: dict[str, tuple[pd.Timestamp, pd.Timestamp]], adjusted: bool, timeout: float, deadline: float
) -> Download:
    """Fetch each ticker's inclusive range. Passing faults are retried with growing pauses, within `deadline`."""
    result, session = Download(), _Session(deadline)
    pending: Sequence[str] = list(ranges)
    with _private_yfinance(), session:
        try:
            for attempt in range(_ATTEMPTS):
                pause = _FIRST_PAUSE_SECONDS * 2 ** (attempt - 1) if attempt else 0
                if not pending or time.monotonic() + pause >= session.deadline:
                    break
                time.sleep(pause)
                for ticker in pending:
                    try:
                        result.closes[ticker] = _one(session, ticker, *ranges[ticker], adjusted, timeout, result)
                        result.failures.pop(ticker, None)
                    except GvcalError as error:
                        result.failures[ticker] = error
                pending = [ticker for ticker, error in result.failures.items() if isinstance(error, TryLaterError)]
        except _Stop as stop:
            result.failures |= {
                ticker: TryLaterError(str(stop))
                for ticker in pending
                if ticker not in result.closes and not isinstance(result.failures.get(ticker), DataError)
            }
    return result


def _one(
    session: _Session,
    symbol: str,
    first: pd.Timestamp,
    last: pd.Timestamp,
    adjusted: bool,
    timeout: float,
    result: Download,
) -> pd.Series:
    session.status = None
    try:
        ticker = yf.Ticker(symbol, session=session)
        # yfinance remembers replies, failed ones too, by their arguments. A new timeout gets a real request.
        bars = ticker.history(
            start=iso(first),
            end=iso(last + pd.Timedelta(days=1)),
            auto_adjust=False,
            keepna=True,
            timeout=timeout + 1e-6 * next(_REQUESTS),
        )
        closes = bars["Adj Close" if adjusted else "Close"].astype(float)
        unfinished = _unfinished_from(ticker, closes.index) if len(closes) else None
    except Exception as error:  # yfinance lets through whatever a bad reply causes
        raise _diagnose(error, session.status, first, last) from None

    closes.index = pd.DatetimeIndex(closes.index).tz_localize(None).normalize()
    closes = closes[~closes.index.duplicated(keep="last")].sort_index().loc[first:last]
    if unfinished is not None and (closes.index >= unfinished).any():
        result.notes.append(f"{symbol}: left out the unfinished bar of {iso(closes.index[-1])}.")
        closes = closes[closes.index < unfinished]
    if closes.isna().all():
        raise DataError(
            f"Yahoo has no closes from {iso(first)} to {iso(last)} (all null or none). Check the symbol and dates."
        )
    if np.isnan(closes.iloc[-1]):
        result.notes.append(f"{symbol}: dropped a trailing null close on {iso(closes.index[-1])}.")
    return closes.loc[closes.first_valid_index() : closes.last_valid_index()]


def _unfinished_from(ticker: yf.Ticker, index: pd.DatetimeIndex) -> pd.Timestamp | None:
    """The local date of a session that has not closed yet. Without Yahoo's word on it, today counts as one."""
    now = pd.Timestamp.now(index.tz)
    try:
        session = ticker.get_history_metadata()["currentTradingPeriod"]["regular"]
        start, end = (
            pd.Timestamp(t, unit="s", tz="UTC") if isinstance(t, int) else t for t in (session["start"], session["end"])
        )
    except (KeyError, TypeError):
        return now.tz_localize(None).normalize()
    if now >= end:
        return None
    # A session that opens in the evening belongs to the day on which it closes.
    return max(start, end - pd.Timedelta(hours=12)).tz_convert(index.tz).tz_localize(None).normalize()


def _diagnose(error: Exception, status: int | None, first: pd.Timestamp, last: pd.Timestamp) -> GvcalError:
    if status == 404:
        return DataError("unknown symbol: Yahoo has not found it (HTTP 404), or it is delisted. Check its spelling.")
    if status in (200, 400, 422) and isinstance(error, yf.exceptions.YFTickerMissingError):
        return DataError(f"Yahoo has no closes from {iso(first)} to {iso(last)}. Check the symbol and dates.")
    if status is not None and status >= 400:
        return TryLaterError(f"Yahoo is unavailable (HTTP {status}). Try again later.")
    if isinstance(error, requests.exceptions.Timeout):
        return TryLaterError("Yahoo timed out. Try again later, or raise --timeout.")
    if status is None and isinstance(error, OSError):
        return TryLaterError("Yahoo cannot be reached. Check the network and try again, or pass --prices FILE.")
    return TryLaterError(f"Yahoo's reply is cut short or malformed ({type(error).__name__}). Try again later.")
