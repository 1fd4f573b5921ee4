"""The expected determinant of a window of closes, which is not the mean of |Σ_t| over the window.

With R the window's w returns and X = [1, R], the sample covariance has |S| = |XᵀX| / (w (w - 1)^n). By the Cauchy-Binet
formula |XᵀX| is a sum over sets of n + 1 distinct days. Given the variances, days are independent and normal, so

    E|S| / b = the mean over sets of n distinct days of E D(Σ_1, ..., Σ_n),

where D is the mixed discriminant: the symmetric multilinear form with D(Σ, ..., Σ) = |Σ|. A burst of variance that
lasts a few days therefore enters a window less than n times over.
"""

import math
from typing import NamedTuple

import numpy as np

from gvcal.numerics.basics import Array, gauss_legendre, mean_decay
from gvcal.numerics.determinants import product_coefficients

_MOST_TERMS, _LARGEST_MULTINOMIAL = 200_000, 1e10


def open_window(seen: Array, window: int, step: float, covariance: Array, growth: float) -> float:
    """E|S| / b for a window that holds the returns `seen` (k, n), when each of its u other days has EΣ = `covariance`.

    `growth` is a whole window's E|S| / b over |EΣ|. A term with j coming days is given growth^(j (j - 1) / n (n - 1)),
    in proportion to its pairs of days. With (u)_j = u! / (u - j)! and c_j(A) the coefficient of s^j in |A + s Σ|,

        E|XᵀX| = Σ_j (u)_j k c_j(the scatter of `seen` about its mean) + (u)_(j+1) c_j(its scatter about 0).
    """
    count, size = seen.shape
    whitened = np.linalg.solve(np.linalg.cholesky(covariance * step), seen.T).T
    centred = whitened - whitened.mean(axis=0)
    total = 0.0
    for returns, multiple, extra_days in ((centred, count, 0), (whitened, 1, 1)):
        eigenvalues = np.maximum(np.linalg.eigvalsh(returns.T @ returns), 0)
        for days, coefficient in enumerate(product_coefficients(eigenvalues)[::-1].tolist()):
            pairs = math.comb(days, 2) / max(math.comb(size, 2), 1)
            total += multiple * math.perm(window - count, days + extra_days) * coefficient * growth**pairs
    return float(np.linalg.det(covariance)) * total / math.perm(window, size + 1)


def persistence_within(days: int, decay: Array) -> Array:
    """E exp(-decay · Σ (t_j - the first t)) for a number of `days` t_j, uniform on [0, 1].

    It is what a window leaves of an OU process's cumulant of that order: k ∫ (y m(decay · y))^(k - 1) dy over [0, 1],
    with m(x) = (1 - e^-x) / x.
    """
    nodes, weights = gauss_legendre(24)
    return days * ((nodes * mean_decay(decay[..., None] * nodes)) ** (days - 1) @ weights)


def moments_from_cumulants(cumulants: Array) -> Array:
    """The moments of order 0 to n along the first axis, from the cumulants of order 1 to n."""
    moments = np.ones((len(cumulants) + 1, *cumulants.shape[1:]))
    for order in range(1, len(moments)):
        binomials = np.array([math.comb(order - 1, lower) for lower in range(order)], float)
        moments[order] = np.einsum("k,k...->...", binomials, cumulants[:order] * moments[order - 1 :: -1])
    return moments


def loosened(correlation: Array, overlap: Array) -> Array:
    """The correlations (..., n, n) that a window sees where E√(v(s) v(t)) is only `overlap` (..., n) times Ev."""
    roots = np.sqrt(overlap)
    identity = np.eye(overlap.shape[-1])
    return identity + (correlation - identity) * roots[..., :, None] * roots[..., None, :]


class Day(NamedTuple):
    """A Markov chain over one day.

    Attributes:
        transition: its matrix. occupancy: for each state, the same weighted by the share of the day spent there.
        covariances: of the day's returns in each state.
    """

    transition: Array
    occupancy: Array
    covariances: Array

    @property
    def is_tractable(self) -> bool:
        states, size, _ = self.covariances.shape
        return (size + 1) ** states <= _MOST_TERMS and states**size <= _LARGEST_MULTINOMIAL


def chain_window(law: Array, day: Day, window: int, seen: Array) -> float:
    """E|S| / b, exactly and per day, for a window that holds `seen` and whose other u days start with `law`.

    In law · (transition + Σ z_s occupancy[s])^u, the coefficient q_α of z^α counts the sets of days with α_s of them in
    each state s. It takes the place of (u)_j / α! in `open_window`, with c_α(A) from |A + Σ z_s Σ_s|.
    """
    states, size, _ = day.covariances.shape
    coming = window - len(seen)
    sets = np.zeros((*[size + 1] * states, states))
    sets[(0,) * states] = law
    for _ in range(coming):
        following = sets @ day.transition
        for state in range(states):
            np.moveaxis(following, state, 0)[1:] += np.moveaxis(sets, state, 0)[:-1] @ day.occupancy[state]
        sets = following

    alphas = np.moveaxis(np.indices(sets.shape[:-1]), 0, -1)
    days = alphas.sum(axis=-1)
    factorials = np.cumprod([1.0, *range(1, size + 1)])
    weights = sets.sum(axis=-1) * factorials[alphas].prod(axis=-1) * (days <= size)
    terms = (coming - days) * _coefficients(seen.T @ seen, day.covariances, alphas)
    if len(seen):
        centred = seen - seen.mean(axis=0)
        terms += len(seen) * _coefficients(centred.T @ centred, day.covariances, alphas)
    else:
        weights *= days == size
    return float((weights * terms).sum()) / math.perm(window, size + 1)


def _coefficients(scatter: Array, covariances: Array, alphas: Array) -> Array:
    """Of z^α in |scatter + Σ z_s Σ_s|: a Fourier transform of its values on circles where all terms are of a size."""
    size = len(scatter)
    scales = np.exp(np.linalg.slogdet(covariances)[1] / size)
    radii = (scales.mean() + np.trace(scatter) / size) / scales
    points = radii * np.exp(2j * np.pi * alphas / (size + 1))
    values = np.linalg.det(scatter + np.tensordot(points, covariances, 1))
    return np.fft.fftn(values).real / values.size / (radii**alphas).prod(axis=-1)
