"""Linear filters along the last axis. A filtered series has one more entry than its input: entry t uses t values."""

import numpy as np

from gvcal.models.numerics import Array


def autoregress(inputs: Array, persistence: float) -> Array:
    """The AR(1) recursion s(0) = 0, s(t + 1) = persistence · s(t) + inputs(t)."""
    from scipy.signal import lfilter

    states = np.zeros((*inputs.shape[:-1], inputs.shape[-1] + 1))
    states[..., 1:] = lfilter([1.0], [1.0, -persistence], inputs)
    return states


def ewma(values: Array, decay: float, start: Array | float = 0.0) -> Array:
    """The moving average s(0) = start, s(t + 1) = decay · s(t) + (1 - decay) · values(t)."""
    return start + autoregress((1 - decay) * (values - start), decay)
