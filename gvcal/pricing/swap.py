"""Terms resolved on a calendar: a swap's days, strike and notional, and the returns that it has seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gvcal.market.period import as_day
from gvcal.numerics.basics import Array
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import DAILY, Contract, Sampling, contract_type
from gvcal.pricing.terms import Terms
from gvcal.realized import log_returns


@dataclass(frozen=True, kw_only=True, eq=False)
class Swap:
    """One swap on one day. It knows no model.

    Attributes:
        years: its whole life.
        past: its log returns so far, (count, n). closes: those that gave them; None for a swap without a start date.
        strike: in the leg's own units; None until it is struck at the fair one.
        vega_notional: what gives the `notional`, once there is a strike.
    """

    contract: Contract
    sampling: Sampling
    years: float
    past: Array
    closes: pd.DataFrame | None = None
    strike: float | None = None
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

    @property
    def steps(self) -> int:
        """Returns in its whole life."""
        return self.sampling.steps_in(self.years)

    @property
    def steps_left(self) -> int:
        return self.steps - len(self.past)

    @property
    def years_left(self) -> float:
        if self.sampling.daily or len(self.past):
            return self.steps_left / self.sampling.periods_per_year
        return self.years

    @property
    def needs_a_model(self) -> bool:
        """A matured swap needs none, unless its weights are still to be chosen."""
        return self.steps_left > 0 or not self.contract.is_fixed

    # The leg so far

    @property
    def periods_left(self) -> int:
        """Of the contract's periods, those that are not complete. Returns after the last whole one do not count."""
        period = self.contract.period(self.sampling)
        return self.steps // period - len(self.past) // period

    @property
    def open_returns(self) -> Array:
        """The past returns of the period that is not yet complete."""
        return self.past[len(self.past) - len(self.past) % self.contract.period(self.sampling) :]

    @property
    def open_share(self) -> float:
        """The weight in the statistic of the periods that are not complete."""
        if not len(self.past):
            return 1.0
        return self.periods_left / (self.steps // self.contract.period(self.sampling))

    @property
    def realized(self) -> float | None:
        """The leg on the complete periods, if there are any."""
        return float(self.contract.settle(self.past, self.sampling)) if self.open_share < 1 else None

    @cached_property
    def _accrued(self) -> Array:
        if self.open_share == 1:
            return np.zeros(())
        return (1 - self.open_share) * self.contract.statistic(self.past, self.sampling.about_zero)

    def with_past(self, future: Array | float) -> Array:
        """The whole life's statistic, given that of the open periods. A demeaned Ω does not add up like this."""
        return self._accrued + self.open_share * future

    def rest(self) -> "Swap":
        """A new swap on the days that are left."""
        return replace(self, years=self.years_left, past=self.past[:0], closes=None)

    # Money

    def struck_at(self, strike: float) -> "Swap":
        if self.vega_notional is None:
            return replace(self, strike=strike)
        return replace(
            self, strike=strike, notional=self.contract.notional_of_vega(self.vega_notional, strike, self.size)
        )

    def worth(self, leg: float) -> float:
        """Today's value of its payment, if the leg ends at `leg`."""
        assert self.strike is not None
        return self.notional * math.exp(-self.rate * self.years_left) * (leg - self.strike)


def resolve(terms: Terms, calendar: Calendar, sampling: str = DAILY, weights: Sequence[float] | None = None) -> Swap:
    """The swap that `terms` describe, on the calendar's date. `sampling` and `weights` serve where they state none."""
    assets = calendar.assets
    portfolio = terms.weights_of(assets)
    if portfolio is None and weights is not None:
        portfolio = np.array(weights)
    contract = contract_type(terms.contract, assets).of(assets, portfolio, terms.target_return)
    sampled = Sampling(terms.sampling or sampling, calendar.periods_per_year, terms.window or calendar.window)

    closes = None if terms.start_date is None else calendar.closes_since(as_day("`start_date`", terms.start_date))
    years = calendar.years(terms.maturity, closes)
    if closes is not None:
        closes = closes.iloc[: sampled.steps_in(years) + 1]

    swap = Swap(
        contract=contract,
        sampling=sampled,
        years=years,
        past=np.empty((0, len(assets))) if closes is None else log_returns(closes.to_numpy()),
        closes=closes,
        notional=1.0 if terms.notional is None else terms.notional,
        vega_notional=terms.vega_notional,
        rate=terms.rate,
    )
    strike = terms.strike_of(contract, len(assets))
    return swap if strike is None else swap.struck_at(strike)
