"""gvcal fit-options."""

from typing import Any

import click

from gvcal.cli import chain_flags, flags
from gvcal.cli.console import Console


@flags.command("fit-options")
@chain_flags.chains
@flags.plain(
    "--model",
    "black-scholes, merton, kou, heston, bates, bns, or vg, nig or meixner, each also with -cir or -ou; repeats.",
    multiple=True,
    default=["heston"],
    show_default=True,
    metavar="NAME",
)
@flags.law
@flags.plain(
    "--target",
    "What least squares is on.  [default: implied-volatility for a chain, price for a small table]",
    type=click.Choice(["price", "implied-volatility"]),
)
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Calibrate to option quotes.

    Each FILE is a chain, or a table of expiry, strike and prices. Without one, the fetched chains of --basket are used.
    The fit is stored with the variance strikes that the chain replicates, and `price` quotes swaps from it.

    \b
    Example:
      gvcal fit-options nvda.csv --rate 0.037 --model bates
    """
    from gvcal.cli import inputs, showing
    from gvcal.reporting.document import Text
    from gvcal.workflow.choice import Chooser
    from gvcal.workflow.fit_options import fit_chains
    from gvcal.workflow.report import overview_of

    console, study = Console(given), inputs.study(given)
    method = {name: given[name] for name in ("rate", "dividend_yield", "law", "target")}
    fits = fit_chains(chain_flags.named_chains(given, console), given["model"], study, console, **method)
    console.alert_unless_shown(warning for fit in fits for warning in fit.warnings)
    alerts = [Text(alert, "warning") for fit in fits for alert in fit.alerts]
    showing.show_fits(console, fits, lambda: overview_of(Chooser(study), fits, by_rule=False), alerts)
    console.finish()
