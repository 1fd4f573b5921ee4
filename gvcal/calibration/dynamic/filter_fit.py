"""Fitting a variance filter to the variance that followed each date, for one asset or pooled over several."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gvcal.calibration import inference, solver
from gvcal.calibration.dynamic.filtering import Filter, Observations
from gvcal.calibration.variables import Space, Variable
from gvcal.models.numerics import Array
from gvcal.realized import TRADING_DAYS

#: Rows between the origins of forecasts.
STRIDE = 5
#: The horizons lie between these rows ahead: the next week, the rest of the month, the rest of the quarter.
HORIZON_EDGES = np.array([0, 5, 20, 60])
LEAST_RETURNS = 2 * int(HORIZON_EDGES[-1])
_LEAST_TARGET = 1e-4  # over the mean; a stale spell has no variance at all


class _Prior(NamedTuple):
    """The variable starts at its prior. The deviation is in logs, if the variable is searched in logs."""

    variable: Variable
    deviation: float


_PRIORS = {
    "decay": _Prior(Variable("decay", None, 7 / TRADING_DAYS, 0.05 / TRADING_DAYS, 100 / TRADING_DAYS), 0.3),
    "gain": _Prior(Variable("gain", None, 0.05, 1e-4, 0.5), 0.3),
    "common_gain": _Prior(Variable("common_gain", None, 0.09, 1e-4, 0.5), 0.3),
    "response": _Prior(Variable("response", None, 1.0, 0.5, 1.5), 0.03),
    "level_weight": _Prior(Variable("level_weight", None, 0.6, 0.0, 0.95, unit=1.0), 0.15),
}
#: Targets share most of their days with their neighbours and their spells with other assets, so a sum of squared
#: residuals overstates the evidence about this much per asset.
OVERLAP = 4.0


def mean_ahead(values: Array, origins: slice, edges: Array = HORIZON_EDGES) -> Array:
    """The mean of `values` (n, count) over each horizon after each origin, (n, horizons, origins)."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    rows = edges[:, None] + np.arange(values.shape[1])[origins]
    return np.maximum(np.diff(sums[:, rows], axis=1) / np.diff(edges)[:, None], _LEAST_TARGET)


