"""What every dynamic model starts from: jumps set apart, a fitted filter, and moments of the same squared returns."""

from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import filtering
from gvcal.calibration.dynamic.filter_fit import fit_filter
from gvcal.calibration.dynamic.moments import Moments
from gvcal.models.numerics import Array, to_correlation


class Track(NamedTuple):
    """A run of the filters. `squares` and `standardized` are (n, count); the others have count + 1 entries.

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
    """Fitted to `returns` (n, count). With `capped`, jumps are set apart; with `pooled`, one filter serves all.

    `ranges` are other measures of each day's variance, with a mean of 1 and NaN where there is none. The filters then
    follow the mean of those and the squares.

    Attributes:
        mean: of the capped squares, (n, 1).
        statistics: the filters' fields and the values of Moments.
        own_jump_share, jumps_per_row: of what the cap removed, (n,).
    """

    def __init__(
        self, returns: Array, capped: bool, pooled: bool, shrinkage: bool, ranges: Array | None = None
    ) -> None:
        size = len(returns)
        self.capped, self.pooled, self.shrinkage = capped, pooled, shrinkage
        self.typical = (returns**2).mean(axis=1, keepdims=True)
        squares = self._squares(returns)
        self.mean = squares.mean(axis=1, keepdims=True)
        self.own_jump_share = filtering.own_jump_share(returns, squares) if capped else np.zeros(size)
        self.jumps_per_row = (squares < returns**2).mean(axis=1)

        self.names = _filter_fields(pooled, size)
        self.groups = [slice(None)] if pooled else [slice(at, at + 1) for at in range(size)]
        relative = squares / self.mean
        observed = _blend(relative, ranges)
        self.fits = [fit_filter(relative[group], observed[group], self.names, shrinkage) for group in self.groups]
        fitted = dict(zip(self.names, np.transpose([fit.values for fit in self.fits]), strict=True))
        self.moments = Moments(returns, squares, fitted["decay"], pooled, shrinkage)
        self.statistics = fitted | self.moments.values

        self.in_sample = self._run(returns, relative, [fit.observations for fit in self.fits])
        self._long_run_correlation = filtering.long_run_correlation(self.in_sample.standardized)

    def _squares(self, returns: Array) -> Array:
        return filtering.cap_jumps(returns**2, self.typical) if self.capped else returns**2

    def follow(self, returns: Array, ranges: Array | None = None) -> Track:
        """The fitted filters on any returns."""
        relative = self._squares(returns) / self.mean
        observed = _blend(relative, ranges)
        observations = [fit.follow(observed[group]) for fit, group in zip(self.fits, self.groups, strict=True)]
        return self._run(returns, relative, observations)

    def _run(self, returns: Array, relative: Array, observations: list[filtering.Observations]) -> Track:
        runs = [own.run(fit.filter) for own, fit in zip(observations, self.fits, strict=True)]
        variance = np.concatenate([run.variance for run in runs])
        level = np.concatenate([run.level for run in runs])
        standardized = np.copysign(np.sqrt(relative / variance[:, :-1]), returns)
        return Track(relative, variance, level, standardized)

    def moving_products(self, track: Track) -> Array:
        return filtering.moving_products(track.standardized, self._long_run_correlation)

    def correlation(self, products: Array, moving_share: float) -> Array:
        """The long-run matrix, mixed with the correlation of some `moving_products` (..., n, n)."""
        return (1 - moving_share) * self._long_run_correlation + moving_share * to_correlation(products)

    @property
    def state_error(self) -> Array:
        """The variance of the filter's error about today's variance, over the squared mean, (n,)."""
        own, common = self.moments.dispersions(self.statistics)
        return filtering.state_error(self.statistics["decay"], own + common)


def _filter_fields(pooled: bool, size: int) -> tuple[str, ...]:
    if not pooled:
        return ("decay", "gain")
    if size == 1:
        return ("decay", "gain", "level_weight", "response")
    return ("decay", "gain", "common_gain", "level_weight", "response")


def _blend(squares: Array, ranges: Array | None) -> Array:
    if ranges is None:
        return squares
    return np.where(np.isnan(ranges), squares, (squares + ranges) / 2)
