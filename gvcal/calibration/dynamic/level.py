"""How uncertain the level of variance is, from how far a basket's own forecasts have erred.

This is what makes a range cover in each market: coins surprise far more than shares do.
"""

import numpy as np

from gvcal.calibration.dynamic.moments import large_basket_share
from gvcal.models.numerics import Array

_PRIOR_ORIGINS = 50
# Variances of the log error: of one asset, and the part that assets share. Each has a prior, and a dispersion is a
# straight line in it, chosen so that 5-95% ranges cover.
_PRIOR_TOTAL, _TOTAL_EXPLAINED, _TOTAL_SLOPE = 0.32, 0.295, 1.8
_PRIOR_COMMON, _COMMON_EXPLAINED, _COMMON_SLOPE = 0.13, 0.045, 0.65
_NORMAL_DECILE_RANGE = 2.563


def _robust_variance(errors: Array) -> Array:
    """From the range between the outer deciles, so that one crash does not widen every later range."""
    low, high = np.quantile(errors, [0.1, 0.9], axis=-1)
    return ((high - low) / _NORMAL_DECILE_RANGE) ** 2


def level_dispersions(errors: Array, shrinkage: bool) -> tuple[Array, float]:
    """The variance of the log of each asset's level (n,) and of all together.

    `errors` (n, origins) are those of the log variance over days 6 to 20. Sampling noise and the subordinators explain
    a part of them. If n assets have the error variance V and share c of it, their mean has c + (V - c) / n.
    """
    size, origins = errors.shape
    variances = _robust_variance(np.vstack([errors, errors.mean(axis=0)]))
    each, of_mean = variances[:-1], variances[-1]
    shared = (size * of_mean - each.mean()) / (size - 1) if size > 1 else _PRIOR_COMMON
    pooled = (each + each.mean()) / 2

    prior_weight = shrinkage * _PRIOR_ORIGINS / (_PRIOR_ORIGINS + origins)
    total = _TOTAL_SLOPE * ((1 - prior_weight) * pooled + prior_weight * _PRIOR_TOTAL - _TOTAL_EXPLAINED)
    common = _COMMON_SLOPE * ((1 - prior_weight) * shared + prior_weight * _PRIOR_COMMON - _COMMON_EXPLAINED)
    common = large_basket_share(size) * max(float(common), 0.0)
    return np.maximum(total - common, 0), common
