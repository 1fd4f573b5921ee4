"""A curve and its unknowns as a least-squares problem, and the search for its global minimum."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from gvcal.calibration import solver
from gvcal.calibration.curve.shapes import Curve, Values
from gvcal.calibration.variables import Space, Variable
from gvcal.models.numerics import Array

_SEARCH_NODES = 18


class Problem:
    """A curve and its unknowns, as residuals in the coordinates of a Space."""

    def __init__(self, curve: Curve, variables: Sequence[Variable]) -> None:
        self.curve, self.space = curve, Space(variables)
        names = np.array([variable.name for variable in variables])
        self.groups = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}
        self._wanted = list(dict.fromkeys(names[self.space.free].tolist()))
        self._free_among_wanted = [variable.free for variable in variables if variable.name in self._wanted]
        self.running = curve.settings.target == "running"
        self.observed = curve.sample.realized / curve.unit

    def named(self, values: Array) -> Values:
        return {name: values[..., columns] for name, columns in self.groups.items()}

    def as_target(self, series: Array) -> Array:
        return series.cumsum(axis=-1) / np.arange(1, series.shape[-1] + 1) if self.running else series

    def curves(self, values: Array, times: Array, rough: bool = False) -> tuple[Array, Array]:
        """For values (starts, all), the curves (starts, times) and their Jacobians (starts, free, times)."""
        columns = {name: value[..., None] for name, value in self.named(values).items()}
        fitted, slopes = self.curve.evaluate(columns, times, self._wanted, rough)
        jacobian = np.concatenate([np.empty((len(values), 0, fitted.shape[1])), *slopes.values()], axis=1)
        if not all(self._free_among_wanted):
            jacobian = jacobian[:, self._free_among_wanted]
        jacobian *= fitted[:, None, :]
        jacobian *= self.space.slopes(values)[..., None]
        return fitted, jacobian

    def residuals(self, points: Array) -> tuple[Array, Array]:
        fitted, jacobian = self.curves(self.space.to_values(points), self.curve.midpoints)
        return self.as_target(fitted - self.observed), self.as_target(jacobian)

    @cached_property
    def _compressed(self) -> tuple[Array, Array, Array]:
        """Times, R and z such that |R f(times) - z|² is the sum of squares, up to a constant.

        A curve is smooth in log t, so its values at a few Chebyshev nodes give it at every window. The cost of a
        search then does not grow with the number of windows.
        """
        times, count = self.curve.midpoints, _SEARCH_NODES
        if len(times) <= count:
            basis: Array = np.eye(len(times))
        else:
            low, span = np.log(times[0]), np.log(times[-1] / times[0])
            nodes = chebyshev.chebpts1(count)
            at_windows = chebyshev.chebvander(2 * (np.log(times) - low) / span - 1, count - 1)
            basis = np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, at_windows.T)
            times = np.exp(low + span * (nodes + 1) / 2)
        orthogonal, triangle = np.linalg.qr(self.as_target(basis).T)
        return times, triangle.T.copy(), self.as_target(self.observed) @ orthogonal

    def refine(self, points: Array, rounds: Sequence[tuple[int, int]], rough: bool = False) -> Array:
        """Descend from `points` on the compressed problem."""
        times, weights, target = self._compressed

        def residuals(at: Array) -> tuple[Array, Array]:
            fitted, jacobian = self.curves(self.space.to_values(at), times, rough)
            return fitted @ weights - target, (jacobian.reshape(-1, len(times)) @ weights).reshape(jacobian.shape)

        with np.errstate(all="ignore"):
            return solver.descend(residuals, points, self.space, rounds)

    def search(self, starts: int, rounds: Sequence[tuple[int, int]]) -> Array:
        """The best points reached from `starts` spread over the bounds."""
        space, cube = self.space, solver.spread_points(starts, len(self.space.free))
        values = space.to_values(space.lower + cube * (space.upper - space.lower))
        names = np.array([space.variables[index].name for index in space.free])
        if "leverage" in names:  # most of its range means huge jumps: let most starts add only a few variances
            units = space.slopes(values)[:, names == "leverage"] / np.sqrt(values[:, self.groups["speed"]])
            mild = -2 * cube[:, names == "leverage"] ** 2 * units
            mild[1::4] *= 8 * cube[1::4][:, names == "leverage"] ** 2
            values[:, space.free[names == "leverage"]] = mild
        # A product of many levels is rarely near the data by chance, so most starts are scaled toward it.
        with np.errstate(all="ignore"):
            excess = np.abs(self.curves(values, self.curve.midpoints[:: len(self.observed) // 8 + 1], True)[0]).mean(
                axis=1, keepdims=True
            )
            excess[::4] = 1
            values[:, space.free[names == self.curve.level]] /= excess ** (1 / len(self.curve.sample.assets))
            return self.refine(space.to_point(values), rounds, rough=True)

    def polish(self, points: Array) -> Array:
        """All values at the minimum below the first of `points` that no other clearly beats.

        Bounds that the search pressed against are held, since lmfit only creeps toward a bound.
        """
        residuals, jacobians = self.residuals(points)
        costs = np.nan_to_num((residuals**2).sum(axis=1), nan=np.inf)
        best = int(np.argmax(costs <= costs.min() * (1 + 1e-5)))
        point, gradient = points[best], jacobians[best] @ residuals[best]
        held = self.space.free[
            ((point <= self.space.lower) & (gradient >= 0)) | ((point >= self.space.upper) & (gradient <= 0))
        ]
        pairs = enumerate(zip(self.space.variables, self.space.snapped(point), strict=True))
        inner = Problem(
            self.curve, [replace(v, value=value, free=v.free and at not in held) for at, (v, value) in pairs]
        )
        evaluate = lru_cache(1)(lambda key: inner.residuals(np.frombuffer(key)[None]))
        return solver.finish(
            lambda at: evaluate(at.tobytes())[0][0].copy(),
            inner.space.to_point(inner.space.initial),
            inner.space,
            lambda at: evaluate(at.tobytes())[1][0].T.copy(),
            tolerance=1e-9,
        )
