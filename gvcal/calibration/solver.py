"""Bounded least squares: a search from many starts at once, and lmfit to finish."""

import os
import tempfile
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gvcal.calibration.variables import Space
from gvcal.errors import CalibrationError
from gvcal.numerics.basics import Array

#: From points (starts, free) to residuals (starts, data) and their Jacobians (starts, free, data).
Batch = Callable[[Array], tuple[Array, Array]]

_FIRST_DAMPING, _DAMPINGS = 0.1, (1e-14, 1e6)
_AFTER_SUCCESS, _AFTER_FAILURE = 0.25, 6  # factors on the damping
_SAME_COST = 1e-6
_NEAR_BOUND = 0.02


class Round(NamedTuple):
    """So many `steps` from every point, after which the best `keep` go on."""

    steps: int
    keep: int


def spread_points(count: int, dimensions: int) -> Array:
    """A Latin hypercube in the unit cube, always the same."""
    rng = np.random.default_rng(0)
    strata = rng.random((count, dimensions)).argsort(axis=0)
    return (strata + rng.random((count, dimensions))) / count


def descend(batch: Batch, points: Array, space: Space, rounds: Sequence[tuple[int, int]]) -> Array:
    """Projected Levenberg-Marquardt from all `points` together; the survivors come back best first.

    `rounds` are as in `Round`. Of points at one minimum, one is kept.
    """

    def quadratic(at: Array) -> tuple[Array, Array, Array]:
        """The cost rᵀr, half its gradient Jᵀr, and Gauss and Newton's JᵀJ for half its Hessian."""
        residuals, jacobian = batch(at)
        cost = np.nan_to_num(np.einsum("sw,sw->s", residuals, residuals), nan=np.inf, posinf=np.inf)
        return cost, (jacobian @ residuals[..., None])[..., 0], jacobian @ jacobian.transpose(0, 2, 1)

    points = np.clip(points, space.lower, space.upper)
    cost, gradient, hessian = quadratic(points)
    damping = np.full(len(points), _FIRST_DAMPING)
    for steps, keep in rounds:
        for _ in range(steps):
            trial = _damped_step(points, gradient, hessian, damping, space)
            trial_cost, trial_gradient, trial_hessian = quadratic(trial)
            better = trial_cost < cost
            points[better], cost[better] = trial[better], trial_cost[better]
            gradient[better], hessian[better] = trial_gradient[better], trial_hessian[better]
            damping = np.clip(damping * np.where(better, _AFTER_SUCCESS, _AFTER_FAILURE), *_DAMPINGS)
        kept = _distinct_best(cost)[:keep]
        points, cost, damping = points[kept], cost[kept], damping[kept]
        gradient, hessian = gradient[kept], hessian[kept]
    return points


def _damped_step(points: Array, gradient: Array, hessian: Array, damping: Array, space: Space) -> Array:
    """points - (JᵀJ + μ I)⁻¹ Jᵀr, in the coordinates that no bound stops. μ is relative to the mean of diag JᵀJ."""
    stopped = ((points <= space.lower) & (gradient > 0)) | ((points >= space.upper) & (gradient < 0))
    moving, dimensions = ~stopped, points.shape[1]
    curvature = np.einsum("sii->s", hessian) / dimensions + 1e-30
    system = hessian * (moving[:, :, None] & moving[:, None, :])
    system += (damping * curvature)[:, None, None] * np.eye(dimensions)
    step = np.linalg.solve(system, (gradient * moving)[..., None])[..., 0]
    return np.clip(points - step, space.lower, space.upper)


def _distinct_best(cost: Array) -> Array:
    """Indices by rising cost, without those that only repeat the one before."""
    order = np.argsort(cost, kind="stable")
    repeats = np.diff(cost[order]) < _SAME_COST * cost[order[:-1]]
    return order[np.concatenate([[True], ~repeats])]


def finish(
    residuals: Callable[[Array], Array],
    start: Array,
    space: Space,
    jacobian: Callable[[Array], Array] | None = None,
    tolerance: float = 1e-12,
    evaluations: int = 400,
    method: str = "least_squares",
) -> Array:
    """Minimize with lmfit from the point `start`, and return all values. `jacobian` gives (data, free)."""
    _do_without_a_temporary_folder()
    import lmfit

    if not len(start):
        return space.initial
    margin = 1e-8 * (space.upper - space.lower).clip(max=1)  # lmfit may never leave a bound that it starts on
    inside = np.clip(start, space.lower + margin, space.upper - margin)
    parameters = _parameters(tuple(zip(inside.tolist(), space.lower.tolist(), space.upper.tolist(), strict=True)))
    residuals = _once_per_point(residuals)
    best_cost, best_point = np.inf, start

    def point_of(values: lmfit.Parameters) -> Array:
        return np.array([parameter.value for parameter in values.values()])

    def objective(values: lmfit.Parameters) -> Array:
        nonlocal best_cost, best_point  # out of evaluations, lmfit reports its last trial and not its best
        point = point_of(values)
        result = residuals(point)
        if (cost := float(result @ result)) < best_cost:
            best_cost, best_point = cost, point
        return result.copy()

    options: dict[str, Any] = {"ftol": tolerance, "xtol": tolerance, "gtol": 1e-14}
    if jacobian:
        slopes = _once_per_point(jacobian)
        options["Dfun"] = lambda values: slopes(point_of(values)).copy()  # lmfit rescales it in place
    try:
        with np.errstate(all="ignore"):
            lmfit.minimize(objective, parameters, method, max_nfev=evaluations, calc_covar=False, **options)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise CalibrationError(
            f"the least-squares fit broke down ({str(error).splitlines()[0]}). "
            "Check the data with describe, and any bounds."
        ) from None
    return space.snapped(_onto_bounds(residuals, best_point, best_cost * (1 + tolerance), space))


def _do_without_a_temporary_folder() -> None:
    """Importing lmfit looks for one by writing in it, which fails on a full disk. Nothing is ever kept there."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        tempfile.tempdir = os.environ.get("TMPDIR", "/tmp")


@lru_cache(maxsize=16)
def _parameters(starts_and_bounds: tuple[tuple[float, float, float], ...]) -> Any:
    """They take long to make, and lmfit works on a copy."""
    import lmfit

    parameters = lmfit.Parameters()
    for index, (value, lower, upper) in enumerate(starts_and_bounds):
        parameters.add(f"x{index}", value, min=lower, max=upper)
    return parameters


def _once_per_point(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """lmfit and scipy ask for the first and the last point several times."""
    remembered = lru_cache(maxsize=2)(lambda point: function(np.frombuffer(point)))
    return lambda point: remembered(point.tobytes())


def _onto_bounds(residuals: Callable[[Array], Array], point: Array, most_cost: float, space: Space) -> Array:
    """lmfit only creeps toward a bound. Take the last step for it wherever the cost stays within `most_cost`."""
    for bound in (space.lower, space.upper):
        for index in np.flatnonzero(np.abs(point - bound) < _NEAR_BOUND).tolist():
            trial = point.copy()
            trial[index] = bound[index]
            if np.sum(residuals(trial) ** 2) <= most_cost:
                point = trial
    return point


def differences(function: Callable[[Array], Array], at: Array, step: Array | float = 1e-6) -> Array:
    """The Jacobian (outputs, inputs) by central differences."""
    shifts = np.eye(len(at)) * step
    columns = [(function(at + shift) - function(at - shift)) / (2 * shift.sum()) for shift in shifts]
    return np.column_stack(columns) if columns else np.empty((len(function(at)), 0))
