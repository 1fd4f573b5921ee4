"""Standard errors that say when they do not exist."""

import math
from dataclasses import dataclass

import numpy as np

from gvcal.models.numerics import Array

OK, FIXED, AT_BOUND, NOT_IDENTIFIED = "ok", "fixed", "at_bound", "not_identified"

_NULL_SINGULAR_VALUE = 1e-6  # of a Jacobian whose columns have length 1
_TIED_TO_BOUND = 0.999  # cosine between two columns


@dataclass(frozen=True)
class Parameter:
    """A row of a t-table. Only a parameter whose status is "ok" has a standard error, t, p and a 95% interval.

    `prior` is the value that the estimate was shrunk toward, and `prior_weight` the share that it had.
    """

    name: str
    asset: str | None
    estimate: float
    status: str = FIXED
    std_error: float | None = None
    t_value: float | None = None
    p_value: float | None = None
    lower: float | None = None
    upper: float | None = None
    prior: float | None = None
    prior_weight: float | None = None

    @property
    def label(self) -> str:
        return f"{self.name}[{self.asset}]" if self.asset else self.name


def tested(
    name: str, asset: str | None, estimate: float, status: str, error: float, freedom: float, in_logs: bool = False
) -> Parameter:
    """A row with Student's t on `freedom` degrees. `in_logs` makes the interval symmetric in the logarithm."""
    from scipy.special import stdtr, stdtrit

    estimate, error = float(estimate), float(error)
    if status != OK or not math.isfinite(error):
        return Parameter(name, asset, estimate, NOT_IDENTIFIED if status == OK else status)
    if error == 0:
        return Parameter(name, asset, estimate, OK, 0.0, lower=estimate, upper=estimate)
    reach, t_value = float(stdtrit(freedom, 0.975)) * error, estimate / error
    lower, upper = estimate - reach, estimate + reach
    if in_logs and reach < 5 * estimate:
        lower, upper = estimate * math.exp(-reach / estimate), estimate * math.exp(reach / estimate)
    return Parameter(name, asset, estimate, OK, error, t_value, float(2 * stdtr(freedom, -abs(t_value))), lower, upper)


def identify(jacobian: Array, on_bound: np.ndarray) -> tuple[list[str], Array, int]:
    """The status of each column of a Jacobian (data, free), its pseudo-inverse (free, data), and its rank.

    The Jacobian's coordinates and data must be of size about 1. Columns on a bound are held there. A column is not
    identified if it moves nothing, takes part in a null direction, or only makes up for one that a bound has stopped.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    alive = lengths > 1e-9
    unit = jacobian / np.where(alive, lengths, np.inf)
    inner = alive & ~on_bound
    left, values, right = np.linalg.svd(unit[:, inner], full_matrices=False)
    kept = values > _NULL_SINGULAR_VALUE
    inverse = np.zeros(jacobian.shape[::-1])
    inverse[inner] = (right[kept].T / values[kept]) @ left[:, kept].T / lengths[inner, None]

    lost = ~alive | (np.abs(unit.T @ unit[:, on_bound]) > _TIED_TO_BOUND).any(axis=1)
    lost[inner] |= np.linalg.norm(right[~kept], axis=0) > 1e-3
    statuses = [
        AT_BOUND if bound else NOT_IDENTIFIED if null else OK for bound, null in zip(on_bound, lost, strict=True)
    ]
    return statuses, inverse, int(kept.sum())


def newey_west_lags(count: int) -> int:
    return int(4 * (count / 100) ** (2 / 9))


def newey_west(influence: Array, lags: int) -> Array:
    """The covariance of the sums of the rows of `influence` (estimates, data), with Bartlett weights."""
    covariance = influence @ influence.T
    for lag in range(1, lags + 1):
        cross = influence[:, lag:] @ influence[:, :-lag].T
        covariance += (1 - lag / (lags + 1)) * (cross + cross.T)
    return covariance


def least_squares_covariance(inverse: Array, residuals: Array, rank: int, lags: int | None) -> Array:
    """The covariance of `inverse` @ errors: a Newey-West sandwich, or the classical one if `lags` is None."""
    freedom = len(residuals) - rank
    if lags is None:
        return inverse @ inverse.T * (residuals @ residuals / freedom)
    return newey_west(inverse * residuals, lags) * (len(residuals) / freedom)


def standard_errors(covariance: Array) -> Array:
    """Of coordinates of size about 1. One that is uncertain a hundred times over is as good as null: infinite."""
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    return np.where(errors > 100, np.inf, errors)


def propagated_errors(gradient: Array, covariance: Array) -> Array:
    """The delta method: standard errors of functions with this `gradient` (functions, estimates)."""
    return np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", gradient, covariance, gradient), 0))
