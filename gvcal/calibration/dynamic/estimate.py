"""The dynamic method for Heston, Bates and BNS: each asset is fitted alone, and a dependence step joins them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from gvcal.calibration.dynamic import constants, inputs
from gvcal.calibration.dynamic.asset import AssetFit, Marginal
from gvcal.calibration.dynamic.bns import BnsJoint
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.filter_fit import LEAST_RETURNS
from gvcal.calibration.dynamic.heston import BatesJoint, HestonJoint
from gvcal.calibration.dynamic.joint import Followed, Joint
from gvcal.calibration.dynamic.t_table import BASKET, ByOwner, Statistics, t_table
from gvcal.calibration.dynamic.uncertainty import uncertainty_of
from gvcal.calibration.estimate import Estimate, Findings, Uncertainty
from gvcal.calibration.history import MARKET
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.realized import History, Sample
from gvcal.tabular import percent


class DynamicEstimate(Estimate):
    """`marginals` are those of the sample's assets, where they have been fitted already."""

    joint_type: ClassVar[type[Joint]]

    def __init__(self, sample: Sample, settings: Settings, marginals: Sequence[Marginal] = ()) -> None:
        super().__init__(sample, settings)
        self.check(sample)
        self.joint = self.joint_type(marginals or [fit.marginal for fit in self.fits.values()], settings)

    @staticmethod
    def check(sample: Sample) -> None:
        sample.require(LEAST_RETURNS, "the dynamic method")

    @cached_property
    def fits(self) -> dict[str, AssetFit]:
        history, settings = self.sample.history, self.settings
        return {
            asset: self.joint_type.asset_fit(Daily.of(history, at, settings.bars), settings)
            for at, asset in enumerate(self.sample.assets)
        }

    def follow(self, history: History) -> Followed:
        """These parameters' run through any history of the same assets."""
        if history is self.sample.history:
            return self.joint.in_sample
        runs = [fit.follow(Daily.of(history, at, self.settings.bars)) for at, fit in enumerate(self.fits.values())]
        return self.joint.follow(runs)

    def track(self, history: History) -> Callable[[int], Model]:
        return partial(self.joint.model, self.sample, self.follow(history))

    def uncertainty(self) -> Uncertainty:
        joint = self.joint
        has_loadings = joint.marginals[0].record is not None
        return uncertainty_of(joint.values, float(joint.common_dispersion), has_loadings, self.sample)

    def _report(self, statistics: ByOwner) -> ByOwner:
        return self.joint.join(statistics | {asset: fit.report(statistics[asset]) for asset, fit in self.fits.items()})

    def findings(self) -> Findings:
        sample, joint = self.sample, self.joint
        statistics: Statistics = {BASKET: {name: moment.statistic for name, moment in joint.moments().items()}}
        statistics |= {asset: fit.statistics() for asset, fit in self.fits.items()}
        rows, freedom = t_table(statistics, self._report, joint.layout)
        used = self._inputs_used()
        return Findings(
            rows + joint.state_rows(sample.assets),
            sample.realized,
            joint.fitted_windows() * sample.expected_share,
            [inputs.note(sample, used), *self._notes(freedom)],
            inputs.warnings(sample, self.settings, used),
            {"inputs": used},
        )

    def _inputs_used(self) -> dict[str, list[str]]:
        """By input beyond the closes, the assets for which it was used."""
        by_asset = {asset: fit.inputs_used() for asset, fit in self.fits.items()}
        used = {name: [asset for asset, own in by_asset.items() if name in own] for name in inputs.WORDS}
        return {name: assets for name, assets in used.items() if assets}

    def _notes(self, freedom: int) -> list[str]:
        doubt = percent(float(np.sqrt(self.joint.values["state_error"]).mean()), 0)
        notes = [
            "Each window is predicted from the returns before it, with parameters from the whole sample.",
            f"Standard errors are long-memory robust, with {freedom} degrees of freedom, from the data alone.",
            f"Each current variance is itself uncertain by about {doubt}, which ranges and intervals include.",
        ]
        if "jump_variance" in self.joint.values:
            together = " The part that the assets lost together counts as diffusion." * (self.joint.size > 1)
            notes.append(
                f"Jump variance is what a cap at {constants.JUMP_CAP:g} times the local variance removes.{together}"
            )
        if self.settings.parameters.get(self.joint.model_type.name):
            notes.append("The configuration's parameter rules apply to the curve method only.")
        return notes


class HestonDynamic(DynamicEstimate):
    joint_type = HestonJoint


class BatesDynamic(DynamicEstimate):
    joint_type = BatesJoint


class BnsDynamic(DynamicEstimate):
    joint_type = BnsJoint

    def findings(self) -> Findings:
        found = super().findings()
        if MARKET in self.sample.history.series and inputs.MARKET not in found.details["inputs"]:
            found.warnings.append("The `market` index shares too few dates with the closes, and is not used.")
        return found
