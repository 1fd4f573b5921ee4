"""Prices driven by correlated Brownian motions with stochastic variances, plus jumps: Σ_t = DCD + diag(J) + uuᵀ."""

from abc import abstractmethod
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.numerics.basics import Array, symmetric_power, time_rule
from gvcal.numerics.determinants import expected_determinant

_CACHED_NUMBERS = 32_000  # steps are taken in blocks that stay in the processor's cache


class Jumps(NamedTuple):
    """Jumps of the log prices: when (in steps from 0), on which path, and their sizes (jumps, n)."""

    when: Array
    path: np.ndarray
    sizes: Array


class Shocks(NamedTuple):
    """What drove the variances in each step, both (steps, n, paths): standard normals, and ∫√v dB."""

    normals: Array
    integrals: Array


class Mixing(NamedTuple):
    """Each path's own correlation: its `roots` (blocks, n, n, paths), each of which holds for `steps` steps."""

    roots: Array
    steps: int

    def correlate(self, normals: Array, first: int) -> Array:
        """For independent `normals` (steps, n, paths) from the step `first` on."""
        blocks = (first + np.arange(len(normals))) // self.steps
        return np.einsum("tijp,tjp->tip", self.roots[blocks], normals)

    def correlations(self, steps: Array) -> Array:
        """The matrices (steps, paths, n, n) in some steps."""
        blocks = np.minimum(steps // self.steps, len(self.roots) - 1)
        return np.einsum("tikp,tjkp->tpij", self.roots, self.roots)[blocks]


@dataclass(frozen=True)
class Draw:
    """Simulated variances (steps + 1, n, paths), with the price jumps and the shocks that go with them.

    `drift` stands in, per year, for price jumps too small to draw. Without `mixing` the correlation is constant.
    """

    variance: Array
    jumps: list[Jumps] = field(default_factory=list)
    shocks: Shocks | None = None
    drift: Array | float = 0.0
    mixing: Mixing | None = None


def leverage_reach(correlation: Array) -> Array:
    """The strongest correlation that each price can be given with its own variance, the variances being independent."""
    return np.diag(symmetric_power(correlation, 0.5))


@dataclass(frozen=True, kw_only=True, eq=False)
class Diffusion(Model):
    """Everything that follows from the law of the variances, where those are independent across assets."""

    @property
    @abstractmethod
    def brownian_correlation(self) -> Array:
        """C, shape (n, n)."""

    @abstractmethod
    def diffusion_variance(self, times: Array) -> Array:
        """Ev(t), shape (times, n)."""

    @abstractmethod
    def root_ratio(self, times: Array, approximate: bool) -> Array:
        """E√v(t) / √Ev(t), shape (times, n)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        """Simulate the variances and jumps, and on request the shocks."""

    @property
    def jump_variance(self) -> Array:
        """J, the variance per year of each asset's own jumps."""
        return np.zeros(len(self.assets))

    @property
    def jump_loading(self) -> Array:
        """u, such that jumps common to all assets add uuᵀ."""
        return np.zeros(len(self.assets))

    @property
    def compensator(self) -> Array:
        """The drift per year to take off the log price so that its jumps leave the price a martingale."""
        return np.zeros(len(self.assets))

    @property
    def shock_correlation(self) -> Array:
        """The correlation of each price's Brownian motion with that of its variance."""
        return np.zeros(len(self.assets))

    @property
    def root_rate(self) -> float:
        """Like `fastest_rate`, for E√v, which also turns when the noise first outgrows v(0)."""
        return self.fastest_rate

    def root_products(self, times: Array, approximate: bool) -> Array:
        """E√(v_i v_j) for i ≠ j, shape (times, n, n)."""
        roots = np.sqrt(self.diffusion_variance(times)) * self.root_ratio(times, approximate)
        return roots[:, :, None] * roots[:, None, :]

    def diffusion_covariance(self, times: Array, approximate: bool) -> Array:
        """E(DCD)_ij for i ≠ j, shape (times, n, n)."""
        return self.brownian_correlation * self.root_products(times, approximate)

    def mean_covariance(self, maturity: float, approximate: bool = False) -> Array:
        covariance = np.outer(self.jump_loading, self.jump_loading)
        if len(self.assets) > 1:
            times, weights = time_rule(maturity, 4 * self.root_rate)
            covariance += np.tensordot(weights, self.diffusion_covariance(times, approximate), 1)
        np.fill_diagonal(covariance, self.mean_variance(maturity))
        return covariance

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        loading = self.jump_loading
        ratio = self.root_ratio(times, approximate) if np.count_nonzero(loading) > 1 else 1.0
        variance = self.diffusion_variance(times)
        return expected_determinant(self.brownian_correlation, variance, self.jump_variance, loading, ratio)

    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        steps += steps % 2
        draw = self.draw(rng, paths, maturity, steps, shocks=False)
        weights = np.array([1, *[4, 2] * (steps // 2 - 1), 4, 1]) / (3 * steps)  # Simpson's rule
        correlation = self.brownian_correlation
        if determinant:
            variances = draw.variance.transpose(0, 2, 1)
            return weights @ expected_determinant(correlation, variances, self.jump_variance, self.jump_loading)
        if len(self.assets) == 1:
            realized = (weights @ draw.variance[:, 0])[:, None, None]
        elif draw.mixing:
            roots = np.sqrt(draw.variance * weights[:, None, None])
            realized = np.einsum("tip,tjp,tpij->pij", roots, roots, draw.mixing.correlations(np.arange(steps + 1)))
        else:  # Ω_ij = C_ij · the mean of √(v_i v_j)
            roots = np.sqrt(draw.variance * weights[:, None, None])
            by_path = np.ascontiguousarray(roots.transpose(2, 1, 0))
            realized = correlation * (by_path @ by_path.transpose(0, 2, 1))
        for jumps in draw.jumps:
            moved = np.flatnonzero(jumps.sizes.any(axis=0))
            for i, j in product(moved, repeat=2):
                products = jumps.sizes[:, i] * jumps.sizes[:, j]
                realized[:, i, j] += np.bincount(jumps.path, products, paths) / maturity
        return realized

    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """A step's return is -I/2 + ρ ∫√v dB + √I · (the rest of W) + its compensated jumps, where I = ∫v."""
        leverage = self.shock_correlation
        exposure, independent = self._split_brownian(leverage)
        draw = self.draw(rng, paths, maturity, steps, shocks=bool(leverage.any()))
        step = maturity / steps
        drift = ((self.compensator - draw.drift) * step)[:, None]
        returns = np.empty((paths, steps, len(self.assets)))
        block = max(_CACHED_NUMBERS // (paths * len(self.assets)), 1)
        for first in range(0, steps, block):
            days = slice(first, first + block)
            integrated = (draw.variance[1:][days] + draw.variance[:-1][days]) * (step / 2)
            normals = rng.standard_normal(integrated.shape)
            noise = draw.mixing.correlate(normals, first) if draw.mixing else independent @ normals
            moves = -0.5 * integrated - drift
            if draw.shocks is not None:
                noise += (exposure - np.diag(leverage)) @ draw.shocks.normals[days]
                moves += leverage[:, None] * draw.shocks.integrals[days]
            moves += np.sqrt(integrated) * noise
            returns[:, days] = moves.transpose(2, 0, 1)
        for jumps in draw.jumps:
            np.add.at(returns, (jumps.path, jumps.when.astype(int)), jumps.sizes)
        return returns

    def _split_brownian(self, leverage: Array) -> tuple[Array, Array]:
        """A and L in W = A·B + L·(other noise), where B drives the variances, diag A = leverage and Cov W = C."""
        root = symmetric_power(self.brownian_correlation, 0.5)
        reach = np.diag(root)
        too_strong = np.abs(leverage) > reach + 1e-12
        if too_strong.any():
            at = int(too_strong.argmax())
            raise UsageError(
                f"a leverage of {leverage[at]:.3g} for {self.assets[at]} is too strong to simulate closes with "
                f"independent variances and this correlation matrix. Keep it within ±{reach[at]:.3f}, "
                "or use `sampling='continuous'`."
            )
        share = np.clip(leverage / reach, -1, 1)
        return root * share, root * np.sqrt(1 - share**2)
