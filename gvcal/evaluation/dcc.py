"""GARCH(1,1) variances through arch, joined by Engle's dynamic conditional correlation."""

import warnings
from collections.abc import Callable

import numpy as np

from gvcal.calibration.dynamic.filtering import respond
from gvcal.errors import CalibrationError
from gvcal.models.numerics import Array, to_correlation, to_covariance


class Dcc:
    """Both stages by Gaussian quasi-likelihood on returns (count, n), the second with correlation targeting."""

    def __init__(self, returns: Array) -> None:
        from arch import arch_model
        from scipy.optimize import minimize

        self._unit = returns.std(axis=0)  # arch's optimizer wants data of size about 1
        with warnings.catch_warnings(action="ignore"):
            fits = [
                arch_model(series, rescale=False).fit(disp="off", show_warning=False)
                for series in (returns / self._unit).T
            ]
        self._mean, self._omega, self._alpha, self._beta = np.array([fit.params for fit in fits]).T
        self._first = np.array([fit.conditional_volatility[0] ** 2 for fit in fits])
        if not np.isfinite([fit.loglikelihood for fit in fits]).all():
            raise CalibrationError("a GARCH fit has no finite likelihood.")

        shocks = self._filter(returns)[1]
        self._target = shocks.T @ shocks / len(shocks)

        def deviance(point: Array) -> float:
            matrices = self._correlations(shocks, point[0], point[1] * (1 - point[0]))[:-1]
            distance = np.einsum("ti,ti", shocks, np.linalg.solve(matrices, shocks[..., None])[..., 0])
            return float(np.linalg.slogdet(matrices)[1].sum() + distance) / len(shocks)

        news, memory = minimize(deviance, [0.02, 0.97], bounds=[(0, 0.3), (0, 0.999)], method="SLSQP").x
        self._news, self._memory = news, memory * (1 - news)

    def _filter(self, returns: Array) -> tuple[Array, Array]:
        """Variances (count + 1, n) and standardized shocks (count, n)."""
        residuals = returns / self._unit - self._mean
        inputs = self._omega + self._alpha * residuals**2 - (1 - self._beta) * self._first
        variances = self._first + np.transpose(
            [respond(series, beta) for series, beta in zip(inputs.T, self._beta, strict=True)]
        )
        return variances, residuals / np.sqrt(variances[:-1])

    def _correlations(self, shocks: Array, news: float, memory: float) -> Array:
        surprise = shocks.T[:, None] * shocks.T - self._target[..., None]
        return to_correlation(self._target + np.moveaxis(respond(news * surprise, memory), -1, 0))

    def track(self, returns: Array, horizon: int) -> Callable[[int], Array]:
        """After any number of `returns`, the covariance (horizon, n, n) forecast for each following day."""
        variances, shocks = self._filter(returns)
        correlations, long_run = self._correlations(shocks, self._news, self._memory), to_correlation(self._target)
        ahead = np.arange(horizon)[:, None]
        kept, fading = (self._alpha + self._beta) ** ahead, (self._news + self._memory) ** ahead[..., None]
        added = self._omega * (kept.cumsum(axis=0) - kept)
        return lambda count: to_covariance(
            long_run + fading * (correlations[count] - long_run), (added + kept * variances[count]) * self._unit**2
        )
