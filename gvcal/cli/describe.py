"""gvcal describe."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("describe")
@flags.together(flags.prices, flags.printing(), flags.common)
def command(**options: Any) -> None:
    """Show what was read, and what looks wrong in it.

    Spans, gaps, suspicious moves, the paper's summary statistics and correlations.

    Example: gvcal describe --prices exports/
    """
    from dataclasses import asdict

    from gvcal.cli import inputs
    from gvcal.market.summary import describe
    from gvcal.reporting import listings

    console, prices = Console(options), inputs.prices(options)
    found = describe(
        prices, inputs.baskets(options, prices), not inputs.named_baskets(options), options["periods_per_year"]
    )
    if console.quiet or console.format == "csv":
        console.alert(*found.warnings)
    console.show(lambda: asdict(found), lambda: map(asdict, found.assets), lambda: listings.description(found))
