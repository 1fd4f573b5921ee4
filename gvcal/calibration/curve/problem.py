"""A curve and its unknowns as a least-squares problem, and the search for its global minimum."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gvcal.calibration import solver
from gvcal.calibration.curve.shapes import Curve, Values
from gvcal.calibration.solver import Round
from gvcal.calibration.variables import Space, Variable
from gvcal.numerics.basics import Array

_SEARCH_NODES = 18
_EQUAL_COST = 1e-5  # minima that differ by less than this share count as one


class Compressed(NamedTuple):
    """The sum of squares over all windows is |curve(times) @ weights - target|², up to a constant."""

    times: Array
    weights: Array
    target: Array


class CurveProblem:
    """A curve and its unknowns. *Values* are all variables in their own units; *points* the free ones in a Space."""

    def __init__(self, curve: Curve, variables: Sequence[Variable]) -> None:
        self.curve, self.space = curve, Space(variables)
        self.running = curve.settings.target == "running"
        self.observed = curve.sample.realized / curve.unit
        names = np.array([variable.name for variable in variables])
        self._columns = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}
        self._free_names = names[self.space.free]
        # A curve differentiates by name, for all assets at once, though some of them may be fixed.
        self._wanted = list(dict.fromkeys(self._free_names.tolist()))
        self._free_among_wanted = [variable.free for variable in variables if variable.name in self._wanted]

    def named(self, values: Array) -> Values:
        return {name: values[..., columns] for name, columns in self._columns.items()}

    def as_target(self, series: Array) -> Array:
        """A series by window as least squares sees it: itself, or its running mean."""
        return series.cumsum(axis=-1) / np.arange(1, series.shape[-1] + 1) if self.running else series

    def curves(self, values: Array, times: Array, rough: bool = False) -> tuple[Array, Array]:
        """For values (starts, all), the curves (starts, times) and their Jacobians (starts, free, times)."""
        by_name = {name: value[..., None] for name, value in self.named(values).items()}
        fitted, log_slopes = self.curve.evaluate(by_name, times, self._wanted, rough)
        no_rows = np.empty((len(values), 0, len(times)))
        jacobian = np.concatenate([no_rows, *log_slopes.values()], axis=1)
        if not all(self._free_among_wanted):
            jacobian = jacobian[:, self._free_among_wanted]
        jacobian *= fitted[:, None, :]  # from the curve's logarithm to the curve
        jacobian *= self.space.slopes(values)[..., None]  # from values to points
        return fitted, jacobian

    def residuals(self, points: Array) -> tuple[Array, Array]:
        """The residuals (starts, windows) and their Jacobians (starts, free, windows)."""
        fitted, jacobian = self.curves(self.space.to_values(points), self.curve.midpoints)
        return self.as_target(fitted - self.observed), self.as_target(jacobian)

    @cached_property
    def _compressed(self) -> Compressed:
        """The problem at a few times only, so that the cost of a search does not grow with the number of windows.

        If the curve at the windows is B f, with f its values at those times, and B = QR, then
        |B f - y|² = |R f - Qᵀy|² + a constant.
        """
        times, interpolation = _interpolation(self.curve.midpoints)
        orthogonal, triangle = np.linalg.qr(self.as_target(interpolation).T)
        return Compressed(times, triangle.T.copy(), self.as_target(self.observed) @ orthogonal)

    def refine(self, points: Array, rounds: Sequence[Round], rough: bool = False) -> Array:
        """Descend from `points` on the compressed problem."""
        times, weights, target = self._compressed

        def residuals(at: Array) -> tuple[Array, Array]:
            fitted, jacobian = self.curves(self.space.to_values(at), times, rough)
            weighted = jacobian.reshape(-1, len(times)) @ weights  # one product is quicker than one per start
            return fitted @ weights - target, weighted.reshape(jacobian.shape)

        with np.errstate(all="ignore"):
            return solver.descend(residuals, points, self.space, rounds)

    def search(self, starts: int, rounds: Sequence[Round]) -> Array:
        """The best points reached from `starts` spread over the bounds."""
        space = self.space
        cube = solver.spread_points(starts, len(space.free))
        values = space.to_values(space.lower + cube * (space.upper - space.lower))
        if "leverage" in self._wanted:
            self._temper_leverage(values, cube)
        with np.errstate(all="ignore"):
            self._scale_levels(values)
            return self.refine(space.to_point(values), rounds, rough=True)

    def _temper_leverage(self, values: Array, cube: Array) -> None:
        """Most of leverage's range means huge jumps. Let them add at most 4 variances, but in every fourth start."""
        is_leverage = self._free_names == "leverage"
        uniform = cube[:, is_leverage]
        doubling = self.space.slopes(values)[:, is_leverage] / np.sqrt(values[:, self._columns["speed"]])
        leverage = -2 * uniform**2 * doubling
        leverage[1::4] *= 8 * uniform[1::4] ** 2
        values[:, self.space.free[is_leverage]] = leverage

    def _scale_levels(self, values: Array) -> None:
        """A product of many levels is rarely near the data by chance, so three starts in four are scaled toward it."""
        few_times = self.curve.midpoints[:: len(self.observed) // 8 + 1]
        fitted, _ = self.curves(values, few_times, rough=True)
        excess = np.abs(fitted).mean(axis=1, keepdims=True)  # the data's mean is 1
        excess[::4] = 1
        levels = self.space.free[self._free_names == self.curve.level]
        values[:, levels] /= excess ** (1 / len(self.curve.sample.assets))

    def polish(self, points: Array) -> Array:
        """All values at the minimum, by lmfit, below the first of `points` that no other clearly beats."""
        residuals, jacobians = self.residuals(points)
        costs = np.nan_to_num((residuals**2).sum(axis=1), nan=np.inf)
        best = int(np.argmax(costs <= costs.min() * (1 + _EQUAL_COST)))
        inner = self._held_at_bounds(points[best], gradient=jacobians[best] @ residuals[best])

        @lru_cache(1)  # lmfit asks for the residuals and then for the Jacobian at the same point
        def evaluate(point: bytes) -> tuple[Array, Array]:
            residuals, jacobians = inner.residuals(np.frombuffer(point)[None])
            return residuals[0], jacobians[0].T

        return solver.finish(
            residuals=lambda point: evaluate(point.tobytes())[0].copy(),
            jacobian=lambda point: evaluate(point.tobytes())[1].copy(),
            start=inner.space.to_point(inner.space.initial),
            space=inner.space,
            tolerance=1e-9,
        )

    def _held_at_bounds(self, point: Array, gradient: Array) -> "CurveProblem":
        """This problem from `point`, with what presses against a bound fixed there: lmfit only creeps toward one."""
        space = self.space
        presses_down = (point <= space.lower) & (gradient >= 0)
        presses_up = (point >= space.upper) & (gradient <= 0)
        held = space.free[presses_down | presses_up]
        variables = [
            replace(variable, value=value, free=variable.free and index not in held)
            for index, (variable, value) in enumerate(zip(space.variables, space.snapped(point), strict=True))
        ]
        return CurveProblem(self.curve, variables)


def _interpolation(times: Array) -> tuple[Array, Array]:
    """Chebyshev nodes in log t, where a curve is smooth, and the matrix (nodes, times) that interpolates from them."""
    if len(times) <= _SEARCH_NODES:
        return times, np.eye(len(times))
    low, span = np.log(times[0]), np.log(times[-1] / times[0])
    nodes = chebyshev.chebpts1(_SEARCH_NODES)
    at_nodes = chebyshev.chebvander(nodes, _SEARCH_NODES - 1)
    at_times = chebyshev.chebvander(2 * (np.log(times) - low) / span - 1, _SEARCH_NODES - 1)
    return np.exp(low + span * (nodes + 1) / 2), np.linalg.solve(at_nodes.T, at_times.T)
