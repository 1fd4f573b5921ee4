"""Strikes quoted out of sample, against what was then realized."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.fitting import DEFAULT_MODELS, checked_basket
from gvcal.calibration.history import sorted_history
from gvcal.calibration.settings import Settings
from gvcal.errors import CalibrationError, DataError, GvcalError, UsageError, unknown
from gvcal.evaluation.forecasters import BASELINES, FORECASTERS, Refit
from gvcal.evaluation.scores import Score, score
from gvcal.market.baskets import Basket, parse_basket
from gvcal.market.period import Period
from gvcal.market.prices import from_frame, iso
from gvcal.models.constant import Constant
from gvcal.models.numerics import Array
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.pricing.contracts import ConstrainedEigenvalue, Schedule, contract_type
from gvcal.pricing.engines import Engine, make_contract
from gvcal.pricing.maturity import to_years
from gvcal.pricing.swap import Swap
from gvcal.realized import History


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The first origin follows `train` returns, and then there is one every window.

    Parameters are estimated on the last `train` returns every `refit`; states are updated daily. `paths` serve
    contracts that have no formula. Origins in `crisis`, a pair of dates, are left out of the calm score.
    """

    contract: str = "determinant"
    maturity: str | float = "20d"
    train: int = 1000
    refit: int = 250
    forecasts: Sequence[str] = (*DEFAULT_MODELS, *BASELINES)
    target_return: float | None = None
    crisis: tuple[str, str] | None = None
    paths: int = 2000
    seed: int = 0
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        for name in self.forecasts:
            if name not in FORECASTERS:
                raise UsageError(unknown("model or baseline", name, FORECASTERS))
        if self.refit < 1 or self.train < 2 * self.steps:
            raise UsageError(
                f"--refit must be at least 1, and --train at least twice the maturity: {2 * self.steps} returns."
            )
        if self.crisis:
            Period(*self.crisis)

    @property
    def steps(self) -> int:
        return max(1, round(to_years(self.maturity, self.settings.year) * self.settings.year))

    @property
    def reference(self) -> str:
        """What the others are compared with."""
        return next((name for name in BASELINES if name in self.forecasts), self.forecasts[0])


@dataclass(frozen=True, eq=False)
class Backtest:
    """One basket's backtest. Series are indexed by the last close known to each forecast.

    Attributes:
        realized: the floating leg that followed. forecasts: a column of strikes per forecaster, NaN where it had none.
        scores: a row per forecaster, on the origins where all have a strike; the columns are those of `Score`.
        failures: refits that failed. The forecaster then goes on with its previous parameters.
    """

    basket: tuple[str, ...]
    plan: Plan
    realized: pd.Series
    forecasts: pd.DataFrame
    by_forecaster: dict[str, Score]
    failures: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def scores(self) -> pd.DataFrame:
        return pd.DataFrame([asdict(one) for one in self.by_forecaster.values()], list(self.by_forecaster))

    def __repr__(self) -> str:
        heading = (
            f"{', '.join(self.basket)}: {self.plan.contract}, {self.plan.steps} days, {len(self.realized)} origins"
        )
        return f"{heading}\n{self.scores[['qlike', 'rmse', 'dm_statistic', 'mcs_p_value', 'coverage', 'profit_rate']]}"


@dataclass(frozen=True, eq=False)
class _Job:
    """One basket's returns, with its assets in alphabetical order as every estimator sees them."""

    plan: Plan
    assets: tuple[str, ...]
    history: History
    dates: pd.DatetimeIndex

    @property
    def returns(self) -> Array:
        return self.history.returns

    @classmethod
    def of(cls, basket: Basket, plan: Plan) -> "_Job":
        closes = basket.closes[sorted(basket.closes)]
        contract_type(plan.contract, tuple(basket.closes))
        if len(closes) <= plan.train + plan.steps:
            raise DataError(
                f"{','.join(basket.closes)} has {len(closes) - 1} returns, "
                f"and one swap after --train {plan.train} needs "
                f"{plan.train + plan.steps}. Give more closes or a smaller --train."
            )
        return cls(plan, tuple(closes), sorted_history(basket.prices), closes.index)

    def periods(self) -> Iterator[tuple[int, np.ndarray, Swap]]:
        """For each refit: the returns known then, the origins that it serves, and the swap that they quote."""
        plan, settings = self.plan, self.plan.settings
        origins = np.arange(plan.train, len(self.returns) - plan.steps + 1, settings.window)
        refits = origins - (origins - plan.train) % plan.refit
        years, schedule = to_years(plan.maturity, settings.year), Schedule(settings.year, settings.window)
        for known in np.unique(refits).tolist():
            kind = contract_type(plan.contract, self.assets)
            if kind is ConstrainedEigenvalue:  # all must quote the same swap, so its weights come from the sample
                past = self.returns[known - plan.train : known]
                covariance, mean = np.cov(past.T) * settings.year, past.mean(axis=0) * settings.year
                contract = make_contract(
                    plan.contract,
                    Constant(assets=self.assets, covariance=covariance, mean_return=mean),
                    years,
                    plan.target_return,
                )
            else:
                contract = kind()
            swap = Swap(contract, years, self.returns[:0], schedule, daily=True)  # checks that it can settle on closes
            yield known, origins[refits == known], replace(swap, daily=False)


