"""A contract with its dates, and how far it has run."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gvcal.models.numerics import Array
from gvcal.pricing.contracts import Contract, Schedule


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
        if self.daily or len(self.past):
            self.contract.check(self.steps, self.past.shape[1], self.schedule)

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
    def periods_left(self) -> int:
        """Of the contract's periods, those that are not complete. Returns after the last whole one do not count."""
        period = self.contract.period(self.schedule)
        return self.steps // period - len(self.past) // period

    @property
    def open_returns(self) -> Array:
        """The past returns of the period that is not yet complete."""
        return self.past[len(self.past) - len(self.past) % self.contract.period(self.schedule) :]

    @property
    def open_share(self) -> float:
        """The weight in the statistic of the periods that are not complete."""
        if not len(self.past):
            return 1.0
        return self.periods_left / (self.steps // self.contract.period(self.schedule))

    @cached_property
    def _accrued(self) -> Array:
        if self.open_share == 1:
            return np.zeros(())
        return (1 - self.open_share) * self.contract.statistic(self.past, replace(self.schedule, demeaned=False))

    def with_past(self, future: Array | float) -> Array:
        """The whole life's statistic, given that of the open periods. A demeaned Ω does not add up like this."""
        return self._accrued + self.open_share * future
