"""Fitting a variance filter to the variance that followed each date, for one asset or pooled over several."""

from functools import cached_property, lru_cache

import numpy as np

from gvcal.calibration import inference, solver
from gvcal.calibration.filtering import Filter, Signal
from gvcal.calibration.variables import Space, Variable
from gvcal.models.numerics import Array, mean_decay
from gvcal.realized import TRADING_DAYS

STRIDE = 5
_EDGES = np.array([0, 5, 20, 60])  # rows ahead: the next week, the rest of the month, the rest of the quarter
LEAST_RETURNS = 2 * int(_EDGES[-1])

#: Each variable starts at its prior, beside which stands the prior's deviation (in logs, if the variable is).
_PRIORS = {
    "decay": (Variable("decay", None, 7 / TRADING_DAYS, 0.05 / TRADING_DAYS, 100 / TRADING_DAYS), 0.3),
    "gain": (Variable("gain", None, 0.05, 1e-4, 0.5), 0.3),
    "common_gain": (Variable("common_gain", None, 0.09, 1e-4, 0.5), 0.3),
    "response": (Variable("response", None, 1.0, 0.5, 1.5), 0.03),
    "level_weight": (Variable("level_weight", None, 0.6, 0.0, 0.95, unit=1.0), 0.15),
}
_OVERLAP = 4.0  # neighbouring targets share most of their days, so a deviance overstates the evidence about this much


class FilterFit:
    """Least squares on gamma deviance residuals, which is the same as minimizing QLIKE."""

    def __init__(self, relative_squares: Array, names: tuple[str, ...], shrinkage: bool) -> None:
        self.names, self.signal = names, Signal.of(relative_squares)
        self.origins = np.arange(0, relative_squares.shape[1] - _EDGES[-1] + 1, STRIDE)
        sums = np.concatenate([np.zeros((len(relative_squares), 1)), relative_squares.cumsum(axis=1)], axis=1)
        ahead = np.diff(sums[:, _EDGES[:, None] + self.origins], axis=1) / np.diff(_EDGES)[:, None]
        self.targets = np.maximum(ahead, 1e-4)  # (n, horizons, origins)

        self.space = Space([_PRIORS[name][0] for name in names])
        self._prior = self.space.to_point(self.space.initial)
        self._stiffness = np.array([shrinkage * np.sqrt(_OVERLAP) / _PRIORS[name][1] for name in names])
        self.values = solver.finish(self._residuals, self._prior, self.space, tolerance=1e-6)
        self.filter = self._filter(self.values)

    def _filter(self, values: Array) -> Filter:
        return Filter(**dict(zip(self.names, values.tolist(), strict=True)))

    def _forecasts(self, point: Array, signal: Signal) -> Array:
        settings = self._filter(self.space.to_values(point))
        state, level = (series[:, None, : self.origins[-1] + 1 : STRIDE] for series in signal.run(settings))
        kept = np.exp(-settings.decay * _EDGES[:-1]) * mean_decay(settings.decay * np.diff(_EDGES))
        return level + (state - level) * kept[:, None]

    def _residuals(self, point: Array) -> Array:
        ratio = (self.targets / self._forecasts(point, self.signal)).ravel()
        deviance = np.copysign(np.sqrt(2 * np.abs(ratio - 1 - np.log(ratio))), ratio - 1)
        return np.concatenate([deviance, self._stiffness * (point - self._prior)])

    @cached_property
    def influence(self) -> tuple[list[str], Array, Array, Array]:
        """Statuses; each origin's share (variables, origins) in the error of the values; how the values move with the
        mean that the squares were divided by; and the prior's weight in each. The first three owe nothing to the prior.
        """
        point = self.space.to_point(self.values)
        forecasts = self._forecasts(point, self.signal)
        jacobian = solver.differences(lambda at: np.log(self._forecasts(at, self.signal)).ravel(), point)
        statuses, inverse, _ = inference.identify(jacobian, self.space.on_bound(self.values))
        inverse *= self.space.slopes(self.values)[:, None]
        shares = (
            (inverse * (self.targets / forecasts - 1).ravel()).reshape(len(point), -1, len(self.origins)).sum(axis=1)
        )

        rescaled = Signal.of((self.signal.excess + 1) / 1.0001)
        by_mean = -inverse @ np.log(1.0001 * self._forecasts(point, rescaled) / forecasts).ravel() / 0.0001
        penalty = np.diag(self._stiffness**2)
        weights = np.diag(np.linalg.pinv(jacobian.T @ jacobian + penalty) @ penalty)
        return statuses, shares, by_mean, weights


def fit_filter(relative_squares: Array, names: tuple[str, ...], shrinkage: bool) -> FilterFit:
    """A FilterFit, remembered by its data, so that a scan fits each asset once however many baskets it is in."""
    if len(relative_squares) > 1:
        return FilterFit(relative_squares, names, shrinkage)
    return _fit_one(relative_squares.tobytes(), names, shrinkage)


@lru_cache(maxsize=2048)
def _fit_one(content: bytes, names: tuple[str, ...], shrinkage: bool) -> FilterFit:
    return FilterFit(np.frombuffer(content)[None], names, shrinkage)
