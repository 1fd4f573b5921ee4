"""gvcal mark."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("mark")
@flags.together(flags.prices, flags.context)
@flags.setting("--model", "Of the dynamic fits.  [default: bns]", type=flags.MODELS, multiple=True, metavar="NAME")
@flags.together(flags.estimation, flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Value the configuration's swaps, and store the marks.

    Each [[swap]] table is marked on the last close, with the fit that `price` would use. Nothing is fetched.

    \b
    Example:
      gvcal mark --config gvcal.toml
    """
    from gvcal.cli import inputs
    from gvcal.reporting import book as report
    from gvcal.workflow.mark import mark_study

    console = Console(given)
    book = mark_study(inputs.study(given), console)
    console.alert_unless_shown(book.warnings)
    console.fail(*book.failures)
    console.show(lambda: report.record(book), lambda: report.rows(book), lambda: report.blocks(book, level=1))
    console.finish()
