"""What a forecaster is given at each refit, and what it gives back at each origin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gvcal.calibration.settings import Settings
from gvcal.numerics.basics import Array
from gvcal.pricing.cap import Cap
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.swap import Swap
from gvcal.realized import History, Sample

#: The probabilities at the two ends of a predicted range.
RANGE = (0.05, 0.95)


class Forecast(NamedTuple):
    """A strike, and the RANGE quantiles of the leg on closes if the forecaster has a distribution.

    The strike is before any cap, unless it `is_capped`. It is the mean of any `outcomes` of the leg.
    """

    strike: float
    low: float = np.nan
    high: float = np.nan
    outcomes: Array | None = None
    is_capped: bool = False

    def under(self, cap: Cap | None) -> tuple[float, float, float]:
        """Its strike and range for a swap with that cap."""
        if cap is None:
            return self.strike, self.low, self.high
        legs = self.strike if self.outcomes is None else self.outcomes
        strike = self.strike
        if not self.is_capped:
            strike = cap.fair_strike(lambda level: float(np.minimum(legs, level).mean()), strike)
        low, high = np.minimum([self.low, self.high], cap.at(strike))
        return strike, low, high


@dataclass(frozen=True, eq=False)
class Refit:
    """A forecaster estimates on `sample`, and then follows `history`, which starts with the sample's.

    The `swap` has no cap. `cap_after` a number of returns gives that of the one that starts then.
    """

    sample: Sample
    history: History
    swap: Swap
    settings: Settings
    engine: Engine
    cap_after: Callable[[int], Cap | None]

    @property
    def returns(self) -> Array:
        return self.history.returns

    @property
    def train(self) -> int:
        return len(self.sample.returns)

    def legs(self, length: int) -> Array:
        """The leg on each run of `length` returns; entry t starts after t of them."""
        runs = np.swapaxes(sliding_window_view(self.returns, length, axis=0), 1, 2)
        return self.swap.contract.settle(runs, self.swap.sampling)

    def plug_in(self, covariances: Array) -> Array:
        """The leg on daily covariance forecasts (..., days, n, n)."""
        contract = self.swap.contract
        return contract.leg(contract.statistic_of_path(covariances * self.sample.periods_per_year))


#: From a number of returns seen to the forecast, which must use no later row of the history.
Quoter = Callable[[int], Forecast]
Forecaster = Callable[[Refit], Quoter]
