"""Heston's model with independent variances, and Bates's, which adds price jumps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.diffusion import Draw
from gvcal.models.heston.cir import CIR
from gvcal.models.parameters import Declaration, checked, not_negative, parameter, within_one
from gvcal.models.reverting import Jumping, Reverting
from gvcal.numerics.basics import Array, ComplexArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Heston(Reverting):
    """dv_i = speed_i (long_run_variance_i - v_i) dt + vol_of_variance_i √v_i dB_i, with independent B_i.

    `leverage` is the correlation of B_i with the asset's price shocks.
    """

    name = "heston"

    long_run_variance: Array = parameter("a", not_negative)
    vol_of_variance: Array | None = parameter("a", not_negative, default=None)
    leverage: Array = parameter("a", within_one, default=0.0)

    @classmethod
    def from_params(cls, values: Mapping[str, Any]) -> Self:
        """A parameter file may give `additive_leverage` in place of `leverage`."""
        own = dict(values)
        additive = own.pop("additive_leverage", None)
        model = super().from_params(own)
        if additive is None:
            return model
        if model.leverage.any():
            raise UsageError("leverage and additive_leverage are two ways to tie prices to variances. Keep one.")
        rho = checked("additive_leverage", additive, Declaration("a", None), {"a": len(model.assets)})
        return model._with_additive_leverage(rho)

    def _with_additive_leverage(self, rho: Array) -> Self:
        """The Heston model in which the log price also moves by ρ dv (Couch 2010, eq. 26).

        The price's noise √v (dW + ρξ dB) has the variance g v, with g = 1 + ρ²ξ². That is a square-root process
        again, with ξ√g for ξ, and its shocks have the correlation ρξ / √g with the price's. The B_i are independent,
        so covariances stay as they were. The drift of ρ dv gives way to the one that keeps the price a martingale.
        """
        vol = self._need("vol_of_variance", "additive_leverage")
        growth = 1 + (rho * vol) ** 2
        root = np.sqrt(growth)
        correlation = self.correlation / np.outer(root, root)
        np.fill_diagonal(correlation, 1)
        return replace(
            self,
            initial_variance=growth * self.initial_variance,
            long_run_variance=growth * self.long_run_variance,
            vol_of_variance=root * vol,
            leverage=rho * vol / root,
            correlation=correlation,
        )

    @property
    def _process(self) -> CIR:
        vol = self._need("vol_of_variance", "anything beyond a determinant, trace or variance formula")
        return CIR(self.speed, self.initial_variance, self.long_run_variance, vol)

    @property
    def level(self) -> Array:
        return self.long_run_variance

    @property
    def fastest_rate(self) -> float:
        return float(self.speed.max())

    @property
    def root_rate(self) -> float:
        return max(self.fastest_rate, float((self._process.vol**2 / np.maximum(self.initial_variance, 1e-9)).max()))

    @property
    def shock_correlation(self) -> Array:
        return self.leverage

    def _noise(self, times: Array) -> tuple[Array, Array]:
        vol, mean = self._process.vol, self.diffusion_variance(times)
        return vol**2 * mean, self.leverage * vol * mean

    def _root_noise(self, variance: Array) -> Array:
        """A curve fit has no vol of variance, and its variances are taken to follow their curve."""
        return np.zeros(()) if self.vol_of_variance is None else self.vol_of_variance**2 / 4

    def _variance_of_variance(self, times: Array) -> Array:
        return self._process.variance(times[:, None])

    def _total(self, on_start: Array, rest: Array) -> Array:
        return self._over_start(on_start) + rest

    def _marginal_log_laplace(self, s: Array, times: Array) -> Array:
        return self._total(*self._process.log_laplace(s, times[:, None]))

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return self._total(*self._process.log_transform(-s / maturity, maturity))

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        process = self._process
        return self._total(*process.log_transform(-u * (u + 1j) / 2, time, u * (1j * self.leverage * process.vol)))

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        start = self._draw_start(rng, paths)
        variance, drivers = self._process.simulate(rng, start, paths, maturity / steps, steps, shocks)
        return Draw(variance, shocks=drivers)


@dataclass(frozen=True, kw_only=True, eq=False)
class Bates(Jumping, Heston):
    """Heston with each asset's own compound Poisson jumps."""

    name = "bates"

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return super().log_laplace(s, maturity) + self._jump_log_laplace(s, maturity)

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        return super().log_characteristic(u, time) + time * (self._jump_exponent(u) - 1j * u * self.compensator)

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        draw = super().draw(rng, paths, maturity, steps, shocks)
        return replace(draw, jumps=self._draw_own_jumps(rng, paths, maturity, steps))
