"""Following one asset's variance through time. Everything is per row of the data.

A filtered series has one entry more than there are returns, and entry t uses only the first t of them.
"""

import math
from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.smoothing import autoregress, ewma
from gvcal.numerics.basics import Array


def local_variance(squares: Array, typical: float) -> Array:
    """For each day, a moving average of the earlier squares, which no single one can dominate."""
    bounded = np.minimum(squares, constants.LOCAL_CAP * typical)
    return ewma(bounded, constants.LOCAL_DECAY, typical)[:-1]


def cap_jumps(squares: Array, typical: float) -> Array:
    """Squared returns, capped at a multiple of the local variance: the threshold estimator of Mancini (2009)."""
    return np.minimum(squares, constants.JUMP_CAP * local_variance(squares, typical))


class Filter(NamedTuple):
    """s(t + 1) = (1 - φ) w S + φ (s + gain (e - s)), with φ = e^-decay.

    Here e + 1 is a squared return over its mean, S a slow average of e, and w the `level_weight`. The variance is then
    1 + `response` · s and its level 1 + w S, both over that mean. With w = 0 and `response` 1 this is the steady-state
    Kalman filter of Barndorff-Nielsen and Shephard (2001).
    """

    decay: float
    gain: float
    level_weight: float = 0.0
    response: float = 1.0


class Filtered(NamedTuple):
    """The variance and its level, over their mean, and the variance's derivative by each field of the Filter."""

    variance: Array
    level: Array
    slopes: dict[str, Array]


class Observations:
    """e and S, ready for any number of filters."""

    def __init__(self, relative_squares: Array) -> None:
        self.excess = relative_squares - 1
        self.slow = ewma(self.excess, constants.SLOW_DECAY)
        self._inputs = np.array([self.excess, self.slow[1:]])

    def run(self, settings: Filter, at: slice = slice(None), slopes: bool = False) -> Filtered:
        """The filter `at` some times, written as s(t + 1) = φ (1 - gain) s + φ gain e + (1 - φ) w S."""
        decay, gain, weight, response = settings
        phi = math.exp(-decay)
        persistence = phi * (1 - gain)
        past_excess, past_slow = autoregress(self._inputs, persistence)
        state = phi * gain * past_excess + (1 - phi) * weight * past_slow
        variance = np.maximum(1 + response * state[at], constants.LEAST_VARIANCE)
        level = 1 + weight * self.slow[at]
        if not slopes:
            return Filtered(variance, level, {})

        past_state = autoregress(state[:-1], persistence)[at]  # the derivative by the persistence
        past_excess, past_slow = past_excess[at], past_slow[at]
        above_floor = variance > constants.LEAST_VARIANCE
        by_state = response * above_floor
        by_field = {
            "decay": -phi * by_state * (gain * past_excess - weight * past_slow + (1 - gain) * past_state),
            "gain": phi * by_state * (past_excess - past_state),
            "level_weight": (1 - phi) * by_state * past_slow,
            "response": above_floor * state[at],
        }
        return Filtered(variance, level, by_field)


def state_error(decay: float, dispersion: float) -> float:
    """The steady-state error variance P of a Kalman filter on squared returns, over the squared mean variance.

    It solves P = φ² P R / (P + R) + (1 - φ²) V, where V is the `dispersion` and R = 2 (1 + V) the noise in a square.
    """
    renewed = -math.expm1(-2 * decay)  # 1 - φ²
    noise = 2 * (1 + dispersion)
    half_linear_term = renewed * (noise - dispersion) / 2
    return math.sqrt(half_linear_term**2 + renewed * dispersion * noise) - half_linear_term
