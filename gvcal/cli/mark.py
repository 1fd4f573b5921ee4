"""gvcal mark."""

from contextlib import nullcontext
from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("mark")
@flags.book
@flags.setting("--since", "Mark every close from this date on, each from what was known then.", metavar="DATE")
@flags.plain("--overwrite", "With --since, mark again what is stored already.", is_flag=True)
@flags.together(flags.at_market, flags.prices, flags.context)
@flags.setting("--model", "Of the dynamic fits.  [default: bns]", type=flags.MODELS, multiple=True, metavar="NAME")
@flags.together(flags.estimation, flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Value the swaps that you hold, with their risk, and store the marks.

    Each [[swap]] table or row of --book is marked on the last close, as `price` would value it. Nothing is fetched.

    \b
    Example:
      gvcal mark --config gvcal.toml
    """
    from gvcal.cli import inputs
    from gvcal.parallel import no_progress
    from gvcal.reporting import book as report
    from gvcal.workflow.mark import mark_study

    console, study = Console(given), inputs.study(given)
    with console.progress("Marking") if study.since else nullcontext(no_progress) as progress:
        book = mark_study(study, console, given["overwrite"], progress)
    console.alert_unless_shown(book.warnings)
    console.fail(*book.failures)
    console.show(lambda: report.record(book), lambda: report.rows(book), lambda: report.blocks(book, level=1))
    console.finish()
