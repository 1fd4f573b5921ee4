"""The dependence step: from assets that were each fitted alone to the parameters of their basket's model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gvcal.calibration.dynamic import dependence
from gvcal.calibration.dynamic.asset import AssetFit, AssetRun, Marginal
from gvcal.calibration.dynamic.dependence import Correlations
from gvcal.calibration.dynamic.moments import Moment
from gvcal.calibration.dynamic.t_table import ByOwner, RowOrder
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.numerics.basics import Array, to_correlation
from gvcal.realized import Sample, window_starts


class Followed(NamedTuple):
    """The assets' `runs` through some rows, with their `factors` (..., n, factors, rows + 1) and correlations."""

    runs: Sequence[AssetRun]
    factors: Array
    correlations: Correlations

    def factors_after(self, counts: Array) -> Array:
        """Shape (counts, ..., n, factors)."""
        return np.moveaxis(self.factors[..., counts], -1, 0)


class Joint(ABC):
    """The `marginals`, which have the same dates, as one basket; or with `members` (baskets, n), as many at once.

    Every array then has a leading axis over the baskets.

    Attributes:
        values: of the marginals, (..., n).
    """

    asset_fit: ClassVar[type[AssetFit]]
    model_type: ClassVar[type[Model]]
    layout: ClassVar[RowOrder]

    def __init__(self, marginals: Sequence[Marginal], settings: Settings, members: np.ndarray | None = None) -> None:
        self.marginals, self.settings = marginals, settings
        self.members = np.arange(len(marginals)) if members is None else members
        self.size, self.count = self.members.shape[-1], len(marginals[0].returns)
        of_each = [marginal.values for marginal in marginals]
        names = set(of_each[0]).intersection(*of_each)
        self.values = {name: np.array([values[name] for values in of_each])[self.members] for name in names}

        standardized = self.stack(lambda marginal: marginal.run.standardized)
        self._first_correlation = to_correlation(dependence.products(standardized))
        self.in_sample = self.follow([marginal.run for marginal in marginals])

    def stack(self, part: Callable[[Marginal], Any]) -> Array:
        """A part of each marginal, (..., n, its own axes)."""
        return np.array([part(marginal) for marginal in self.marginals])[self.members]

    def follow(self, runs: Sequence[AssetRun]) -> Followed:
        standardized = np.array([run.standardized for run in runs])[self.members]
        factors = np.array([run.factors for run in runs])[self.members]
        return Followed(runs, factors, Correlations(standardized, self._first_correlation))

    @cached_property
    def capped(self) -> Array:
        return self.stack(lambda marginal: marginal.capped)

    @cached_property
    def shared_jumps(self) -> Array | float:
        """The variance a year of the jumps that assets made together. The model counts it as diffusion."""
        if "jump_variance" not in self.values or self.size == 1:
            return 0.0
        returns = self.stack(lambda marginal: marginal.unscheduled)
        return dependence.shared_jump_share(returns, self.capped) * self.values["jump_variance"]

    @cached_property
    def own_jump_std(self) -> Array:
        own_jumps = self.values["jump_variance"] - self.shared_jumps
        return np.sqrt(own_jumps / np.maximum(self.values["jump_rate"], 1e-9))

    @cached_property
    def common_dispersion(self) -> Array:
        """The part of each variance's dispersion that the assets share, (...)."""
        return np.zeros(self.members.shape[:-1])

    # Models

    @property
    @abstractmethod
    def steady(self) -> dict[str, Any]:
        """The parameters that hold until the next fit."""

    @abstractmethod
    def state(self, followed: Followed, counts: Array) -> dict[str, Array]:
        """The parameters that change from day to day, with a first axis over `counts` of rows."""

    def _rest(self, followed: Followed, count: int, state: dict[str, Array]) -> dict[str, Any]:
        """The parameters that only one basket on one day can have."""
        return {}

    def model(self, sample: Sample, followed: Followed, count: int) -> Model:
        """Of one basket, after `count` rows."""
        state = {name: by_count[0] for name, by_count in self.state(followed, np.array([count])).items()}
        parameters = self.steady | state | self._rest(followed, count, state)
        return self.model_type(assets=sample.assets, mean_return=sample.mean_return, **parameters)

    def _models(self, counts: Array) -> Model:
        """Those after each of `counts` rows of the sample, stacked."""
        return self.model_type.stacked(self.size, **self.steady, **self.state(self.in_sample, counts))

    def _next_window(self, models: Model) -> Array:
        window = self.settings.window
        determinants = models.window_determinants(np.array([0, window / self.settings.year]), window)
        assert determinants is not None
        return determinants

    def fitted_windows(self) -> Array:
        """The expected determinant of each window of the sample from the rows before it, (..., windows)."""
        starts = window_starts(self.count, self.settings.window, self.settings.align)
        return np.moveaxis(self._next_window(self._models(starts))[..., 0], 0, -1)

    def coming_windows(self, count: int) -> Array | None:
        """The same for the `count` windows after the sample. None if that takes each basket's own model."""
        if any(marginal.earnings for marginal in self.marginals):
            return None
        window = self.settings.window
        edges = window * np.arange(count + 1) / self.settings.year
        determinants = self._models(np.array([self.count])).window_determinants(edges, window)
        return None if determinants is None else determinants[0]

    # The t-table of one basket

    def moments(self) -> dict[str, Moment]:
        """The statistics that belong to no one asset."""
        return {}

    @staticmethod
    def join(values: ByOwner) -> ByOwner:
        """The t-table's values, from each asset's own and the basket's `moments`."""
        return values

    @abstractmethod
    def state_rows(self, assets: Sequence[str]) -> list[Parameter]:
        """The rows for where the basket stands today."""


def asset_rows(name: str, assets: Sequence[str], values: Array) -> list[Parameter]:
    return [Parameter(name, asset, value) for asset, value in zip(assets, values.tolist(), strict=True)]
