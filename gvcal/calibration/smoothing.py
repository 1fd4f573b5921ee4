"""Linear filters along the last axis. A filtered series has one more entry than its input: entry t uses t values."""

import numpy as np

from gvcal.numerics.basics import Array


def autoregress(inputs: Array, persistence: float) -> Array:
    """The AR(1) recursion s(0) = 0, s(t + 1) = persistence · s(t) + inputs(t)."""
    from scipy.signal import lfilter

    states = np.zeros((*inputs.shape[:-1], inputs.shape[-1] + 1))
    states[..., 1:] = lfilter([1.0], [1.0, -persistence], inputs)
    return states


def ewma(values: Array, decay: float, start: Array | float = 0.0) -> Array:
    """The moving average s(0) = start, s(t + 1) = decay · s(t) + (1 - decay) · values(t)."""
    return start + autoregress((1 - decay) * (values - start), decay)


def ewma_of_known(values: Array, decay: float) -> Array:
    """The moving average of the values that are not NaN. It is NaN until there has been one."""
    known = np.isfinite(values)
    weighted = autoregress(np.where(known, values, 0.0), decay)
    weights = autoregress(known.astype(float), decay)
    return np.divide(weighted, weights, out=np.full(weights.shape, np.nan), where=weights > 1e-100)


def decay_of(half_life: float) -> float:
    """The decay per row that halves a weight in `half_life` rows."""
    return 0.5 ** (1 / half_life)
