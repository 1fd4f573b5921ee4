"""Fetching into a data folder, and reading what has been fetched."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gvcal.atomic import checked_path, exclusive
from gvcal.errors import DataError, UsageError, listing
from gvcal.market.baskets import PAPER_TICKERS
from gvcal.market.period import STALE_AFTER_DAYS, Period, today
from gvcal.market.prices import Prices, iso
from gvcal.readers.yahoo.history import ADJUSTED, RAW
from gvcal.store.earnings import save_earnings
from gvcal.store.histories import PRICES_FILE, Histories, Replaced, closes_csv
from gvcal.store.prices import stored_prices
from gvcal.workflow.fetched import Fetched

if TYPE_CHECKING:
    from gvcal.readers.yahoo.session import Session

__all__ = ["PRICES_FILE", "Fetched", "closes_csv", "fetch", "read_stored", "refresh", "too_old"]

LOCK_FILE = "gvcal.lock"
_LONGEST_WAIT_SECONDS = 86_400
_TICKER = re.compile(r"[A-Z\d^][A-Z\d_.^=&-]{0,39}")


def fetch(
    tickers: str | Iterable[str] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    *,
    data_dir: str | Path = "data",
    adjusted: bool = False,
    options: bool = False,
    market: str | None = None,
    timeout: float = 15,
    deadline: float = 120,
    max_age: int | None = None,
    overwrite: bool = False,
    keep_going: bool = False,
) -> Fetched:
    """Fetch daily bars from Yahoo into a data folder, as `gvcal fetch` does.

    Args:
        tickers: a list, or names between commas or spaces; by default the paper's nine.
        start, end: dates, both inclusive. `start` may be a span such as "4y", and `end` may be "latest".
        adjusted: return closes adjusted for dividends. Both bases are stored.
        options: also store each ticker's option chain of today.
        market: the ticker of an implied-volatility index, such as "^VIX". It does not become an asset.
        timeout, deadline: seconds for one reply, and for the whole fetch.
        max_age: when fetching up to "latest", the most days that the last close may be old; 7 by default.
        overwrite: take Yahoo's history in place of the stored one even where it would be refused.
        keep_going: leave failures in the result. Otherwise they are raised, once the other tickers are stored.
    """
    names = _ticker_names(PAPER_TICKERS if tickers is None else tickers)
    period = Period.of(start, end).for_fetching()
    with _locked(data_dir):
        fetched = refresh(
            names,
            period,
            data_dir,
            adjusted=adjusted,
            options=options,
            market=market,
            timeout=timeout,
            deadline=deadline,
            max_age=max_age,
            overwrite=overwrite,
        )
    if (errors := fetched.errors()) and not keep_going:
        worst = min(errors, key=lambda error: error.exit_code)  # one that waiting will not cure
        raise type(worst)("\n".join(map(str, errors)))
    if fetched.prices is not None:
        from gvcal.market.summary import describe

        fetched.warnings += describe(fetched.prices, [], every_asset=True, periods_per_year=None).warnings
    return fetched


def refresh(
    tickers: str | Iterable[str],
    period: Period,
    data_dir: str | Path,
    *,
    adjusted: bool = False,
    options: bool = False,
    market: str | None = None,
    timeout: float = 15,
    deadline: float = 120,
    max_age: int | None = None,
    overwrite: bool = False,
) -> Fetched:
    """`fetch` for a caller that holds the folder's lock. A ticker that fails is in the result, and stops no other."""
    names, index = _ticker_names(tickers), None if market is None else _ticker(market)
    _check_limits(timeout, deadline, max_age)
    period, basis = period.for_fetching(), ADJUSTED if adjusted else RAW
    folder, result = Histories(data_dir), Fetched(names)

    from gvcal.readers.yahoo.session import yahoo_session
    from gvcal.workflow.fetch_closes import ClosesFetch

    with yahoo_session(timeout, deadline) as session:
        last_closes = ClosesFetch(folder, period, basis, index, overwrite, result).run(session)
        for ticker, date in last_closes.items():
            stale = too_old(date, STALE_AFTER_DAYS if max_age is None else max_age)
            if stale and period.last is None:
                result.failures[ticker] = stale
        result.fresh = [ticker for ticker in names if ticker not in result.failures]
        if options:
            from gvcal.workflow.fetch_chains import fetch_chains

            fetch_chains(
                session, folder.file, {name: last_closes[name] for name in names if name in last_closes}, result
            )
        result.alerts += _fetch_earnings(session, folder, {ticker: last_closes[ticker] for ticker in result.fresh})

    result.closes = pd.DataFrame({asset: folder.by_ticker[asset].closes(basis) for asset in folder.assets}).sort_index()
    if result.fresh:
        result.prices = stored_prices(folder, basis, result.fresh, index if index in folder.by_ticker else None)
    return result


