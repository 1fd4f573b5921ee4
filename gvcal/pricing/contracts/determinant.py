"""The generalized variance swap of Gebresilassie, Gebreslasie and Lin."""

import numpy as np

from gvcal.errors import UsageError
from gvcal.pricing.contracts.base import Contract, Expected, Outlook, Schedule
from gvcal.realized import check_window, window_determinants


class Determinant(Contract):
    """The time average of |Σ_t|; on closes, the mean of the windows' bias-corrected determinants."""

    name = "determinant"
    linear = on_determinants = True

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return np.ones(())

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        return statistic

    def statistic(self, returns: np.ndarray, schedule: Schedule) -> np.ndarray:
        return window_determinants(returns, schedule.window, schedule.periods_per_year).mean(axis=-1)

    def statistic_of_path(self, covariances: np.ndarray) -> np.ndarray:
        return np.linalg.det(covariances).mean(axis=-1)

    def period(self, schedule: Schedule) -> int:
        return schedule.window

    def check(self, steps: int, assets: int, schedule: Schedule) -> None:
        check_window(schedule.window, assets)
        if steps < schedule.window:
            raise UsageError(
                f"{steps} returns do not fill one window. Pass a --maturity of at least {schedule.window}d."
            )

    def expected_leg(self, outlook: Outlook) -> Expected | None:
        return outlook.mean_determinant()

    @classmethod
    def exponent(cls, assets: int) -> tuple[float, float]:
        return 1, 2 * assets
