"""gvcal backtest."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

BASELINES = ("dcc", "har", "ewma", "historical", "curve")
_PLANNED = ("contract", "maturity", "cap", "train", "refit", "target_return", "crisis", "score_from", "paths", "seed")
_OF_FITS_ONLY = ("align", "bias_correction", "target", "errors", "engine")


@flags.command("backtest")
@flags.together(flags.prices, flags.context, flags.contract("determinant"), flags.maturity("20d"))
@flags.plain("--train", "Returns that each fit sees.  [default: 1000, or fewer for a short file]", **flags.count(None))
@flags.plain("--refit", "Returns between fits.", **flags.count(250))
@flags.models
@flags.plain(
    "--baseline",
    f"{', '.join(BASELINES)} or none; repeats.  [default: all]",
    type=click.Choice([*BASELINES, "none"]),
    multiple=True,
    metavar="NAME",
)
@flags.plain("--crisis", "Also score without the swaps that start between these dates.", nargs=2, metavar="FROM TO")
@flags.plain("--score-from", "Score only the swaps that start on or after this date.", metavar="DATE")
@flags.together(flags.paths(2000), flags.seed, flags.estimation, flags.workers)
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Score strikes out of sample, beside baselines.

    Each forecast is the strike that `price` would have quoted on that date from a dynamic fit.

    \b
    Example:
      gvcal backtest --prices closes.csv --maturity 60d --output backtest.html
    """
    from gvcal.calibration.fitting import DEFAULT_MODELS
    from gvcal.cli import inputs
    from gvcal.evaluation.plan import Plan
    from gvcal.parallel import Workers
    from gvcal.reporting import backtests
    from gvcal.workflow.backtest import backtest_study

    console, study = Console(given), inputs.study(given, ignoring=_OF_FITS_ONLY)
    baselines = [name for name in given["baseline"] or BASELINES if name != "none"]
    plan = Plan(
        forecasts=[*(study.models or DEFAULT_MODELS), *baselines],
        settings=study.settings,
        **{name: given[name] for name in _PLANNED},
    )
    with console.progress("Backtesting") as progress:
        tests = backtest_study(study, plan, Workers(given["jobs"], given["scheduler"]), console, progress)
    if tests:
        if console.quiet or console.format == "csv":
            console.alert(*(failure for test in tests for failure in test.failures))
        console.show(
            lambda: backtests.record(tests),
            lambda: backtests.rows(tests),
            lambda: backtests.document(tests, in_full=console.format == "html"),
        )
    console.finish()
