"""Fitting an asset's variance filter to the variance that followed each date."""

from collections.abc import Mapping

import numpy as np

from gvcal.calibration import inference, solver
from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.filtering import Filter, Observations
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.calibration.variables import Space, Variable
from gvcal.numerics.basics import Array
from gvcal.realized import TRADING_DAYS

_EDGES = np.array(constants.HORIZON_EDGES)
LEAST_RETURNS = 2 * constants.HORIZON_EDGES[-1]

#: Of each field: its bounds, and its typical size unless it is searched in logs.
_RANGES = {
    "decay": (0.05 / TRADING_DAYS, 100 / TRADING_DAYS, None),
    "gain": (1e-4, 0.5, None),
    "level_weight": (0.0, 0.95, 1.0),
    "response": (0.5, 1.5, None),
}


def mean_ahead(values: Array, origins: slice | Array, edges: Array = _EDGES) -> Array:
    """The mean of `values` over each horizon after each origin, (horizons, origins)."""
    sums = np.concatenate([[0], values.cumsum()])
    rows = edges[:, None] + np.arange(len(values))[origins]
    return np.maximum(np.diff(sums[rows], axis=0) / np.diff(edges)[:, None], constants.LEAST_TARGET)


def mean_persistence(decay: Array | float, edges: Array = _EDGES) -> Array:
    """The mean of e^(-decay · t) over each horizon, (horizons, decays): what is left of today's deviation."""
    starts = edges[:-1, None]
    within = decay * (edges[1:, None] - starts)
    return np.exp(-decay * starts) * -np.expm1(-within) / within


class FilterFit:
    """The fields of a Filter that have `priors`, as it follows `observed`, fitted to the `squares` after each origin.

    Both are over their mean. For a target y and its forecast f, the residual is the gamma deviance
    ±√(2 (y/f - 1 - log y/f)) of McCullagh and Nelder (1989), so least squares minimizes QLIKE. A normal prior adds one
    residual per field.
    """

    def __init__(self, squares: Array, observed: Array, priors: Mapping[str, float], shrinkage: bool) -> None:
        self.names, self._shrinkage = tuple(priors), shrinkage
        self.observations = Observations(observed)
        self.origins = slice(0, len(squares) - _EDGES[-1] + 1, constants.STRIDE)
        self.targets = mean_ahead(squares, self.origins)

        self.space = Space([_variable(name, prior) for name, prior in priors.items()])
        self._prior = self.space.to_point(self.space.initial)
        deviations = np.array([constants.FILTER_DEVIATIONS[name] for name in priors])
        self._prior_precision_root = shrinkage * np.sqrt(constants.OVERLAP) / deviations
        if shrinkage:
            self.values = solver.finish(self.residuals, self._prior, self.space, self.jacobian, 1e-6, method="leastsq")
        else:  # fields then end on their bounds, along which MINPACK only creeps
            self.values = solver.finish(self.residuals, self._prior, self.space, self.jacobian)
        self.filter = self._filter(self.values)

    def _filter(self, values: Array) -> Filter:
        return Filter(**dict(zip(self.names, values.tolist(), strict=True)))

    def _forecasts(self, values: Array, observations: Observations) -> Array:
        """level + (variance - level) · persistence, in the shape of the targets."""
        settings = self._filter(values)
        variance, level, _ = observations.run(settings, self.origins)
        return level + (variance - level) * mean_persistence(settings.decay)

    def _forecasts_and_slopes(self, values: Array) -> tuple[Array, Array]:
        """The forecasts, and the derivatives (fields, targets) of their logarithms by the coordinates."""
        settings = self._filter(values)
        variance, level, variance_slopes = self.observations.run(settings, self.origins, slopes=True)
        persistence = mean_persistence(settings.decay)
        deviation = variance - level
        forecasts = level + deviation * persistence

        slopes = {name: variance_slopes[name] * persistence for name in self.names}
        step = 1e-6 * settings.decay
        slopes["decay"] += deviation * ((mean_persistence(settings.decay + step) - persistence) / step)
        if "level_weight" in slopes:
            slopes["level_weight"] += self.observations.slow[self.origins] * (1 - persistence)
        log_slopes = np.array(list(slopes.values())) / forecasts
        return forecasts, log_slopes.reshape(len(slopes), -1) * self.space.slopes(values)[:, None]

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

    def statistics(self, shares_of_mean: Array) -> dict[str, Statistic]:
        """To first order the values err by J⁺ (y/f - 1), where J holds the slopes of log f.

        They also move with the mean that the squares were divided by, whose relative error has `shares_of_mean`.
        """
        forecasts, log_slopes = self._forecasts_and_slopes(self.values)
        statuses, inverse, _ = inference.identify(log_slopes.T, self.space.on_bound(self.values))
        inverse *= self.space.slopes(self.values)[:, None]
        errors, _ = self._deviances(forecasts)
        by_origin = (inverse * errors).reshape(len(self.names), *self.targets.shape).sum(axis=1)
        transient = np.zeros((len(self.names), len(shares_of_mean)))
        transient[:, : by_origin.shape[1]] = by_origin

        step = 1e-4  # a mean that is larger by this share
        rescaled = self._forecasts(self.values, Observations((self.observations.excess + 1) / (1 + step)))
        by_mean = -inverse @ np.log((1 + step) * rescaled / forecasts).ravel() / step

        prior_precision = np.diag(self._prior_precision_root**2)
        precision = log_slopes @ log_slopes.T + prior_precision + 1e-12 * np.eye(len(self.names))
        prior_weights = np.diag(np.linalg.solve(precision, prior_precision)).clip(0, 1)
        found = {}
        for at, name in enumerate(self.names):
            prior = (self.space.initial[at], prior_weights[at]) if self._shrinkage else ()
            found[name] = Statistic(self.values[at], transient[at], by_mean[at] * shares_of_mean, statuses[at], *prior)
        return found


def _variable(name: str, prior: float) -> Variable:
    lower, upper, unit = _RANGES[name]
    return Variable(name, None, prior, lower, upper, unit=unit)
