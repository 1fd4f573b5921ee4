"""Black's formula and its inverse, for out-of-the-money options, undiscounted and per unit of forward."""

import numpy as np

from gvcal.numerics.basics import Array


def black(log_strike: Array, total_variance: Array | float) -> Array:
    """A put below the forward and a call above it, with k = log(strike / forward) and w = σ²T (Black, 1976):

    call = N(d₁) - e^k N(d₂),   put = e^k N(-d₂) - N(-d₁),   d₁ = √w / 2 - k / √w,   d₂ = d₁ - √w.
    """
    from scipy.special import ndtr

    deviation = np.sqrt(total_variance)
    sign = np.where(log_strike < 0, -1.0, 1.0)
    d1 = deviation / 2 - log_strike / deviation
    return sign * (ndtr(sign * d1) - np.exp(log_strike) * ndtr(sign * (d1 - deviation)))


def vega(log_strike: Array, deviation: Array) -> Array:
    """The derivative of `black` by the deviation √w, which is the normal density at d₁."""
    d1 = deviation / 2 - log_strike / deviation
    return np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)


def implied_volatility(log_strike: Array, time: Array | float, price: Array) -> Array:
    """The inverse of `black`, by Newton's method on log price within a bracket; NaN outside the no-arbitrage bounds."""
    ceiling = np.minimum(1, np.exp(log_strike))
    valid = (price > 0) & (price < ceiling)
    target = np.log(np.where(valid, price, 0.01 * ceiling))
    in_the_wing = np.abs(log_strike) / np.sqrt(-2 * target + 1e-9)
    at_the_money = np.sqrt(2 * np.pi) * np.exp(target)
    deviation = np.maximum(in_the_wing, at_the_money).clip(max=10)
    low, high = np.zeros(len(price)), np.full(len(price), 20.0)
    with np.errstate(all="ignore"):
        for _ in range(100):
            value = black(log_strike, deviation**2)
            miss = np.log(value) - target
            low, high = np.where(miss > 0, low, deviation), np.where(miss > 0, deviation, high)
            newton = deviation - miss * value / vega(log_strike, deviation)
            previous = deviation
            deviation = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            if (np.abs(deviation - previous) <= 1e-10 * deviation).all():
                break
    return np.where(valid, deviation / np.sqrt(time), np.nan)
