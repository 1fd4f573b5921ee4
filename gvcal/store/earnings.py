"""Earnings dates, gathered night by night: Yahoo tells only the next one."""

from collections.abc import Mapping

import pandas as pd

from gvcal.market.prices import iso
from gvcal.store.connection import DatabaseFile, decoding

_SAME_REPORT = pd.Timedelta(days=45)  # half a quarter


def read_earnings(file: DatabaseFile) -> dict[str, tuple[pd.Timestamp, ...]]:
    """Each ticker's dates, oldest first."""
    dates: dict[str, tuple[pd.Timestamp, ...]] = {}
    with file.reading() as database, decoding("an earnings date"):
        for ticker, date in database.execute("SELECT ticker, date FROM earnings ORDER BY ticker, date"):
            dates[ticker] = (*dates.get(ticker, ()), pd.Timestamp(date))
    return dates


def save_earnings(file: DatabaseFile, next_dates: Mapping[str, pd.Timestamp], today: pd.Timestamp) -> None:
    """Add each ticker's next date. It supersedes those still to come, and any within 45 days: they were estimates."""
    if not next_dates:
        return
    with file.writing() as database:
        for ticker, date in next_dates.items():
            database.execute(
                "DELETE FROM earnings WHERE ticker = ? AND date != ? AND (date > ? OR date BETWEEN ? AND ?)",
                [ticker, iso(date), iso(today), iso(date - _SAME_REPORT), iso(date + _SAME_REPORT)],
            )
            database.execute("INSERT OR IGNORE INTO earnings VALUES (?, ?)", [ticker, iso(date)])
