"""The report on backtests."""

from collections.abc import Sequence
from statistics import fmean, geometric_mean

from gvcal.evaluation.backtest import Backtest, relative_qlike
from gvcal.reporting import figures
from gvcal.reporting.document import Block, Gallery, Heading, Text
from gvcal.tabular import Table, counted, fixed, number, p_value, percent

_LEGEND = (
    "QLIKE: lower is better. DM: Diebold-Mariano against {reference}; below -2 is clearly better. "
    "MCS: in the 90% model confidence set. Covered: legs inside the predicted 5-95% range. "
    "Profit: of buying every swap, over the mean strike. Worst 2%: their share of all loss."
)


def overall(tests: Sequence[Backtest]) -> dict[str, dict[str, float | int | None]]:
    """Each forecaster over all baskets; ratios to the reference are geometric means."""
    table: dict[str, dict[str, float | int | None]] = {}
    for name in tests[0].forecasts:
        scores = [test.by_forecaster[name] for test in tests if name in test.by_forecaster]
        ratios, calm = relative_qlike(tests, name), relative_qlike(tests, name, calm=True)
        covered = [score.coverage for score in scores if score.coverage is not None]
        worst = [score.worst_share for score in scores if score.worst_share is not None]
        table[name] = {
            "qlike_ratio": geometric_mean(ratios) if ratios else None,
            "qlike_ratio_calm": geometric_mean(calm) if calm else None,
            "baskets_won": sum(ratio < 1 for ratio in ratios) if ratios and name != tests[0].plan.reference else None,
            "baskets_in_confidence_set": sum(bool(s.in_confidence_set) for s in scores)
            if any(s.mcs_p_value for s in scores)
            else None,
            "coverage": fmean(covered) if covered else None,
            "worst_share": fmean(worst) if worst else None,
        }
    return table


def _scores_table(test: Backtest) -> Table:
    return Table.of(
        {
            "forecast": name,
            "QLIKE": fixed(score.qlike, 3),
            "calm": fixed(score.qlike_calm, 3),
            "RMSE": number(score.rmse, 3),
            "APE": percent(score.ape, 0),
            "AAE": number(score.aae, 3),
            "ARPE": percent(score.arpe, 0),
            "DM": fixed(score.dm_statistic, 2),
            "p": p_value(score.dm_p_value),
            "MCS": {True: "in", False: "out", None: ""}[score.in_confidence_set],
            "covered": percent(score.coverage, 0),
            "profit": percent(score.profit_rate, 0),
            "worst 2%": percent(score.worst_share, 0),
        }
        for name, score in test.by_forecaster.items()
    )


def document(tests: Sequence[Backtest], drawn: bool) -> list[Block]:
    plan = tests[0].plan
    calm = f" Calm leaves out origins from {plan.crisis[0]} to {plan.crisis[1]}." if plan.crisis else ""
    blocks: list[Block] = [
        Heading(f"Backtest of {plan.steps}-day {plan.contract} swaps", 1),
        Text(
            f"Parameters from the last {plan.train} returns, refitted every {plan.refit}; "
            f"a swap every {plan.settings.window}.{calm}"
        ),
        Text(_LEGEND.format(reference=plan.reference), "note"),
    ]
    if len(tests) > 1:
        rows = (
            {
                "forecast": name,
                f"QLIKE / {plan.reference}": fixed(row["qlike_ratio"], 3),
                "calm": fixed(row["qlike_ratio_calm"], 3),
                "baskets won": number(row["baskets_won"]),
                "in MCS": number(row["baskets_in_confidence_set"]),
                "covered": percent(row["coverage"]),
                "worst 2%": percent(row["worst_share"], 0),
            }
            for name, row in overall(tests).items()
        )
        blocks += [
            Heading(f"All {len(tests)} baskets"),
            Text("Ratios are geometric means over baskets.", "note"),
            Table.of(rows),
        ]
    for test in tests:
        dates = test.realized.index
        blocks += [
            Heading(", ".join(test.basket)),
            Text(f"{counted(len(dates), 'origin')}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}.", "note"),
        ]
        blocks += [_scores_table(test), *(Text(text, "warning") for text in (*test.failures, *test.warnings))]
        if drawn:
            blocks.append(Gallery(figures.backtest(test)))
    return blocks
