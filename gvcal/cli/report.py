"""gvcal report."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("report")
@flags.stored
@flags.flag_only("--basket", "Only fits of this basket; repeats.", multiple=True, metavar="A,B,C")
@flags.flag_only("--baskets", "The same, from a file with a basket per line.", type=flags.FILE)
@flags.together(flags.printing(*flags.PAGES, "params"), flags.common)
def command(**options: Any) -> None:
    """Report stored fits, without fitting again.

    By default, the latest fit of each basket, model and method. --format params writes one fit as a parameter file.

    Example: gvcal report --output report.html
    """
    from gvcal.cli import inputs, steps
    from gvcal.errors import UsageError, listing
    from gvcal.reporting.data import as_params
    from gvcal.store.database import Store

    console, store = Console(options), Store(options["data_dir"])
    candidates = [store.get(number) for number in options["fit"]] or store.latest()
    fits = inputs.matching(options, candidates, inputs.named_baskets(options))
    if not fits:
        raise inputs.nothing_stored(store, candidates)
    if console.format != "params":
        steps.show_fits(console, fits, store)
    elif len(fits) == 1:
        console.deliver(as_params(fits[0]))
    else:
        raise UsageError(f"a parameter file holds one fit. Choose among {listing(fit.id for fit in fits)} with --fit.")
