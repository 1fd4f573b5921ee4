"""Dynamic fits, without shrinkage, to markets simulated from known parameters."""

import numpy as np

from benchmarks.measure import Row
from tests.support.markets import KNOWN_MARKETS, fit_known_market, true_values

_YEARS, _SEEDS = 15, range(1000, 1200)


def rows(inputs):
    """A parameter without an interval counts as not covered. The bias is the median over markets."""
    for kind in KNOWN_MARKETS:
        truth = true_values(kind)
        values = np.array(list(truth.values()))
        tables = [fit_known_market(kind, _YEARS, seed).parameters.loc[list(truth)] for seed in _SEEDS]
        covered = np.mean([(table["lower"] <= values) & (values <= table["upper"]) for table in tables], axis=0)
        scale = np.where(["leverage" in label for label in truth], 1, values)
        bias = np.abs(np.median([table["estimate"] for table in tables], axis=0) - values) / scale
        yield Row(
            f"95% intervals, {kind}, {len(_SEEDS)} markets of {_YEARS} years",
            f"{covered.min():.1%} to {covered.max():.1%} by parameter; bias up to {bias.max():.0%}",
            f"{covered.mean():.1%}",
            "88% to 99%",
            0.88 <= covered.mean() <= 0.99,
        )
