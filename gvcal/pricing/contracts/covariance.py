"""The realized covariance of two assets."""

import numpy as np

from gvcal.pricing.contracts.base import Contract


class Covariance(Contract):
    name = "covariance"
    size = 2
    signed = linear = True

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return np.array([[0, 0.5], [0.5, 0]])

    @classmethod
    def exponent(cls, assets: int) -> None:
        return None

    def misreadings(self, strike: float) -> list[float]:
        return []