def read_stored(data_dir: str | Path, adjusted: bool = False, market: str | None = None) -> Prices:
    """Every fetched asset of a folder, on the raw basis or the adjusted one, with the fetched index `market`."""
    folder = Histories(data_dir)
    return stored_prices(folder, ADJUSTED if adjusted else RAW, folder.assets, market)


def replaced_histories(data_dir: str | Path = "data") -> list[Replaced]:
    """The histories that fetches have replaced, oldest first."""
    return Histories(data_dir).replaced()


def restore_history(number: int, data_dir: str | Path = "data") -> str:
    """Put a replaced history back in place of the current one, which is kept in turn. Returns what was done."""
    with _locked(data_dir):
        restored, kept = Histories(data_dir).restore(number)
    history = restored.history
    undo = "" if kept is None else f" gvcal fetch --restore {kept} undoes this."
    return f"{history.ticker} has its {len(history.bars):,} closes up to {iso(history.bars.index[-1])} back.{undo}"


def too_old(last: pd.Timestamp, max_age: int) -> DataError | None:
    if (age := (today() - last).days) > max_age:
        return DataError(
            f"stale data: the last close, of {iso(last)}, is {age} days old. Check the source, or raise `max_age`."
        )
    return None


def _locked(data_dir: str | Path) -> AbstractContextManager[None]:
    return exclusive(checked_path(data_dir, "`data_dir`") / LOCK_FILE)


def _ticker(name: object) -> str:
    if not isinstance(name, str) or not _TICKER.fullmatch(name.upper()):
        raise UsageError(f"{name!r:.60} is not a ticker. Write it as Yahoo does, such as BRK-B, ^GSPC or 7203.T.")
    return name.upper()


def _ticker_names(tickers: str | Iterable[str]) -> list[str]:
    names: list[object] = []
    for part in [tickers] if isinstance(tickers, str) or not isinstance(tickers, Iterable) else tickers:
        names += part.replace(",", " ").split() if isinstance(part, str) else [part]
    if not names:
        raise UsageError("the list of tickers is empty. Name some, as in gvcal fetch KO AAPL.")
    return list(dict.fromkeys(map(_ticker, names)))


def _check_limits(timeout: float, deadline: float, max_age: int | None) -> None:
    for name, seconds in (("`timeout`", timeout), ("`deadline`", deadline)):
        if not isinstance(seconds, numbers.Real) or not 0 < seconds <= _LONGEST_WAIT_SECONDS:
            raise UsageError(f"{name} must be above 0 and at most {_LONGEST_WAIT_SECONDS:,} seconds, not {seconds!r}.")
    if max_age is not None and (not isinstance(max_age, numbers.Real) or not 0 <= max_age < math.inf):
        raise UsageError(f"`max_age` must be a number of days, 0 or more, not {max_age!r}.")


def _fetch_earnings(session: "Session", folder: Histories, last_closes: dict[str, pd.Timestamp]) -> list[str]:
    """Returns alerts. Only stocks whose closes are recent are asked for: the next date says nothing of the past."""
    from gvcal.readers.yahoo.earnings import ask_earnings

    stocks = {
        ticker: folder.by_ticker[ticker].listing.time_zone
        for ticker, date in last_closes.items()
        if folder.by_ticker[ticker].listing.kind == "EQUITY" and not too_old(date, STALE_AFTER_DAYS)
    }
    answers = ask_earnings(session, stocks)
    save_earnings(folder.file, {ticker: report for ticker, report in answers.values.items() if report}, today())
    if not answers.failures:
        return []
    cause = next(iter(answers.failures.values()))
    return [f"The earnings dates of {listing(answers.failures)} were not fetched, and stored ones are kept. {cause}"]
