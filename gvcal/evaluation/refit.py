"""What a forecaster is given at each refit, and what it gives back at each origin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gvcal.calibration.settings import Settings
from gvcal.numerics.basics import Array
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.swap import Swap
from gvcal.realized import History, Sample

#: The probabilities at the two ends of a predicted range.
RANGE = (0.05, 0.95)


class Forecast(NamedTuple):
    """A strike, and the RANGE quantiles of the leg on closes if the forecaster has a distribution."""

    strike: float
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True, eq=False)
class Refit:
    """A forecaster estimates on `sample`, and then follows `history`, which starts with the sample's."""

    sample: Sample
    history: History
    swap: Swap
    settings: Settings
    engine: Engine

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
