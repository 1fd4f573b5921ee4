"""gvcal fit-options."""

from pathlib import Path
from typing import Any

import click

from gvcal.cli import chain_flags, flags
from gvcal.cli.console import Console

_LEVY = [law + clock for clock in ("", "-cir", "-ou") for law in ("vg", "nig", "meixner")]


@click.command("fit-options")
@chain_flags.chains
@flags.flag_only(
    "--model",
    "Repeats.",
    type=click.Choice(["black-scholes", "merton", "kou", "heston", "bates", "bns", *_LEVY]),
    multiple=True,
    default=["heston"],
    show_default=True,
)
@flags.law
@flags.flag_only(
    "--target",
    "What least squares is on.  [default: implied-volatility for a chain, price for a small table]",
    type=click.Choice(["price", "implied-volatility"]),
)
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(files: tuple[Path, ...], **options: Any) -> None:
    """Calibrate to option quotes.

    Each FILE is a chain, or a table of expiry, strike and prices. Without one, the fetched chains of --basket are used.
    The fit is stored with the variance strikes that the chain replicates, and `price` quotes swaps from it.

    Example: gvcal fit-options nvda.csv --rate 0.037 --model bates
    """
    from gvcal.cli import steps
    from gvcal.reporting.document import Text
    from gvcal.workflow.implied_fits import fit_chains

    console = Console(options)
    chains = chain_flags.named_chains(files, options, console)
    method = {name: options[name] for name in ("rate", "dividend_yield", "law", "target")}
    with steps.writing(options) as store:
        fits, errors = fit_chains(chains, options["model"], store, **method)
    for error in errors:
        console.fail(error)
    if console.quiet or console.format != "text":
        console.alert(*(warning for fit in fits for warning in fit.warnings))
    alerts = [Text(alert, "warning") for fit in fits for alert in fit.alerts]
    steps.show_fits(console, fits, store, [] if console.format == "text" else alerts)  # in text, each fit says its own
    console.finish()
