"""What opens, highs, lows and volumes say about each day, once they have been checked.

Every check looks at one day and those before it only, so that a backtest can cut these series anywhere.
"""

import math
from typing import NamedTuple

import numpy as np

from gvcal.calibration.smoothing import ewma
from gvcal.market.prices import Prices
from gvcal.numerics.basics import Array

_ROUNDING = 1e-4  # relative; vendors round each price on its own
_SAME_PRICE = 1e-7
_TRUST_DECAY, _MOST_BROKEN = 0.9, 0.25


class Bars(NamedTuple):
    """Arrays (count, n) with a row per return. The first three are NaN on a day that cannot give them.

    Attributes:
        gap: the log return from the last close to the open.
        range_variance: the squared gap plus Garman and Klass's (1980) ½ ln²(H/L) - (2 ln 2 - 1) ln²(C/O).
        log_volume: the logarithm of the volume.
        faults: by description, the days whose range was set aside.
    """

    gap: Array
    range_variance: Array
    log_volume: Array
    faults: dict[str, Array]


BROKEN = "a high and low that do not bracket the open and close"
COPIED = "an open that copies the last close"
FLAT = "a high equal to the low"


def checked_bars(prices: Prices, assets: list[str]) -> Bars | None:
    """The bars of `assets`, whose series must be on the dates of the closes. None without highs and lows."""
    if "high" not in prices.series or "low" not in prices.series:
        return None
    order = prices.closes.columns.get_indexer(assets)
    closes = prices.closes.to_numpy()[:, order]
    last_close, close = closes[:-1], closes[1:]

    def positive(name: str) -> Array:
        if name not in prices.series:
            return np.full(close.shape, np.nan)
        values = prices.series[name].to_numpy(float)[1:, order]
        return np.where(np.isfinite(values) & (values > 0), values, np.nan)

    opening, high, low = positive("open"), positive("high"), positive("low")
    top, bottom = np.fmax(opening, close), np.fmin(opening, close)
    copied = np.abs(opening / last_close - 1) < _SAME_PRICE
    top, bottom = np.where(copied, close, top), np.where(copied, close, bottom)
    broken = (high < top * (1 - _ROUNDING)) | (low > bottom * (1 + _ROUNDING))
    # Bars on another basis than the closes bracket them now and then by chance, so a run of faults taints what follows.
    broken_lately = ewma(broken.T.astype(float), _TRUST_DECAY).T[:-1]
    broken |= (broken_lately > _MOST_BROKEN) & np.isfinite(high + low)
    flat = (high == low) & ~broken
    copied &= ~broken & ~flat

    # Without an open, the day is taken to run from the last close.
    no_open = np.isnan(opening)
    start = np.where(no_open, last_close, opening)
    high = np.where(no_open, np.maximum(high, start), high)
    low = np.where(no_open, np.minimum(low, start), low)
    gap = np.log(start / last_close)
    session = 0.5 * np.log(high / low) ** 2 - (2 * math.log(2) - 1) * np.log(close / start) ** 2
    unusable = broken | flat | copied | np.isnan(session)
    return Bars(
        gap=np.where(unusable | no_open, np.nan, gap),
        range_variance=np.where(unusable, np.nan, np.maximum(session, 0) + gap**2),
        log_volume=np.log(positive("volume")),
        faults={BROKEN: broken, COPIED: copied, FLAT: flat},
    )
