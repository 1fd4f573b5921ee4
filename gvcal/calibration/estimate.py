"""What every estimator on closes provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.realized import History, Sample

_BLOCKS, _STUDENT_OVER_NORMAL = 6, 1.31  # the ratio of their 97.5% points, for the mean of six blocks


@dataclass(frozen=True)
class Findings:
    """The t-table and the series that the metrics compare. `notes` say how they were made."""

    parameters: list[Parameter]
    realized: Array
    fitted: Array
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Uncertainty:
    """How far the truth may lie from a fitted model, with the assets in the sample's order.

    Attributes:
        state, level: the covariance of the errors in the log of today's variances, and of their long-run means.
        speed: the rate a year at which the first error gives way to the second.
        correlation_returns: the correlations are known as well as from this many independent returns.
        convexity: the deviation in the log of what the variances' own randomness adds to a curved leg.
    """

    state: list[list[float]]
    level: list[list[float]]
    speed: float
    correlation_returns: float
    convexity: float


class Estimate(ABC):
    """Making one estimates its parameters. Inference waits for `findings`, which a backtest never needs."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample = sample
        self.settings = settings

    @abstractmethod
    def track(self, history: History) -> Callable[[int], Model]:
        """Run these parameters over `history`, to give the model after any number of its rows, using no later one."""

    @abstractmethod
    def findings(self) -> Findings: ...

    def uncertainty(self) -> Uncertainty:
        """What a strike's interval rests on. By default the state has no error of its own."""
        returns = self.sample.returns
        relative_squares = returns**2 / (returns**2).mean(axis=0)
        block_means = [block.mean(axis=0) for block in np.array_split(relative_squares, _BLOCKS)]
        level = np.atleast_2d(np.cov(np.transpose(block_means))) * _STUDENT_OVER_NORMAL**2 / _BLOCKS
        return Uncertainty(level.tolist(), level.tolist(), 0.0, len(returns) / 2, 0.0)

    def today(self) -> Model:
        return self.track(self.sample.history)(len(self.sample.returns))

    def on_resample(self, sample: Sample) -> "Estimate":
        """The same estimator on a bootstrap sample."""
        return type(self)(sample, self.settings)
