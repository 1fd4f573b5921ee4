"""Heston and Bates by the dynamic method. Their variances are independent, and their correlation is constant."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gvcal.calibration.dynamic import constants, moments
from gvcal.calibration.dynamic.asset import AssetFit, AssetRun
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.joint import Followed, Joint, asset_rows
from gvcal.calibration.dynamic.moments import Values
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.calibration.dynamic.structure import Structure, Track
from gvcal.calibration.dynamic.t_table import RowOrder
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.models.diffusion import leverage_reach
from gvcal.models.heston.model import Bates, Heston
from gvcal.numerics.basics import Array


class HestonAsset(AssetFit):
    """A square-root variance has the dispersion ξ² / (2 · speed · mean), which gives its vol of variance ξ."""

    capped = False

    def __init__(self, daily: Daily, settings: Settings) -> None:
        super().__init__(daily, settings)
        returns, ranges = daily.returns, self._relative_ranges(daily)
        structure = Structure(returns, constants.HESTON_FILTER, self.capped, settings.shrinkage, ranges)
        self.structure = structure

        shocks = np.expm1(returns) / np.sqrt(structure.mean)  # simple returns, which hold no -v/2
        unit = float(moments.covariance_per_leverage(structure.values, self.count))
        self._skew = moments.leverage_moment(structure.in_sample.squares, shocks, unit, settings.shrinkage)
        statistics = structure.values | {"skew": self._skew.value}
        self.marginal = self._marginal(statistics, _run_of(structure.in_sample), returns)

    def follow(self, daily: Daily) -> AssetRun:
        return _run_of(self.structure.follow(daily.returns, self._relative_ranges(daily)))

    def statistics(self) -> dict[str, Statistic]:
        return super().statistics() | {"skew": self._skew.statistic}

    def report(self, statistics: Values) -> Values:
        diffusion, jumps = self._variance_split(statistics)
        speed = statistics["decay"] * self.year
        dispersion = moments.dispersion(statistics, self.count)
        values = {
            "dispersion": dispersion,
            "speed": speed,
            "long_run_variance": diffusion,
            "vol_of_variance": np.sqrt(2 * speed * dispersion * diffusion),
            "leverage": statistics["skew"] / moments.covariance_per_leverage(statistics, self.count),
        }
        if self.capped:
            values |= {"jump_variance": jumps, "total_variance": diffusion + jumps}
        return values | {"gain": statistics["gain"]}


class BatesAsset(HestonAsset):
    """What the cap removes from the squared returns becomes normal jumps."""

    capped = True


def _run_of(track: Track) -> AssetRun:
    return AssetRun(track.standardized, np.log(track.variance)[None])


class HestonJoint(Joint):
    asset_fit: ClassVar[type[AssetFit]] = HestonAsset
    model_type: ClassVar[type[Model]] = Heston
    layout = RowOrder(
        ("speed", "long_run_variance", "vol_of_variance", "leverage", "jump_variance", "total_variance", "gain"), ()
    )

    @cached_property
    def steady(self) -> dict[str, Any]:
        values = self.values
        steady = {
            "fitted_to_closes": True,
            "speed": values["speed"],
            "long_run_variance": values["long_run_variance"] + self.shared_jumps,
            "vol_of_variance": values["vol_of_variance"],
            "initial_dispersion": values["state_error"],
        }
        if "jump_variance" in values:
            steady |= {"jump_rate": values["jump_rate"], "jump_std": self.own_jump_std}
        return steady

    def _variance(self, followed: Followed, counts: Array) -> Array:
        return self.values["long_run_variance"] * np.exp(followed.factors_after(counts)[..., 0])

    def state(self, followed: Followed, counts: Array) -> dict[str, Array]:
        return {
            "initial_variance": self._variance(followed, counts) + self.shared_jumps,
            "correlation": followed.correlations.mean_ahead(counts, constants.CORRELATION_HORIZON),
        }

    def _rest(self, followed: Followed, count: int, state: dict[str, Array]) -> dict[str, Any]:
        """The leverage, as far as independent variances allow it."""
        reach = constants.MOST_LEVERAGE * leverage_reach(state["correlation"])
        return {"leverage": np.clip(self.values["leverage"], -reach, reach)}

    def state_rows(self, assets: Sequence[str]) -> list[Parameter]:
        return asset_rows("current_variance", assets, self._variance(self.in_sample, np.array([self.count]))[0])


class BatesJoint(HestonJoint):
    asset_fit = BatesAsset
    model_type = Bates
