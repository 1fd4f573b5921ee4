"""What a user knows beside the prices: the dates of events, and an implied-volatility index."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gvcal.atomic import checked_path
from gvcal.errors import DataError, UsageError, listing
from gvcal.market.prices import Prices, iso
from gvcal.readers.closes.files import read_price_files
from gvcal.readers.closes.frames import as_dates, from_frame
from gvcal.readers.events import event_columns, read_event_file, time_column, with_time
from gvcal.readers.tables.form import FileForm, read_beside_prices

Events = dict[str, tuple[pd.Timestamp, ...]]
#: As a user may give them: in a file, a table, or a mapping from assets to dates, or from dates to levels.
GivenEvents: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, Any]
GivenMarket: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Prices | Mapping[Any, float]


def with_context(
    prices: Prices, events: GivenEvents | None = None, market: GivenMarket | None = None, form: FileForm | None = None
) -> Prices:
    """`prices` with `events` added to its own and `market` in place of its own; see `as_events` and `as_market`.

    `form` is that of the price files. Its date format, decimal mark and encoding settle what these files leave open.
    """
    if events is not None:
        prices = _with_events(prices, as_events(events, form))
    if market is not None:
        prices = _with_market(prices, as_market(market, form))
    return prices


def _with_events(prices: Prices, events: Events) -> Prices:
    assets = {asset.casefold(): asset for asset in prices.closes.columns}
    known, strangers = dict(prices.events), []
    for name, dates in events.items():
        asset = name if name in prices.closes.columns else assets.get(name.casefold())
        if asset is None:
            strangers.append(name)
        else:
            known[asset] = tuple(sorted({*known.get(asset, ()), *dates}))
    if strangers and len(strangers) == len(events):
        raise DataError(
            f"the events are of {listing(strangers)}, but the closes are of {listing(prices.closes.columns)}. "
            "Spell the assets alike."
        )
    unused = [f"The events of {listing(strangers)} are not used: there are no closes of that name."] * bool(strangers)
    return replace(prices, events=known, warnings=(*prices.warnings, *unused))


def _with_market(prices: Prices, market: pd.Series) -> Prices:
    if not prices.closes.index.isin(market.index).any():
        raise DataError(
            f"the market index runs from {iso(market.index[0])} to {iso(market.index[-1])}, and has no date of the "
            "closes. Use an index that covers them."
        )
    return replace(prices, market=market)


def as_market(market: GivenMarket, form: FileForm | None = None) -> pd.Series:
    """One index's levels by date, from a file, a Series, a DataFrame (yfinance's too) or a mapping."""
    if isinstance(market, str | os.PathLike):
        origin = f"`market` {market}"
        prices = read_beside_prices(read_price_files, [checked_path(market, "`market`")], form)
    else:
        origin = "market"
        prices = from_frame(pd.Series(market) if isinstance(market, Mapping) else market, origin)
    if prices.closes.shape[1] != 1:
        raise DataError(f"{origin} must hold one index, but has {listing(prices.closes.columns)}. Keep one column.")
    levels = prices.closes.iloc[:, 0].dropna()
    if levels.empty:
        raise DataError(f"{origin} has no values. Check the data.")
    faults = levels[(levels <= 0) | np.isinf(levels)]
    if len(faults):
        place = prices.locate(str(levels.name), faults.index[0]) or origin
        raise DataError(
            f"{place}: the index is {faults.iloc[0]:g} on {iso(faults.index[0])}; an implied volatility must be "
            "positive. Fix the row or leave it empty."
        )
    return levels


def as_events(events: GivenEvents, form: FileForm | None = None) -> Events:
    """Each asset's dates and times in order, from a file, a mapping from assets, a DataFrame, a Series or pairs."""
    pairs: Sequence[tuple[object, object]]
    if isinstance(events, str | os.PathLike):
        pairs = read_beside_prices(read_event_file, checked_path(events, "`events`"), form)
    else:
        pairs = _event_pairs(events)
    stamps = as_dates([date for _, date in pairs], "events")
    found: dict[str, set[pd.Timestamp]] = {}
    for (asset, _), stamp in zip(pairs, stamps, strict=True):
        found.setdefault(str(asset).strip(), set()).add(stamp)
    return {asset: tuple(sorted(dates)) for asset, dates in found.items()}


def _event_pairs(events: object) -> Sequence[tuple[object, object]]:
    if isinstance(events, pd.DataFrame):
        labelled = any(events.index.names) or isinstance(events.index, pd.DatetimeIndex)
        table = events.reset_index() if labelled else events
        headers = [str(header) for header in table.columns]
        asset, date = event_columns(headers)
        if asset is None or date is None:
            raise UsageError(f'events needs an "asset" and a "date" column, but has {listing(headers)}. Rename them.')
        stamps = as_dates(table.iloc[:, date], "events")
        if (clock := time_column(headers)) is not None:
            stamps = [with_time(stamp, str(text)) for stamp, text in zip(stamps, table.iloc[:, clock], strict=True)]
        return list(zip(table.iloc[:, asset], stamps, strict=True))
    if isinstance(events, pd.Series) and isinstance(events.index, pd.DatetimeIndex):
        return [(asset, date) for date, asset in events.items()]
    if isinstance(events, Mapping | pd.Series):
        return [(asset, date) for asset, dates in events.items() for date in _each_date(dates)]
    pairs: list[Any] = list(events) if isinstance(events, Iterable) else [events]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise UsageError('events must give each asset its dates, as in {"KO": ["2024-02-13"]}, or name a file.')
    return [(asset, date) for asset, date in pairs]


def _each_date(dates: object) -> list[object]:
    if isinstance(dates, pd.DataFrame | pd.Series) and isinstance(dates.index, pd.DatetimeIndex):
        return list(dates.index)  # as in yfinance's earnings_dates
    return list(dates) if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
