"""How uncertain the level of an asset's variance is, from how far its own forecasts have erred.

This is what makes a range cover in each market: coins surprise far more than shares do.
"""

from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.dependence import large_basket_share
from gvcal.models.bns.level import Level
from gvcal.numerics.basics import TINY, Array

_REST_OF_MONTH = 1  # among the filter's horizons
_NORMAL_DECILE_RANGE = 2.563


class ErrorRecord(NamedTuple):
    """The errors in the log of an asset's variance over days 6 to 20, held within their outer deciles.

    So one crash does not widen every later range. The records of several assets are stacked on leading axes.

    Attributes:
        variance: from the range between those deciles, shrunk to its prior with `prior_weight`.
        direction: the errors less their mean, with a length of 1.
    """

    variance: Array
    direction: Array
    prior_weight: Array

    @classmethod
    def of(cls, errors_by_horizon: Array, shrinkage: bool) -> "ErrorRecord":
        errors = errors_by_horizon[_REST_OF_MONTH]
        low, high = np.quantile(errors, [0.1, 0.9]).tolist()
        prior_weight = shrinkage * constants.RECORD_ROWS / (constants.RECORD_ROWS + constants.STRIDE * len(errors))
        seen = ((high - low) / _NORMAL_DECILE_RANGE) ** 2
        centred = errors.clip(low, high)
        centred -= centred.mean()
        direction = centred / max(float(np.linalg.norm(centred)), TINY)
        shrunk = (1 - prior_weight) * seen + prior_weight * constants.ERROR_VARIANCE
        return cls(np.array(shrunk), direction, np.array(prior_weight))


def error_correlation(records: ErrorRecord) -> Array:
    """The mean over the pairs of two or more assets, shrunk to its prior."""
    size = records.direction.shape[-2]
    total = records.direction.sum(axis=-2)
    seen = ((total**2).sum(axis=-1) - size) / (size * (size - 1))
    prior_weight = records.prior_weight[..., 0]
    return (1 - prior_weight) * seen + prior_weight * constants.ERROR_CORRELATION


def level_of(records: ErrorRecord, speed: float) -> Level:
    """Each asset's doubt follows from its own record. The basket only says how much of it is common."""
    variances, size = records.variance, records.variance.shape[-1]
    dispersion = constants.LEVEL_SLOPE * np.maximum(variances - constants.ERROR_EXPLAINED, 0)
    growth = constants.LEVEL_GROWTH * variances
    share = np.zeros(())
    if size > 1:
        share = constants.LEVEL_SHARING * np.maximum(error_correlation(records), 0) * large_basket_share(size)

    def split(totals: Array) -> tuple[Array, Array]:
        common = np.minimum(share * totals.mean(axis=-1), constants.MOST_COMMON_SHARE * totals.min(axis=-1))
        return totals - common[..., None], common

    (own_dispersion, common_dispersion), (own_growth, common_growth) = split(dispersion), split(growth)
    return Level(own_dispersion, own_growth, common_dispersion, common_growth, speed)
