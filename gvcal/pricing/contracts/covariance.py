"""The realized covariance of two assets."""

import numpy as np

from gvcal.pricing.contracts.base import Contract

_FAR = 2  # times the covariance of assets that move as one


class Covariance(Contract):
    name = "covariance"
    size = 2
    signed = linear = True

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return np.array([[0, 0.5], [0.5, 0]])

    @classmethod
    def exponent(cls, assets: int) -> None:
        return None

    def out_of_reach(self, strike: float, variances: np.ndarray) -> str | None:
        largest = float(np.sqrt(variances.prod()))
        if abs(strike) <= _FAR * largest:
            return None
        return (
            f"at a correlation of 1 the covariance would be {largest:.3g}. "
            "Write the correlation times the two volatilities, each as a fraction."
        )
