"""From a table of closes to one basket's aligned, checked closes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market import checks
from gvcal.market.prices import Prices, iso

PAPER_BASKETS = (("KO", "AAPL", "TSLA"), ("GOOGL", "MSFT", "META"), ("JPM", "NVDA", "AMZN"))
PAPER_TICKERS = tuple(ticker for basket in PAPER_BASKETS for ticker in basket)


@dataclass(frozen=True, eq=False)
class Basket:
    """Positive closes on the dates that all the assets have, and the other series on those dates.

    `alerts` are the `warnings` that need a look.
    """

    prices: Prices
    warnings: tuple[str, ...] = ()
    alerts: tuple[str, ...] = ()

    @property
    def closes(self) -> pd.DataFrame:
        return self.prices.closes


def default_baskets(assets: Sequence[str]) -> list[tuple[str, ...]]:
    """The paper's three if its nine tickers are all there, else every asset as one basket."""
    return list(PAPER_BASKETS) if set(PAPER_TICKERS) <= set(assets) else [tuple(assets)]


def parse_basket(basket: str | Sequence[str]) -> tuple[str, ...]:
    """The names in "A,B,C" or in a list."""
    parts = basket.split(",") if isinstance(basket, str) else basket
    names = tuple(name for part in parts if (name := str(part).strip().strip('"').strip()))
    if not names:
        raise UsageError("a basket is empty. Name its assets, as in `basket='KO,AAPL,TSLA'`.")
    for name in names:
        if names.count(name) > 1:
            raise UsageError(
                f"basket {','.join(names)} has {name} twice, so its determinant is 0. Name each asset once."
            )
    return names


def folded(assets: Iterable[str]) -> frozenset[str]:
    """A basket, whatever the order and letter case of its names."""
    return frozenset(asset.casefold() for asset in assets)


def columns_of(prices: Prices, assets: Sequence[str]) -> pd.DataFrame:
    """The closes of some assets. A name in another case is accepted if it fits only one."""
    known, names = prices.closes.columns.tolist(), []
    for asset in assets:
        matches = [asset] if asset in known else [name for name in known if name.casefold() == asset.casefold()]
        if len(matches) != 1:
            raise DataError(f"basket {','.join(assets)}: {unknown('asset', asset, known)}")
        names.append(matches[0])
    return prices.closes.take([known.index(name) for name in parse_basket(names)], axis=1)


def align(
    prices: Prices, assets: Sequence[str], allow_jumps: bool = False, any_frequency: bool = False, least: int = 2
) -> Basket:
    """Keep the dates that all `assets` have, and check only those.

    `any_frequency` says that the caller knows how many rows make a year.
    """
    columns = columns_of(prices, assets)
    name = ",".join(columns)
    kept = ~np.isnan(columns.to_numpy()).any(axis=1)
    closes = columns if kept.all() else columns[kept]
    if len(closes) < least:
        spans = (f"{a} has {_span(columns[a].dropna())}" for a in columns)
        raise DataError(f"{name} have too few dates in common: {listing(spans)}. Change the basket or the dates.")
    returns, message = checks.returns_among(closes)
    if any(closes[asset].iloc[0] != 1 and closes[asset].mean() < 50 for asset in returns):  # 1 and 100 start indices
        raise DataError(message)
    if faults := checks.not_positive(prices, closes):
        raise DataError(faults[0])

    dates = closes.index
    warnings = [] if kept.all() else checks.lost_dates(columns, kept)
    if not any_frequency and (frequency := checks.unusual_frequency(name, dates)):
        if not frequency.daily:
            raise DataError(frequency.text)
        warnings.append(frequency.text)
    warnings += checks.padded_days(closes)
    splits = checks.unapplied_splits(prices, closes)
    if splits and not allow_jumps:
        raise DataError(f"{splits[0]} Fetch or export the closes again, or pass `allow_jumps` if the move is real.")
    alerts = [*checks.gaps(name, dates), *splits, *([message] if returns else [])]
    for asset, values in zip(closes, closes.to_numpy().T, strict=True):
        for jump in checks.jumps(prices, asset, dates, values):
            if jump.factor > checks.REFUSED_RATIO and not allow_jumps:
                raise DataError(f"{jump.text} Fix the closes, leave the date out, or pass `allow_jumps` if it is real.")
            alerts.append(jump.text)
        alerts += checks.stale_runs(asset, dates, values)
    return Basket(prices.narrowed_to(closes), (*warnings, *alerts), tuple(alerts))


def _span(closes: pd.Series) -> str:
    return f"{iso(closes.index[0])} to {iso(closes.index[-1])}" if len(closes) else "no closes"