def _forecast(task: tuple[_Job, str]) -> tuple[Array, list[str]]:
    """One forecaster's (origins, 3) forecasts, and its failures."""
    job, name = task
    plan, blocks, failures = job.plan, [], []
    last_good: list[int] = []
    for known, origins, swap in job.periods():
        block = np.full((len(origins), 3), np.nan)
        for end in [known, *last_good]:
            first = end - plan.train
            try:
                sample = plan.settings.sample(job.assets, job.history[first:end])
                refit = Refit(
                    sample, job.history[first : origins[-1]], swap, plan.settings, Engine("auto", plan.paths, plan.seed)
                )
                with np.errstate(all="ignore"):
                    forecast = FORECASTERS[name](refit)
                    quoted = np.array([forecast(origin - first) for origin in origins.tolist()])
                if not np.isfinite(quoted[:, 0]).all():
                    raise CalibrationError("its strikes are not finite.")
            except (GvcalError, np.linalg.LinAlgError) as error:
                if end == known:
                    failures.append(f"{name}, refit of {iso(job.dates[known])}: {error}")
            else:
                block, last_good = quoted, [end]
                break
        blocks.append(block)
    return np.concatenate(blocks), failures


def _judge(basket: Basket, job: _Job, results: dict[str, tuple[Array, list[str]]]) -> Backtest:
    plan, periods = job.plan, list(job.periods())
    dates = job.dates[np.concatenate([origins for _, origins, _ in periods])].rename("date")
    realized = np.array(
        [
            swap.contract.settle(job.returns[at : at + plan.steps], swap.schedule)
            for _, origins, swap in periods
            for at in origins
        ]
    )
    failures = tuple(failure for _, own in results.values() for failure in own)
    scored = {name: columns for name, (columns, _) in results.items() if np.isfinite(columns[:, 0]).any()}
    signed = periods[0][2].contract.signed
    usable = np.all(
        [signed | (realized > 0), *(columns[:, 0] > (-np.inf if signed else 0) for columns in scored.values())], axis=0
    )
    if not scored or not usable.any():
        raise CalibrationError(f"no origin of {','.join(basket.closes)} can be scored. {' '.join(failures[:1])}")
    warnings = list(basket.warnings)
    if not usable.all():
        warnings.append(
            f"{np.count_nonzero(~usable)} of {len(usable)} origins lack a strike or a positive leg and are not scored."
        )
    calm = None if plan.crisis is None else ((dates < plan.crisis[0]) | (dates > plan.crisis[1]))[usable]
    overlap = math.ceil(plan.steps / plan.settings.window)
    scores = score(
        realized[usable],
        {name: columns[usable] for name, columns in scored.items()},
        plan.reference,
        signed,
        overlap,
        calm,
    )
    strikes = pd.DataFrame({name: columns[:, 0] for name, (columns, _) in results.items()}, dates)
    return Backtest(
        tuple(basket.closes),
        plan,
        pd.Series(realized, dates, name="realized"),
        strikes,
        scores,
        failures,
        tuple(warnings),
    )


def run_backtests(
    baskets: Sequence[Basket], plan: Plan, workers: Workers, progress: Progress = no_progress
) -> Iterator[Backtest | GvcalError]:
    """A backtest for each basket, or the reason why it has none."""
    jobs = []
    for basket in baskets:
        try:
            jobs.append((basket, _Job.of(basket, plan)))
        except DataError as error:
            yield error
    names = list(dict.fromkeys(plan.forecasts))
    results = workers.map(_forecast, ((job, name) for _, job in jobs for name in names))
    for done, (basket, job) in enumerate(jobs):
        found = {}
        for name, result in zip(names, islice(results, len(names)), strict=True):
            found[name] = result
            progress(done * len(names) + len(found), len(jobs) * len(names))
        try:
            yield _judge(basket, job, found)
        except CalibrationError as error:
            yield error


def relative_qlike(backtests: Sequence[Backtest], name: str, calm: bool = False) -> list[float]:
    """A forecaster's QLIKE over the reference's, for each basket where both have one."""
    pairs = (
        [
            getattr(test.by_forecaster.get(n), "qlike_calm" if calm else "qlike", None)
            for n in (name, test.plan.reference)
        ]
        for test in backtests
    )
    return [own / reference for own, reference in pairs if own and reference]


def backtest(
    closes: pd.DataFrame,
    contract: str = "determinant",
    maturity: str | float = "20d",
    *,
    basket: Sequence[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Backtest:
    """Backtest one basket: the columns of `closes`, or those named in `basket`.

    Args:
        **options: `train`, `refit`, `forecasts` (names of models and baselines), `target_return`, `crisis`, `paths`
            and `seed`, as in the command, and any field of `Settings`.
    """
    own = {
        name: options.pop(name) for name in list(options) if name in Plan.__dataclass_fields__ and name != "settings"
    }
    plan = Plan(contract=contract, maturity=maturity, settings=Settings.of(**options), **own)
    prices = from_frame(closes)
    checked = checked_basket(prices, parse_basket(basket if basket is not None else list(prices.closes)), plan.settings)
    (result,) = run_backtests([checked], plan, Workers(jobs, scheduler))
    if isinstance(result, GvcalError):
        raise result
    return result
