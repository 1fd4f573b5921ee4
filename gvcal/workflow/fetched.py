"""What a fetch has brought."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gvcal.errors import GvcalError, listing
from gvcal.market.chain import Chain
from gvcal.market.prices import Prices, iso
from gvcal.tabular import Table, paragraphs


@dataclass(repr=False)
class Fetched:
    """The outcome of a fetch, which prints as a table of its tickers.

    Attributes:
        asked: the tickers that were asked for as assets. fresh: those whose closes are now current.
        closes: those of every asset in the folder, on the basis that was asked for.
        prices: the fresh assets with all their series, or None if there is none.
        chains: the option chain that was stored for each ticker.
        failures: why a ticker's closes, or the index's, were not fetched. chain_failures: why its chain was not.
        kept_chains: for each of those, the date of the last good chain, if there is one.
        notes: what is routine. alerts: what deserves a look. warnings: what the checks say of the fresh closes.
    """

    asked: Sequence[str]
    closes: pd.DataFrame = field(default_factory=pd.DataFrame)
    prices: Prices | None = None
    fresh: list[str] = field(default_factory=list)
    chains: dict[str, Chain] = field(default_factory=dict)
    failures: dict[str, GvcalError] = field(default_factory=dict)
    chain_failures: dict[str, GvcalError] = field(default_factory=dict)
    kept_chains: dict[str, datetime.date] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def errors(self) -> list[GvcalError]:
        """One error for each distinct failure, naming its tickers."""
        errors = []
        for (kind, text), tickers in _grouped(self.failures).items():
            kept = " Stored closes are kept." if any(ticker in self.closes for ticker in tickers) else ""
            errors.append(kind(f"{listing(tickers)}: {text}{kept}"))
        for (kind, text), tickers in _grouped(self.chain_failures).items():
            dates = sorted({self.kept_chains[ticker] for ticker in tickers if ticker in self.kept_chains})
            kept = f" The last good chain, of {listing(dates)}, is kept." if dates else ""
            place = "" if text.startswith(f"{tickers[0]}'s ") else f"options on {listing(tickers)}: "
            errors.append(kind(f"{place}{text}{kept}"))
        return errors

    def asset_rows(self) -> list[dict[str, Any]]:
        """The extent of each fresh asset's stored closes."""
        dates = {ticker: self.closes[ticker].dropna().index for ticker in self.fresh}
        return [
            {"name": ticker, "rows": len(own), "first_date": iso(own[0]), "last_date": iso(own[-1])}
            for ticker, own in dates.items()
        ]

    def chain_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "asset": ticker,
                "date": chain.date.isoformat(),
                "expiries": int(chain.quotes["expiry"].nunique()),
                "quotes": len(chain.quotes),
            }
            for ticker, chain in self.chains.items()
        ]

    def tables(self) -> list[Table]:
        """One of the closes and one of the chains, where there are any."""
        tables = [
            Table(["ticker", "closes", "from", "to"], _cells(self.asset_rows()), "lrll"),
            Table(["options on", "date", "expiries", "quotes"], _cells(self.chain_rows()), "llrr"),
        ]
        return [table for table in tables if table.rows]

    def _remarks(self) -> list[str]:
        warnings = (f"Warning: {warning}" for warning in (*self.alerts, *self.warnings))
        return [*self.notes, *warnings, *(f"Error: {error}" for error in self.errors())]

    def __str__(self) -> str:
        return "\n\n".join(part for part in (*map(str, self.tables()), paragraphs(self._remarks())) if part)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        *firsts, last = self.tables() or [Table([], [], "")]
        return "".join(table.as_html() for table in firsts) + last.as_html(notes=self._remarks())


def _cells(rows: list[dict[str, Any]]) -> list[list[str]]:
    return [[str(value) for value in row.values()] for row in rows]


def _grouped(failures: dict[str, GvcalError]) -> dict[tuple[type[GvcalError], str], list[str]]:
    groups: dict[tuple[type[GvcalError], str], list[str]] = {}
    for ticker, error in failures.items():
        groups.setdefault((type(error), str(error)), []).append(ticker)
    return groups
