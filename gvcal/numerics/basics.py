"""Quadrature rules and stable elementary functions that the models share."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The names say what an array holds. The transforms serve real and complex arguments alike, so the types do not.
Array = NDArray[Any]
ComplexArray = NDArray[Any]

TINY = 1e-60  # stands in for a variance of zero in a quotient


def mean_decay(x: ArrayLike) -> Array:
    """(1 - e^-x) / x, which is 1 at x = 0."""
    x = np.asarray(x)
    x = np.where(x == 0, TINY, x)
    return -np.expm1(-x) / x


def log1p_ratio(x: ArrayLike) -> Array:
    """log(1 + x) / x, which is 1 at x = 0. Unlike numpy's log1p, it is accurate for small complex x."""
    x = np.asarray(x)
    x = np.where(x == 0, TINY, x)
    if np.iscomplexobj(x):
        real, imag = x.real, x.imag
        return (0.5 * np.log1p(real * (2 + real) + imag * imag) + 1j * np.arctan2(imag, 1 + real)) / x
    return np.log1p(x) / x


def reverting_mean(start: ArrayLike, level: ArrayLike, decay: ArrayLike) -> Array:
    """level + (start - level) e^-decay, without cancellation when decay is small and level is large."""
    decay = np.asarray(decay)
    return np.exp(-decay) * np.asarray(start) - np.expm1(-decay) * np.asarray(level)


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes on [0, 1] and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def gauss_hermite(count: int) -> tuple[Array, Array]:
    """Nodes and weights for the mean of a function of a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def gauss_chi_square(count: int, freedom: float) -> tuple[Array, Array]:
    """Nodes and weights for the mean of a function of χ²_ν / ν: Gauss-Laguerre, by Golub and Welsch (1969)."""
    orders, shape = np.arange(count), freedom / 2
    beside = np.sqrt(orders[1:] * (orders[1:] + shape - 1))
    nodes, vectors = np.linalg.eigh(np.diag(2 * orders + shape) + np.diag(beside, -1))
    return nodes / shape, vectors[0] ** 2


def time_rule(maturity: float, rate: float) -> tuple[Array, Array]:
    """Times and weights for the mean over [0, maturity] of a function whose fastest transient is e^(-rate t).

    Gauss-Legendre panels halve toward 0 until the first spans at most four such time scales.
    """
    halvings = min(16, math.ceil(math.log2(max(rate * maturity / 4, 1))))
    edges = np.concatenate([[0], 0.5 ** np.arange(halvings, -1, -1)])
    nodes, weights = gauss_legendre(12)
    widths = np.diff(edges)[:, None]
    return maturity * (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


_STEPS = np.arange(-15, 23.1, 0.4)
_ROOT_NODES = np.exp(10 * np.sinh(_STEPS / 10))
_ROOT_WEIGHTS = 0.4 * np.cosh(_STEPS / 10) / np.sqrt(4 * np.pi * _ROOT_NODES)


def root_shortfall(log_laplace: Callable[[Array], Array], mean: ArrayLike, scale: ArrayLike) -> tuple[Array, Array]:
    """Nodes s and terms c, along a new first axis, with E√(X + y) = √(EX + y) - Σ c e^(-sy) for any y ≥ 0.

    This is a trapezoid in log s for E√X = 1/(2√π) ∫ (1 - E e^(-sX)) s^(-3/2) ds, less the same integral for the
    constant EX. `scale` is the size of X, and has as many axes as `mean`.
    """
    scale = np.maximum(scale, TINY)
    axes = (-1,) + (1,) * scale.ndim
    s = _ROOT_NODES.reshape(axes) / scale
    gap = np.exp(log_laplace(s)) - np.exp(-s * np.asarray(mean))
    return s, gap * (_ROOT_WEIGHTS.reshape(axes) * np.sqrt(scale))


def expected_root(log_laplace: Callable[[Array], Array], mean: ArrayLike) -> Array:
    """E√X to about nine digits, from s -> log E e^(-sX) and EX."""
    return np.sqrt(mean) - root_shortfall(log_laplace, mean, mean)[1].sum(axis=0)


def brockhaus_long(mean: ArrayLike, variance: ArrayLike) -> Array:
    """The second-order approximation E√X ≈ √EX - Var X / (8 (EX)^(3/2))."""
    mean = np.maximum(mean, TINY)
    return np.sqrt(mean) - np.asarray(variance) / (8 * mean**1.5)


def to_correlation(covariance: Array) -> Array:
    """The correlation matrices of covariance matrices (..., n, n)."""
    deviation = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return covariance / (deviation[..., :, None] * deviation[..., None, :])


def to_covariance(correlation: Array, variance: Array) -> Array:
    """The covariance matrices with these correlations (..., n, n) and variances (..., n)."""
    deviation = np.sqrt(variance)
    return correlation * (deviation[..., :, None] * deviation[..., None, :])


def symmetric_power(matrix: Array, power: float) -> Array:
    """Of a positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**power) @ vectors.T


def mirrored_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Standard normals whose last axis, of even length, has a second half that is minus its first."""
    half = rng.standard_normal((*shape[:-1], shape[-1] // 2))
    return np.concatenate([half, -half], axis=-1)
