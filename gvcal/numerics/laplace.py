"""Inverting a Laplace transform, by the Euler algorithm of Abate and Whitt (1995)."""

import math
from collections.abc import Callable

import numpy as np

from gvcal.numerics.basics import Array, ComplexArray

_DAMPING = 12.0  # the error is e^-A times the excess over three times the level
_AVERAGED = 8
_BINOMIAL = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2**_AVERAGED
_FIRST_TERMS, _MOST_TERMS = 20, 1280
_TOLERANCE = 2e-6  # of the mean
_NEAR_ZERO = 1e-6

LogLaplace = Callable[[ComplexArray], ComplexArray]


class NoConvergenceError(ArithmeticError):
    """The law is too narrow for so few terms."""


def excess_over(log_laplace: LogLaplace, level: float) -> float:
    """E(X / EX - level)⁺ of a positive X, from s -> log E e^(-sX) where EX is near 1.

    As a function of c, E(X - c)⁺ has the transform (E e^(-sX) - 1 + s EX) / s². Its inverse is an alternating series,
    whose last partial sums are averaged.
    """
    mean = -log_laplace(np.array([_NEAR_ZERO + 0j])).real.item() / _NEAR_ZERO
    threshold = level * mean
    terms: Array = np.empty(0)
    while len(terms) < _MOST_TERMS:
        orders = np.arange(len(terms), max(2 * len(terms), _FIRST_TERMS))
        s = (_DAMPING + 2j * np.pi * orders) / (2 * threshold)
        transform = (np.expm1(log_laplace(s)) + s * mean) / s**2
        terms = np.concatenate([terms, transform.real * (-1.0) ** orders])

        sums = math.exp(_DAMPING / 2) / (threshold * mean) * (terms.cumsum() - terms[0] / 2)
        estimates = np.convolve(sums, _BINOMIAL, "valid")[-3:]
        if np.ptp(estimates) < _TOLERANCE:
            return max(float(estimates[-1]), 0.0)
    raise NoConvergenceError
