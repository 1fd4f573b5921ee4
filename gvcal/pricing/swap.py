"""A contract with its dates, and how far it has run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.numerics import Array
from gvcal.pricing.contracts import Contract, Determinant, Schedule
from gvcal.realized import check_window, realized_covariance


@dataclass(frozen=True, eq=False)
class Swap:
    """`years` is its whole life and `past` its log returns so far, (count, n). A `daily` leg is sampled on closes."""

    contract: Contract
    years: float
    past: Array
    schedule: Schedule
    daily: bool = False
    rate: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.contract, Determinant) and (self.daily or len(self.past)):
            window = self.schedule.window
            check_window(window, self.past.shape[1])
            if self.steps < window:
                raise UsageError(
                    f"{self.steps} returns do not fill one window. Pass a --maturity of at least {window}d."
                )

    @property
    def steps(self) -> int:
        """Returns in its whole life."""
        return max(1, round(self.years * self.schedule.periods_per_year))

    @property
    def steps_left(self) -> int:
        return self.steps - len(self.past)

    @property
    def years_left(self) -> float:
        if self.daily or len(self.past):
            return self.steps_left / self.schedule.periods_per_year
        return self.years

    @property
    def open_share(self) -> float:
        """The weight in the leg of what is still to come. A determinant's window counts once it is complete."""
        if isinstance(self.contract, Determinant) and len(self.past):
            return 1 - (len(self.past) // self.schedule.window) / (self.steps // self.schedule.window)
        return self.steps_left / self.steps

    @cached_property
    def _accrued(self) -> Array:
        if self.open_share == 1:
            return np.zeros(())
        if isinstance(self.contract, Determinant):
            return (1 - self.open_share) * self.contract.settle(self.past, self.schedule)
        return (1 - self.open_share) * realized_covariance(self.past, self.schedule.periods_per_year)

    def with_past(self, future: Array | float) -> Array:
        """The whole life's Ω, or mean determinant, given that of the rest."""
        return self._accrued + self.open_share * future
