"""The realized correlation of two assets."""

import numpy as np

from gvcal.errors import UsageError
from gvcal.pricing.contracts.base import Contract


class Correlation(Contract):
    name = "correlation"
    size = 2
    signed = True

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        """0 where an asset has not moved at all."""
        return statistic[..., 0, 1] / np.sqrt(np.maximum(statistic[..., 0, 0] * statistic[..., 1, 1], 1e-300))

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        variances = np.maximum(np.diag(statistic), 1e-150)
        gradient = (1 - np.eye(2)) / np.sqrt(variances.prod()) - np.diag(float(self.leg(statistic)) / variances)
        return gradient / 2

    @classmethod
    def exponent(cls, assets: int) -> None:
        return None

    def from_percent(self, percent: float, assets: int) -> float:
        """Correlations are quoted in percent themselves."""
        if abs(percent) > 100:
            raise UsageError(f"`strike` {percent:g}% is no correlation. Give one from -100% to 100%.")
        return percent / 100

    def out_of_reach(self, strike: float, variances: np.ndarray) -> str | None:
        if abs(strike) <= 1:
            return None
        offer = f" If you meant {strike:g}%, write `strike='{strike:g}%'`." if abs(strike) <= 100 else ""
        return f"a correlation lies between -1 and 1.{offer}"
