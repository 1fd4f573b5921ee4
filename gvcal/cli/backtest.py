"""gvcal backtest."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

BASELINES = ("dcc", "har", "ewma", "historical", "curve")
_PLANNED = ("contract", "maturity", "train", "refit", "target_return", "crisis", "score_from", "paths", "seed")


@click.command("backtest")
@flags.together(flags.contract, flags.maturity("20d"))
@flags.flag_only(
    "--train", "Returns that each fit sees.  [default: 1000, or fewer for a short file]", type=flags.COUNT, metavar="N"
)
@flags.flag_only("--refit", "Returns between fits.", type=flags.COUNT, default=250, show_default=True, metavar="N")
@flags.models
@flags.flag_only("--baseline", "Repeats.  [default: all]", type=click.Choice([*BASELINES, "none"]), multiple=True)
@flags.flag_only("--crisis", "Also score without the origins between these dates.", nargs=2, metavar="FROM TO")
@flags.flag_only("--score-from", "Score only the swaps that start on or after this date.", metavar="DATE")
@flags.together(
    flags.paths(2000),
    flags.seed,
    flags.prices,
    flags.estimation,
    flags.workers,
    flags.printing(*flags.PAGES),
    flags.common,
)
def command(**options: Any) -> None:
    """Score strikes out of sample, beside baselines.

    Each forecast is the strike that `price` would have quoted on that date from a dynamic fit.

    Example: gvcal backtest --prices closes.csv --contract trace --maturity 60d --output backtest.html
    """
    from gvcal.cli import inputs
    from gvcal.evaluation.plan import Plan
    from gvcal.parallel import Workers
    from gvcal.reporting import backtests
    from gvcal.workflow.backtesting import backtest_baskets

    console = Console(options)
    workers = Workers(options["jobs"], options["scheduler"])
    prices = inputs.prices(options)
    baselines = [name for name in options["baseline"] or BASELINES if name != "none"]
    plan = Plan(
        forecasts=[*inputs.models(options), *baselines],
        settings=inputs.settings(options, list(prices.closes)),
        **{name: options[name] for name in _PLANNED},
    )

    with console.progress("Backtesting") as progress:
        tests, errors = backtest_baskets(prices, inputs.baskets(options, prices), plan, workers, progress)

    for error in errors:
        console.fail(error)
    if tests:
        if console.quiet or console.format == "csv":
            console.alert(*(failure for test in tests for failure in test.failures))
        console.show(
            lambda: backtests.record(tests),
            lambda: backtests.rows(tests),
            lambda: backtests.document(tests, drawn=console.format == "html"),
        )
    console.finish()
