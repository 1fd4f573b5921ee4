"""Forwards and the interest rate from put-call parity: call - put = e^(-rT) (F - K)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gvcal.numerics.black import Array

_SMALLEST_SPLIT = 1.4  # a forward this far from its neighbour comes from contracts from before a split
_NEAR_THE_MONEY = 7  # strikes
_SLOPE_FROM_YEARS = 0.24  # at shorter expiries the spreads hide the discount
_SLOPE_WITHIN = 0.2  # of the forward, in log strike


class Pairs(NamedTuple):
    """The strikes of one expiry at which both a call and a put are bid.

    `gap` is the call's middle less the put's, and `slack` is the sum of their half spreads.
    """

    years: float
    strike: Array
    gap: Array
    slack: Array


def parity_forward(pairs: Pairs, rate: float, neighbour: float | None) -> float | None:
    """F = K + e^(rT) (call - put) at the strike where the two are closest, as in Cboe's VIX white paper.

    That strike may be stale, so it must agree, within its spreads, with the median of those near the money.
    `neighbour` is a forward or spot that this one cannot be far from.
    """
    growth = np.exp(rate * pairs.years)
    forwards = pairs.strike + growth * pairs.gap
    plausible = forwards > 0
    if neighbour:
        plausible = (forwards > neighbour / _SMALLEST_SPLIT) & (forwards < neighbour * _SMALLEST_SPLIT)
    if not plausible.any():
        return None
    strike, forwards, slack = pairs.strike[plausible], forwards[plausible], growth * pairs.slack[plausible]
    consensus = np.median(forwards)
    for _ in range(2):  # far strikes pull the first median aside, by early exercise or a wrong rate
        near = np.argsort(np.abs(strike - consensus), kind="stable")[:_NEAR_THE_MONEY]
        consensus = np.median(forwards[near])
    agreeing = near[np.abs(forwards[near] - consensus) <= slack[near]]
    if not len(agreeing):
        return float(consensus)
    return float(forwards[agreeing[np.abs(forwards - strike)[agreeing].argmin()]])


def parity_forwards(expiries: Sequence[Pairs], rates: Array, spot: float | None) -> Array:
    """Each expiry's forward, or NaN. The last one found vouches for the next, and the spot for the first."""
    spot_agrees = any(parity_forward(pairs, 0.0, spot) for pairs in expiries[:3])
    neighbour = spot if spot_agrees else None
    forwards = []
    for pairs, rate in zip(expiries, rates, strict=True):
        forward = parity_forward(pairs, rate, neighbour)
        neighbour = forward or neighbour
        forwards.append(forward or np.nan)
    return np.array(forwards)


def median_slope(x: Array, y: Array) -> float:
    """The median slope between points half the sample apart, which a few stale ones cannot move (Theil, 1950)."""
    half = (len(x) + 1) // 2
    return float(np.median((y[half:] - y[:-half]) / (x[half:] - x[:-half])))


def parity_rates(expiries: Sequence[Pairs], forwards: Array) -> Array | None:
    """A rate for each expiry of European options, whose call - put falls with the strike at the slope e^(-rT).

    Each is the median of up to five neighbours' own. None if no expiry is long enough.
    """
    years, own = [], []
    for pairs, forward in zip(expiries, forwards, strict=True):
        near = np.abs(np.log(pairs.strike / forward)) < _SLOPE_WITHIN
        if pairs.years >= _SLOPE_FROM_YEARS and near.sum() >= 3:
            discount = -median_slope(pairs.strike[near], pairs.gap[near])
            if 0 < discount < 1 + 0.05 * pairs.years:
                years.append(pairs.years)
                own.append(-np.log(discount) / pairs.years)
    if not own:
        return None
    smooth = [np.median(own[max(at - 2, 0) : at + 3]) for at in range(len(own))]
    return np.interp([pairs.years for pairs in expiries], years, smooth)


def carry(years: Array, forwards: Array, spot: float | None) -> float | None:
    """The growth of the forward per year, which is the rate less the dividend yield. None over too short a span."""
    known = np.isfinite(forwards)
    years, forwards = years[known], forwards[known]
    if len(years) == 1 and spot:
        years, forwards = np.append(0.0, years), np.append(spot, forwards)
    if len(years) < 2 or years[-1] - years[0] < _SLOPE_FROM_YEARS:
        return None
    return median_slope(years, np.log(forwards))
