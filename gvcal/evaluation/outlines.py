"""What a scan needs of a fit: its estimates, its fitted windows and its model, with no inference."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic.asset import Marginal
from gvcal.calibration.dynamic.estimate import DynamicEstimate
from gvcal.calibration.dynamic.t_table import BASKET, ByOwner
from gvcal.calibration.estimate import Estimate
from gvcal.calibration.inference import FIXED
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.realized import Sample


class Outline(NamedTuple):
    """`estimates` go by their labels in the t-table. `coming` are the next windows' determinants, where known."""

    estimates: dict[str, float]
    realized: Array
    fitted: Array
    today: Callable[[], Model]
    coming: Array | None = None
    warnings: Sequence[str] = ()


def of_estimate(estimate: Estimate) -> Outline:
    found = estimate.findings()
    estimates = {row.label: row.estimate for row in found.parameters if row.status != FIXED}
    return Outline(estimates, found.realized, found.fitted, estimate.today, warnings=found.warnings)


def of_batch(
    estimator: type[DynamicEstimate],
    baskets: Sequence[tuple[Sample, Sequence[Marginal]]],
    settings: Settings,
    windows_ahead: int,
) -> Iterator[Outline]:
    """Of baskets of one size on the same dates, whose assets have been fitted. They are joined all at once."""
    distinct = {id(marginal): marginal for _, marginals in baskets for marginal in marginals}
    places = {key: place for place, key in enumerate(distinct)}
    members = np.array([[places[id(marginal)] for marginal in marginals] for _, marginals in baskets])
    joint = estimator.joint_type(list(distinct.values()), settings, members)
    fitted = joint.fitted_windows()
    coming = joint.coming_windows(windows_ahead) if windows_ahead else None

    for at, (sample, marginals) in enumerate(baskets):
        values: ByOwner = {BASKET: {"common": float(joint.common_dispersion[at])}}
        values |= {asset: marginal.values for asset, marginal in zip(sample.assets, marginals, strict=True)}
        values = joint.join(values)
        estimates = {
            f"{name}[{owner}]" if owner else name: float(values[owner][name])
            for name, owner, _ in joint.layout.rows(values)
        }
        today = partial(_today, estimator, sample, settings, marginals)
        own_coming = None if coming is None else coming[at]
        yield Outline(estimates, sample.realized, fitted[at] * sample.expected_share, today, own_coming)


def _today(
    estimator: type[DynamicEstimate], sample: Sample, settings: Settings, marginals: Sequence[Marginal]
) -> Model:
    return estimator(sample, settings, marginals).today()
