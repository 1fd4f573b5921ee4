"""Scores over several baskets."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean

from gvcal.evaluation import summary
from gvcal.evaluation.result import Backtest
from gvcal.tabular import counted


@dataclass(frozen=True)
class Pooled:
    """One forecaster over all baskets. A field is None where no basket has the score.

    Attributes:
        log_error_ratio, qlike_ratio, rmse_ratio: the geometric mean over baskets of its score over the reference's.
        log_error: the geometric mean over baskets. level, coverage, worst_share: the plain mean.
        log_baskets_won, baskets_won: where its log error, or its QLIKE, is below the reference's.
        log_baskets_in_confidence_set, baskets_in_confidence_set: on the log error, and on QLIKE.
    """

    log_error: float | None
    log_error_ratio: float | None
    log_error_ratio_calm: float | None
    level: float | None
    level_calm: float | None
    coverage: float | None
    log_baskets_won: int | None
    log_baskets_in_confidence_set: int | None
    qlike_ratio: float | None
    qlike_ratio_calm: float | None
    rmse_ratio: float | None
    baskets_won: int | None
    baskets_in_confidence_set: int | None
    worst_share: float | None


def _values(tests: Sequence[Backtest], name: str, score: str) -> list[float]:
    found = (getattr(test.by_forecaster[name], score) for test in tests if name in test.by_forecaster)
    return [value for value in found if value is not None]


def _ratios(tests: Sequence[Backtest], name: str, score: str) -> list[float]:
    """A forecaster's score over the reference's, for each basket where both have one."""
    ratios = []
    for test in tests:
        own = getattr(test.by_forecaster.get(name), score, None)
        reference = getattr(test.by_forecaster.get(test.plan.reference), score, None)
        if own and reference:
            ratios.append(own / reference)
    return ratios


def _mean(values: Sequence[float], mean: Callable[[Iterable[float]], float] = fmean) -> float | None:
    return mean(values) if values else None


def _count(flags: Sequence[object]) -> int | None:
    return sum(map(bool, flags)) if flags else None


def _pooled(tests: Sequence[Backtest], name: str) -> Pooled:
    def ratio(score: str) -> float | None:
        return _mean(_ratios(tests, name, score), geometric_mean)

    def wins(score: str) -> int | None:
        return None if name == tests[0].plan.reference else _count([each < 1 for each in _ratios(tests, name, score)])

    return Pooled(
        log_error=_mean([error for error in _values(tests, name, "log_error") if error], geometric_mean),
        log_error_ratio=ratio("log_error"),
        log_error_ratio_calm=ratio("log_error_calm"),
        level=_mean(_values(tests, name, "level")),
        level_calm=_mean(_values(tests, name, "level_calm")),
        coverage=_mean(_values(tests, name, "coverage")),
        log_baskets_won=wins("log_error"),
        log_baskets_in_confidence_set=_count(_values(tests, name, "in_log_confidence_set")),
        qlike_ratio=ratio("qlike"),
        qlike_ratio_calm=ratio("qlike_calm"),
        rmse_ratio=ratio("rmse"),
        baskets_won=wins("qlike"),
        baskets_in_confidence_set=_count(_values(tests, name, "in_confidence_set")),
        worst_share=_mean(_values(tests, name, "worst_share")),
    )


def pool(tests: Sequence[Backtest]) -> dict[str, Pooled]:
    return {name: _pooled(tests, name) for name in tests[0].forecasts}


def _error_ratios(tests: Sequence[Backtest], name: str, other: str) -> list[float]:
    ratios = (summary.error_ratio(test.plan, test.by_forecaster, name, other) for test in tests)
    return [ratio for ratio in ratios if ratio]


def _record(tests: Sequence[Backtest]) -> str:
    """How often the subject was ahead and behind. Baskets share their market, so no test is made of the count."""
    plan = tests[0].plan
    ahead: list[bool] = []  # whether each lead was significant
    behind: list[bool] = []
    for test in tests:
        if ratio := summary.error_ratio(plan, test.by_forecaster, plan.subject, plan.reference):
            chance = summary.p_value_of(plan, test.by_forecaster[plan.subject])
            (ahead if ratio < 1 else behind).append(chance is not None and chance < summary.SIGNIFICANCE)
    return (
        f"It was ahead in {counted(len(ahead), 'basket')} ({sum(ahead)} significantly) "
        f"and behind in {len(behind)} ({sum(behind)} significantly)."
    )


def verdict(tests: Sequence[Backtest]) -> str:
    plan = tests[0].plan
    ratios = _error_ratios(tests, plan.subject, plan.reference)
    if len(tests) == 1 or not ratios:
        return tests[0].verdict
    subject, reference = summary.title(plan.subject), summary.title(plan.reference)
    if plan.subject == plan.reference:
        sentences = [summary.no_baseline(plan)]
    else:
        ratio = geometric_mean(ratios)
        standing = "was ahead of" if ratio < 1 else "was behind"
        gap = f"its {summary.error_name(plan)} was {summary.difference(ratio)}"
        opening = f"over {counted(len(ratios), 'basket')} {subject} {standing} {reference}: {gap}"
        sentences = [summary.sentence(opening), _record(tests)]
    own = _pooled(tests, plan.subject)
    rivals = {name: _mean(_error_ratios(tests, name, plan.subject), geometric_mean) for name in plan.forecasts}
    sentences += summary.level_and_coverage(own.level, own.level_calm, own.coverage)
    return " ".join([*sentences, *summary.better_baseline(plan, rivals)])
