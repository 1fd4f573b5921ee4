"""A correlation matrix that fades to its long-run value, rises with a shock, and is uncertain.

On a path, the matrix at time t is made in three steps.

1. It fades: B = long_run + (today - long_run) e^(-speed t).
2. A shock x mixes it with the matrix of ones: C = (1 - w) B + w 11ᵀ. Let h = 1 / 1ᵀB⁻¹1, the most of 11ᵀ that B holds.
   The shock multiplies that part by e^(2x), so w = k / (1 + k) with k = h (e^(2x) - 1), and C is positive definite for
   any x. For two assets it adds x to Fisher's z = atanh ρ.
3. Noise replaces C by the correlation matrix of 1 / dispersion normal draws with the covariance C (Wishart). That adds
   about `dispersion` to the variance of each pair's z.
"""

from typing import NamedTuple

import numpy as np

from gvcal.numerics.basics import Array
from gvcal.numerics.matrices import inverse, pairs

_MOST_TERMS = 2000


class MovingCorrelation(NamedTuple):
    """`today` and `long_run` are (..., n, n). Methods that take times (t,) give (..., t, n, n)."""

    today: Array
    long_run: Array
    speed: float
    dispersion: Array

    def faded(self, times: Array) -> Array:
        """B."""
        kept = np.exp(-self.speed * times)[:, None, None]
        return self.long_run + kept * (self.today - self.long_run)

    def shocked(self, times: Array, shocks: Array) -> Array:
        """C, for `shocks` x that broadcast with (..., t)."""
        faded = self.faded(times)
        held = 1 / inverse(faded).sum(axis=(-2, -1))
        added = (held * np.expm1(2 * shocks))[..., None, None]
        return (faded + added) / (1 + added)

    def noisy_mean(self, correlation: Array) -> Array:
        """The mean of each entry after step 3: that of a sample correlation (Hotelling 1953).

        It is ρ F(ρ²) / F(1), with the hypergeometric F = ₂F₁(½, ½; 1 + ν / 2) for ν draws. The series is summed here,
        since scipy's function overflows for many draws.
        """
        counts = np.arange(_MOST_TERMS)
        ratios = (counts + 0.5) ** 2 / (counts + 1) * self.dispersion / ((counts + 1) * self.dispersion + 0.5)
        terms = np.concatenate([[1], ratios.cumprod()])
        return correlation * np.polynomial.polynomial.polyval(correlation**2, terms[terms > 1e-13]) / terms.sum()

    def noisy_determinant_share(self, times: Array, correlation: Array, jumps: Array) -> Array | float:
        """What step 3 multiplies E|C + diag(jumps)| by, for the `correlation` C of step 2 and `jumps` (..., t, n).

        With ν draws, uncorrelated assets keep ∏(1 - i / ν) over i < n of their determinant, and a pair with the
        correlation ρ regains a factor of about (ν + 2) / (ν + 2 - 2ρ²). A pair's part of the logarithm counts only in
        the terms of the determinant that hold neither's jumps. The error is of the second order in the dispersion.
        """
        size = correlation.shape[-1]
        if size == 1 or not self.dispersion.any():
            return 1.0
        first, second = pairs(size)
        dispersion = self.dispersion[..., None]
        lost = np.log1p(-np.arange(size) * dispersion).sum(axis=-1, keepdims=True) / len(first)
        regained = -np.log1p(correlation[..., first, second] ** 2 * (-2 * dispersion / (1 + 2 * dispersion)))
        with_jumps = inverse(self.faded(times) + jumps[..., None] * np.eye(size))
        without = 1 - jumps * np.diagonal(with_jumps, axis1=-2, axis2=-1)
        return np.exp(np.einsum("...p,...p->...", lost + regained, without[..., first] * without[..., second]))

    def draw_roots(self, rng: np.random.Generator, times: Array, shocks: Array) -> Array:
        """Matrices R (t, n, n, paths) such that RRᵀ is each path's correlation, given its shock (paths,).

        With LLᵀ = B, the unit vector u = √h L⁻¹1 has Lu = √h 1. So stretching u by e^x is step 2, before the rows are
        brought back to a length of 1.
        """
        lower = np.linalg.cholesky(self.faded(times))
        size, paths = lower.shape[-1], shocks.shape[-1]
        direction = np.linalg.solve(lower, np.ones((size, 1)))[..., 0]
        stretched = direction / (direction**2).sum(axis=-1, keepdims=True)  # √h u

        noise = self._draw_noise(rng, size, paths).reshape(size, -1)
        roots = (lower @ noise).reshape(-1, size, size, paths)
        along_ones = (stretched @ noise).reshape(-1, 1, size, paths)
        roots += along_ones * np.expm1(shocks)
        roots /= np.sqrt(np.einsum("tijp,tijp->tip", roots, roots))[:, :, None, :]
        return roots

    def _draw_noise(self, rng: np.random.Generator, size: int, paths: int) -> Array:
        """Bartlett's triangular root (n, n, paths) of a Wishart matrix."""
        if not self.dispersion:
            return np.repeat(np.eye(size)[..., None], paths, axis=-1)
        root = rng.standard_normal((size, size, paths)) * np.tri(size, k=-1)[..., None]
        diagonal = np.arange(size)
        root[diagonal, diagonal] = np.sqrt(rng.chisquare(1 / self.dispersion - diagonal[:, None], (size, paths)))
        return root
