"""Backtests as JSON, CSV and a report. The keys are a contract with outside scripts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from gvcal.evaluation import pooling, summary
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.pooling import Pooled
from gvcal.evaluation.result import Backtest
from gvcal.market.prices import iso
from gvcal.reporting.document import Block, Gallery, Heading, Text
from gvcal.reporting.figures.backtests import of_backtest
from gvcal.tabular import Table, fixed, number, p_value, percent


def _record(test: Backtest) -> dict[str, Any]:
    plan = test.plan
    return {
        "basket": test.basket,
        "verdict": test.verdict,
        "contract": plan.contract,
        "maturity_years": plan.steps / plan.settings.year,
        "cap": plan.cap,
        "train": plan.train,
        "refit": plan.refit,
        "reference": plan.reference,
        "date": list(map(iso, test.realized.index)),
        "realized": test.realized.tolist(),
        "forecasts": test.forecasts.to_dict("list"),
        "ranges": {name: ends.to_dict("list") for name, ends in test.ranges.items()},
        "scores": {name: asdict(score) for name, score in test.by_forecaster.items()},
        "failures": test.failures,
        "warnings": test.warnings,
    }


def record(tests: Sequence[Backtest]) -> dict[str, Any]:
    return {
        "verdict": pooling.verdict(tests),
        "backtests": [_record(test) for test in tests],
        "summary": {name: asdict(pooled) for name, pooled in pooling.pool(tests).items()},
    }


def rows(tests: Sequence[Backtest]) -> Iterator[dict[str, Any]]:
    """A row per origin: the leg, each forecaster's strike, and then the ends of their ranges."""
    for test in tests:
        ranges = [ends.add_prefix(f"{name}_") for name, ends in test.ranges.items()]
        table = test.realized.to_frame().join([test.forecasts, *ranges])
        for date, values in table.to_dict("index").items():
            yield {"basket": ",".join(test.basket), "date": iso(date), **values}


def _qlike_table(test: Backtest) -> Table:
    return Table.of(
        {
            "forecast": name,
            "QLIKE": _loss_text(score.qlike),
            "calm": _loss_text(score.qlike_calm),
            "DM": fixed(score.dm_statistic, 2),
            "p": p_value(score.dm_p_value),
            "MCS": summary.MEMBERSHIP[score.in_confidence_set],
            "worst 2%": percent(score.worst_share, 0),
        }
        for name, score in test.by_forecaster.items()
    )


def _errors_table(test: Backtest) -> Table:
    return Table.of(
        {
            "forecast": name,
            "RMSE": number(score.rmse, 3),
            "APE": _share_text(score.ape),
            "AAE": number(score.aae, 3),
            "ARPE": _share_text(score.arpe),
            "profit": _share_text(score.profit_rate),
        }
        for name, score in test.by_forecaster.items()
    )


def _loss_text(loss: float | None) -> str:
    return fixed(loss, 3) if loss is None or loss < 1000 else f"{loss:.3g}"


def _share_text(share: float | None) -> str:
    return percent(share, 0) if share is None or abs(share) < 1e4 else f"{100 * share:.3g}%"


def _pooled_table(plan: Plan, pooled: Mapping[str, Pooled]) -> Table:
    return Table.of(
        {
            "forecast": name,
            f"{summary.error_name(plan)} ratio": fixed(row.rmse_ratio if plan.signed else row.log_error_ratio, 3),
            "won": number(row.log_baskets_won),
            "in MCS": number(row.baskets_in_confidence_set if plan.signed else row.log_baskets_in_confidence_set),
            "level": summary.level_text(row.level),
            "calm": summary.level_text(row.level_calm),
            "covered": percent(row.coverage),
        }
        for name, row in pooled.items()
    )


def _pooled_qlike_table(pooled: Mapping[str, Pooled]) -> Table:
    return Table.of(
        {
            "forecast": name,
            "QLIKE ratio": _loss_text(row.qlike_ratio),
            "calm": _loss_text(row.qlike_ratio_calm),
            "won": number(row.baskets_won),
            "in MCS": number(row.baskets_in_confidence_set),
            "worst 2%": percent(row.worst_share, 0),
        }
        for name, row in pooled.items()
    )


