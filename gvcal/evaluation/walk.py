"""Walking forward through one basket's history: refit, quote at each origin, and settle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.calibration.history import sorted_history
from gvcal.errors import DataError, GvcalError
from gvcal.evaluation.forecasters import FORECASTERS
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.refit import Quoter, Refit
from gvcal.market.baskets import Basket
from gvcal.market.prices import iso
from gvcal.numerics.basics import Array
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

    An origin is a number of returns known, and so also the position in `dates` of the last close known.
    """

    plan: Plan
    train: int
    assets: tuple[str, ...]
    history: History
    dates: pd.DatetimeIndex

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
        return replace(swap, contract=swap.contract.fixed(covariance, past.mean(axis=0) * year))

    def realized(self) -> Array:
        """The leg of the swap that starts at each origin."""
        returns, steps = self.history.returns, self.plan.steps
        legs = [
            swap.contract.settle(returns[origin : origin + steps], swap.sampling)
            for _, origins, swap in self.stages()
            for origin in origins
        ]
        return np.array(legs)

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
                    block, gaps = _quote_each(quoter, [origin - first for origin in stage.origins])
                    failures += [f"{name}, on {iso(self.dates[first + count])}: {why}" for count, why in gaps[:1]]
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
        )
        with np.errstate(all="ignore"):
            return FORECASTERS[name](refit)


def _quote_each(quoter: Quoter, counts: list[int]) -> tuple[Array, list[tuple[int, str]]]:
    """The forecasts, and the reason for each that is missing. A failure on one date must not change an earlier one."""
    block, gaps = np.full((len(counts), 3), np.nan), []
    for row, count in enumerate(counts):
        try:
            with np.errstate(all="ignore"):
                forecast = quoter(count)
        except _FAILURES as error:
            gaps.append((count, str(error)))
            continue
        if np.isfinite(forecast.strike):
            block[row] = forecast
        else:
            gaps.append((count, "its strike is not finite."))
    return block, gaps
