"""How far today's variances and their means may lie from a dynamic fit, the priors' error included."""

import numpy as np

from gvcal.calibration.dynamic.structure import Structure
from gvcal.calibration.estimate import Uncertainty
from gvcal.models.numerics import Array

# These five are set so that intervals cover on simulated markets; see benchmarks/intervals.py.
_STATE_SHARE = 0.8  # of the Kalman filter's error, which assumes a linear filter
_POOLED_LEVEL_ERROR = 0.06  # what one filter and one set of loadings for all assets add to the error of a mean
_UNMODELLED_SHARE = 0.1  # of a variance's errors, taken as common where the model has no common part
_CORRELATION_RETURNS = 120  # a moving average with a decay of 0.98 is worth 100
_CONVEXITY = 0.6  # the deviation of the log of what dispersion adds to a strike


def _with_common_share(variances: Array, share: float) -> list[list[float]]:
    deviations = np.sqrt(variances)
    correlation = share + (1 - share) * np.eye(len(variances))
    return (correlation * np.outer(deviations, deviations)).tolist()


def uncertainty_of(structure: Structure, year: float) -> Uncertainty:
    """For variances of dispersion V that decay by e^-decay a row, seen through N squared returns.

    Today's has the Kalman filter's error. Their mean errs by (2 (1 + V) + 2 V / decay) / N: the noise in the squares,
    and the spells that the sample happened to hold.
    """
    own, common = structure.moments.dispersions(structure.statistics)
    dispersion, decay = own + common, structure.statistics["decay"]
    count = structure.in_sample.squares.shape[1]
    level = (2 * (1 + dispersion) + 2 * dispersion / decay) / count
    share = max(float(np.mean(common / dispersion)), _UNMODELLED_SHARE)
    return Uncertainty(
        state=_with_common_share(_STATE_SHARE * structure.state_error, share),
        level=_with_common_share(level + structure.pooled * _POOLED_LEVEL_ERROR, share),
        speed=float(decay.mean() * year),
        correlation_returns=_CORRELATION_RETURNS,
        convexity=_CONVEXITY,
    )
