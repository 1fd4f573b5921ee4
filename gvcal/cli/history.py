"""gvcal history."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("history")
@flags.stored
@flags.plain("--basket", "Only fits of this basket; repeats.", multiple=True, metavar="A,B,C")
@flags.plain("--prune", "First delete all but the latest N fits of every kind.", **flags.count(None))
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """List stored fits, and how they moved.

    Fits are of one kind if they share a basket, model, method, settings and configured dates.

    \b
    Example:
      gvcal history --model bns --method dynamic
    """
    from gvcal.cli import inputs
    from gvcal.reporting import data, listings
    from gvcal.workflow.history import stored_history

    console = Console(given)
    entries = stored_history(inputs.study(given), inputs.fit_filter(given), given["prune"], console)
    console.show(
        lambda: {"fits": [data.fit_record(fit, series=False) | {"created": created} for fit, created in entries]},
        lambda: data.fit_rows([entry.fit for entry in entries]),
        lambda: listings.history(entries),
    )
