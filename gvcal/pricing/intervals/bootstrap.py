"""How far a strike would move had history been drawn again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gvcal.calibration.estimate import Estimate
from gvcal.calibration.fitting import estimator
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.errors import GvcalError
from gvcal.numerics.basics import Array
from gvcal.parallel import Progress, Workers, batches
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.swap import Swap
from gvcal.pricing.valuation import value

LEAST_RESAMPLES, MOST_RESAMPLES = 39, 100_000
_MEAN_BLOCK = 126  # long enough to hold a spell of high variance
_PATHS = 400  # the same paths serve every resample, so their noise mostly cancels


def resampled_rows(size: int, count: int, seed: int) -> Iterator[np.ndarray]:
    """`count` orders of `size` rows, in blocks of random length (Politis and Romano 1994)."""
    from arch.bootstrap import StationaryBootstrap

    draws = StationaryBootstrap(min(_MEAN_BLOCK, size // 6), np.arange(size), seed=seed).bootstrap(count)
    return (data[0] for data, _ in draws)


def _strikes(
    estimate: Estimate, assets: Sequence[str], swaps: Sequence[Swap], orders: list[np.ndarray]
) -> list[list[float]]:
    history, rows = estimate.sample.history, []
    for order in orders:
        try:
            again = estimate.on_resample(replace(estimate.sample, history=history[order]))
            model = again.track(history)(len(history)).select(assets)
            rows.append([value(swap, model, Engine(paths=_PATHS)).fair_strike for swap in swaps])
        except GvcalError:
            continue
    return rows


def resampled_strikes(
    fit: Fit, assets: Sequence[str], swaps: Sequence[Swap], count: int, seed: int, workers: Workers, progress: Progress
) -> Array:
    """Strikes (resamples that could be fitted, swaps), by a stationary block bootstrap.

    Parameters are estimated on each resample, and then filter the real returns, so every strike is one for today.
    """
    assert fit.prices is not None
    settings = Settings(**fit.settings)
    estimate = estimator(fit.model, fit.method)(sorted_sample(fit.prices, settings), settings)
    size = len(estimate.sample.returns)
    task = partial(_strikes, estimate, assets, swaps)
    rows: list[list[float]] = []
    for batch in workers.map(task, batches(resampled_rows(size, count, seed), 10)):
        rows += batch
        progress(len(rows), count)
    return np.reshape(rows, (-1, len(swaps)))


def interval(fair_strike: float, strikes: Array) -> tuple[float, float]:
    """The middle 95% of `strikes`, moved so that their median is the fair strike.

    Cutting history into blocks shortens its memory, which shifts all resampled strikes alike.
    """
    low, middle, high = np.quantile(strikes, [0.025, 0.5, 0.975]).tolist()
    if low > 0 and fair_strike > 0:
        return fair_strike * low / middle, fair_strike * high / middle
    return fair_strike + low - middle, fair_strike + high - middle
