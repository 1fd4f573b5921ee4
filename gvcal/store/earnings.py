"""Earnings dates, gathered night by night: Yahoo tells only the next one."""

from collections.abc import Mapping

import pandas as pd

from gvcal.market.prices import SAME_REPORT, Report, iso
from gvcal.store.connection import DatabaseFile, decoding


def read_earnings(file: DatabaseFile) -> dict[str, list[Report]]:
    """Each ticker's reports, oldest first."""
    reports: dict[str, list[Report]] = {}
    with file.reading() as database, decoding("an earnings date"):
        for ticker, date, until in database.execute("SELECT ticker, date, until FROM earnings ORDER BY ticker, date"):
            reports.setdefault(ticker, []).append(Report(pd.Timestamp(date), until and pd.Timestamp(until)))
    return reports


def save_earnings(file: DatabaseFile, told: Mapping[str, Report], today: pd.Timestamp) -> None:
    """Add the report that Yahoo has told of each ticker. The caller holds the folder's lock."""
    stored = read_earnings(file)
    merged = {ticker: with_report(stored.get(ticker, []), report, today) for ticker, report in told.items()}
    if not (changed := {ticker: reports for ticker, reports in merged.items() if reports != stored.get(ticker, [])}):
        return
    with file.writing() as database:
        for ticker, reports in changed.items():
            database.execute("DELETE FROM earnings WHERE ticker = ?", [ticker])
            rows = [(ticker, iso(report.date), report.until and iso(report.until)) for report in reports]
            database.executemany("INSERT OR REPLACE INTO earnings VALUES (?, ?, ?)", rows)


def with_report(known: list[Report], new: Report, today: pd.Timestamp) -> list[Report]:
    """A coming report takes the place of those to come, and of any that was the same one under another date.

    But Yahoo may tell last quarter's date, which says nothing of the next, and an estimate never beats a date.
    """
    same = [report for report in known if abs(report.date - new.date) <= SAME_REPORT]
    coming = [report for report in known if (report.until or report.date) >= today]
    if (new.until or new.date) < today:
        is_news = new.until is None and not set(same) & set(coming)
        outdated = same
    else:
        confirmed = [report for report in coming if report.until is None and report.date != new.date]
        is_news = new.until is None or not confirmed
        outdated = same + [report for report in coming if report.date.normalize() > today or report.until]
    if not is_news:
        return known
    return sorted([*(report for report in known if report not in outdated), new], key=lambda report: report.date)
