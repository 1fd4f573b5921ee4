"""A table of closes together with where it came from."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from gvcal.errors import DataError, UsageError


def _nowhere(asset: str, date: pd.Timestamp) -> str:
    return ""


@dataclass(frozen=True, eq=False)
class Prices:
    """Closes as they were read, before any check on their values.

    Attributes:
        closes: float64, a column per asset, NaN where an asset has no close. The index is a sorted, unique
            DatetimeIndex without a time zone, at midnight unless the rows are intraday.
        notes: what the reader chose, a sentence per file.
        warnings: what the reader left out or doubts.
        locate: the place of one close, such as "prices.csv, row 412", or "" if it has none.
    """

    closes: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    locate: Callable[[str, pd.Timestamp], str] = _nowhere


def iso(moment: pd.Timestamp) -> str:
    """An ISO date, with the time only if there is one."""
    return moment.isoformat().removesuffix("T00:00:00")


def from_frame(closes: pd.DataFrame) -> Prices:
    """Take a user's DataFrame: dates as its index (or in a "Date" column), a column of closes per asset."""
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
