"""Daily data as one value: closes, what else is known of each day, and where they came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from gvcal.errors import DataError, UsageError

#: The series of a bar, beside its close.
BAR_SERIES = ("open", "high", "low", "volume")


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
        events: the dates of an asset's earnings and other known jumps, past or to come.
        market: an implied-volatility index such as the VIX, by date.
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

    def narrowed_to(self, closes: pd.DataFrame) -> "Prices":
        """With `closes`, a part of its own, and every other series on just their dates and assets."""
        assets = list(closes.columns)
        known = {name: table for name, table in self.series.items() if table.columns.isin(assets).any()}
        return replace(
            self,
            closes=closes,
            series={name: table.reindex(index=closes.index, columns=assets) for name, table in known.items()},
            exchanges={asset: self.exchanges[asset] for asset in assets if asset in self.exchanges},
            events={asset: self.events[asset] for asset in assets if asset in self.events},
            market=None if self.market is None else self.market.reindex(closes.index),
        )


def iso(moment: pd.Timestamp) -> str:
    """An ISO date, with the time only if there is one."""
    return moment.isoformat().removesuffix("T00:00:00")


def from_frame(closes: pd.DataFrame | Prices) -> Prices:
    """Take a user's DataFrame: dates as its index (or in a "Date" column), a column of closes per asset."""
    if isinstance(closes, Prices):
        return closes
    if not isinstance(closes, pd.DataFrame) or closes.empty or closes.columns.nlevels > 1:
        raise UsageError(
            'closes must be a DataFrame with rows and one column per asset; of yfinance\'s, pass df["Close"].'
        )
    closes = closes.rename(columns=str)
    if dated := [name for name in closes if name.lower() == "date"]:
        closes = closes.set_index(dated[0])
    try:
        index = closes.index
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError("its index holds numbers")
        if not isinstance(index, pd.DatetimeIndex):
            index = pd.to_datetime(index.astype(str), format="ISO8601")
        values = closes.to_numpy(dtype=float, na_value=float("nan"))
    except (ValueError, TypeError) as error:
        cause = str(error).splitlines()[0].removesuffix(". You might want to try:")
        raise DataError(f"closes must have dates as its index and numbers in its columns: {cause}.") from None
    frame = pd.DataFrame(values, index.tz_localize(None).rename("Date"), closes.columns)
    if frame.index.hasnans:
        raise DataError("closes has a row without a date. Drop it.")
    for labels in (frame.index, frame.columns):
        if not labels.is_unique:
            raise DataError(f"closes has {labels[labels.duplicated()][0]} twice. Keep one of them.")
    return Prices(frame.sort_index())
