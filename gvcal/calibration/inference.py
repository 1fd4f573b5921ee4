"""Standard errors that say when they do not exist."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gvcal.numerics.basics import Array

OK, FIXED, AT_BOUND, NOT_IDENTIFIED = "ok", "fixed", "at_bound", "not_identified"

#: The level of every test. Intervals cover the rest.
SIGNIFICANCE = 0.05

#: Rows that always follow from other rows or from the filter.
_DERIVED = re.compile(r"total_variance|current_.*|stationary .*|transition (\w+) to \1")
_MOSTLY = 0.5  # of a prior's weight
_MOST_LOG_REACH = 5  # an interval in logs that spans more than e^±5 says nothing
_NULL_COLUMN = 1e-9
_NULL_SINGULAR_VALUE = 1e-6  # of a Jacobian whose columns have length 1
_IN_NULL_SPACE = 1e-3  # length of a coordinate's projection on the null space
_TIED_TO_BOUND = 0.999  # cosine between two columns


@dataclass(frozen=True)
class Parameter:
    """A row of a t-table. Only a parameter whose status is "ok" has a standard error, t, p and a 95% interval.

    `prior` is the value that the estimate was shrunk toward, and `prior_weight` the share that it had. A `derived`
    value follows from other rows, as a sum or a mean does.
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
    derived: bool = False

    def __post_init__(self) -> None:
        if not self.derived and _DERIVED.fullmatch(self.name):
            object.__setattr__(self, "derived", True)

    @property
    def label(self) -> str:
        return f"{self.name}[{self.asset}]" if self.asset else self.name

    @property
    def free(self) -> bool:
        """Whether this is one of the fit's own unknowns."""
        return self.status != FIXED and not self.derived

    @property
    def mostly_prior(self) -> bool:
        """Whether the prior outweighs the data. A small p-value then reflects the prior, and is no evidence."""
        return (self.prior_weight or 0) >= _MOSTLY

    @property
    def significant(self) -> bool:
        """Whether a free parameter differs from zero at the 5% level, on the strength of the data."""
        if not self.free or self.mostly_prior or self.p_value is None:
            return False
        return self.p_value < SIGNIFICANCE


def tested(
    name: str,
    asset: str | None,
    estimate: float,
    status: str,
    error: float,
    freedom: float,
    in_logs: bool = False,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Parameter:
    """A row with t = estimate / error, its two-sided p-value on `freedom` degrees, and a 95% interval.

    The interval holds zero exactly when p ≥ 0.05. It is estimate ± t₀.₉₇₅ · error, cut to the `limits` of the
    parameter. With `in_logs` it is symmetric in the logarithm, which suits a skewed estimate of a positive value.
    """
    from scipy.special import stdtr, stdtrit

    estimate, error = float(estimate), float(error)
    if status != OK:
        return Parameter(name, asset, estimate, status)
    if not math.isfinite(error):
        return Parameter(name, asset, estimate, NOT_IDENTIFIED)
    if error == 0:
        return Parameter(name, asset, estimate, OK, 0.0, lower=estimate, upper=estimate)
    t_value = estimate / error
    p_value = float(2 * stdtr(freedom, -abs(t_value)))
    reach = float(stdtrit(freedom, 1 - SIGNIFICANCE / 2)) * error
    lower, upper = _log_interval(estimate, reach) if in_logs and estimate > 0 else (estimate - reach, estimate + reach)
    return Parameter(name, asset, estimate, OK, error, t_value, p_value, max(lower, limits[0]), min(upper, limits[1]))


def _log_interval(estimate: float, reach: float) -> tuple[float, float]:
    """estimate · e^(±reach / estimate), by the delta method. It starts at zero if the t-test allows zero."""
    log_reach = reach / estimate
    lower = estimate * math.exp(-log_reach) if log_reach < 1 else 0.0
    upper = estimate * math.exp(log_reach) if log_reach < _MOST_LOG_REACH else estimate + reach
    return lower, upper


def identify(jacobian: Array, on_bound: np.ndarray) -> tuple[list[str], Array, int]:
    """The status of each column of a Jacobian (data, free), its pseudo-inverse (free, data), and its rank.

    The Jacobian's coordinates and data must be of size about 1. Columns on a bound are held there. A column is not
    identified if it moves nothing, takes part in a null direction, or only makes up for one that a bound has stopped.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    moves = lengths > _NULL_COLUMN
    directions = jacobian / np.where(moves, lengths, np.inf)
    inner = moves & ~on_bound

    left, singular_values, right = np.linalg.svd(directions[:, inner], full_matrices=False)
    kept = singular_values > _NULL_SINGULAR_VALUE
    inverse = np.zeros(jacobian.shape[::-1])
    inverse[inner] = (right[kept].T / singular_values[kept]) @ left[:, kept].T / lengths[inner, None]

    cosines_with_bound = np.abs(directions.T @ directions[:, on_bound])
    lost = ~moves | (cosines_with_bound > _TIED_TO_BOUND).any(axis=1)
    lost[inner] |= np.linalg.norm(right[~kept], axis=0) > _IN_NULL_SPACE
    statuses = np.select([on_bound, lost], [AT_BOUND, NOT_IDENTIFIED], OK)
    return statuses.tolist(), inverse, int(kept.sum())


def newey_west_lags(count: int) -> int:
    """Newey and West's (1994) rule for Bartlett weights: ⌊4 (count / 100)^(2/9)⌋."""
    return int(4 * (count / 100) ** (2 / 9))


def newey_west(influence: Array, lags: int) -> Array:
    """The covariance of the sums of the rows of `influence` (estimates, data), by Newey and West (1987).

    It is Γ₀ + Σ (1 - l / (lags + 1)) (Γ_l + Γ_lᵀ) over l = 1...lags, where Γ_l = Σ_t x_t x_(t-l)ᵀ.
    """
    covariance = influence @ influence.T
    for lag in range(1, lags + 1):
        cross = influence[:, lag:] @ influence[:, :-lag].T
        covariance += (1 - lag / (lags + 1)) * (cross + cross.T)
    return covariance


def least_squares_covariance(inverse: Array, residuals: Array, rank: int, lags: int | None) -> Array:
    """The covariance of least-squares estimates, from the pseudo-inverse of their Jacobian J.

    With `lags` it is the Newey-West sandwich times n / (n - rank). With None it is the classical s² (JᵀJ)⁻¹.
    """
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
