"""A model whose variance is set to the level that the market quotes, and which gives only the shape around it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.numerics.basics import TINY, Array, ComplexArray
from gvcal.numerics.laplace import LogLaplace


class VarianceCurve(NamedTuple):
    """Variance strikes σ² at some expiries. σ²T is linear between them, and σ² is flat beyond them.

    The `years` count from the day of the quotes, which is `age` years ago. A swap keeps the strike of its last day.
    """

    years: Array
    variance: Array
    age: float = 0.0

    def total(self, times: Array) -> Array:
        """σ²T at each of `times` from today, which are positive."""
        within = np.clip(times + self.age, self.years[0], self.years[-1])
        return np.interp(within, self.years, self.years * self.variance) * times / within

    def with_its_forwards(self) -> "VarianceCurve":
        """From today, such that the variance between any two dates is as it was quoted."""
        passed = self.age * self.variance[0]  # σ² is flat up to the first expiry, which is still to come
        left = self.years - self.age
        return VarianceCurve(left, (self.years * self.variance - passed) / left)


@dataclass(frozen=True, kw_only=True, eq=False)
class Anchored(Model):
    """The moves of `shape`, each asset's multiplied by √c(t), so that its variance strikes are those of its curve.

    c(t) is the curve's forward variance over the model's, and holds between expiries. Expected covariances,
    determinants and simulated closes follow it in time, so an earnings week stands out in them. The law of a
    continuously sampled leg is the model's own, scaled to that expectation.

    An asset without a curve keeps its level. `unshifted` is the shape before any shift for a sensitivity, whose effect
    is added to the curve. Curves `on_closes` are the strikes of swaps as they settle, so sampling adds nothing.
    """

    name = "anchored"

    shape: Model
    unshifted: Model
    curves: Mapping[str, VarianceCurve]
    on_closes: bool = False

    @classmethod
    def of(cls, shape: Model, curves: Mapping[str, VarianceCurve], on_closes: bool = False) -> "Anchored":
        return cls(
            assets=shape.assets,
            mean_return=shape.mean_return,
            shape=shape,
            unshifted=shape,
            curves=curves,
            on_closes=on_closes,
        )

    def to_params(self) -> dict[str, Any]:
        raise UsageError("a model at the level of an option chain has no parameter file. Write out its fit.")

    def select(self, assets: Sequence[str]) -> Self:
        return replace(super().select(assets), shape=self.shape.select(assets), unshifted=self.unshifted.select(assets))

    def _totals(self, times: Array) -> tuple[Array, Array]:
        """The expected variance summed up to each of `times`, here and under the shape; both (times, n)."""
        own = np.array([time * self.shape.mean_variance(time) for time in times])
        base = own
        if self.unshifted is not self.shape:
            base = np.array([time * self.unshifted.mean_variance(time) for time in times])
        anchored = own.copy()
        for at, asset in enumerate(self.assets):
            if asset in self.curves:
                anchored[:, at] = self.curves[asset].total(times) + (own[:, at] - base[:, at])
        return anchored, own

    def _factors(self, ends: Array) -> Array:
        """c on the spans from 0 that end at `ends`, shape (spans, n).

        Noise can make a curve's σ²T dip. No span gets a negative variance, and the sum over all of them stays exact.
        """
        anchored, own = self._totals(ends)
        rising = np.minimum(np.maximum.accumulate(anchored), anchored[-1])
        return np.diff(rising, axis=0, prepend=0) / np.maximum(np.diff(own, axis=0, prepend=0), TINY)

    def _mean_factor(self, maturity: float) -> Array:
        return self._factors(np.array([maturity]))[0]

    def _spans(self, maturity: float) -> Array:
        """The expiries before `maturity`, then itself."""
        expiries = np.unique(np.concatenate([curve.years - curve.age for curve in self.curves.values()]))
        return np.append(expiries[(expiries > 1e-9) & (expiries < maturity * (1 - 1e-9))], maturity)

    def _scaled_mean(self, maturity: float, mean: Callable[[float], Any], scale: Callable[[Array], Any]) -> Array:
        """A time average under the shape, `mean`, with each span's part multiplied by `scale` of that span's c."""
        ends = self._spans(maturity)
        parts = np.diff([end * mean(end) for end in ends], axis=0, prepend=0)
        scales = np.array([scale(factors) for factors in self._factors(ends)])
        return (scales * parts).sum(axis=0) / maturity

    @property
    def fastest_rate(self) -> float:
        return self.shape.fastest_rate

    def mean_variance(self, maturity: float) -> Array:
        return self._totals(np.array([maturity]))[0][0] / maturity if maturity else self.mean_variance(TINY)

    def mean_covariance(self, maturity: float, approximate: bool = False) -> Array:
        return self._scaled_mean(
            maturity, lambda end: self.shape.mean_covariance(end, approximate), lambda c: np.sqrt(np.outer(c, c))
        )

    def mean_determinant(self, maturity: float, approximate: bool = False) -> float:
        return float(self._scaled_mean(maturity, lambda end: self.shape.mean_determinant(end, approximate), np.prod))

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        ends = self._spans(max(times.max(), TINY))
        factors = self._factors(ends)[np.searchsorted(ends[:-1], times)]
        return factors.prod(axis=1) * self.shape.determinant_curve(times, approximate)

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return self.shape.log_laplace(s * self._mean_factor(maturity).item(), maturity)

    def variance_of_realized(self, maturity: float) -> float:
        return self._mean_factor(maturity).item() ** 2 * self.shape.variance_of_realized(maturity)

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array | None:
        own = self.shape.sampled_variance(maturity, steps, rate)
        if own is not None and self.on_closes:
            return np.where([asset in self.curves for asset in self.assets], self.mean_variance(maturity), own)
        return None if own is None else self._mean_factor(maturity) * own

    def window_determinants(self, edges: Array, window: int) -> Array | None:
        own = self.shape.window_determinants(edges, window) if self.on_closes else None
        return None if own is None else own * self._factors(edges[edges > 0])[-len(own) :].prod(axis=1)

    def sampled_transform(self, maturity: float, steps: int, rate: float) -> LogLaplace | None:
        return self.shape.sampled_transform(maturity, steps, rate)

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        """Options are priced as they were fitted."""
        return self.shape.log_characteristic(u, time)

    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        draws = self.shape.simulate_continuous(rng, paths, maturity, steps, determinant)
        return draws * _ratio_of_means(self, maturity, determinant)

    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """Scaling a return by √c scales its drift, -variance / 2, too little. The rest is added at its mean."""
        factors, own_variance = _by_step(self, maturity, steps)
        returns = self.shape.simulate_returns(rng, paths, maturity, steps)
        return np.sqrt(factors) * returns - (factors - np.sqrt(factors)) * own_variance / 2

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(shape=self.shape.shift_variance(asset, amount))

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(shape=self.shape.shift_correlation(amount))


@lru_cache(maxsize=8)
def _by_step(model: Anchored, maturity: float, steps: int) -> tuple[Array, Array]:
    """c and the shape's variance in each step of a simulation."""
    ends = maturity * np.arange(1, steps + 1) / steps
    return model._factors(ends), np.diff(model._totals(ends)[1], axis=0, prepend=0)


@lru_cache(maxsize=8)
def _ratio_of_means(model: Anchored, maturity: float, determinant: bool) -> Array | float:
    """What takes the shape's expected leg to the model's. A simulation asks for it once for each block of paths."""
    if determinant:
        return model.mean_determinant(maturity) / max(model.shape.mean_determinant(maturity), TINY)
    own = model.shape.mean_covariance(maturity)
    return np.divide(model.mean_covariance(maturity), own, out=np.ones_like(own), where=own != 0)