def _method(tests: Sequence[Backtest]) -> str:
    plan = tests[0].plan
    trains = sorted({test.plan.train or 0 for test in tests})
    train = str(trains[0]) if len(trains) == 1 else f"{trains[0]} to {trains[-1]}"
    text = (
        f"A swap starts every {plan.settings.window} returns. "
        f"Parameters come from the last {train} returns, and are refitted every {plan.refit}."
    )
    if plan.cap is not None:
        of_what = "" if str(plan.cap).endswith("%") else f" times the strike of {summary.title(plan.subject)}, for all"
        text += f" Legs are capped at a volatility of {plan.cap}{of_what}."
    if plan.crisis and not plan.signed:
        text += f" Calm leaves out swaps that start from {plan.crisis[0]} to {plan.crisis[1]}."
    return text


def _legend(plan: Plan, pooled: bool) -> str:
    terms = [
        f"Ratio: over that of {plan.reference}{', as a geometric mean over baskets' if pooled else ''}.",
        f"DM: Diebold-Mariano against {plan.reference}; below -2 is clearly better.",
        "MCS: the 90% model confidence set, those that cannot be told from the best.",
        "Covered: legs inside the predicted 5-95% range; 90% is right.",
        "Profit: of buying every swap, over the mean strike.",
    ]
    if plan.signed:
        return " ".join(["This leg can be negative, so it is judged by its squared error.", *terms])
    return " ".join(
        [
            "Log error: the variance of log(leg / strike); lower is better.",
            "Level: the mean of leg / strike; 1 is fair.",
            *terms,
            "QLIKE: a loss that punishes low strikes most, so one crash can decide it.",
            "Worst 2%: the share of QLIKE that came from those swaps.",
        ]
    )


def document(tests: Sequence[Backtest], in_full: bool) -> list[Block]:
    """The verdict, the warnings that concern every basket, and then the scores.

    Of several baskets, each has its further scores and figures only `in_full`.
    """
    plan, several = tests[0].plan, len(tests) > 1
    shared = [text for text in tests[0].warnings if all(text in test.warnings for test in tests)]
    blocks: list[Block] = [
        Heading(f"Backtest of {summary.term(plan)} {plan.contract} swaps", 1),
        Text(pooling.verdict(tests), "finding"),
        *(Text(text, "warning") for text in shared),
    ]
    if several:
        pooled = pooling.pool(tests)
        blocks.append(Heading(f"All {len(tests)} baskets"))
        blocks.append(_pooled_table(plan, pooled).titled("Scores over all baskets.", "backtest pooled"))
        if not plan.signed:
            blocks.append(_pooled_qlike_table(pooled).titled("QLIKE over all baskets.", "backtest pooled qlike"))
    for test in tests:
        blocks += _of_basket(test, shared, in_full or not several)
    return [*blocks, Heading("How to read this"), Text(_method(tests), "note"), Text(_legend(plan, several), "note")]


def _of_basket(test: Backtest, said: Sequence[str], in_full: bool) -> list[Block]:
    name, label = ", ".join(test.basket), f"backtest {' '.join(test.basket[:4])}"
    blocks: list[Block] = [
        Heading(name),
        Text(f"{test.scope}.", "note"),
        summary.leading_table(test.plan, test.by_forecaster).titled(f"{name}: scores out of sample.", label),
        *(Text(text, "warning") for text in (*test.failures, *test.warnings) if text not in said),
    ]
    if in_full:
        blocks.append(Gallery(of_backtest(test)))
        if not test.plan.signed:
            blocks.append(_qlike_table(test).titled(f"{name}: QLIKE.", f"{label} qlike"))
        blocks.append(_errors_table(test).titled(f"{name}: the paper's errors, out of sample.", f"{label} errors"))
    return blocks
