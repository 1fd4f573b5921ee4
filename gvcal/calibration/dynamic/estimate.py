"""The dynamic method for Heston, Bates and BNS: the same E|Σ| curve, anchored at every date on a filtered state."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from gvcal.calibration import history as series
from gvcal.calibration.dynamic import filtering, inputs, signals
from gvcal.calibration.dynamic.filter_fit import LEAST_RETURNS
from gvcal.calibration.dynamic.moments import Statistics
from gvcal.calibration.dynamic.structure import Structure
from gvcal.calibration.dynamic.t_table import estimates_only, t_table
from gvcal.calibration.dynamic.uncertainty import uncertainty_of
from gvcal.calibration.estimate import Estimate, Findings, Uncertainty
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.models.numerics import Array
from gvcal.realized import History, Sample
from gvcal.tabular import percent

#: What a model keeps of its run over a history.
Run = TypeVar("Run")

_LEAST_RANGES = 60


class DynamicEstimate(Estimate, Generic[Run]):
    """Filters are fitted by least squares; levels, dispersions and leverage are moments of the same squared returns.

    A subclass sets `structure` and `in_sample` as it is made.
    """

    model_type: ClassVar[type[Model]]
    structure: Structure
    in_sample: Run

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        sample.require(LEAST_RETURNS, "the dynamic method")
        self.typical = (sample.returns**2).mean(axis=0)[:, None]
        self._range_mean: Array | None = None

    @abstractmethod
    def report(self, statistics: Statistics) -> Statistics:
        """The t-table's values, as functions of the statistics, each with an entry per asset or one for the basket."""

    @abstractmethod
    def follow(self, history: History) -> Run:
        """These parameters' run over a history."""

    @abstractmethod
    def model_after(self, run: Run, count: int) -> Model:
        """The model after `count` rows of a run."""

    @abstractmethod
    def window_determinants(self) -> Array:
        """The mean of E|Σ| over each window of the sample, from the rows before it."""

    @abstractmethod
    def state_rows(self) -> list[Parameter]:
        """The t-table's rows for where the variances stand today."""

    @cached_property
    def values(self) -> Statistics:
        return self.report(self.structure.statistics)

    def variance_split(self, statistics: Statistics) -> tuple[Array, Array]:
        """Of each asset's mean variance a year: what diffuses, and what comes in its own jumps."""
        unit = self.structure.mean[:, 0] * self.sample.periods_per_year
        jumps = unit * self.structure.own_jump_share * statistics["removed"]
        return unit * (statistics["mean"] + statistics["removed"]) - jumps, jumps

    def relative_ranges(self, history: History, event_probability: Array | float = 0.0) -> Array | None:
        """Each day's capped range variance (n, count) over its mean in the sample, which is the first history seen."""
        if not self.settings.bars or series.RANGE not in history.series:
            return None
        ranges = signals.capped_ranges(history.series[series.RANGE].T, self.typical, event_probability)
        if self._range_mean is None:
            count = np.isfinite(ranges).sum(axis=1, keepdims=True)
            total = np.nansum(ranges, axis=1, keepdims=True)
            self._range_mean = np.where(count >= _LEAST_RANGES, total / np.maximum(count, 1), np.nan)
        return ranges / self._range_mean

    @property
    def has_ranges(self) -> Array:
        """For each asset, whether the sample has enough ranges to use them."""
        return np.zeros(len(self.typical), bool) if self._range_mean is None else np.isfinite(self._range_mean[:, 0])

    def track(self, history: History) -> Callable[[int], Model]:
        run = self.in_sample if history is self.sample.history else self.follow(history)
        return lambda count: self.model_after(run, count)

    def today(self) -> Model:
        return self._today

    @cached_property
    def _today(self) -> Model:
        return super().today()

    def asset_rows(self, name: str, values: Array) -> list[Parameter]:
        return [Parameter(name, asset, value) for asset, value in zip(self.sample.assets, values.tolist(), strict=True)]

    def outline(self) -> Findings:
        rows = estimates_only(self.structure, self.values, self.sample.assets)
        return Findings(rows, self.sample.realized, self.window_determinants() * self.sample.expected_share, [])

    def findings(self) -> Findings:
        rows, freedom = t_table(self.structure, self.report, self.sample.assets)
        doubt = percent(float(np.sqrt(self.structure.state_error).mean()), 0)
        notes = [
            "Each window is predicted from the returns before it, with parameters from the whole sample.",
            f"Standard errors are long-memory robust, with {freedom} degrees of freedom, from the data alone.",
            f"Each current variance is itself uncertain by about {doubt}, which ranges and intervals include.",
        ]
        if self.structure.capped:
            notes.append(
                f"Jump variance is what a cap at {filtering.JUMP_CAP:g} times the local variance removes, "
                "less what the assets lost together."
            )
        if self.settings.parameters.get(self.model_type.name):
            notes.append("The configuration's parameter rules apply to the curve method only.")
        used = self.inputs_used()
        return Findings(
            rows + self.state_rows(),
            self.sample.realized,
            self.window_determinants() * self.sample.expected_share,
            [inputs.note(self.sample, used), *notes],
            inputs.warnings(self.sample, self.settings, used),
            self.details() | {"inputs": used},
        )

    def inputs_used(self) -> dict[str, list[str]]:
        """By input beyond the closes, the assets for which it was used."""
        with_ranges = [asset for asset, used in zip(self.sample.assets, self.has_ranges, strict=True) if used]
        return {inputs.RANGES: with_ranges} if with_ranges else {}

    def details(self) -> dict[str, Any]:
        return {}

    def uncertainty(self) -> Uncertainty:
        return uncertainty_of(self.structure, self.sample.periods_per_year)
