"""What a table of closes holds: spans, the paper's summary statistics, correlations and doubts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gvcal.errors import listing
from gvcal.market import checks
from gvcal.market.baskets import columns_of
from gvcal.market.calendars import TradingDays, exchange_of
from gvcal.market.prices import BAR_SERIES, Prices, iso
from gvcal.tabular import counted

_MOST_CORRELATED = 100


@dataclass(frozen=True)
class AssetSummary:
    """On the asset's own rows. Growth is close / first close; its variance divides by n - 1, its kurtosis is excess."""

    name: str
    rows: int
    first_date: str
    last_date: str
    first_close: float
    last_close: float
    growth_mean: float | None
    growth_variance: float | None
    growth_kurtosis: float | None
    volatility: float | None


@dataclass(frozen=True)
class BasketSummary:
    """After alignment. A correlation needs three dates, positive closes and at most 100 assets."""

    basket: tuple[str, ...]
    rows: int
    dates_lost: int
    correlation: list[list[float]] | None


@dataclass(frozen=True)
class Description:
    assets: list[AssetSummary]
    baskets: list[BasketSummary]
    notes: list[str]
    warnings: list[str]


def describe(
    prices: Prices, baskets: Sequence[Sequence[str]], every_asset: bool, periods_per_year: float | None
) -> Description:
    """Describe the `baskets`, and their assets or all. Nothing is refused: faults become warnings."""
    tables = [columns_of(prices, basket) for basket in baskets]
    names = list(prices.closes) if every_asset else list(dict.fromkeys(name for table in tables for name in table))
    returns, message = checks.returns_among(prices.closes[names])
    warnings = [*prices.warnings, *([message] if returns else [])]
    warnings += checks.not_positive(prices, prices.closes[names].drop(columns=returns))
    assets, by_calendar, searched = [], {}, set()
    for name in names:
        closes = prices.closes[name].dropna()
        if closes.empty:
            warnings.append(f"{name} has no closes in these dates.")
            continue
        calendar = closes.index.to_numpy().tobytes()
        if calendar not in by_calendar:  # what is said of one asset's dates holds for all that share them
            by_calendar[calendar] = frequency = (
                None if periods_per_year else checks.unusual_frequency(name, closes.index)
            )
            warnings += [*checks.gaps(name, closes.index), *([frequency.text] if frequency else [])]
        if (place := (calendar, exchange_of(prices, name))) not in searched:
            searched.add(place)
            warnings += _missing_closes(replace(prices, closes=closes.to_frame()))
        positive = closes[(closes > 0) & (name not in returns)]
        warnings += checks.unapplied_splits(prices, positive.to_frame())
        warnings += [jump.text for jump in checks.jumps(prices, name, positive.index, positive.to_numpy())]
        warnings += checks.stale_runs(name, closes.index, closes.to_numpy())
        assets.append(
            _summarize(name, closes, None if by_calendar[calendar] or name in returns else periods_per_year or 252)
        )

    summaries = []
    for table in tables:
        kept = table.notna().all(axis=1).to_numpy()
        values, correlation = table.to_numpy()[kept], None
        warnings += checks.lost_dates(table, kept) + checks.padded_days(table[kept])
        if len(values) > 2 and (values > 0).all() and table.shape[1] <= _MOST_CORRELATED:
            with np.errstate(all="ignore"):
                correlation = np.atleast_2d(np.corrcoef(np.diff(np.log(values), axis=0).T)).tolist()
        summaries.append(
            BasketSummary(tuple(table), len(values), int(table.notna().any(axis=1).sum()) - len(values), correlation)
        )
    return Description(assets, summaries, [*prices.notes, *_other_series(prices)], list(dict.fromkeys(warnings)))


def _missing_closes(prices: Prices) -> list[str]:
    """Of one asset, the latest first."""
    dates = prices.closes.index
    sessions = TradingDays(prices).scheduled(dates[0].date(), dates[-1].date())
    if sessions is None or not len(missing := sessions.difference(dates)):
        return []
    (asset,) = prices.closes
    exchange = "its exchange" if exchange_of(prices, asset) else "New York, whose holidays it keeps"
    return [
        f"{asset} has no close on {counted(len(missing), 'trading day')} of {exchange}: "
        f"{listing(map(iso, missing[::-1]))}."
    ]


def _other_series(prices: Prices) -> list[str]:
    held = [f"{name}s" for name in BAR_SERIES if name in prices.series]
    held += ["event dates"] if prices.events else []
    held += [] if prices.market is None else ["an implied-volatility index"]
    return [f"Beside the closes there are {listing(held)}, for the dynamic method."] if held else []


def _summarize(name: str, closes: pd.Series, periods_per_year: float | None) -> AssetSummary:
    values = closes.to_numpy()
    mean = variance = kurtosis = volatility = None
    if values[0] > 0:
        growth = values / values[0]
        mean, centred = float(growth.mean()), growth - growth.mean()
        variance = float(growth.var(ddof=1)) if len(values) > 1 else None
        kurtosis = float(np.mean(centred**4) / np.mean(centred**2) ** 2 - 3) if variance else None
    if periods_per_year and len(values) > 2 and (values > 0).all():
        volatility = float(np.diff(np.log(values)).std(ddof=1) * periods_per_year**0.5)
    first, last = iso(closes.index[0]), iso(closes.index[-1])
    return AssetSummary(
        name, len(values), first, last, float(values[0]), float(values[-1]), mean, variance, kurtosis, volatility
    )
