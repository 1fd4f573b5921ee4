"""The sum of a basket's realized variances, and the variance swap on one asset."""

import numpy as np

from gvcal.pricing.contracts.base import Contract


class Trace(Contract):
    name = "trace"
    linear = diagonal = True

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return np.eye(statistic.shape[-1])

    @classmethod
    def exponent(cls, assets: int) -> tuple[float, float]:
        return assets, 2


class Variance(Trace):
    name = "variance"
    size = 1
