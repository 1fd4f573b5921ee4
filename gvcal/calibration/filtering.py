"""Following variances and correlations through time. Arrays are (n, count); everything is per row of the data.

A filtered series has count + 1 entries, and entry t uses only the first t returns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gvcal.models.numerics import Array, to_correlation

JUMP_CAP = 9.0  # times the local level, for a squared return
_LOCAL_DECAY, _LOCAL_CAP = 0.97, 16.0
SLOW_DECAY = 0.995
_CORRELATION_DECAY = 0.98
_LEAST_STATE = 0.02


def respond(inputs: Array, kept: float) -> Array:
    """s(0) = 0 and s(t + 1) = kept · s(t) + inputs(t), along the last axis."""
    from scipy.signal import lfilter

    states = np.zeros((*inputs.shape[:-1], inputs.shape[-1] + 1))
    states[..., 1:] = lfilter([1.0], [1.0, -kept], inputs)
    return states


def ewma(values: Array, decay: float, start: Array | float = 0.0) -> Array:
    return start + respond((1 - decay) * (values - start), decay)


def cap_jumps(squares: Array, typical: Array) -> Array:
    """Squared returns, capped at JUMP_CAP times an average of the earlier ones. `typical` is (n, 1)."""
    local = ewma(np.minimum(squares, _LOCAL_CAP * typical), _LOCAL_DECAY, typical)
    return np.minimum(squares, JUMP_CAP * local[:, :-1])


class Filter(NamedTuple):
    """u(t + 1) = L + φ (u - L + gain (y - u) + (common_gain - gain) mean(y - u)), with φ = e^-decay.

    y is a squared return over its mean, and the level L is 1 plus `level_weight` of a slow average of y - 1. With
    `level_weight` 0 this is the steady-state Kalman filter of variances that have own and common shocks.
    """

    decay: float
    gain: float
    common_gain: float | None = None
    level_weight: float = 0.0
    response: float = 1.0


@dataclass(frozen=True, eq=False)
class Signal:
    """y - 1 and its slow average, ready for any number of filters."""

    excess: Array
    slow: Array

    @classmethod
    def of(cls, relative_squares: Array) -> "Signal":
        return cls(relative_squares - 1, ewma(relative_squares - 1, SLOW_DECAY))

    def run(self, settings: Filter) -> tuple[Array, Array]:
        """The state u and the level L."""
        kept = np.exp(-settings.decay)
        pull = (1 - kept) * settings.level_weight * self.slow[:, 1:]

        def follow(excess: Array, pull: Array, gain: float) -> Array:
            return respond(kept * gain * excess + pull, kept * (1 - gain))

        if settings.common_gain is None:
            state = follow(self.excess, pull, settings.gain)
        else:
            excess, common_pull = self.excess.mean(axis=0), pull.mean(axis=0)
            state = follow(self.excess - excess, pull - common_pull, settings.gain)
            state += follow(excess, common_pull, settings.common_gain)
        return np.maximum(1 + settings.response * state, _LEAST_STATE), 1 + settings.level_weight * self.slow


def long_run_correlation(standardized: Array) -> Array:
    return to_correlation(standardized @ standardized.T)


def correlations(standardized: Array, long_run: Array) -> Array:
    """Half the long-run matrix and half a moving average, (count + 1, n, n)."""
    moving = ewma(standardized[:, None] * standardized, _CORRELATION_DECAY, long_run[..., None])
    return (long_run + to_correlation(np.moveaxis(moving, -1, 0))) / 2
