"""gvcal history."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("history")
@flags.stored
@flags.flag_only("--basket", "Only fits of this basket; repeats.", multiple=True, metavar="A,B,C")
@flags.flag_only(
    "--prune",
    "First delete all but the latest N fits of every basket, model and method.",
    type=flags.COUNT,
    metavar="N",
)
@flags.together(flags.printing("html"), flags.common)
def command(**options: Any) -> None:
    """List stored fits, and how they moved.

    Example: gvcal history --model bns --method dynamic
    """
    from gvcal.cli import inputs, steps
    from gvcal.errors import UsageError
    from gvcal.reporting import data, listings
    from gvcal.store.database import Store
    from gvcal.tabular import counted

    console = Console(options)
    if options["prune"]:
        if any(options[name] for name in ("fit", "model", "method", "basket")):
            raise UsageError(
                "--prune applies to the whole history, so it takes no --fit, --model, --method or --basket."
            )
        with steps.writing(options) as store:
            console.note(f"Deleted {counted(store.prune(options['prune']), 'fit')}.")
    everything = Store(options["data_dir"]).history()
    fits = inputs.matching(options, [entry.fit for entry in everything], inputs.named_baskets(options))
    wanted = {fit.id for fit in fits if not options["fit"] or fit.id in options["fit"]}
    entries = [entry for entry in everything if entry.fit.id in wanted]
    console.show(
        lambda: {"fits": [data.fit_record(fit, series=False) | {"created": created} for fit, created in entries]},
        lambda: data.fit_rows([entry.fit for entry in entries]),
        lambda: listings.history(entries, drawn=console.format == "html"),
    )
