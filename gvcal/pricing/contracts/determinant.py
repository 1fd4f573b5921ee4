"""The generalized variance swap of Gebresilassie, Gebreslasie and Lin, and its root."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.pricing.contracts.base import Contract, Expected, Outlook, Sampling
from gvcal.realized import check_window, window_determinants


class Determinant(Contract):
    """The time average of |Σ_t|; on closes, the mean of the windows' bias-corrected determinants."""

    name = "determinant"
    linear = on_determinants = True

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return np.ones(())

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        return statistic

    def statistic(self, returns: np.ndarray, sampling: Sampling, divisor: int | None = None) -> np.ndarray:
        return window_determinants(returns, sampling.window, sampling.periods_per_year).mean(axis=-1)

    def statistic_of_path(self, covariances: np.ndarray) -> np.ndarray:
        return np.linalg.det(covariances).mean(axis=-1)

    def period(self, sampling: Sampling) -> int:
        return sampling.window

    def check(self, steps: int, assets: int, sampling: Sampling) -> None:
        check_window(sampling.window, assets)
        if steps < sampling.window:
            raise UsageError(
                f"{steps} returns do not fill one window. Pass a `maturity` of at least {sampling.window}d."
            )

    def expected_leg(self, outlook: Outlook) -> Expected | None:
        return outlook.mean_determinant()

    @classmethod
    def exponent(cls, assets: int) -> tuple[float, float]:
        return 1, 2 * assets


@dataclass(frozen=True)
class DeterminantVolatility(Determinant):
    """The determinant's leg to the power 1 / 2n: a volatility per asset."""

    name = "determinant-volatility"
    linear = False

    power: float

    @classmethod
    def of(cls, assets: Sequence[str], weights: np.ndarray | None, target_return: float | None) -> Self:
        return cls(1 / (2 * len(assets)))

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        return np.maximum(statistic, 0) ** self.power

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return self.power * np.maximum(statistic, 1e-300) ** (self.power - 1)

    def expected_leg(self, outlook: Outlook) -> Expected | None:
        determinant = outlook.mean_determinant() if outlook.deterministic else None
        return determinant and Expected(self.leg(determinant.value), determinant.engine)

    @classmethod
    def exponent(cls, assets: int) -> tuple[float, float]:
        return 1, 1
