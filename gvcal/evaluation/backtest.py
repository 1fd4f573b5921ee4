"""Strikes quoted out of sample, against what was then realized."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from gvcal.errors import CalibrationError, DataError, GvcalError
from gvcal.evaluation import summary
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.result import Backtest
from gvcal.evaluation.scores import score
from gvcal.evaluation.walk import Quoted, Walk
from gvcal.market.baskets import Basket
from gvcal.market.prices import iso
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.tabular import counted, percent

_ENOUGH_DISJOINT = 30
_DECISIVE_SHARE = 0.25  # of the sum of leg / strike, from one swap


def run_backtests(
    baskets: Sequence[Basket], plan: Plan, workers: Workers, progress: Progress = no_progress
) -> Iterator[Backtest | GvcalError]:
    """A backtest for each basket, or the reason why it has none."""
    walks = []
    for basket in baskets:
        try:
            walks.append((basket, Walk.of(basket, plan)))
        except DataError as error:
            yield error
    names = list(dict.fromkeys(plan.forecasts))
    leading: list[dict[str, Quoted]] = [{} for _ in walks]
    if any(walk.cap and walk.cap.multiple for _, walk in walks):  # the subject's strikes set the caps for all
        firsts = list(workers.map(_quote, ((walk, plan.subject) for _, walk in walks)))
        leading = [{plan.subject: first} for first in firsts]
        walks = [
            (basket, walk.struck_at(first.forecasts[:, 0])) for (basket, walk), first in zip(walks, firsts, strict=True)
        ]

    tasks = (
        (walk, name) for (_, walk), known in zip(walks, leading, strict=True) for name in names if name not in known
    )
    results, done = workers.map(_quote, tasks), 0
    for (basket, walk), known in zip(walks, leading, strict=True):
        quoted = {}
        for name in names:
            quoted[name] = known[name] if name in known else next(results)
            done += 1
            progress(done, len(walks) * len(names))
        try:
            yield _judge(basket, walk, quoted)
        except CalibrationError as error:
            yield error


def _quote(task: tuple[Walk, str]) -> Quoted:
    walk, name = task
    return walk.quote(name)


def _judge(basket: Basket, walk: Walk, quoted: Mapping[str, Quoted]) -> Backtest:
    plan = walk.plan
    dates = walk.dates[walk.origins].rename("date")
    realized = pd.Series(walk.realized(), dates, name="realized")
    strikes = pd.DataFrame({name: own.forecasts[:, 0] for name, own in quoted.items()}, dates)
    ranges = {name: pd.DataFrame(own.forecasts[:, 1:], dates, ["low", "high"]) for name, own in quoted.items()}
    failures = tuple(failure for own in quoted.values() for failure in own.failures)

    judged = strikes.dropna(axis=1, how="all")
    scored = judged.notna().all(axis=1) if plan.signed else (judged > 0).all(axis=1) & (realized > 0)
    if judged.empty or not scored.any():
        raise CalibrationError(f"no origin of {','.join(basket.closes)} can be scored. {' '.join(failures[:1])}")
    kept = scored.to_numpy()
    calm = _calm(plan, dates[kept])
    forecasts = {name: quoted[name].forecasts[kept] for name in judged}
    scores = score(realized.to_numpy()[kept], forecasts, plan.reference, plan.signed, plan.overlap, calm)

    warnings = [*_too_short(plan, int(kept.sum())), *basket.warnings]
    if not kept.all():
        warnings.append(f"{np.sum(~kept)} of {len(kept)} origins lack a strike or a positive leg and are not scored.")
    if calm is not None and calm.all():
        warnings.append("No origin falls between the dates of `crisis`, so the calm scores leave nothing out.")
    if calm is not None and not calm.any():
        warnings.append("Every origin falls between the dates of `crisis`, so there are no calm scores.")
    if calm is None and not plan.signed and plan.subject in judged:
        warnings += _decisive_swap(plan, (realized / strikes[plan.subject])[kept])
    return Backtest(
        basket=tuple(basket.closes),
        plan=plan,
        realized=realized,
        forecasts=strikes,
        by_forecaster=scores,
        failures=failures,
        warnings=tuple(warnings),
        ranges={name: ends for name, ends in ranges.items() if ends.notna().any(axis=None)},
        scored=scored.rename("scored"),
    )


def _calm(plan: Plan, dates: pd.DatetimeIndex) -> np.ndarray | None:
    if not plan.crisis:
        return None
    first, last = map(pd.Timestamp, plan.crisis)
    days = dates.normalize()
    return (days < first) | (days > last)


def _too_short(plan: Plan, origins: int) -> list[str]:
    disjoint = (origins - 1) // plan.overlap + 1
    if disjoint >= _ENOUGH_DISJOINT:
        return []
    needed = (_ENOUGH_DISJOINT - disjoint) * plan.overlap * plan.settings.window
    return [
        f"The sample is too short to tell forecasters apart: it holds {counted(disjoint, 'swap')} end to end. "
        f"About {needed:,} more closes would give {_ENOUGH_DISJOINT}."
    ]


def _decisive_swap(plan: Plan, ratios: pd.Series) -> list[str]:
    """A warning if one swap's leg / strike makes much of the level."""
    share = ratios.max() / ratios.sum()
    if share < _DECISIVE_SHARE or len(ratios) < _ENOUGH_DISJOINT:
        return []
    return [
        f"One swap makes {percent(share, 0)} of the level of {summary.title(plan.subject)}: that of "
        f"{iso(ratios.idxmax())} paid {ratios.max():,.0f} times its strike. Pass `crisis` dates to see the level "
        "without that spell too."
    ]
