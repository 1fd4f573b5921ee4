"""Walking forward through one basket's history: refit, quote at each origin, and settle."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.calibration.history import sorted_history
from gvcal.errors import CalibrationError, DataError, GvcalError
from gvcal.evaluation.forecasters import FORECASTERS
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.refit import Quoter, Refit
from gvcal.market.baskets import Basket
from gvcal.market.prices import iso
from gvcal.numerics.basics import Array
from gvcal.pricing.cap import Cap
from gvcal.pricing.contracts import contract_type
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.swap import Swap
from gvcal.realized import History

_FAILURES = (GvcalError, np.linalg.LinAlgError)


class Stage(NamedTuple):
    """One refit: how many returns are known then, the origins that it serves, and the swap that they quote."""

    known: int
    origins: list[int]
    swap: Swap


class Quoted(NamedTuple):
    """One forecaster's strike and range at each origin, (origins, 3), with NaN where it had none."""

    forecasts: Array
    failures: list[str]


@dataclass(frozen=True, eq=False)
class Walk:
    """A basket's history, with its assets in alphabetical order as every estimator sees them.

    An origin is a number of returns known, and so also the position in `dates` of the last close known. Where the cap
    is a multiple of the strike, `caps` are its levels by origin, once the subject has quoted.
    """

    plan: Plan
    train: int
    assets: tuple[str, ...]
    history: History
    dates: pd.DatetimeIndex
    caps: Mapping[int, float] | None = None

    @classmethod
    def of(cls, basket: Basket, plan: Plan) -> "Walk":
        assets, dates = tuple(basket.closes.columns), basket.closes.index
        name = ",".join(assets)
        contract_type(plan.contract, assets)
        plan = plan.for_returns(len(dates) - 1, name)
        assert plan.train is not None
        walk = cls(plan, plan.train, tuple(sorted(assets)), sorted_history(basket.prices), dates)
        if not len(walk.origins):
            raise DataError(
                f"{name} has no swap that starts on or after `score_from` {plan.score_from} and settles by its last "
                f"close, {iso(dates[-1])}. Pass an earlier date."
            )
        return walk

    @property
    def origins(self) -> np.ndarray:
        plan = self.plan
        every = np.arange(self.train, len(self.history) - plan.steps + 1, plan.settings.window)
        if plan.score_from is None:
            return every
        return every[self.dates[every] >= pd.Timestamp(plan.score_from)]

    def _refit_for(self, origins: np.ndarray) -> np.ndarray:
        return origins - (origins - self.train) % self.plan.refit

    def stages(self) -> Iterator[Stage]:
        origins = self.origins
        refits = self._refit_for(origins)
        for known in np.unique(refits).tolist():
            yield Stage(known, origins[refits == known].tolist(), self._swap(known))

    def _swap(self, known: int) -> Swap:
        """All must quote the same swap, so any terms that depend on a model come from the sample's moments."""
        swap, year = self.plan.swap(self.assets), self.plan.settings.year
        past = self.history.returns[known - self.train : known]
        covariance = np.atleast_2d(np.cov(past.T)) * year
        return replace(swap, cap=None, contract=swap.contract.fixed(covariance, past.mean(axis=0) * year))

    @cached_property
    def cap(self) -> Cap | None:
        return self.plan.swap(self.assets).cap

    def struck_at(self, strikes: Array) -> "Walk":
        """With each origin's cap set by its strike. One without a strike has no swap."""
        assert self.cap is not None
        return replace(self, caps=dict(zip(self.origins.tolist(), map(self.cap.at, strikes.tolist()), strict=True)))

    def cap_at(self, origin: int) -> Cap | None:
        if self.caps is None:
            return self.cap
        if np.isnan(self.caps[origin]):
            raise CalibrationError(f"{self.plan.subject} gave no strike to set the cap by.")
        return Cap(level=self.caps[origin])

    def realized(self) -> Array:
        """The leg of the swap that starts at each origin."""
        returns, steps = self.history.returns, self.plan.steps
        legs = [
            swap.contract.settle(returns[origin : origin + steps], swap.sampling)
            for _, origins, swap in self.stages()
            for origin in origins
        ]
        if self.caps is not None:
            return np.minimum(legs, list(self.caps.values()))
        return np.minimum(legs, self.cap.level if self.cap else np.inf)

    def quote(self, name: str) -> Quoted:
        """Where a refit fails, the forecaster goes on with the parameters of the last one that did not."""
        every_origin = np.arange(self.train, len(self.history) + 1, self.plan.settings.window)
        refits = np.unique(self._refit_for(every_origin)).tolist()  # also those before `score_from`
        blocks, failures = [], []
        for stage in self.stages():
            block = np.full((len(stage.origins), 3), np.nan)
            for known in reversed(refits[: refits.index(stage.known) + 1]):
                try:
                    quoter = self._fitted(name, known, stage)
                except _FAILURES as error:
                    refits.remove(known)
                    failures.append(f"{name}, refit of {iso(self.dates[known])}: {error}")
                else:
                    first = known - self.train
                    block, gaps = self._quote_each(quoter, first, stage.origins)
                    failures += [f"{name}, on {iso(self.dates[origin])}: {why}" for origin, why in gaps[:1]]
                    break
            blocks.append(block)
        return Quoted(np.concatenate(blocks), failures)

    def _fitted(self, name: str, known: int, stage: Stage) -> Quoter:
        """The forecaster fitted when `known` returns were, and followed to the last origin of `stage`."""
        plan, first = self.plan, known - self.train
        refit = Refit(
            sample=plan.settings.sample(self.assets, self.history[first:known]),
            history=self.history[first : stage.origins[-1]],
            swap=stage.swap,
            settings=plan.settings,
            engine=Engine("auto", plan.paths, plan.seed),
            cap_after=lambda count: self.cap_at(first + count),
        )
        with np.errstate(all="ignore"):
            return FORECASTERS[name](refit)

    def _quote_each(self, quoter: Quoter, first: int, origins: list[int]) -> tuple[Array, list[tuple[int, str]]]:
        """The forecasts, and the reason for each that is missing. A failure must not change an earlier forecast."""
        block, gaps = np.full((len(origins), 3), np.nan), []
        for row, origin in enumerate(origins):
            try:
                with np.errstate(all="ignore"):
                    forecast = quoter(origin - first)
                    if np.isfinite(forecast.strike):
                        block[row] = forecast.under(self.cap_at(origin))
                    else:
                        gaps.append((origin, "its strike is not finite."))
            except _FAILURES as error:
                gaps.append((origin, str(error)))
        return block, gaps
