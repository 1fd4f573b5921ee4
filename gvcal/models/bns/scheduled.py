"""Jumps that come by a calendar, such as earnings: the number in a quarter is all but sure, and the day is not."""

import math
from typing import NamedTuple

import numpy as np

from gvcal.numerics.basics import Array

_CELLS_A_YEAR = 126


class EventCalendar(NamedTuple):
    """The `probability` (n, dates) of each asset's event at each of some rising `times`.

    An asset's events are drawn together, by systematic sampling: with one uniform U, they fall where the running sum
    of its probabilities passes U, U + 1, U + 2... So dates whose probabilities add up to 1 hold exactly one event.
    """

    times: Array
    probability: Array

    def until(self, maturity: float, rate: Array, horizon: Array) -> "EventCalendar":
        """The dates before `maturity`, with `rate` events a year spread evenly from each asset's `horizon` on."""
        edges = np.linspace(0, maturity, math.ceil(maturity * _CELLS_A_YEAR - 1e-9) + 1)
        spread = np.diff(rate[:, None] * np.maximum(edges - horizon[:, None], 0), axis=1)
        times = np.concatenate([self.times, (edges[1:] + edges[:-1]) / 2])
        probability = np.concatenate([self.probability, spread], axis=1)
        kept = np.flatnonzero((times < maturity) & probability.any(axis=0))
        order = kept[np.argsort(times[kept], kind="stable")]
        return EventCalendar(times[order], probability[:, order])

    def rates(self, edges: Array) -> Array:
        """The expected events a year between each two `edges`, (spans, n)."""
        so_far = np.pad(self.probability.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.diff(so_far[:, np.searchsorted(self.times, edges)], axis=1).T / np.diff(edges)[:, None]

    def draw(self, rng: np.random.Generator, asset: int, paths: int) -> tuple[np.ndarray, np.ndarray]:
        """The path and the index of the date of each of one asset's events."""
        so_far = self.probability[asset].cumsum()
        expected = so_far[-1] if len(so_far) else 0.0
        marks = rng.random(paths)[:, None] + np.arange(math.ceil(expected))
        path, which = np.nonzero(marks < expected)
        return path, np.searchsorted(so_far, marks[path, which], side="right")

    def log_expected_product(self, log_factors: Array) -> Array:
        """log E ∏ e^f over the first asset's events, for `log_factors` f of shape (..., dates).

        With P the running sums, Σ f = Σ_j (⌊P_j⌋ + [U < P_j mod 1]) (f_j - f_(j+1)), a step function of U.
        """
        whole, fraction = np.divmod(self.probability[0].cumsum(), 1)
        steps = -np.diff(log_factors, axis=-1, append=0)
        order = np.argsort(-fraction)
        none_passed = np.zeros((*steps.shape[:-1], 1))
        sums = np.concatenate([none_passed, steps[..., order].cumsum(axis=-1)], axis=-1) + (steps @ whole)[..., None]
        return log_mean_exp(sums, -np.diff(fraction[order], prepend=1, append=0))


def log_mean_exp(values: Array, weights: Array) -> Array:
    """log Σ weights · e^values over the last axis, without underflow, for real or complex values."""
    values = values[..., weights > 0]
    largest = values.real.max(axis=-1)
    return largest + np.log(np.exp(values - largest[..., None]) @ weights[weights > 0])
