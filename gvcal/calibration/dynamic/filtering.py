"""Following variances and correlations through time. Arrays are (n, count); everything is per row of the data.

A filtered series has count + 1 entries, and entry t uses only the first t returns.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gvcal.calibration.smoothing import autoregress as respond
from gvcal.calibration.smoothing import ewma
from gvcal.models.numerics import Array, to_correlation

JUMP_CAP = 9.0  # times the local level, for a squared return
_LOCAL_DECAY, _LOCAL_CAP = 0.97, 16.0
_SLOW_DECAY = 0.995
_CORRELATION_DECAY = 0.98
_LEAST_STATE = 0.02


def cap_jumps(squares: Array, typical: Array) -> Array:
    """Squared returns, capped at JUMP_CAP times an average of the earlier ones. `typical` is (n, 1)."""
    local = ewma(np.minimum(squares, _LOCAL_CAP * typical), _LOCAL_DECAY, typical)
    return np.minimum(squares, JUMP_CAP * local[:, :-1])


def own_jump_share(returns: Array, capped_squares: Array) -> Array:
    """Of the variance that the cap removed from each asset, the share that the other assets' returns do not explain.

    The rest is jumps that they made together. Taking those as independent would loosen a tight basket and so inflate
    its determinant.
    """
    capped = np.copysign(np.sqrt(capped_squares), returns)
    whole, kept = returns @ returns.T, capped @ capped.T
    unexplained = 1 / np.diag(np.linalg.pinv(whole)) - 1 / np.diag(np.linalg.pinv(kept))
    removed = np.diag(whole - kept)
    return np.clip(unexplained / np.maximum(removed, 1e-12 * np.diag(whole)), 0, 1)


class Filter(NamedTuple):
    """s(t + 1) = (1 - φ) w S + φ (s + gain (e - s) + (common_gain - gain) mean(e - s)), with φ = e^-decay.

    Here e + 1 is a squared return over its mean, S a slow average of e, and w the `level_weight`. The variance is then
    1 + `response` · s and its level 1 + w S, both over that mean. With w = 0 and `response` 1 this is the steady-state
    Kalman filter of variances that have own and common shocks.
    """

    decay: float
    gain: float
    common_gain: float | None = None
    level_weight: float = 0.0
    response: float = 1.0


class Signal:
    """e and S, ready for any number of filters. If `pooled`, their mean over assets is filtered apart from the rest."""

    def __init__(self, relative_squares: Array, pooled: bool) -> None:
        self.excess = relative_squares - 1
        self.slow = ewma(self.excess, _SLOW_DECAY)
        inputs = np.array([self.excess, self.slow[:, 1:]])
        self._modes = {"gain": inputs}
        if pooled:
            common = inputs.mean(axis=1, keepdims=True)
            self._modes = {"gain": inputs - common, "common_gain": common}

    def run(
        self, settings: Filter, at: slice = slice(None), slopes: bool = False
    ) -> tuple[Array, Array, dict[str, Array]]:
        """The variance and its level `at` some times, and on request the variance's derivative by each setting."""
        kept, weight = math.exp(-settings.decay), settings.level_weight
        state, by = 0.0, defaultdict[str, Any](float)
        for name, inputs in self._modes.items():
            gain = getattr(settings, name)
            news, pull = respond(inputs, kept * (1 - gain))
            part = kept * gain * news + (1 - kept) * weight * pull
            state = state + part[:, at]
            if slopes:
                memory, news, pull = respond(part[:, :-1], kept * (1 - gain))[:, at], news[:, at], pull[:, at]
                by[name] = kept * (news - memory)
                by["decay"] = by["decay"] - kept * (gain * news - weight * pull + (1 - gain) * memory)
                by["level_weight"] = by["level_weight"] + (1 - kept) * pull
        variance = np.maximum(1 + settings.response * state, _LEAST_STATE)
        if slopes:
            moving = variance > _LEAST_STATE
            by.update({name: settings.response * moving * slope for name, slope in by.items()}, response=moving * state)
        return variance, 1 + weight * self.slow[:, at], by


def state_error(decay: Array, dispersion: Array) -> Array:
    """The steady-state error variance P of a Kalman filter on squared returns, over the squared mean variance.

    It solves P = φ² P R / (P + R) + (1 - φ²) V, where V is the `dispersion` and R = 2 (1 + V) the noise in a square.
    """
    lost, noise = -np.expm1(-2 * decay), 2 * (1 + dispersion)
    half = lost * (noise - dispersion) / 2
    return np.sqrt(half**2 + lost * dispersion * noise) - half


def long_run_correlation(standardized: Array) -> Array:
    return to_correlation(standardized @ standardized.T)


def correlations(standardized: Array, long_run: Array) -> Array:
    """Half the long-run matrix and half a moving average, (count + 1, n, n)."""
    moving = ewma(standardized[:, None] * standardized, _CORRELATION_DECAY, long_run[..., None])
    return (long_run + to_correlation(np.moveaxis(moving, -1, 0))) / 2
