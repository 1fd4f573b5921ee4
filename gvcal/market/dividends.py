"""Dividends, as the closes and what came with them tell."""

import numpy as np
import pandas as pd

from gvcal.market.prices import Prices

_LEAST_YIELD = 1e-4  # of an implied dividend
_LARGEST_ROUNDING = 0.01
_CLOSES_COMPARED = 8


def implied_dividends(closes: np.ndarray, adjusted: np.ndarray) -> np.ndarray:
    """NaN on days without one. Vendors multiply all closes before a dividend by 1 - D / the close before it.

    A dividend only raises adjusted / close, so its falls show how much of a rise may be rounding.
    """
    with np.errstate(all="ignore"):  # the closes have not been checked yet
        factor = adjusted / closes
        yields = 1 - factor[:-1] / factor[1:]
    rounding = -yields[(yields < 0) & (yields > -_LARGEST_ROUNDING)]
    least = max(_LEAST_YIELD, 2 * rounding.max(initial=0))
    return np.concatenate([[np.nan], np.where((yields > least) & (yields < 1), yields * closes[:-1], np.nan)])


def is_adjusted(prices: Prices, asset: str) -> bool:
    """Whether its closes already allow for dividends.

    yfinance writes adjusted closes under "Close", beside their dividends. They are whole cents only after the last.
    """
    paid = _paid(prices, asset)
    if prices.basis is not None or not len(paid):
        return prices.basis == "adjusted"
    closes = prices.closes[asset].dropna()
    is_whole = (100 * closes - (100 * closes).round()).abs() < 1e-5 * closes
    before, after = is_whole[closes.index < paid.index[-1]], is_whole[closes.index >= paid.index[-1]]
    return bool(len(after) > 1 and after.all() and before.iloc[-_CLOSES_COMPARED:].mean() < 0.5)


def has_dividends(prices: Prices, asset: str) -> bool:
    """Whether the data would show one."""
    return prices.basis is not None or len(_paid(prices, asset)) > 0


def dividends_within(prices: Prices, closes: pd.DataFrame) -> pd.DataFrame:
    """What each asset has paid since the row before, for each row of `closes` but the first, if they still show it."""
    found = np.zeros((len(closes), closes.shape[1]))
    for at, asset in enumerate(closes):
        paid = _paid(prices, asset).loc[: closes.index[-1]]
        if len(paid) and not is_adjusted(prices, asset):
            np.add.at(found[:, at], closes.index.searchsorted(paid.index), paid.to_numpy())
    return pd.DataFrame(found, closes.index, closes.columns).iloc[1:]


def _paid(prices: Prices, asset: str) -> pd.Series:
    table = prices.series.get("dividend")
    if table is None or asset not in table:
        return prices.closes[asset].iloc[:0]
    return table[asset][table[asset] > 0]
