"""What every dynamic fit of an asset starts from: jumps set apart, a fitted filter, and moments of the same squares."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import filtering, moments
from gvcal.calibration.dynamic.filter_fit import FilterFit
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.numerics.basics import Array


class Track(NamedTuple):
    """A run of the filter. `variance` and `level` have one entry more than there are returns.

    Attributes:
        squares: the capped squared returns, over their mean in the sample.
        variance, level: the filtered variance and what it reverts to, over that mean.
        standardized: the capped returns over their predicted deviation.
    """

    squares: Array
    variance: Array
    level: Array
    standardized: Array


class Structure:
    """Fitted to an asset's `returns`, with the filter's fields that have `priors`. With `capped`, jumps are set apart.

    `ranges` are other measures of each day's variance, with a mean of 1 and NaN where there is none. The filter then
    follows the mean of those and the squares.

    Attributes:
        typical, mean: of the squared returns, before and after the cap.
        jumps_per_row: how often the cap bites.
    """

    def __init__(
        self, returns: Array, priors: Mapping[str, float], capped: bool, shrinkage: bool, ranges: Array | None = None
    ) -> None:
        self.capped, self.shrinkage = capped, shrinkage
        self.typical = float(returns @ returns) / len(returns)
        squares = self._squares(returns)
        self.mean = float(squares.mean())
        relative, removed = squares / self.mean, (returns**2 - squares) / self.mean
        self.jumps_per_row = np.count_nonzero(removed) / len(returns)

        self.fit = FilterFit(relative, _blend(relative, ranges), priors, shrinkage)
        self.moments = moments.variance_moments(relative, removed, self.fit.filter.decay, shrinkage)
        self.in_sample = self._run(returns, relative, self.fit.observations)

    def _squares(self, returns: Array) -> Array:
        return filtering.cap_jumps(returns**2, self.typical) if self.capped else returns**2

    def follow(self, returns: Array, ranges: Array | None = None) -> Track:
        """The fitted filter on any returns."""
        relative = self._squares(returns) / self.mean
        return self._run(returns, relative, filtering.Observations(_blend(relative, ranges)))

    def _run(self, returns: Array, relative: Array, observations: filtering.Observations) -> Track:
        variance, level, _ = observations.run(self.fit.filter)
        standardized = np.copysign(np.sqrt(relative / variance[:-1]), returns)
        return Track(relative, variance, level, standardized)

    @property
    def values(self) -> dict[str, float]:
        """The filter's fields and the moments."""
        fields = dict(zip(self.fit.names, self.fit.values.tolist(), strict=True))
        return fields | {name: moment.value for name, moment in self.moments.items()}

    def statistics(self) -> dict[str, Statistic]:
        """The `values`, ready for inference."""
        found = {name: moment.statistic for name, moment in self.moments.items()}
        return self.fit.statistics(found["mean"].persistent) | found


def _blend(squares: Array, ranges: Array | None) -> Array:
    if ranges is None:
        return squares
    return np.where(np.isnan(ranges), squares, (squares + ranges) / 2)
