"""The realized correlation of a basket: the mean over its pairs."""

import numpy as np

from gvcal.errors import UsageError
from gvcal.pricing.contracts.base import Contract


class Correlation(Contract):
    name = "correlation"
    least_size = 2
    signed = True

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        """A pair counts as 0 where an asset has not moved at all."""
        first, second = np.triu_indices(statistic.shape[-1], 1)
        variances = statistic[..., first, first] * statistic[..., second, second]
        return (statistic[..., first, second] / np.sqrt(np.maximum(variances, 1e-300))).mean(axis=-1)

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        size, variances = len(statistic), np.maximum(np.diag(statistic), 1e-150)
        by_covariances = (1 - np.eye(size)) / np.sqrt(np.outer(variances, variances))
        by_variances = -(by_covariances * statistic).sum(axis=1) / variances
        return (by_covariances + np.diag(by_variances)) / (size * (size - 1))

    @classmethod
    def exponent(cls, assets: int) -> None:
        return None

    @classmethod
    def from_percent(cls, percent: float, assets: int) -> float:
        """Correlations are quoted in percent themselves."""
        if abs(percent) > 100:
            raise UsageError(f"`strike` {percent:g}% is no correlation. Give one from -100% to 100%.")
        return percent / 100

    def out_of_reach(self, strike: float, variances: np.ndarray) -> str | None:
        if abs(strike) <= 1:
            return None
        offer = f" If you meant {strike:g}%, write `strike='{strike:g}%'`." if abs(strike) <= 100 else ""
        return f"a correlation lies between -1 and 1.{offer}"
