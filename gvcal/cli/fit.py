"""gvcal fit."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("fit")
@flags.models
@flags.setting(
    "--method", "Repeats.  [default: curve; dynamic for bates and markov]", type=flags.METHODS, multiple=True
)
@flags.together(flags.prices, flags.estimation, flags.series, flags.printing(*flags.PAGES), flags.common)
def command(**options: Any) -> None:
    """Calibrate, store, and print the t-table.

    The curve method is the paper's. The dynamic method knows today's state and is the one to price from. Without
    --basket, the baskets are the paper's three if its nine tickers are there, else all assets as one.

    Example: gvcal fit --prices closes.csv --basket KO,AAPL,TSLA --model bns --method dynamic
    """
    from gvcal.cli import inputs, steps

    console, pairs = Console(options), inputs.pairs(options, ["curve"])
    prices = inputs.prices(options)
    baskets = inputs.baskets(options, prices)
    with steps.writing(options) as store:
        store.check()
        fits = steps.fit_baskets(options, console, store, prices, baskets, pairs)
    steps.show_fits(console, fits, store)
    console.finish()
