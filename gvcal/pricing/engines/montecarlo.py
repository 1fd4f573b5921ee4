"""Seeded simulation of any contract under any model, in blocks of bounded size."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.engines.formulas import MONTE_CARLO, ExpectedLeg, ModelOutlook
from gvcal.pricing.swap import Swap
from gvcal.realized import TRADING_DAYS

MOST_PATHS = 100_000_000
_BLOCK_VALUES = 1_000_000
_KEPT_LEGS = 200_000  # for quantiles
_MOST_STEPS = 10_000


class ClosesOnlyError(UsageError):
    """The swap cannot be simulated under continuous sampling."""


def generator(seed: int, block: int = 0) -> np.random.Generator:
    if not isinstance(seed, Integral) or seed < 0:
        raise UsageError(f"`seed` must be a whole number, and cannot be negative; it is {seed!r}.")
    return np.random.Generator(np.random.SFC64([seed, block]))


def _substeps(periods_per_year: float) -> int:
    """Rows further apart than a day are simulated day by day."""
    return max(1, round(TRADING_DAYS / periods_per_year))


def simulate_returns(
    model: Model, rng: np.random.Generator, paths: int, count: int, periods_per_year: float, rate: float
) -> Array:
    """Log returns (paths, count, n) of prices that grow at `rate` on average."""
    within = _substeps(periods_per_year)
    returns = model.simulate_returns(rng, paths, count / periods_per_year, count * within)
    if within > 1:
        returns = returns.reshape(paths, count, within, -1).sum(axis=2)
    return returns + rate / periods_per_year


def check_paths(paths: int) -> None:
    if not isinstance(paths, Integral) or not 100 <= paths <= MOST_PATHS:
        raise UsageError(
            f"`paths` must be at least 100, for a standard error to mean anything, and at most {MOST_PATHS:,}; "
            f"it is {paths}."
        )


def steps_of(model: Model, swap: Swap) -> int:
    """How many steps a path has."""
    if swap.sampling.daily:
        return (swap.delay + swap.steps_left) * _substeps(swap.sampling.periods_per_year)
    years = swap.years_left
    return min(_MOST_STEPS, math.ceil(max(32, years * TRADING_DAYS, 4 * years * model.fastest_rate)))


class _Sampler:
    """Draws legs, and a control with a mean of 0: the leg's tangent at EΩ.

    A linear leg gets none, since that would only repeat its formula. A demeaned leg gets the market's as its control.
    """

    def __init__(self, model: Model, swap: Swap, controlled: bool) -> None:
        self._model, self._swap = model, swap
        contract, self._expected = swap.contract, None
        if controlled and not contract.on_determinants and (swap.sampling.demeaned or not contract.linear):
            outlook = ModelOutlook(model, replace(swap, sampling=swap.sampling.about_zero))
            self._expected = outlook.mean_covariance(contract.diagonal)

    def draw(self, rng: np.random.Generator, paths: int) -> tuple[Array, Array]:
        model, swap, contract = self._model, self._swap, self._swap.contract
        if swap.sampling.daily:
            count, year = swap.delay + swap.steps_left, swap.sampling.periods_per_year
            returns = simulate_returns(model, rng, paths, count, year, swap.rate)[:, swap.delay :]
            if len(swap.past):
                returns = np.concatenate([np.broadcast_to(swap.past, (paths, *swap.past.shape)), returns], axis=1)
            statistic = contract.statistic(returns, swap.sampling.about_zero, swap.divisor)
            legs = swap.leg_on(returns) if swap.sampling.demeaned else contract.leg(statistic)
        elif swap.delay:
            raise ClosesOnlyError("a forward start is simulated only on closes. Pass `sampling='daily'`.")
        else:
            steps = steps_of(model, swap)
            future = model.simulate_continuous(rng, paths, swap.years_left, steps, contract.on_determinants)
            statistic = swap.with_past(future)
            legs = contract.leg(statistic)
        if self._expected is None:
            return legs, np.zeros(paths)
        return legs, np.tensordot(statistic - self._expected.value, contract.gradient(self._expected.value), 2)


def _blocks(model: Model, swap: Swap, paths: int) -> list[int]:
    """The antithetic pairs in each block."""
    size = len(model.assets)
    values_per_pair = 2 * (steps_of(model, swap) + len(swap.past)) * size * math.ceil(size / 8)
    pairs, per_block = math.ceil(paths / 2), max(1, _BLOCK_VALUES // values_per_pair)
    return [min(per_block, pairs - first) for first in range(0, pairs, per_block)]


def paired_draws(model: Model, swap: Swap, seed: int, block_paths: int) -> Iterator[tuple[Array, Array]]:
    """Endless blocks of at most so many legs, and their controls: (2, pairs) each."""
    sampler, pairs = _Sampler(model, swap, controlled=True), _blocks(model, swap, block_paths)[0]
    for block in itertools.count():
        legs, control = sampler.draw(generator(seed, block), 2 * pairs)
        yield legs.reshape(2, pairs), control.reshape(2, pairs)


def simulate_legs(model: Model, swap: Swap, paths: int, seed: int) -> Array:
    """Outcomes of the floating leg."""
    sampler, blocks = _Sampler(model, swap, controlled=False), enumerate(_blocks(model, swap, paths))
    return np.concatenate([sampler.draw(generator(seed, block), 2 * pairs)[0] for block, pairs in blocks])


def by_simulation(model: Model, swap: Swap, paths: int, seed: int, progress: Progress = no_progress) -> ExpectedLeg:
    """The mean of leg - slope · control over antithetic pairs, with the slope that gives the least variance."""
    sampler, blocks = _Sampler(model, swap, controlled=True), _blocks(model, swap, paths)
    all_pairs, done = sum(blocks), 0
    kept, sums, centre, unit = [], np.zeros((3, 3)), 0.0, 1.0
    for block, pairs in enumerate(blocks):
        legs, control = sampler.draw(generator(seed, block), 2 * pairs)
        if not block:  # sums are kept about the first block's mean, in its units
            centre, unit = float(legs.mean()), float(np.abs(legs).mean()) or 1.0
        by_pair = np.reshape([legs - centre, control], (2, 2, pairs)).mean(axis=1) / unit
        columns = np.vstack([np.ones(pairs), by_pair])
        sums += columns @ columns.T
        if 2 * done < _KEPT_LEGS:
            kept.append(legs)
        done += pairs
        progress(2 * done, 2 * all_pairs)

    mean = sums[0, 1:] / all_pairs
    covariance = sums[1:, 1:] / all_pairs - np.outer(mean, mean)
    slope = covariance[0, 1] / covariance[1, 1] if covariance[1, 1] > 1e-24 else 0.0
    if swap.contract.convex and not swap.sampling.demeaned:
        slope = 1.0  # each path lies above its tangent, so the estimate cannot fall below the leg of EΩ
    mix = np.array([1, -slope])
    error = math.sqrt(max(mix @ covariance @ mix, 0) / (all_pairs - 1))
    return ExpectedLeg(
        centre + unit * float(mix @ mean), MONTE_CARLO, unit * error, np.concatenate(kept), 2 * all_pairs
    )
