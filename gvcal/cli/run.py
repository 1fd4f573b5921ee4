"""gvcal run."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("run")
@flags.together(
    flags.book, flags.at_market, flags.prices, flags.context, flags.models, flags.methods("curve and dynamic")
)
@flags.together(flags.chains, flags.fetching, flags.estimation, flags.series)
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Fetch, fit, mark and report: what cron calls.

    With no flags and no configuration it is the paper's study. With --prices nothing is fetched. It prints a summary,
    and writes report.html in the data folder.

    \b
    Example:
      gvcal run --config gvcal.toml --quiet
    """
    from gvcal.cli import inputs, showing
    from gvcal.workflow.run import run_study

    console = Console(given, report=True)
    run = run_study(inputs.study(given), console)
    if run.book:
        console.alert_unless_shown(run.book.warnings)
    showing.show_run(console, run)
    console.finish()
