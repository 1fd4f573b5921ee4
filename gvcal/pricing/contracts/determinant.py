"""The generalized variance swap of Gebresilassie, Gebreslasie and Lin."""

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

    def statistic(self, returns: np.ndarray, sampling: Sampling) -> np.ndarray:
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
