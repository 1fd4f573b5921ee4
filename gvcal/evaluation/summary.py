"""One basket's scores in words and in a table."""

from collections.abc import Mapping

from gvcal.calibration.summary import model_title
from gvcal.evaluation.baselines import BASELINES
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.scores import Score
from gvcal.tabular import Table, fixed, number, p_value, percent

SIGNIFICANCE = 0.05
_FAIR = (0.8, 1.25)  # levels that pass without remark
MEMBERSHIP = {True: "in", False: "out", None: ""}
_TITLES = {
    "dcc": "DCC-GARCH",
    "har": "HAR",
    "ewma": "EWMA",
    "historical": "the historical mean",
    "curve": "the paper's curve",
}


def title(name: str) -> str:
    """A forecaster's name within a sentence."""
    return _TITLES.get(name) or model_title(name)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def term(plan: Plan) -> str:
    """The maturity as it was typed."""
    return plan.maturity if isinstance(plan.maturity, str) else f"{plan.maturity:g}y"


def error_name(plan: Plan) -> str:
    """The score that ranks forecasters."""
    return "RMSE" if plan.signed else "log error"


def error_of(plan: Plan, score: Score) -> float | None:
    return score.rmse if plan.signed else score.log_error


def p_value_of(plan: Plan, score: Score) -> float | None:
    """Of the test that the error equals the reference's."""
    return score.dm_p_value if plan.signed else score.log_dm_p_value


def error_ratio(plan: Plan, scores: Mapping[str, Score], name: str, other: str) -> float | None:
    if name not in scores or other not in scores:
        return None
    own, others = error_of(plan, scores[name]), error_of(plan, scores[other])
    return own / others if own and others else None


def difference(ratio: float) -> str:
    """Such as "12% lower"."""
    gap = abs(ratio - 1)
    return f"{percent(gap, 0 if gap >= 0.01 else 1)} {'lower' if ratio < 1 else 'higher'}"


def level_text(level: float | None) -> str:
    return fixed(level, 2) if level is None or 0.1 <= level < 100 else number(level, 2)


def level_and_coverage(level: float | None, calm_level: float | None, coverage: float | None) -> list[str]:
    sentences = []
    if level is not None:
        bias = "" if _FAIR[0] <= level <= _FAIR[1] else f", so it quoted too {'high' if level < 1 else 'low'}"
        sentences.append(f"The legs averaged {level_text(level)} times its strikes{bias}.")
    if calm_level is not None:
        sentences.append(f"Without the crisis they averaged {level_text(calm_level)} times.")
    if coverage is not None:
        sentences.append(f"Its 5-95% range held {percent(coverage, 0)} of the legs.")
    return sentences


def no_baseline(plan: Plan) -> str:
    return sentence(f"{title(plan.subject)} is itself the reference, so it has no baseline to beat")


def _comparison(plan: Plan, scores: Mapping[str, Score]) -> str:
    subject, reference = title(plan.subject), title(plan.reference)
    if plan.subject == plan.reference:
        return no_baseline(plan)
    ratio = error_ratio(plan, scores, plan.subject, plan.reference)
    if ratio is None:
        return sentence(f"there are too few strikes to compare {subject} with {reference}")
    gap = f"its {error_name(plan)} was {difference(ratio)}"
    chance = p_value_of(plan, scores[plan.subject])
    standing = "was ahead of" if ratio < 1 else "was behind"
    if chance is None:
        return sentence(f"{subject} {standing} {reference}, on too few swaps to tell: {gap}")
    evidence = "p < 0.001" if chance < 0.001 else f"p = {p_value(chance)}"
    if chance >= SIGNIFICANCE:
        return sentence(f"{subject} {standing} {reference}, but not significantly: {gap} ({evidence})")
    return sentence(f"{subject} {'beat' if ratio < 1 else 'lost to'} {reference}: {gap} ({evidence})")


def better_baseline(plan: Plan, ratios: Mapping[str, float | None]) -> list[str]:
    """A sentence if the best of the other baselines beat the subject. `ratios` are their errors over the subject's."""
    others = {name: ratio for name, ratio in ratios.items() if ratio and name in BASELINES and name != plan.reference}
    best = min(others, key=others.__getitem__, default=None)
    if best is None or others[best] >= 1:
        return []
    return [sentence(f"{title(best)} had a {error_name(plan)} {difference(others[best])} than {title(plan.subject)}")]


def verdict(plan: Plan, scores: Mapping[str, Score]) -> str:
    if plan.subject not in scores:
        return sentence(f"{title(plan.subject)} gave no strike, as every refit failed")
    own = scores[plan.subject]
    ratios = {name: error_ratio(plan, scores, name, plan.subject) for name in scores}
    return " ".join(
        [
            _comparison(plan, scores),
            *level_and_coverage(own.level, own.level_calm, own.coverage),
            *better_baseline(plan, ratios),
        ]
    )


def leading_table(plan: Plan, scores: Mapping[str, Score]) -> Table:
    """The error with its tests, the level and the coverage."""
    return Table.of(
        {
            "forecast": name,
            error_name(plan): number(score.rmse, 3) if plan.signed else fixed(score.log_error, 3),
            "ratio": fixed(error_ratio(plan, scores, name, plan.reference), 3),
            "DM": fixed(score.dm_statistic if plan.signed else score.log_dm_statistic, 2),
            "p": p_value(p_value_of(plan, score)),
            "MCS": MEMBERSHIP[score.in_confidence_set if plan.signed else score.in_log_confidence_set],
            "level": level_text(score.level),
            "calm": level_text(score.level_calm),
            "covered": percent(score.coverage, 0),
        }
        for name, score in scores.items()
    )
