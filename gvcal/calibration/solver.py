"""Bounded least squares: a search from many starts at once, and lmfit to finish."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gvcal.calibration.variables import Space
from gvcal.errors import CalibrationError
from gvcal.models.numerics import Array

#: From points (starts, free) to residuals (starts, data) and their Jacobians (starts, free, data).
Batch = Callable[[Array], tuple[Array, Array]]


def spread_points(count: int, dimensions: int) -> Array:
    """A Latin hypercube in the unit cube, always the same."""
    rng = np.random.default_rng(0)
    return (rng.random((count, dimensions)).argsort(axis=0) + rng.random((count, dimensions))) / count


def descend(batch: Batch, points: Array, space: Space, rounds: Sequence[tuple[int, int]]) -> Array:
    """Projected Levenberg-Marquardt from all `points` together; the survivors come back best first.

    Each round is (steps to take, points to keep afterwards). Of points at one minimum, one is kept.
    """

    def model(at: Array) -> tuple[Array, Array, Array]:
        residuals, jacobian = batch(at)
        cost = np.nan_to_num(np.einsum("sw,sw->s", residuals, residuals), nan=np.inf, posinf=np.inf)
        return cost, (jacobian @ residuals[..., None])[..., 0], jacobian @ jacobian.transpose(0, 2, 1)

    points = np.clip(points, space.lower, space.upper)
    identity = np.eye(points.shape[1])
    cost, gradient, hessian = model(points)
    damping = np.full(len(points), 0.1)
    for steps, keep in rounds:
        for _ in range(steps):
            moving = ~(((points <= space.lower) & (gradient > 0)) | ((points >= space.upper) & (gradient < 0)))
            size = np.einsum("sii->s", hessian) / len(identity) + 1e-30
            system = hessian * (moving[:, :, None] & moving[:, None, :]) + (damping * size)[:, None, None] * identity
            step = np.linalg.solve(system, (gradient * moving)[..., None])[..., 0]
            trial = np.clip(points - step, space.lower, space.upper)
            trial_cost, trial_gradient, trial_hessian = model(trial)
            better = trial_cost < cost
            points[better], cost[better] = trial[better], trial_cost[better]
            gradient[better], hessian[better] = trial_gradient[better], trial_hessian[better]
            damping = np.clip(damping * np.where(better, 0.25, 6), 1e-14, 1e6)
        order = np.argsort(cost, kind="stable")
        repeated = np.concatenate([[False], np.diff(cost[order]) < 1e-6 * cost[order[:-1]]])
        order = order[~repeated][:keep]
        points, cost, gradient, hessian, damping = (
            array[order] for array in (points, cost, gradient, hessian, damping)
        )
    return points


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
    import lmfit

    if not len(start):
        return space.initial
    margin = 1e-8 * (space.upper - space.lower).clip(max=1)  # lmfit may never leave a bound that it starts on
    parameters = lmfit.Parameters()
    for index, value in enumerate(np.clip(start, space.lower + margin, space.upper - margin)):
        parameters.add(f"x{index}", value, min=space.lower[index], max=space.upper[index])
    best: list[Any] = [np.inf, start]

    def point_of(values: lmfit.Parameters) -> Array:
        return np.array([parameter.value for parameter in values.values()])

    def objective(values: lmfit.Parameters) -> Array:
        point = point_of(values)
        result = residuals(point)
        if (cost := result @ result) < best[0]:  # out of evaluations, lmfit reports its last trial and not its best
            best[:] = cost, point
        return result

    options: dict[str, Any] = {"ftol": tolerance, "xtol": tolerance, "gtol": 1e-14}
    if jacobian:
        options["Dfun"] = lambda values: jacobian(point_of(values))
    try:
        with np.errstate(all="ignore"):
            lmfit.minimize(objective, parameters, method, max_nfev=evaluations, calc_covar=False, **options)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise CalibrationError(
            f"the least-squares fit broke down ({str(error).splitlines()[0]}). "
            "Check the data with describe, and any bounds."
        ) from None
    cost, point = best
    for edge in (space.lower, space.upper):  # lmfit only creeps toward a bound, so try the last step for it
        for index in np.flatnonzero(np.abs(point - edge) < 0.02).tolist():
            trial = np.where(np.arange(len(point)) == index, edge, point)
            point = trial if np.sum(residuals(trial) ** 2) <= cost * (1 + tolerance) else point
    return space.snapped(point)


def differences(function: Callable[[Array], Array], at: Array, step: Array | float = 1e-6) -> Array:
    """The Jacobian (outputs, inputs) by central differences."""
    shifts = np.eye(len(at)) * step
    columns = [(function(at + shift) - function(at - shift)) / (2 * shift.sum()) for shift in shifts]
    return np.column_stack(columns) if columns else np.empty((len(function(at)), 0))
