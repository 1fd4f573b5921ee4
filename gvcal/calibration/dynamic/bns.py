"""BNS by the dynamic method: assets that share a subordinator, a part of their level, and a moving correlation."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gvcal.calibration.dynamic import constants, dependence, moments
from gvcal.calibration.dynamic.bns_asset import BnsAsset
from gvcal.calibration.dynamic.forward import FAST, MIDDLE, SLOW, factor_decays
from gvcal.calibration.dynamic.joint import Followed, Joint, asset_rows
from gvcal.calibration.dynamic.level import ErrorRecord, level_of
from gvcal.calibration.dynamic.moments import Moment
from gvcal.calibration.dynamic.t_table import BASKET, ByOwner, RowOrder
from gvcal.calibration.inference import Parameter
from gvcal.models.base import Model
from gvcal.models.bns.forward import ForwardBNS
from gvcal.numerics.basics import Array
from gvcal.numerics.matrices import pairs

_AVERAGED = ("speed", "gain", "level_weight", "response", "fall_response", "range_response", "market_response")
_VARIANCES = ("long_run_variance", "own_kappa2", "common_kappa2", "jump_variance", "total_variance")


class BnsJoint(Joint):
    """The common subordinator feeds each variance in proportion to its mean.

    An OU variance has the dispersion κ₂ / (2 mean²), which gives each κ₂. The model of a date starts at its own mean,
    so that its shocks are in proportion to the variance of the time; where that is headed is in its forward curve.
    """

    asset_fit = BnsAsset
    model_type = ForwardBNS
    layout = RowOrder(("speed", *_VARIANCES, "gain", "common_gain", *_AVERAGED[2:]), _AVERAGED)

    @cached_property
    def _common_terms(self) -> Array:
        return dependence.common_terms(self.capped, self.values["speed"].mean(axis=-1) / self.settings.year)

    @property
    def _common_prior(self) -> tuple[float, float]:
        """The prior of the common dispersion, and the returns that it counts as."""
        prior = constants.COMMON_DISPERSION * dependence.large_basket_share(self.size)
        return prior, self.settings.shrinkage * constants.COMMON_DISPERSION_RETURNS

    @cached_property
    def common_dispersion(self) -> Array:
        if self.size == 1:
            return super().common_dispersion
        prior, returns = self._common_prior
        shrunk = moments.toward_prior(self._common_terms.mean(axis=-1), prior, returns / (returns + self.count))
        return np.minimum(shrunk, constants.MOST_COMMON_SHARE * self.values["dispersion"].min(axis=-1))

    @cached_property
    def _own_dispersion(self) -> Array:
        return self.values["dispersion"] - self.common_dispersion[..., None]

    @cached_property
    def records(self) -> ErrorRecord:
        records = [marginal.record for marginal in self.marginals if marginal.record]
        return ErrorRecord(*(np.array(part)[self.members] for part in zip(*records, strict=True)))

    @cached_property
    def correlation_dispersion(self) -> Array:
        returns = self.stack(lambda marginal: marginal.returns)
        return dependence.correlation_dispersion(returns, self.in_sample.correlations, self.settings.shrinkage)

    @cached_property
    def _own_jump_share(self) -> Array:
        """Of each variance, what comes in the asset's own jumps and events, which loosen its correlations."""
        diffusion = self.values["long_run_variance"] + self.shared_jumps
        return 1 - diffusion / self.values["total_variance"]

    @cached_property
    def steady(self) -> dict[str, Any]:
        values, year = self.values, self.settings.year
        fast, _, slow = factor_decays(0.0) * year
        level = level_of(self.records, slow)
        steady = {
            "law": self.settings.law,
            "fitted_to_closes": True,
            "speed": values["speed"].mean(axis=-1),
            "initial_dispersion": constants.PASSING_DOUBT * values["state_error"],
            "jump_rate": values["jump_rate"],
            "forward_speed": np.array([fast, slow]),
            "own_speed": values["speed"],
            "level_dispersion": level.own_dispersion,
            "level_growth": level.own_growth,
            "level_speed": np.array(level.speed),
        }
        if self.size == 1:
            return steady
        mean_variance = values["long_run_variance"].mean(axis=-1)
        return steady | {
            "common_kappa1": constants.COMMON_MEAN_SHARE * mean_variance,
            "common_kappa2": 2 * self.common_dispersion * mean_variance**2,
            "common_level_dispersion": level.common_dispersion,
            "common_level_growth": level.common_growth,
            "correlation_speed": np.array(constants.RECENT_DECAY * year),
            "correlation_shock": np.array(constants.CORRELATION_SHOCK),
            "correlation_dispersion": self.correlation_dispersion,
        }

    def state(self, followed: Followed, counts: Array) -> dict[str, Array]:
        values, factors = self.values, followed.factors_after(counts)
        relative = np.exp(factors[..., FAST] + factors[..., MIDDLE] + factors[..., SLOW])
        variance = (values["long_run_variance"] + self.shared_jumps) * relative
        recent, long_run = followed.correlations.recent(counts), followed.correlations.long_run(counts)
        state = {
            "correlation": dependence.tightened(dependence.faded(recent, long_run, 0), self._own_jump_share),
            "long_run_correlation": dependence.tightened(long_run, self._own_jump_share),
            "initial_variance": variance,
            "own_kappa1": variance,
            "own_kappa2": 2 * self._own_dispersion * variance**2,
            "jump_std": self.own_jump_std * np.sqrt(relative),
            "event_std": np.sqrt(values["event_variance"] / np.maximum(values["event_rate"], 1e-9) * relative),
            "forward_shift": -factors[..., [FAST, SLOW]],
            "own_shift": -factors[..., MIDDLE],
        }
        if self.size > 1:
            state["own_kappa1"] = (1 - constants.COMMON_MEAN_SHARE) * variance
            state["common_share"] = variance / values["long_run_variance"].mean(axis=-1, keepdims=True)
        return state

    def _rest(self, followed: Followed, count: int, state: dict[str, Array]) -> dict[str, Any]:
        """The calendar of events."""
        schedules = {
            at: marginal.earnings.schedule(run.evidence, count)
            for at, (marginal, run) in enumerate(zip(self.marginals, followed.runs, strict=True))
            if marginal.earnings and run.evidence
        }
        if not schedules:
            return {}
        probability = np.zeros((self.size, max(len(schedule.probability) for schedule in schedules.values())))
        horizon = np.zeros(self.size)
        for at, schedule in schedules.items():
            probability[at, : len(schedule.probability)] = schedule.probability
            horizon[at] = schedule.horizon
        rows, year = np.flatnonzero(probability.any(axis=0)), self.settings.year
        return {
            "event_time": (rows + 0.5) / year,
            "event_probability": probability[:, rows],
            "event_horizon": horizon / year,
            "event_rate": self.values["event_rate"],
        }

    def _next_window(self, models: Model) -> Array:
        """With the events that were expected at the start of each."""
        assert isinstance(models, ForwardBNS)
        span = self.settings.window / self.settings.year
        events = np.moveaxis(self.stack(lambda marginal: marginal.window_events), -1, 0)
        event_variance = events[..., None, :] * models.event_std**2 / span
        return models.windows_given_events(np.array([0, span]), self.settings.window, event_variance)

    def moments(self) -> dict[str, Moment]:
        if self.size == 1:
            return {}
        moment, kept = moments.shrunk_dispersion(self._common_terms, 1.0, *self._common_prior), self.common_dispersion
        return {"common": moment._replace(value=float(kept), on_bound=moment.on_bound or bool(kept < moment.value))}

    @staticmethod
    def join(values: ByOwner) -> ByOwner:
        common = values[BASKET].get("common", 0.0)
        of_assets: ByOwner = {
            asset: {**own, "own_kappa2": 2 * (own["dispersion"] - common) * own["long_run_variance"] ** 2}
            for asset, own in values.items()
            if asset is not BASKET
        }
        of_basket: dict[str, Array | float] = {}
        for name in _AVERAGED:
            if entries := [own[name] for own in of_assets.values() if name in own]:
                of_basket[name] = sum(entries) / len(entries)
        if len(of_assets) > 1:
            mean_variance = sum(own["long_run_variance"] for own in of_assets.values()) / len(of_assets)
            of_basket |= {"common_kappa2": 2 * common * mean_variance**2, "common_gain": of_basket["gain"]}
        return {BASKET: of_basket, **of_assets}

    def state_rows(self, assets: Sequence[str]) -> list[Parameter]:
        factors, values = self.in_sample.factors[..., -1], self.values
        rows = asset_rows("event_variance", assets, values["event_variance"]) if values["event_variance"].any() else []
        rows += asset_rows("current_variance", assets, values["long_run_variance"] * np.exp(factors.sum(axis=-1)))
        rows += asset_rows("current_level", assets, values["long_run_variance"] * np.exp(factors[:, SLOW]))
        if self.size == 1:
            return rows
        last, correlations = np.array([self.count]), self.in_sample.correlations
        of_pairs = {
            "current_correlation": correlations.mean_ahead(last, 0)[0][pairs(self.size)].mean(),
            "long_run_correlation": correlations.long_run(last)[0][pairs(self.size)].mean(),
        }
        return rows + [Parameter(name, None, float(value), derived=True) for name, value in of_pairs.items()]
