"""The variance that one expiry's options replicate: twice the value of the log contract, -2 E log(S_T / F) / T."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gvcal.implied.smiles import Smile
from gvcal.numerics.black import Array, black

LEAST_PER_WING = 3
#: The share of the variance that may lie beyond the last strikes.
MOST_IN_TAILS = 0.25
_AGREEMENT_POINTS, _AGREEMENT_SHARE = 0.01, 0.03  # of volatility, whichever is more
_NODES, _TAIL_DEVIATIONS = 2001, 8


@dataclass(frozen=True, kw_only=True)
class Expiry:
    """The variance strike to one expiry.

    Attributes:
        quotes: how many out-of-the-money quotes it rests on.
        fair_strike: annualized variance.
        interpolated: the strikes are so few that Cboe's sum is over a point and 3% away.
        cboe_volatility: the root of Cboe's sum, which is the convention of the VIX.
    """

    expiry: datetime.date
    years: float
    forward: float
    rate: float
    quotes: int
    fair_strike: float
    interpolated: bool
    cboe_volatility: float | None = None

    @property
    def volatility(self) -> float:
        return float(np.sqrt(self.fair_strike))


class Wings(NamedTuple):
    """One quote per strike, in order, as the out-of-the-money option in the units of `black`."""

    log_strike: Array
    price: Array
    volatility: Array


def wings_of(smile: Smile) -> Wings:
    """Where a strike has two quotes, the one that is out of the money."""
    order = np.lexsort((smile.intrinsic, smile.strike))
    rows = order[np.unique(smile.strike[order], return_index=True)[1]]
    return Wings(smile.log_strike[rows], smile.out_of_the_money[rows], smile.volatility[rows])


def cboe_variance(wings: Wings) -> float:
    """σ²T = 2 Σ ΔK / K² · Q(K) - (1 / K₀ - 1)², with strikes and prices per unit of forward (Cboe's VIX white paper).

    K₀ is the last strike at or below the forward, and Q(K₀) is the mean of its put and, by parity, its call.
    """
    strike, price = np.exp(wings.log_strike), wings.price.copy()
    at = np.flatnonzero(strike <= 1)[-1]
    price[at] += (1 - strike[at]) / 2
    return float(2 * np.sum(np.gradient(strike) / strike**2 * price) - (1 / strike[at] - 1) ** 2)


def integrated_variance(wings: Wings, years: float) -> tuple[float, float]:
    """σ²T = 2 ∫ Q(k) e^(-k) dk over the log strike k (Carr and Madan, 1998), and the part beyond the last strikes.

    Implied variance is linear between the strikes and flat beyond them.
    """
    quoted, total_variance = wings.log_strike, wings.volatility**2 * years

    def integral(start: float, end: float) -> float:
        k = np.linspace(start, end, _NODES)
        values = 2 * black(k, np.interp(k, quoted, total_variance)) * np.exp(-k)
        return float((values.sum() - (values[0] + values[-1]) / 2) * (k[1] - k[0]))

    left, right = _TAIL_DEVIATIONS * np.sqrt(total_variance[[0, -1]]) + total_variance[[0, -1]]
    tails = integral(quoted[0] - left, quoted[0]) + integral(quoted[-1], quoted[-1] + right)
    return integral(quoted[0], 0) + integral(0, quoted[-1]) + tails, tails


def replicated(smile: Smile) -> Expiry | None:
    """The strike by the smile's integral. None if the quotes span too little of the smile.

    Cboe's sum is too low where the strikes stop early, and too high where they are far apart.
    """
    wings = wings_of(smile)
    below = int((wings.log_strike <= 0).sum())
    if min(below, len(wings.log_strike) - below) < LEAST_PER_WING:
        return None
    integral, tails = integrated_variance(wings, smile.years)
    if not tails < MOST_IN_TAILS * integral:
        return None
    summed = max(cboe_variance(wings), 0.0)
    by_sum, by_integral = np.sqrt(np.array([summed, integral]) / smile.years)
    disagree = bool(abs(by_sum - by_integral) > max(_AGREEMENT_POINTS, _AGREEMENT_SHARE * by_integral))
    return Expiry(
        expiry=smile.expiry,
        years=smile.years,
        forward=smile.forward,
        rate=smile.rate,
        quotes=len(wings.log_strike),
        fair_strike=integral / smile.years,
        interpolated=disagree,
        cboe_volatility=float(by_sum),
    )
