"""Terms resolved on a calendar: a swap's days, strike and notional, and the returns that it has seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from gvcal.numerics.basics import Array
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.cap import Cap
from gvcal.pricing.contracts import DAILY, Contract, Sampling, contract_type
from gvcal.pricing.schedule import Observed, schedule
from gvcal.pricing.terms import Terms

Mean = TypeVar("Mean", float, Array)


@dataclass(frozen=True, kw_only=True, eq=False)
class Swap:
    """One swap on one day. It knows no model.

    Attributes:
        years: its whole life. divisor: the returns that its realized covariance is divided by.
        past: its log returns so far, (count, n). observed: what gave them; None until it has started.
        steps_left: the returns to come. delay: the days before they begin.
        why_guessed: why the returns to come are only a guess, if they are.
        strike: in the leg's own units; None until it is struck at the fair one.
        vega_notional: what gives the `notional`, once there is a strike.
    """

    contract: Contract
    sampling: Sampling
    years: float
    divisor: int
    past: Array
    observed: Observed | None = None
    steps_left: int
    delay: int = 0
    why_guessed: str | None = None
    strike: float | None = None
    cap: Cap | None = None
    notional: float = 1.0
    vega_notional: float | None = None
    rate: float = 0.0

    def __post_init__(self) -> None:
        if self.sampling.daily or len(self.past):
            self.contract.check(self.steps, self.size, self.sampling)

    @property
    def size(self) -> int:
        """The number of assets."""
        return int(self.past.shape[1])

    # Days

    @property
    def steps(self) -> int:
        """Returns in its whole life. A day without an observation has none."""
        return len(self.past) + self.steps_left

    @property
    def days_elapsed(self) -> int:
        return self.observed.days if self.observed else 0

    @property
    def years_left(self) -> float:
        """Of the life that is still to be observed."""
        if self.sampling.daily or len(self.past):
            return self.steps_left / self.sampling.periods_per_year
        return self.years

    @property
    def years_to_start(self) -> float:
        return self.delay / self.sampling.periods_per_year

    @property
    def years_to_end(self) -> float:
        return self.years_to_start + self.years_left

    @property
    def needs_a_model(self) -> bool:
        """A matured swap needs none, unless its weights are still to be chosen."""
        return self.steps_left > 0 or not self.contract.is_fixed

    def over_the_rest(self, mean_until: Callable[[float], Mean]) -> Mean:
        """A time average over the rest of its life, from averages that start today: (T₂ K₂ - T₁ K₁) / (T₂ - T₁)."""
        if not self.delay:
            return mean_until(self.years_left)
        start, end = self.years_to_start, self.years_to_end
        return (end * mean_until(end) - start * mean_until(start)) / self.years_left

    # The leg, before any cap

    @property
    def periods_left(self) -> int:
        """Of the contract's periods, those that are not complete. Returns after the last whole one do not count."""
        return self.steps // self._period - self._periods_done

    @property
    def _period(self) -> int:
        return self.contract.period(self.sampling)

    @property
    def _periods_done(self) -> int:
        return len(self.past) // self._period

    @property
    def _periods_in_divisor(self) -> int:
        return self.steps // self._period if self.contract.on_determinants else self.divisor

    @property
    def open_returns(self) -> Array:
        """The past returns of the period that is not yet complete."""
        return self.past[self._periods_done * self._period :]

    @property
    def open_share(self) -> float:
        """The weight in the statistic of the periods that are not complete."""
        if self.contract.on_determinants and not len(self.past):
            return 1.0
        return self.periods_left / self._periods_in_divisor

    def leg_on(self, returns: Array) -> Array:
        """On the returns (..., steps, n) of its whole life."""
        return self.contract.settle(returns, self.sampling, self.divisor)

    @property
    def realized(self) -> float | None:
        """The leg so far, if a period is complete."""
        if not self._periods_done:
            return None
        return float(
            self.contract.settle(self.past, self.sampling, self.days_elapsed if self.steps_left else self.divisor)
        )

    @cached_property
    def _accrued(self) -> Array:
        if not self._periods_done:
            return np.zeros(())
        share = self._periods_done / self._periods_in_divisor
        return share * self.contract.statistic(self.past, self.sampling.about_zero)

    def with_past(self, future: Array | float) -> Array:
        """The whole life's statistic, given that of the open periods. A demeaned Ω does not add up like this."""
        return self._accrued + self.open_share * future

    def after(self, next_return: Array | float) -> "Swap":
        """A day later, with these log returns."""
        past = np.vstack([self.past, np.broadcast_to(next_return, self.size)])
        return replace(self, past=past, steps_left=self.steps_left - 1)

    def rest(self) -> "Swap":
        """A new swap on the days that are left, without a cap."""
        return replace(
            self, years=self.years_left, divisor=self.steps_left, past=self.past[:0], observed=None, cap=None
        )

    # Money

    @property
    def cap_level(self) -> float | None:
        """In the leg's own units, once it is struck."""
        return None if self.cap is None or self.strike is None else self.cap.at(self.strike)

    def struck_at(self, strike: float) -> "Swap":
        if self.vega_notional is None:
            return replace(self, strike=strike)
        notional = self.contract.notional_of_vega(self.vega_notional, strike, self.size)
        return replace(self, strike=strike, notional=notional)

    def worth(self, leg: float) -> float:
        """Today's value of its payment, if the leg ends at `leg`."""
        assert self.strike is not None
        return self.notional * math.exp(-self.rate * self.years_to_end) * (leg - self.strike)


def resolve(terms: Terms, calendar: Calendar, sampling: str = DAILY, weights: Sequence[float] | None = None) -> Swap:
    """The swap that `terms` describe, on the calendar's date. `sampling` and `weights` serve where they state none."""
    assets = calendar.assets
    portfolio = terms.weights_of(assets)
    if portfolio is None and weights is not None:
        portfolio = np.array(weights)
    contract = contract_type(terms.contract, assets).of(assets, portfolio, terms.target_return)
    terms.check_for(type(contract), assets)

    sampled = Sampling(terms.sampling or sampling, calendar.periods_per_year, terms.window or calendar.window)
    years, steps_left, delay, observed, why_guessed = schedule(terms, calendar, sampled)
    swap = Swap(
        contract=contract,
        sampling=sampled,
        years=years,
        divisor=int(terms.expected_days or sampled.steps_in(years)),
        past=observed.returns(bool(terms.dividends)) if observed else np.empty((0, len(assets))),
        observed=observed,
        steps_left=steps_left,
        delay=delay,
        why_guessed=why_guessed,
        cap=terms.cap_of(type(contract), len(assets)),
        notional=terms.notional_of(type(contract), len(assets)),
        vega_notional=terms.vega_notional,
        rate=terms.rate,
    )
    strike = terms.strike_of(type(contract), len(assets))
    return swap if strike is None else swap.struck_at(strike)
