"""The mean of a capped leg: its uncapped mean, less what the cap removes."""

import math
from collections.abc import Callable

import numpy as np

from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.numerics.laplace import NoConvergenceError, excess_over
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.contracts.trace import Trace
from gvcal.pricing.engines.formulas import MONTE_CARLO, QUADRATURE, ExpectedLeg, ModelOutlook
from gvcal.pricing.engines.montecarlo import paired_draws, steps_of
from gvcal.pricing.swap import Swap

#: What a simulation aims its standard error at, as a volatility. Three of them are 0.02 points.
TARGET_ERROR = 6.5e-5
_LEAST_PATHS, _MOST_PATHS = 20_000, 4_000_000  # fewer would too seldom reach a cap to show their own error
_MOST_RETURNS = 200_000_000
_MOST_GROWTH = 4  # of the paths, before their error is measured again
#: A transform on N closes is trusted to remove this times N² of volatility: 0.4 points at 20 days.
_TRUSTED = 1e-5


def _mean(swap: Swap, capped_mean: Callable[[float], float], uncapped_mean: float) -> float:
    assert swap.cap is not None
    if swap.strike is None:
        return swap.cap.fair_strike(capped_mean, uncapped_mean)
    return capped_mean(swap.cap.at(swap.strike))


def by_transform(model: Model, swap: Swap, uncapped: ExpectedLeg, is_asked_for: bool) -> ExpectedLeg | None:
    """For a leg that is known in advance, or one asset's variance on closes.

    None if the model has no such transform, or one too rough for this cap, unless it `is_asked_for`.
    """
    if ModelOutlook(model, swap).deterministic:
        return uncapped._replace(mean=_mean(swap, lambda level: min(level, uncapped.mean), uncapped.mean))
    if not (isinstance(swap.contract, Trace) and swap.size == 1 and swap.sampling.daily) or swap.delay:
        return None
    log_laplace = model.sampled_transform(swap.years_left, swap.steps_left, swap.rate)
    if log_laplace is None:
        return None
    accrued = swap.with_past(0.0).item()
    to_come = uncapped.mean - accrued

    def capped_mean(level: float) -> float:
        if level <= accrued or to_come <= 0:
            return min(level, accrued)
        return min(uncapped.mean - to_come * excess_over(log_laplace, (level - accrued) / to_come), level)

    try:
        mean = _mean(swap, capped_mean, uncapped.mean)
    except NoConvergenceError:
        return None
    removed = as_volatility(swap, mean, uncapped.mean - mean)
    is_accurate = model.deterministic or mean <= accrued or removed <= _TRUSTED * swap.steps_left**2
    return ExpectedLeg(mean, QUADRATURE) if is_accurate or is_asked_for else None


class _Outcomes:
    """Simulated legs (2, pairs), with a control that has a mean of 0: the leg less its exact mean, or its tangent."""

    def __init__(self, model: Model, swap: Swap, exact: float | None, seed: int, first_paths: int) -> None:
        self._exact, self._blocks = exact, paired_draws(model, swap, seed, min(first_paths, _LEAST_PATHS))
        self.legs, self._control = np.empty((2, 0)), np.empty(0)
        self.grow_to(first_paths)

    def grow_to(self, paths: int, progress: Progress = no_progress) -> None:
        legs, controls, count = [self.legs], [self._control], self.legs.size
        while count < paths:
            drawn, tangent = next(self._blocks)
            legs.append(drawn)
            controls.append((tangent if self._exact is None else drawn - self._exact).mean(axis=0))
            count += drawn.size
            progress(min(count, paths), paths)
        self.legs, self._control = np.concatenate(legs, axis=1), np.concatenate(controls)

    @property
    def uncapped_mean(self) -> float:
        return float(self.legs.mean()) if self._exact is None else self._exact

    def _residuals(self, level: float) -> Array:
        """Each pair's capped leg, less the multiple of the control that leaves the least variance."""
        capped = np.minimum(self.legs, level).mean(axis=0)
        unit = np.abs(self._control).max() or 1.0  # a determinant's square may underflow
        control = self._control / unit
        spread = control.var()
        slope = np.mean((capped - capped.mean()) * control) / spread if spread > 1e-24 else 0.0
        return capped - slope * control

    def capped_mean(self, level: float) -> float:
        return min(float(self._residuals(level).mean()), level)

    def std_error(self, level: float) -> float:
        """With what one more path like the largest would add: a skewed leg may reach its cap on none of those drawn."""
        unit = self.uncapped_mean or 1.0
        residuals = self._residuals(level) / unit
        unseen = (min(self.legs.max(), level) / unit - residuals.mean()) / self.legs.size
        return abs(unit) * math.hypot(residuals.std(ddof=1) / math.sqrt(len(residuals)), unseen)


def as_volatility(swap: Swap, mean: float, change: float) -> float:
    """What a `change` of the leg from `mean` amounts to."""
    low, high = (swap.contract.volatility(max(leg, 0), swap.size) or 0.0 for leg in (mean, mean + change))
    return high - low


def by_simulation(
    model: Model, swap: Swap, uncapped: ExpectedLeg | None, paths: int | None, seed: int, progress: Progress
) -> ExpectedLeg:
    """Without a number of `paths`, as many as it takes to reach the TARGET_ERROR, within a budget."""
    assert swap.cap is not None
    affordable = min(max(_MOST_RETURNS // (steps_of(model, swap) * swap.size), 4000), _MOST_PATHS)
    most = min(paths, _MOST_PATHS) if paths else affordable
    outcomes = _Outcomes(
        model, swap, uncapped.mean if uncapped else None, seed, most if paths else min(_LEAST_PATHS, most)
    )
    while True:
        mean = _mean(swap, outcomes.capped_mean, outcomes.uncapped_mean)
        level = swap.cap.at(mean if swap.strike is None else swap.strike)
        std_error, drawn = outcomes.std_error(level), outcomes.legs.size
        shortfall = as_volatility(swap, mean, std_error) / TARGET_ERROR
        if not shortfall > 1 or drawn >= most:
            return ExpectedLeg(mean, MONTE_CARLO, std_error, outcomes.legs.ravel(), drawn)
        outcomes.grow_to(min(math.ceil(min(1.1 * shortfall**2, _MOST_GROWTH) * drawn), most), progress)
