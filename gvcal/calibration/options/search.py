"""Finding the best point of a problem: many starts, a few descents, and lmfit to finish."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gvcal.calibration import solver
from gvcal.calibration.options.problem import OptionProblem
from gvcal.errors import CalibrationError
from gvcal.numerics.basics import Array
from gvcal.numerics.fourier import FourierPricer, UnpriceableError

_SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1e-6, 1e-9  # of prices, per unit of spot
_STARTS_PER_UNKNOWN = 6
# Rounds of (candidates kept, Levenberg-Marquardt steps for each). More unknowns bring more local minima.
_FEW_UNKNOWNS = 5
_SHORT_SEARCH = ((3, 5), (1, 10))
_LONG_SEARCH = ((10, 8), (6, 12), (3, 20), (1, 30))


class _Candidate(NamedTuple):
    cost: float
    point: Array
    pricer: FourierPricer


def solve(problem: OptionProblem) -> tuple[Array, FourierPricer]:
    """The values of the unknowns at the lowest sum of squares found, and a pricer that is exact there."""
    size = len(problem.middle)
    spread = solver.spread_points(_STARTS_PER_UNKNOWN * size, size)
    starts = problem.lowest_start + spread * (problem.highest_start - problem.lowest_start)
    shared = problem.pricer(problem.middle, _SEARCH_TOLERANCE)
    candidates = [_candidate(problem, point, shared) for point in starts]
    for keep, steps in _SHORT_SEARCH if size <= _FEW_UNKNOWNS else _LONG_SEARCH:
        best = sorted(candidates, key=lambda candidate: candidate.cost)[:keep]
        candidates = [_improved(problem, candidate, steps) for candidate in best]
    return _finished(problem, candidates[0].point)


def _candidate(problem: OptionProblem, point: Array, pricer: FourierPricer) -> _Candidate:
    return _Candidate(float(np.sum(problem.residuals(pricer, point) ** 2)), point, pricer)


def _on_own_nodes(problem: OptionProblem, point: Array, tolerance: float) -> _Candidate | None:
    """None if the model at `point` cannot be priced."""
    try:
        return _candidate(problem, point, problem.pricer(point, tolerance))
    except UnpriceableError:
        return None


def _improved(problem: OptionProblem, start: _Candidate, steps: int) -> _Candidate:
    """Far from where they were laid, nodes can flatter a model. So a gain counts only if new nodes confirm it."""

    def batch(points: Array) -> tuple[Array, Array]:
        residuals, jacobian = problem.with_jacobian(start.pricer, points[0])
        return residuals[None], jacobian[None]

    while steps > 1:
        (point,) = solver.descend(batch, start.point[None], problem.space, [(steps, 1)])
        found = _on_own_nodes(problem, point, _SEARCH_TOLERANCE)
        if found and found.cost <= start.cost * (1 + 1e-3):
            return found
        steps //= 2
    return start


def _finished(problem: OptionProblem, point: Array) -> tuple[Array, FourierPricer]:
    start = _on_own_nodes(problem, point, _FINAL_TOLERANCE)
    if start is None:
        raise CalibrationError(f"{problem.family.model} found no admissible fit to these quotes. Try another model.")
    residuals = partial(problem.residuals, start.pricer)
    values = solver.finish(residuals, point, problem.space, tolerance=1e-7, evaluations=100 * len(point))
    end = _on_own_nodes(problem, problem.space.to_point(values), _FINAL_TOLERANCE)
    if end is None or end.cost > start.cost * (1 + 1e-6):
        return problem.space.snapped(point), start.pricer
    return values, end.pricer
