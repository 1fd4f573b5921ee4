"""The square root of one asset's realized variance."""

import numpy as np

from gvcal.pricing.contracts.base import Contract, Expected, Outlook


class Volatility(Contract):
    name = "volatility"
    size = 1
    diagonal = True

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        return np.sqrt(statistic[..., 0, 0])

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return 0.5 / np.sqrt(np.maximum(statistic, 1e-300))

    def expected_leg(self, outlook: Outlook) -> Expected | None:
        return super().expected_leg(outlook) or outlook.mean_root()

    @classmethod
    def exponent(cls, assets: int) -> tuple[float, float]:
        return 1, 1
