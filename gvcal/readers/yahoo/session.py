"""Asking Yahoo through yfinance: one deadline, retries for passing faults, and a stop at the first rate limit."""

import logging
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, TypeVar

import yfinance as yf
from curl_cffi import requests
from yfinance.data import YfData

from gvcal.errors import GvcalError, TryLaterError

_ATTEMPTS = 3
FIRST_PAUSE_SECONDS = 1.0
#: The addresses that answer with data. yfinance also asks for cookies and crumbs, and hides how that went.
_DATA_PATHS = ("/finance/chart/", "/finance/options/", "/finance/quoteSummary/")

Value = TypeVar("Value")


class _Stop(BaseException):
    """Ends the whole fetch. It is no Exception, since yfinance would swallow that and ask again."""


@dataclass
class Answers(Generic[Value]):
    """Each ticker that was asked for is in `values` or in `failures`."""

    values: dict[str, Value] = field(default_factory=dict)
    failures: dict[str, GvcalError] = field(default_factory=dict)


class Session(requests.Session):
    """Keeps the deadline, and remembers the last reply with data: yfinance's errors do not tell a 404 from a 500."""

    def __init__(self, timeout: float, deadline: float) -> None:
        super().__init__(impersonate="chrome")
        self.seconds_per_reply, self._seconds_in_all = timeout, deadline
        self._end = time.monotonic() + deadline
        self._is_rate_limited = False
        self._reply: Any = None
        self._refused_crumb: Any = None

    def request(self, method: Any, url: str, *args: Any, **keywords: Any) -> Any:
        self._stop_if_due()
        has_data = any(path in url for path in _DATA_PATHS)
        if has_data:
            self._reply = None
        elif self._refused_crumb is not None:  # yfinance would ask again before each request, and closes need none
            return self._refused_crumb
        keywords["timeout"] = min(self.seconds_per_reply, self._end - time.monotonic())
        reply = super().request(method, url, *args, **keywords)
        if has_data:
            self._reply = reply
            if reply.status_code == 429 or (reply.status_code == 401 and self._refused_crumb is not None):
                self._is_rate_limited = True
                self._stop_if_due()
        elif reply.status_code == 429 and "getcrumb" in url:
            self._refused_crumb = reply
        return reply

    def _stop_if_due(self) -> None:
        if self._is_rate_limited:
            raise _Stop("Yahoo's rate limit was reached (HTTP 429), so fetching stopped. Try again in an hour.")
        if self._end - time.monotonic() <= 0.01:
            raise _Stop(
                f"Yahoo timed out: the deadline of {self._seconds_in_all:g} s passed. Try later, or raise `deadline`."
            )

    @property
    def status(self) -> int | None:
        """The HTTP status of the last reply; None if none came."""
        return None if self._reply is None else self._reply.status_code

    def content(self, *keys: str | int) -> Any:
        """The part of the last reply's JSON under these keys, or None if there is no such part."""
        try:
            part = self._reply.json()
            for key in keys:
                part = part[key]
        except (ValueError, LookupError, TypeError, AttributeError):
            return None
        return part

    def passing_fault(self, error: Exception | None, section: str) -> TryLaterError:
        """Why the last request failed, where the symbol is not to blame. `section` is the reply's outermost key."""
        if self.status is not None and self.status >= 400:
            return TryLaterError(f"Yahoo is unavailable (HTTP {self.status}). Try again later.")
        if isinstance(error, requests.exceptions.Timeout):
            return TryLaterError("Yahoo timed out. Try again later, or raise `timeout`.")
        if self.status is None and isinstance(error, OSError):
            return TryLaterError(
                "Yahoo cannot be reached. Check the network and try again, or pass a file as `prices`."
            )
        if code := self.content(section, "error", "code") or self.content("finance", "error", "code"):
            return TryLaterError(f"Yahoo's reply carries an error ({str(code)[:40]!r}). Try again later.")
        return TryLaterError("Yahoo's reply is cut short or malformed. Try again later.")

    def ask_each(
        self, tickers: Iterable[str], ask: Callable[[str], Value], attempts: int = _ATTEMPTS
    ) -> Answers[Value]:
        """Call `ask` for each ticker, and again after growing pauses for those that raise TryLaterError."""
        answers: Answers[Value] = Answers()
        pending = list(tickers)
        try:
            for attempt in range(attempts):
                pause = FIRST_PAUSE_SECONDS * 2 ** (attempt - 1) if attempt else 0
                if attempt and (not pending or time.monotonic() + pause >= self._end):
                    break
                time.sleep(pause)
                for ticker in tuple(pending):
                    self._reply = None
                    try:
                        answers.values[ticker] = ask(ticker)
                        answers.failures.pop(ticker, None)
                    except GvcalError as error:
                        answers.failures[ticker] = error
                    if not isinstance(answers.failures.get(ticker), TryLaterError):
                        pending.remove(ticker)
        except _Stop as stop:
            answers.failures |= {ticker: TryLaterError(str(stop)) for ticker in pending}
        return answers


@cache
def _private_cache() -> tempfile.TemporaryDirectory[str]:
    """yfinance's shared cache fails when locked, corrupt or read-only. This one lasts until the process ends."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="gvcal-", ignore_cleanup_errors=True)
    except OSError as error:
        raise TryLaterError(
            f"fetching needs a temporary folder: {error.strerror}. Free some space, or set TMPDIR."
        ) from None
    yf.set_tz_cache_location(folder.name)
    return folder


@contextmanager
def yahoo_session(timeout: float, deadline: float) -> Iterator[Session]:
    """A session in which yfinance raises its errors and logs nothing. A caller's own use of it is unchanged after."""
    _private_cache()
    logger = logging.getLogger("yfinance")
    settings = yf.config.debug.hide_exceptions, logger.disabled
    callers_session = getattr(YfData(), "_session", None)  # yfinance has one session for the whole process
    with warnings.catch_warnings(action="ignore"), Session(timeout, deadline) as session:
        yf.config.debug.hide_exceptions, logger.disabled = False, True
        try:
            yield session
        finally:
            yf.config.debug.hide_exceptions, logger.disabled = settings
            YfData(session=callers_session)
