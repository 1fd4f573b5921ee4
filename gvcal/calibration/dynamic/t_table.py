"""Standard errors of the dynamic method, robust to the long memory of variance, and the t-table's rows.

Each estimate's error is a sum of shares, one per block of rows. Its variance is estimated from their projections on
the slowest cosines, which gives Student's t with a degree of freedom per cosine (Müller 2004; Lazarus, Lewis, Stock
and Watson 2018).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gvcal.calibration import inference
from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.moments import Values
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.calibration.inference import Parameter
from gvcal.numerics.basics import Array

#: The owner of what belongs to no one asset.
BASKET = None
#: Values by the asset that they belong to.
ByOwner = dict[str | None, Values]
Statistics = dict[str | None, dict[str, Statistic]]
#: From the statistics to the t-table's values.
Report = Callable[[ByOwner], ByOwner]

_LEAST_COSINES, _MOST_COSINES = 8, 60
#: Other intervals are symmetric in the logarithm.
_SYMMETRIC = ("speed", "leverage", "level_weight", "fall_response", "range_response", "market_response")
#: The statistic whose status and shrinkage a value inherits, where it has another name.
_SOURCES = {
    "speed": "decay",
    "vol_of_variance": "autocovariance",
    "own_kappa2": "autocovariance",
    "common_kappa2": "common",
    "common_gain": "gain",
    "leverage": "skew",
    "jump_variance": "removed",
}


class RowOrder(NamedTuple):
    """The `names` of the rows in order. The basket's value of one that is `averaged` is the mean of the assets'."""

    names: tuple[str, ...]
    averaged: tuple[str, ...]

    def rows(self, values: ByOwner) -> Iterator[tuple[str, str | None, bool]]:
        """The name and owner of each row, and whether it is such a mean."""
        for name in self.names:
            is_averaged = name in self.averaged or _SOURCES.get(name) in self.averaged
            for owner, own in values.items():
                if name in own:
                    yield name, owner, is_averaged and owner is BASKET


def degrees_of_freedom(decay_per_block: float, blocks: int) -> int:
    """One cosine for every three times that a shock to the variance dies away within the sample."""
    return int(np.clip(decay_per_block * blocks / 3, _LEAST_COSINES, _MOST_COSINES))


class Cosines(NamedTuple):
    """The slowest `cosines` (blocks, count), and what levels the spectrum of persistent shares at each."""

    cosines: Array
    levelling: Array

    @classmethod
    def of(cls, blocks: int, decay: float) -> "Cosines":
        """For a variance that decays by e^-decay a block. Its spectrum falls as 1 / (1 + (frequency / decay)²)."""
        frequencies = np.pi * np.arange(1, degrees_of_freedom(decay, blocks) + 1) / blocks
        cosines = np.sqrt(2) * np.cos(np.outer(np.arange(blocks) + 0.5, frequencies))
        return cls(cosines, np.sqrt(1 + np.minimum(frequencies / decay, 2) ** 2))

    def project(self, statistic: Statistic) -> Array:
        """Each projection is like an independent draw of the statistic's error, so their mean square is a variance."""
        return statistic.transient @ self.cosines + statistic.persistent @ self.cosines * self.levelling


def _values(statistics: Statistics, value_of: Callable[[str, Statistic], Array | float]) -> ByOwner:
    return {
        owner: {name: value_of(name, statistic) for name, statistic in own.items()} for owner, own in statistics.items()
    }


def _at_priors(statistics: Statistics, source: str) -> ByOwner:
    """The statistics' values, with each that is called `source` at its prior."""
    return _values(statistics, lambda name, one: one.prior if name == source and one.prior is not None else one.value)


def t_table(statistics: Statistics, report: Report, layout: RowOrder) -> tuple[list[Parameter], int]:
    """A row for each reported value, with its prior if it was shrunk, and the degrees of freedom.

    Standard errors come by the delta method: the statistics are moved a little along each of their projections.
    """
    decays = [own["decay"] for own in statistics.values() if "decay" in own]
    decay = constants.STRIDE * float(np.mean([statistic.value for statistic in decays]))
    cosines, step = Cosines.of(len(decays[0].transient), decay), 1e-6
    freedom = len(cosines.levelling)
    values = report(_values(statistics, lambda _, one: one.value))
    moved = report(_values(statistics, lambda _, one: one.value + step * cosines.project(one)))

    rows, at_priors = [], {}
    for name, owner, is_mean in layout.rows(values):
        source = _SOURCES.get(name, name)
        owners = statistics if is_mean else [owner]
        sources = [statistics[one][source] for one in owners if source in statistics[one]]
        statuses = [statistic.status for statistic in sources]
        status = inference.OK if inference.OK in statuses or not statuses else statuses[0]

        value = float(values[owner][name])
        draws = (moved[owner][name] - value) / step
        error = float(np.sqrt(np.mean(draws**2)))
        row = replace(
            inference.tested(name, owner, value, status, error, freedom, name not in _SYMMETRIC), derived=is_mean
        )
        if weights := [statistic.prior_weight for statistic in sources if statistic.prior_weight is not None]:
            if source not in at_priors:
                at_priors[source] = report(_at_priors(statistics, source))
            row = replace(row, prior=float(at_priors[source][owner][name]), prior_weight=sum(weights) / len(weights))
        rows.append(row)
    return rows, freedom