def mean_persistence(decay: Array | float, edges: Array = HORIZON_EDGES) -> Array:
    """The mean of e^(-decay · t) over each horizon, (horizons, decays): what is left of today's deviation."""
    starts, spans = edges[:-1, None], np.diff(edges)[:, None]
    return np.exp(-decay * starts) * -np.expm1(-decay * spans) / (decay * spans)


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
    """The fields `names` of a Filter that follows `observed`, fitted to the `squares` that came after each origin.

    Both are (n, count), over their mean. For a target y and its forecast f, the residual is the gamma deviance
    ±√(2 (y/f - 1 - log y/f)) of McCullagh and Nelder (1989), so least squares minimizes QLIKE. A normal prior adds one
    residual per variable.
    """

    def __init__(self, squares: Array, observed: Array, names: tuple[str, ...], shrinkage: bool) -> None:
        self.names = names
        self.observations = self.follow(observed)
        self.origins = slice(0, squares.shape[1] - HORIZON_EDGES[-1] + 1, STRIDE)
        self.targets = mean_ahead(squares, self.origins)

        self.space = Space([_PRIORS[name].variable for name in names])
        self._prior = self.space.to_point(self.space.initial)
        deviations = np.array([_PRIORS[name].deviation for name in names])
        self._prior_precision_root = shrinkage * np.sqrt(OVERLAP * len(squares)) / deviations
        self.values = solver.finish(self.residuals, self._prior, self.space, self.jacobian, 1e-6, method="leastsq")
        self.filter = self._filter(self.values)

    def follow(self, observed: Array) -> Observations:
        return Observations(observed, pooled="common_gain" in self.names)

    def _filter(self, values: Array) -> Filter:
        return Filter(**dict(zip(self.names, values.tolist(), strict=True)))

    def _forecasts(self, values: Array, observations: Observations) -> Array:
        """level + (variance - level) · persistence, in the shape of the targets."""
        settings = self._filter(values)
        variance, level, _ = observations.run(settings, self.origins)
        return level[:, None] + (variance - level)[:, None] * mean_persistence(settings.decay)

    def _forecasts_and_slopes(self, values: Array) -> tuple[Array, Array]:
        """The forecasts, and the derivatives (variables, targets) of their logarithms by the coordinates."""
        settings = self._filter(values)
        variance, level, variance_slopes = self.observations.run(settings, self.origins, slopes=True)
        persistence = mean_persistence(settings.decay)
        deviation = (variance - level)[:, None]
        forecasts = level[:, None] + deviation * persistence

        slopes = {name: variance_slopes[name][:, None] * persistence for name in self.names}
        step = 1e-6 * settings.decay
        slopes["decay"] += deviation * (mean_persistence(settings.decay + step) - persistence) / step
        if "level_weight" in slopes:
            slopes["level_weight"] += self.observations.slow[:, None, self.origins] * (1 - persistence)
        log_slopes = np.array([(slope / forecasts).ravel() for slope in slopes.values()])
        return forecasts, log_slopes * self.space.slopes(values)[:, None]

    def _deviances(self, forecasts: Array) -> tuple[Array, Array]:
        """The relative errors y/f - 1, and their deviance residuals."""
        errors = (self.targets / forecasts).ravel() - 1
        deviances = np.sqrt(2 * np.abs(errors - np.log1p(errors)))
        return errors, np.copysign(deviances, errors)

    def residuals(self, point: Array) -> Array:
        forecasts = self._forecasts(self.space.to_values(point), self.observations)
        _, deviances = self._deviances(forecasts)
        return np.concatenate([deviances, self._prior_precision_root * (point - self._prior)])

    def jacobian(self, point: Array) -> Array:
        """A deviance d moves with log f by -(y/f - 1) / d, which tends to -1 as the error vanishes."""
        forecasts, log_slopes = self._forecasts_and_slopes(self.space.to_values(point))
        errors, deviances = self._deviances(forecasts)
        by_log_forecast = -np.divide(errors, deviances, out=np.ones_like(errors), where=np.abs(errors) > 1e-5)
        return np.hstack([by_log_forecast * log_slopes, np.diag(self._prior_precision_root)]).T

    @cached_property
    def influence(self) -> Influence:
        """To first order the values err by J⁺ (y/f - 1), where J holds the slopes of log f."""
        forecasts, log_slopes = self._forecasts_and_slopes(self.values)
        statuses, inverse, _ = inference.identify(log_slopes.T, self.space.on_bound(self.values))
        inverse *= self.space.slopes(self.values)[:, None]
        errors, _ = self._deviances(forecasts)
        by_target = (inverse * errors).reshape(len(self.names), -1, self.targets.shape[-1])

        step = 1e-4  # a mean that is larger by this share
        rescaled = self._forecasts(self.values, self.follow((self.observations.excess + 1) / (1 + step)))
        by_mean = -inverse @ np.log((1 + step) * rescaled / forecasts).ravel() / step

        prior_precision = np.diag(self._prior_precision_root**2)
        precision = log_slopes @ log_slopes.T + prior_precision + 1e-12 * np.eye(len(self.names))
        prior_weights = np.diag(np.linalg.solve(precision, prior_precision))
        return Influence(statuses, by_target.sum(axis=1), by_mean, prior_weights)


def fit_filter(squares: Array, observed: Array, names: tuple[str, ...], shrinkage: bool) -> FilterFit:
    """A FilterFit, remembered by its data, so that a scan fits each asset once however many baskets it is in."""
    if len(squares) > 1:
        return FilterFit(squares, observed, names, shrinkage)
    return _fit_one(squares.tobytes(), observed.tobytes(), names, shrinkage)


@lru_cache(maxsize=1024)
def _fit_one(squares: bytes, observed: bytes, names: tuple[str, ...], shrinkage: bool) -> FilterFit:
    return FilterFit(np.frombuffer(squares)[None], np.frombuffer(observed)[None], names, shrinkage)
