"""gvcal describe."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("describe")
@flags.together(flags.prices, flags.context, flags.printing(*flags.PAGES), flags.book, flags.common)
def command(**given: Any) -> None:
    """Show what was read, and what looks wrong in it.

    What the reader assumed, spans, gaps, suspicious moves, the paper's summary statistics and correlations.

    \b
    Example:
      gvcal describe --prices exports/
    """
    from dataclasses import asdict

    from gvcal.cli import inputs
    from gvcal.reporting import listings
    from gvcal.workflow.describe import describe_study

    console = Console(given)
    found = describe_study(inputs.study(given))
    if console.quiet or console.format == "csv":
        console.alert(*found.warnings)
    console.show(lambda: asdict(found), lambda: map(asdict, found.assets), lambda: listings.description(found))
