"""Fitting a variance filter to the variance that followed each date, for one asset or pooled over several."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gvcal.calibration import inference, solver
from gvcal.calibration.dynamic.filtering import Filter, Signal
from gvcal.calibration.variables import Space, Variable
from gvcal.models.numerics import Array
from gvcal.realized import TRADING_DAYS

STRIDE = 5
_EDGES = np.array([0, 5, 20, 60])  # rows ahead: the next week, the rest of the month, the rest of the quarter
_SPANS = np.diff(_EDGES)
LEAST_RETURNS = 2 * int(_EDGES[-1])

#: Each variable starts at its prior, beside which stands the prior's deviation (in logs, if the variable is).
_PRIORS = {
    "decay": (Variable("decay", None, 7 / TRADING_DAYS, 0.05 / TRADING_DAYS, 100 / TRADING_DAYS), 0.3),
    "gain": (Variable("gain", None, 0.05, 1e-4, 0.5), 0.3),
    "common_gain": (Variable("common_gain", None, 0.09, 1e-4, 0.5), 0.3),
    "response": (Variable("response", None, 1.0, 0.5, 1.5), 0.03),
    "level_weight": (Variable("level_weight", None, 0.6, 0.0, 0.95, unit=1.0), 0.15),
}
# Targets share most of their days with their neighbours and their spells with other assets, so a sum of deviances
# overstates the evidence about this much per asset.
_OVERLAP = 4.0


class Influence(NamedTuple):
    """What inference needs, with an entry per variable. Only `prior_weights` owes anything to the prior.

    `shares` (variables, origins) sum to the error of each value; `by_mean` is how it moves with the mean that the
    squares were divided by.
    """

    statuses: list[str]
    shares: Array
    by_mean: Array
    prior_weights: Array


class FilterFit:
    """Least squares on gamma deviance residuals, which is the same as minimizing QLIKE."""

    def __init__(self, relative_squares: Array, names: tuple[str, ...], shrinkage: bool) -> None:
        self.names = names
        self.signal = self.follow(relative_squares)
        self._at = slice(0, relative_squares.shape[1] - _EDGES[-1] + 1, STRIDE)
        origins = np.arange(self._at.stop)[self._at]
        sums = np.concatenate([np.zeros((len(relative_squares), 1)), relative_squares.cumsum(axis=1)], axis=1)
        ahead = np.diff(sums[:, _EDGES[:, None] + origins], axis=1) / _SPANS[:, None]
        self.targets = np.maximum(ahead, 1e-4)  # (n, horizons, origins)

        self.space = Space([_PRIORS[name][0] for name in names])
        self._prior = self.space.to_point(self.space.initial)
        self._stiffness = np.array([shrinkage * np.sqrt(_OVERLAP * len(sums)) / _PRIORS[name][1] for name in names])
        self.values = solver.finish(self.residuals, self._prior, self.space, self.jacobian, 1e-6, method="leastsq")
        self.filter = self._filter(self.values)

    def _filter(self, values: Array) -> Filter:
        return Filter(**dict(zip(self.names, values.tolist(), strict=True)))

    def _forecasts(self, values: Array, signal: Signal, slopes: bool = False) -> tuple[Array, Array]:
        """The forecast of each target, and on request the derivatives of their logarithms (variables, targets)."""
        settings = self._filter(values)
        variance, level, by = signal.run(settings, self._at, slopes)
        kept, gap = _kept(settings.decay), (variance - level)[:, None]
        forecasts = level[:, None] + gap * kept
        if not slopes:
            return forecasts, np.empty(0)
        extra = {
            "decay": gap * (_kept(settings.decay * 1.000001) - kept) / (settings.decay * 0.000001),
            "level_weight": signal.slow[:, None, self._at] * (1 - kept),
        }
        rows = np.array([by[name][:, None] * kept + extra.get(name, 0.0) for name in self.names]) / forecasts
        return forecasts, rows.reshape(len(rows), -1) * self.space.slopes(values)[:, None]

    def _deviances(self, forecasts: Array) -> tuple[Array, Array]:
        excess = (self.targets / forecasts).ravel() - 1
        return excess, np.copysign(np.sqrt(2 * np.abs(excess - np.log1p(excess))), excess)

    def residuals(self, point: Array) -> Array:
        deviances = self._deviances(self._forecasts(self.space.to_values(point), self.signal)[0])[1]
        return np.concatenate([deviances, self._stiffness * (point - self._prior)])

    def jacobian(self, point: Array) -> Array:
        forecasts, slopes = self._forecasts(self.space.to_values(point), self.signal, slopes=True)
        excess, deviances = self._deviances(forecasts)
        chain = np.divide(excess, deviances, out=np.ones_like(excess), where=np.abs(excess) > 1e-5)
        return np.hstack([-chain * slopes, np.diag(self._stiffness)]).T

    @cached_property
    def influence(self) -> Influence:
        forecasts, slopes = self._forecasts(self.values, self.signal, slopes=True)
        statuses, inverse, _ = inference.identify(slopes.T, self.space.on_bound(self.values))
        inverse *= self.space.slopes(self.values)[:, None]
        shares = (inverse * self._deviances(forecasts)[0]).reshape(len(slopes), -1, self.targets.shape[-1]).sum(axis=1)

        rescaled = self._forecasts(self.values, self.follow((self.signal.excess + 1) / 1.0001))[0]
        by_mean = -inverse @ np.log(1.0001 * rescaled / forecasts).ravel() / 0.0001
        penalty = np.diag(self._stiffness**2)
        weights = np.diag(np.linalg.solve(slopes @ slopes.T + penalty + 1e-12 * np.eye(len(slopes)), penalty))
        return Influence(statuses, shares, by_mean, weights)

    def follow(self, relative_squares: Array) -> Signal:
        return Signal(relative_squares, "common_gain" in self.names)


def _kept(decay: float) -> Array:
    """The share of today's deviation from the level that is left, on average, over each horizon."""
    return (np.exp(-decay * _EDGES[:-1]) * -np.expm1(-decay * _SPANS) / (decay * _SPANS))[:, None]


def fit_filter(relative_squares: Array, names: tuple[str, ...], shrinkage: bool) -> FilterFit:
    """A FilterFit, remembered by its data, so that a scan fits each asset once however many baskets it is in."""
    if len(relative_squares) > 1:
        return FilterFit(relative_squares, names, shrinkage)
    return _fit_one(relative_squares.tobytes(), names, shrinkage)


@lru_cache(maxsize=2048)
def _fit_one(content: bytes, names: tuple[str, ...], shrinkage: bool) -> FilterFit:
    return FilterFit(np.frombuffer(content)[None], names, shrinkage)
