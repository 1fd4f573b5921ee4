"""The largest eigenvalue of the realized covariance: the variance of the basket's first principal component."""

import numpy as np

from gvcal.pricing.contracts.base import Contract


class Eigenvalue(Contract):
    name = "eigenvalue"
    convex = True

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(statistic)[..., -1]

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        direction = np.linalg.eigh(statistic)[1][:, -1]
        return np.outer(direction, direction)
