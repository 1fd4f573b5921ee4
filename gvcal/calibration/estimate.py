"""What every estimator on closes provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.models.numerics import Array
from gvcal.realized import History, Sample


@dataclass(frozen=True)
class Findings:
    """The t-table and the series that the metrics compare. `notes` say how they were made."""

    parameters: list[Parameter]
    realized: Array
    fitted: Array
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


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

    def today(self) -> Model:
        return self.track(self.sample.history)(len(self.sample.returns))

    def on_resample(self, sample: Sample) -> "Estimate":
        """The same estimator on a bootstrap sample."""
        return type(self)(sample, self.settings)
