"""Daily data from what a notebook holds: a DataFrame, a Series or a frame of yfinance's."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing
from gvcal.market import dates, vocabulary
from gvcal.market.dividends import implied_dividends
from gvcal.market.prices import EARLIEST_YEAR, LATEST_YEAR, Prices, iso

_CLOSES = vocabulary.CLOSE[0]
_UNNAMED = "asset"


def from_frame(closes: object, name: str = "closes") -> Prices:
    """Take a user's daily data. `name` is the argument's, for errors.

    The dates are the index or a "Date" column. The columns are assets; or one asset's Open, High, Low, Close and
    Volume, as from `Ticker.history`; or two levels of fields and assets in either order, as from `yfinance.download`.
    """
    if isinstance(closes, Prices):
        return closes
    if isinstance(closes, pd.Series):
        closes = closes.to_frame(_UNNAMED if closes.name is None else str(closes.name))
    if not isinstance(closes, pd.DataFrame):
        raise UsageError(
            f"{name} must be a DataFrame or a Series with dates as its index, or a path, not {type(closes).__name__}."
        )
    if closes.empty:
        raise UsageError(f"{name} is empty. It must be a DataFrame with rows and one column per asset.")
    if closes.columns.nlevels > 2 or closes.index.nlevels > 1:
        raise UsageError(f"{name} has too many levels. Unstack it to dates down and one column per asset.")

    frame = _dated(closes, name)
    fields = _by_field(frame, name)
    if fields is None:
        return Prices(_numbers(frame.rename(columns=str), name))
    close = next((field for field in fields if field in _CLOSES), None)
    adjusted = next((field for field in fields if field in vocabulary.ADJUSTED), None)
    if close is None and adjusted is None:
        raise DataError(f"{name} has no Close among its fields. Pass a DataFrame with one column per asset.")
    series = {}
    for field, table in fields.items():
        if (kind := vocabulary.SERIES.get(field)) in ("open", "high", "low", "volume", "split", "dividend"):
            values = table.apply(pd.to_numeric, errors="coerce").astype(float)
            series[kind] = values.where(values > 0) if kind in ("split", "dividend") else values
    basis = None if adjusted is None else "raw" if close else "adjusted"
    table = _numbers(fields[close or str(adjusted)], name)
    if close and adjusted and "dividend" not in series:
        series["dividend"] = _implied(table, fields[adjusted].apply(pd.to_numeric, errors="coerce"))
    return Prices(table, series=series, basis=basis)


def _implied(closes: pd.DataFrame, adjusted: pd.DataFrame) -> pd.DataFrame:
    dividends = pd.DataFrame(np.nan, closes.index, closes.columns)
    for asset in closes.columns.intersection(adjusted.columns):
        own = closes[asset].dropna()
        if len(own):
            dividends.loc[own.index, asset] = implied_dividends(own.to_numpy(), adjusted[asset][own.index].to_numpy())
    return dividends


def as_dates(values: Iterable[object], name: str) -> pd.DatetimeIndex:
    """Dates, stamps or text as an index without a zone. A stamp keeps its local date."""
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp(how="end").normalize()
    index = values.tz_localize(None) if isinstance(values, pd.DatetimeIndex) else _parsed(list(values), name)
    if index.hasnans:
        raise DataError(f"{name} has a row without a date. Drop it.")
    if len(index) and not EARLIEST_YEAR <= index.min().year <= index.max().year <= LATEST_YEAR:
        far = index.min() if index.min().year < EARLIEST_YEAR else index.max()
        raise DataError(f"{name} has a row dated {iso(far)}, outside {EARLIEST_YEAR} to {LATEST_YEAR}. Fix the date.")
    return index


def _parsed(values: list[object], name: str) -> pd.DatetimeIndex:
    if any(value is None or value is pd.NaT or (isinstance(value, float) and np.isnan(value)) for value in values):
        raise DataError(f"{name} has a row without a date. Drop it.")
    for value in values:
        if not isinstance(value, str | date | np.datetime64):
            raise DataError(f"{name} must have dates where it has {value!r}. Convert them with pandas.to_datetime.")
    if not values:
        return pd.DatetimeIndex([])
    try:
        return dates.read_dates([str(value).strip() for value in values], None, lambda at: name)[0]
    except DataError as error:
        cause = str(error).rpartition(". ")[0]
        raise DataError(f"{cause}. Write the dates like 2024-01-31, or convert them with pandas.to_datetime.") from None


def _dated(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """`frame` on its dates, in order."""
    labels = [str(label).lower() for label in frame.columns.get_level_values(0)]
    stamps: Any = frame.index
    for header in ("date", "datetime"):
        if header in labels:
            at = labels.index(header)
            stamps = pd.Index(frame.iloc[:, at])
            frame = frame.iloc[:, [index for index in range(len(labels)) if index != at]]
            break
    if pd.api.types.is_numeric_dtype(stamps):
        raise DataError(f"{name} must have dates as its index, but its index holds numbers. Use set_index.")
    index = as_dates(stamps, name).rename("Date")
    for kind, found in (("date", index), ("column", frame.columns.map(str))):
        if not found.is_unique:
            cure = "Keep one of them" + (", or pivot a long table to a column per asset" if kind == "date" else "")
            raise DataError(f"{name} has {found[found.duplicated()][0]} twice. {cure}.")
    if frame.columns.empty:
        raise DataError(f"{name} has dates but no prices. Give it one column per asset.")
    return frame.set_axis(index).sort_index()


def _by_field(frame: pd.DataFrame, name: str) -> dict[str, pd.DataFrame] | None:
    """A table of assets for each field, by its `vocabulary.key`. None if the columns are just assets."""
    levels = [frame.columns.get_level_values(level).unique() for level in range(frame.columns.nlevels)]
    keys = [[vocabulary.key(str(label)) for label in labels] for labels in levels]
    has_close = [any(key in _CLOSES or key in vocabulary.ADJUSTED for key in level) for level in keys]
    if len(levels) == 1:
        if not has_close[0] or not any(key in vocabulary.SERIES or key in vocabulary.ADJUSTED for key in keys[0]):
            return None
        if len(keys[0]) == 1:
            return None
        return {key: frame[label].to_frame(_UNNAMED) for key, label in zip(keys[0], levels[0], strict=True)}
    if not any(has_close):
        raise UsageError(
            f"{name} has two levels of columns, and no Close among {listing(levels[0])} or {listing(levels[1])}. "
            "Pass a DataFrame with one column per asset."
        )
    level = has_close.index(True)
    return {
        key: pd.DataFrame(frame.xs(label, axis=1, level=level)).rename(columns=str).rename_axis(columns=None)
        for key, label in zip(keys[level], levels[level], strict=True)
    }


def _numbers(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    try:
        if any(dtype.kind in "Mmc" for dtype in frame.dtypes):
            raise TypeError("a column holds dates or complex numbers")
        return pd.DataFrame(frame.to_numpy(dtype=float, na_value=np.nan), frame.index, frame.columns)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} must have numbers in its columns: {error}. Drop or convert that column.") from None
