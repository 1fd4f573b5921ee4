"""A table of closes together with where it came from."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd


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
