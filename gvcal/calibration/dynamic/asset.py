"""Fitting one asset, from its own rows alone. A basket's model is put together from such fits."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import filtering, inputs, signals
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.earnings import Earnings, Evidence
from gvcal.calibration.dynamic.level import ErrorRecord
from gvcal.calibration.dynamic.moments import Values
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.calibration.dynamic.structure import Structure
from gvcal.calibration.settings import Settings
from gvcal.numerics.basics import Array


class AssetRun(NamedTuple):
    """A fitted asset, followed through some returns.

    Attributes:
        standardized: each return over its predicted deviation, without jumps.
        factors: (factors, returns + 1). After each number of returns, their sum is the log of the variance over its
            mean.
    """

    standardized: Array
    factors: Array
    evidence: Evidence | None = None


class Marginal(NamedTuple):
    """All that a basket's model needs of one asset. It is small enough to send to another process.

    Attributes:
        values: of its rows in the t-table, and such others as "dispersion", "state_error" and "jump_rate".
        run: through the sample.
        returns, unscheduled, capped: those of the sample, then without their scheduled jumps, and without any.
        record: how its forecasts have erred.
        window_events: the scheduled jumps that were expected in a window, at the start of each.
    """

    values: dict[str, float]
    run: AssetRun
    returns: Array
    unscheduled: Array
    capped: Array
    record: ErrorRecord | None = None
    earnings: Earnings | None = None
    window_events: Array | None = None


class AssetFit(ABC):
    """A subclass sets `structure` and `marginal` as it is made."""

    structure: Structure
    marginal: Marginal

    def __init__(self, daily: Daily, settings: Settings) -> None:
        self.year, self._returns = settings.year, daily.returns
        self.count = len(daily.returns)
        self.typical = float(daily.returns @ daily.returns) / self.count
        self.has_ranges = signals.is_usable(daily.ranges)
        self._range_mean: float | None = None

    @abstractmethod
    def report(self, statistics: Values) -> Values:
        """The asset's values in the t-table, and its "dispersion", as functions of its statistics."""

    @abstractmethod
    def follow(self, daily: Daily) -> AssetRun:
        """These parameters' run through any rows."""

    def statistics(self) -> dict[str, Statistic]:
        return self.structure.statistics()

    def inputs_used(self) -> list[str]:
        """Beyond the closes."""
        return [inputs.RANGES] if self.has_ranges else []

    def _relative_ranges(self, daily: Daily, event_share: Array | float = 0.0) -> Array | None:
        """Each day's capped range variance over its mean in the sample, whose rows are the first to be seen."""
        if not self.has_ranges:
            return None
        ranges = signals.capped_ranges(daily.ranges, self.typical, event_share)
        if self._range_mean is None:
            self._range_mean = float(np.nanmean(ranges))
        return ranges / self._range_mean

    def _variance_split(self, statistics: Values) -> tuple[Array | float, Array | float]:
        """Of the mean variance a year: what diffuses, and what comes in jumps."""
        unit = self.structure.mean * self.year
        return unit * statistics["mean"], unit * statistics["removed"]

    def _marginal(self, statistics: Values, run: AssetRun, unscheduled: Array) -> Marginal:
        structure = self.structure
        values = {name: float(value) for name, value in self.report(statistics).items()}
        values["state_error"] = filtering.state_error(structure.fit.filter.decay, values["dispersion"])
        values["jump_rate"] = structure.jumps_per_row * self.year
        capped = np.copysign(np.sqrt(structure.in_sample.squares * structure.mean), unscheduled)
        return Marginal(values, run, self._returns, unscheduled, capped if structure.capped else unscheduled)
