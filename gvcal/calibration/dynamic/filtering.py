"""Following variances and correlations through time. Arrays are (n, count); everything is per row of the data.

A filtered series has count + 1 entries, and entry t uses only the first t returns.
"""

import math
from typing import NamedTuple

import numpy as np

from gvcal.calibration.smoothing import autoregress, ewma
from gvcal.models.numerics import Array, to_correlation

JUMP_CAP = 9.0  # times the local variance, for a squared return
_LOCAL_DECAY, _LOCAL_CAP = 0.97, 16.0
_SLOW_DECAY = 0.995
_CORRELATION_DECAY = 0.98
_LEAST_VARIANCE = 0.02  # over its mean


def local_variance(squares: Array, typical: Array) -> Array:
    """For each day, a moving average of the earlier squares, which no single one can dominate. `typical` is (n, 1)."""
    bounded = np.minimum(squares, _LOCAL_CAP * typical)
    return ewma(bounded, _LOCAL_DECAY, typical)[:, :-1]


def cap_jumps(squares: Array, typical: Array) -> Array:
    """Squared returns, capped at JUMP_CAP times the local variance: the threshold estimator of Mancini (2009)."""
    return np.minimum(squares, JUMP_CAP * local_variance(squares, typical))


def own_jump_share(returns: Array, capped_squares: Array) -> Array:
    """Of the variance that the cap removed from each asset, the share that the other assets' returns do not explain.

    The rest is jumps that they made together. Taking those as independent would loosen a tight basket and so inflate
    its determinant. With M the matrix of sums of products, an asset's unexplained variance is 1 / (M⁻¹)_ii.
    """
    capped_returns = np.copysign(np.sqrt(capped_squares), returns)
    whole = returns @ returns.T
    capped = capped_returns @ capped_returns.T
    unexplained = 1 / np.diagonal(np.linalg.pinv(np.array([whole, capped]), hermitian=True), axis1=1, axis2=2)
    removed = np.maximum(np.diag(whole - capped), 1e-12 * np.diag(whole))
    return np.clip((unexplained[0] - unexplained[1]) / removed, 0, 1)


class Filter(NamedTuple):
    """s(t + 1) = (1 - φ) w S + φ (s + gain (e - s) + (common_gain - gain) mean(e - s)), with φ = e^-decay.

    Here e + 1 is a squared return over its mean, S a slow average of e, and w the `level_weight`. The variance is then
    1 + `response` · s and its level 1 + w S, both over that mean. With w = 0 and `response` 1 this is the steady-state
    Kalman filter of variances that have own and common shocks (Barndorff-Nielsen and Shephard 2001).
    """

    decay: float
    gain: float
    common_gain: float | None = None
    level_weight: float = 0.0
    response: float = 1.0


class Filtered(NamedTuple):
    """The variance and its level, over their mean, and the variance's derivative by each field of the Filter."""

    variance: Array
    level: Array
    slopes: dict[str, Array]


class Observations:
    """e and S, ready for any number of filters.

    If `pooled`, the filter splits into two scalar ones: for the mean over assets, with `common_gain`, and for each
    asset's distance from that mean, with `gain`.
    """

    def __init__(self, relative_squares: Array, pooled: bool) -> None:
        self.excess = relative_squares - 1
        self.slow = ewma(self.excess, _SLOW_DECAY)
        inputs = np.array([self.excess, self.slow[:, 1:]])
        self._inputs_by_gain = {"gain": inputs}
        if pooled:
            common = inputs.mean(axis=1, keepdims=True)
            self._inputs_by_gain = {"gain": inputs - common, "common_gain": common}

    def run(self, settings: Filter, at: slice = slice(None), slopes: bool = False) -> Filtered:
        """The filter `at` some times. Each scalar one is s(t + 1) = φ (1 - gain) s + φ gain e + (1 - φ) w S."""
        phi, weight = math.exp(-settings.decay), settings.level_weight
        state = by_decay = by_weight = np.zeros(())
        by_gain = {}
        for name, inputs in self._inputs_by_gain.items():
            gain = getattr(settings, name)
            persistence = phi * (1 - gain)
            past_excess, past_slow = autoregress(inputs, persistence)
            part = phi * gain * past_excess + (1 - phi) * weight * past_slow
            state = state + part[:, at]
            if slopes:
                past_state = autoregress(part[:, :-1], persistence)[:, at]  # the derivative by the persistence
                past_excess, past_slow = past_excess[:, at], past_slow[:, at]
                by_gain[name] = phi * (past_excess - past_state)
                by_decay = by_decay - phi * (gain * past_excess - weight * past_slow + (1 - gain) * past_state)
                by_weight = by_weight + (1 - phi) * past_slow
        variance = np.maximum(1 + settings.response * state, _LEAST_VARIANCE)
        level = 1 + weight * self.slow[:, at]
        if not slopes:
            return Filtered(variance, level, {})

        above_floor = variance > _LEAST_VARIANCE
        of_state = by_gain | {"decay": by_decay, "level_weight": by_weight}
        of_variance = {name: settings.response * above_floor * slope for name, slope in of_state.items()}
        return Filtered(variance, level, of_variance | {"response": above_floor * state})


def state_error(decay: Array, dispersion: Array) -> Array:
    """The steady-state error variance P of a Kalman filter on squared returns, over the squared mean variance.

    It solves P = φ² P R / (P + R) + (1 - φ²) V, where V is the `dispersion` and R = 2 (1 + V) the noise in a square.
    """
    renewed = -np.expm1(-2 * decay)  # 1 - φ²
    noise = 2 * (1 + dispersion)
    half_linear_term = renewed * (noise - dispersion) / 2
    return np.sqrt(half_linear_term**2 + renewed * dispersion * noise) - half_linear_term


def long_run_correlation(standardized: Array) -> Array:
    return to_correlation(standardized @ standardized.T)


def moving_products(standardized: Array, long_run: Array) -> Array:
    """The moving average (count + 1, n, n) of z zᵀ, for standardized returns z."""
    products = standardized[:, None] * standardized
    return np.moveaxis(ewma(products, _CORRELATION_DECAY, long_run[..., None]), -1, 0)
