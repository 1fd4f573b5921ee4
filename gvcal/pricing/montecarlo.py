"""Seeded simulation of any contract under any model, in blocks of bounded size."""

import math

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.models.numerics import Array
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.contracts import Determinant, OnCovariance
from gvcal.pricing.formulas import MONTE_CARLO, Valuation
from gvcal.pricing.swap import Swap
from gvcal.realized import TRADING_DAYS

_BLOCK_VALUES = 1_000_000
_KEPT_LEGS = 200_000  # for quantiles
_MOST_STEPS = 10_000


def generator(seed: int, block: int = 0) -> np.random.Generator:
    if seed < 0:
        raise UsageError(f"--seed cannot be negative; it is {seed}.")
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


def by_simulation(model: Model, swap: Swap, paths: int, seed: int, progress: Progress = no_progress) -> Valuation:
    """Antithetic pairs throughout. A curved leg under continuous sampling also gets its tangent at EΩ as a control.

    A linear leg gets none, since that would only repeat its formula.
    """
    if paths < 100:
        raise UsageError(f"--paths must be at least 100 for a standard error to mean anything; it is {paths}.")
    contract, years, size = swap.contract, swap.years_left, len(model.assets)
    if swap.daily:
        steps = swap.steps_left * _substeps(swap.schedule.periods_per_year)
    else:
        steps = min(_MOST_STEPS, math.ceil(max(32, years * TRADING_DAYS, 4 * years * model.fastest_rate)))
    expected = tangent = None
    if isinstance(contract, OnCovariance) and not contract.linear and not swap.daily:
        expected = swap.with_past(model.mean_covariance(years))
        tangent = contract.gradient(expected)

    def draw(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        if swap.daily:
            returns = simulate_returns(model, rng, count, swap.steps_left, swap.schedule.periods_per_year, swap.rate)
            if len(swap.past):
                returns = np.concatenate([np.broadcast_to(swap.past, (count, *swap.past.shape)), returns], axis=1)
            return contract.settle(returns, swap.schedule), np.zeros(count)
        drawn = swap.with_past(model.simulate_continuous(rng, count, years, steps, isinstance(contract, Determinant)))
        legs = contract.leg(drawn) if isinstance(contract, OnCovariance) else drawn
        return legs, np.zeros(count) if tangent is None else np.tensordot(drawn - expected, tangent, 2)

    pairs = math.ceil(paths / 2)
    per_block = max(1, _BLOCK_VALUES // (2 * (steps + len(swap.past)) * size * math.ceil(size / 8)))
    kept, moments, centre, unit = [], np.zeros((3, 3)), 0.0, 1.0
    for block, first in enumerate(range(0, pairs, per_block)):
        count = min(per_block, pairs - first)
        legs, control = draw(generator(seed, block), 2 * count)
        if not block:  # sums are kept about the first block's mean, in its units
            centre, unit = float(legs.mean()), float(np.abs(legs).mean()) or 1.0
        columns = np.vstack([np.ones(count), np.reshape([legs - centre, control], (2, 2, count)).mean(axis=1) / unit])
        moments += columns @ columns.T
        if 2 * first < _KEPT_LEGS:
            kept.append(legs)
        progress(2 * (first + count), 2 * pairs)

    mean = moments[0, 1:] / pairs
    covariance = moments[1:, 1:] / pairs - np.outer(mean, mean)
    slope = covariance[0, 1] / covariance[1, 1] if covariance[1, 1] > 1e-24 else 0.0
    if isinstance(contract, OnCovariance) and contract.convex:
        slope = 1.0  # each path lies above its tangent, so the estimate cannot fall below the leg of EΩ
    mix = np.array([1, -slope])
    error = math.sqrt(max(mix @ covariance @ mix, 0) / (pairs - 1))
    return Valuation(centre + unit * float(mix @ mean), MONTE_CARLO, unit * error, np.concatenate(kept))
