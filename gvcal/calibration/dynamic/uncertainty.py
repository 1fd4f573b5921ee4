"""How far today's variances and their means may lie from a dynamic fit, the priors' error included."""

from collections.abc import Mapping

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.estimate import Uncertainty
from gvcal.numerics.basics import Array
from gvcal.realized import Sample


def _with_common_share(variances: Array, share: float) -> list[list[float]]:
    deviations = np.sqrt(variances)
    correlation = share + (1 - share) * np.eye(len(variances))
    return (correlation * np.outer(deviations, deviations)).tolist()


def uncertainty_of(values: Mapping[str, Array], common: float, has_loadings: bool, sample: Sample) -> Uncertainty:
    """For variances of dispersion V that decay by e^-decay a row, seen through N squared returns.

    Today's has the Kalman filter's error. Their mean errs by (2 (1 + V) + 2 V / decay) / N: the noise in the squares,
    and the spells that the sample happened to hold. `common` is the part of V that the assets share.
    """
    dispersion, decay = values["dispersion"], values["speed"] / sample.periods_per_year
    level = (2 * (1 + dispersion) + 2 * dispersion / decay) / len(sample.returns)
    share = max(float(np.mean(common / dispersion)), constants.LEAST_COMMON_ERROR)
    return Uncertainty(
        state=_with_common_share(constants.STATE_SHARE * values["state_error"], share),
        level=_with_common_share(level + has_loadings * constants.LOADINGS_ERROR, share),
        speed=float(values["speed"].mean()),
        correlation_returns=constants.CORRELATION_RETURNS,
        convexity=constants.CONVEXITY,
    )
