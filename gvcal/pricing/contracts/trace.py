"""The sum of a basket's realized variances, and the variance swap on one asset."""

import math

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

    def notional_of_vega(self, vega: float, strike: float) -> float:
        return 100 * vega / (2 * math.sqrt(strike)) if strike > 0 else super().notional_of_vega(vega, strike)
