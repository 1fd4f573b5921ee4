"""Daily data as one value: closes, what else is known of each day, and where they came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

#: The series of a bar, beside its close.
BAR_SERIES = ("open", "high", "low", "volume")
#: The years that a date may have: those that pandas can hold at any resolution.
EARLIEST_YEAR, LATEST_YEAR = 1678, 2261
#: Two dates within half a quarter are those of one report.
SAME_REPORT = pd.Timedelta(days=45)


class Report(NamedTuple):
    """Of earnings. It is on its `date`, or if that is only estimated, on any day from then `until` another."""

    date: pd.Timestamp
    until: pd.Timestamp | None = None


def _nowhere(asset: str, date: pd.Timestamp) -> str:
    return ""


@dataclass(frozen=True, eq=False)
class Prices:
    """Daily data as they were read, before any check on their values.

    Attributes:
        closes: float64, a column per asset, NaN where an asset has no close. The index is a sorted, unique
            DatetimeIndex without a time zone, at midnight unless the rows are intraday.
        notes: what the reader chose, a sentence per file.
        warnings: what the reader left out or doubts.
        locate: the place of one close, such as "prices.csv, row 412", or "" if it has none.
        series: tables like `closes`, named "open", "high", "low", "volume", "split" (new shares per old one) or
            "dividend". Each may lack some assets or dates. Opens, highs and lows are on the basis of the closes.
        basis: "raw" (restated for splits only) or "adjusted" (for dividends too); None if it is not known.
        exchanges: where an asset trades, if that is known, as a market identifier code such as "XNYS".
        events: the dates of an asset's earnings and other known jumps, past or to come. A time of day other than
            midnight is by the clock of its exchange.
        market: an implied-volatility index such as the VIX, by date.
        estimated_events: the first and the last day of the window in which an asset's next report is expected.
    """

    closes: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    locate: Callable[[str, pd.Timestamp], str] = _nowhere
    series: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    basis: str | None = None
    exchanges: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, tuple[pd.Timestamp, ...]] = field(default_factory=dict)
    market: pd.Series | None = None
    estimated_events: Mapping[str, tuple[pd.Timestamp, pd.Timestamp]] = field(default_factory=dict)

    def narrowed_to(self, closes: pd.DataFrame) -> "Prices":
        """With `closes`, a part of its own, and every other series on just their dates and assets."""
        assets = list(closes.columns)
        known = {name: table for name, table in self.series.items() if table.columns.isin(assets).any()}
        if "dividend" in known and len(closes):
            known["dividend"] = _on_the_next_of(closes.index, known["dividend"].reindex(columns=assets))
        return replace(
            self,
            closes=closes,
            series={name: table.reindex(index=closes.index, columns=assets) for name, table in known.items()},
            exchanges={asset: self.exchanges[asset] for asset in assets if asset in self.exchanges},
            events={asset: self.events[asset] for asset in assets if asset in self.events},
            estimated_events={asset: days for asset, days in self.estimated_events.items() if asset in assets},
            market=None if self.market is None else self.market.reindex(closes.index),
        )


def _on_the_next_of(dates: pd.Index, amounts: pd.DataFrame) -> pd.DataFrame:
    """An amount between two `dates` goes to the second, so that none is lost with its date."""
    within = amounts.loc[dates[0] : dates[-1]]
    if len(within) == len(dates):
        return within
    return within.groupby(dates[dates.searchsorted(within.index)]).sum(min_count=1)


def iso(moment: pd.Timestamp) -> str:
    """An ISO date, with the time only if there is one."""
    return moment.isoformat().removesuffix("T00:00:00")
