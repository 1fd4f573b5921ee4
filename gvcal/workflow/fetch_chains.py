"""Fetching option chains. One that is dead, old or mostly empty is not stored, so the last good one stays."""

from collections.abc import Mapping

import pandas as pd

from gvcal.errors import DataError, listing
from gvcal.implied import check_chain
from gvcal.implied.cleaning import live_expiries
from gvcal.market.chain import Chain
from gvcal.market.period import STALE_AFTER_DAYS, today
from gvcal.readers.yahoo.chains import ask_chain
from gvcal.readers.yahoo.session import Session
from gvcal.store.chains import chain_dates, latest_chain, save_chain
from gvcal.store.connection import DatabaseFile
from gvcal.workflow.fetched import Fetched

_LEAST_LIVE = 0.6  # of the expiries that were asked for


def fetch_chains(
    session: Session, file: DatabaseFile, last_closes: Mapping[str, pd.Timestamp], result: Fetched
) -> None:
    def ask(ticker: str) -> tuple[Chain, list[str]]:
        chain, asked = ask_chain(session, ticker)
        check_chain(chain)
        return chain, _judged(chain, asked, last_closes[ticker])

    answers = session.ask_each(last_closes, ask)
    for ticker in filter(answers.values.__contains__, last_closes):
        chain, alerts = answers.values[ticker]
        stored, live = latest_chain(file, ticker, chain.date), len(live_expiries(chain))
        if stored and stored.date == chain.date and (before := len(live_expiries(stored))) > live:
            result.alerts.append(
                f"{chain.label} has {live} live expiries, so the day's earlier one, with {before}, is kept."
            )
            continue
        save_chain(file, chain)
        result.chains[ticker] = chain
        result.alerts += alerts
    result.chain_failures = answers.failures
    dates = chain_dates(file)
    result.kept_chains = {ticker: dates[ticker][-1] for ticker in answers.failures if ticker in dates}


def _judged(chain: Chain, asked: list[pd.Timestamp], last_close: pd.Timestamp) -> list[str]:
    """Doubts about a chain. Raises if it is not fit to be stored."""
    day = pd.Timestamp(chain.date)
    if (behind := (last_close - day).days) > STALE_AFTER_DAYS:
        raise DataError(
            f"{chain.label} is stale: {behind} days older than the last close. Its options may have stopped trading; "
            "try again in market hours."
        )
    alerts = []
    if (age := (today() - day).days) > STALE_AFTER_DAYS:
        alerts.append(f"{chain.label} is {age} days old. It is stored under that date, and marks no later one.")

    coming = [expiry for expiry in asked if expiry > day]
    if lacking := sorted(set(coming).difference(live_expiries(chain))):
        fault = f"{chain.label}: {len(lacking)} of {len(coming)} expiries are empty or dead"
        if len(coming) - len(lacking) < _LEAST_LIVE * len(coming):
            raise DataError(f"{fault}. Fetch it again in market hours.")
        alerts.append(f"{fault} ({listing((expiry.date() for expiry in lacking), 4)}). The others are stored.")
    return alerts
