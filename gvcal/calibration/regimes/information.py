"""Standard errors of a hidden Markov model, from the observed information.

By Fisher's identity the score is the expected score of the complete data, which one EM step supplies exactly. The
information is minus its Jacobian, by central differences.
"""

from collections.abc import Callable

import numpy as np

from gvcal.calibration import solver
from gvcal.calibration.regimes.hidden_markov import Expectations, Regimes
from gvcal.numerics.basics import Array

_LEAST_MOVES = 0.5  # a transition expected less often in the whole sample is on its bound of zero
_STEP = 1e-5
_FLAT = 1e-8  # of the largest curvature
_IN_FLAT_DIRECTIONS = 0.1


def covariance_entries(chain: Regimes) -> list[tuple[int, int, int]]:
    """(state, i, j) for each state's distinct covariances, with i ≤ j."""
    states, size, _ = chain.covariance.shape
    return [(state, i, j) for state in range(states) for i in range(size) for j in range(i, size)]


def standard_errors(chain: Regimes, expect: Callable[[Regimes], Expectations]) -> tuple[Array, Array]:
    """Of the transition matrix and of `covariance_entries`. NaN is on a bound, and infinity is not identified.

    The unknowns are the probabilities of leaving each state, and the covariances. `expect` is the E step.
    """
    states = len(chain.transition)
    source, target = np.nonzero((expect(chain).transitions > _LEAST_MOVES) & ~np.eye(states, dtype=bool))
    moves = len(source)
    state, i, j = np.array(covariance_entries(chain)).T
    covariance_units = np.sqrt(chain.covariance[state, i, i] * chain.covariance[state, j, j])
    units = np.hstack([chain.transition[source, target], covariance_units])

    def shifted(shift: Array) -> Regimes:
        on_moves, on_entries = np.split(shift * units, [moves])
        transition, covariance = chain.transition.copy(), chain.covariance.copy()
        transition[source, target] += on_moves
        np.subtract.at(transition, (source, source), on_moves)
        covariance[state, i, j] += on_entries
        covariance[state, j, i] = covariance[state, i, j]
        return Regimes(transition, covariance)

    def score(shift: Array) -> Array:
        """N_ab / P_ab - N_aa / P_aa for a move, and ½ Σ⁻¹ (Σ r rᵀ - days · Σ) Σ⁻¹ for a state's covariance."""
        trial = shifted(shift)
        expected = expect(trial)
        by_transition = expected.transitions / trial.transition
        by_move = by_transition[source, target] - by_transition[source, source]
        precision = np.linalg.inv(trial.covariance)
        excess = expected.products - expected.days[:, None, None] * trial.covariance
        by_entry = (precision @ excess @ precision)[state, i, j] / np.where(i == j, 2, 1)  # (i, j) also moves (j, i)
        return units * np.hstack([by_move, by_entry])

    hessian = solver.differences(score, np.zeros(len(units)), _STEP)
    inverse, is_flat = _inverse_where_curved(-(hessian + hessian.T) / 2)
    covariance = inverse * np.outer(units, units)
    errors = np.where(is_flat, np.inf, np.sqrt(np.diag(covariance)))

    transition_errors = np.full((states, states), np.nan)
    transition_errors[source, target] = errors[:moves]
    for row in np.unique(source):  # staying is 1 less the sum of leaving
        leaving = np.flatnonzero(source == row)
        variance = np.inf if is_flat[leaving].any() else covariance[np.ix_(leaving, leaving)].sum()
        transition_errors[row, row] = np.sqrt(variance)
    return transition_errors, errors[moves:]


def _inverse_where_curved(information: Array) -> tuple[Array, np.ndarray]:
    """The inverse on the directions in which the likelihood curves down, and which unknowns take part in the others."""
    curvatures, directions = np.linalg.eigh(information)
    curved = curvatures > _FLAT * curvatures[-1]
    inverse = (directions[:, curved] / curvatures[curved]) @ directions[:, curved].T
    return inverse, np.linalg.norm(directions[:, ~curved], axis=1) > _IN_FLAT_DIRECTIONS
