"""gvcal mark."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("mark")
@flags.flag_only("--model", "The model of the dynamic fits.", type=flags.MODELS, default="bns", show_default=True)
@flags.together(flags.prices, flags.estimation, flags.printing(*flags.PAGES), flags.common)
def command(**options: Any) -> None:
    """Value the configuration's swaps, and store the marks.

    Each [[swap]] table is marked on the last close, with the fit that `price` would use. Nothing is fetched.

    Example: gvcal mark --config gvcal.toml
    """
    from dataclasses import asdict

    from gvcal.cli import inputs
    from gvcal.reporting import book as report
    from gvcal.workflow.marking import mark

    console = Console(options)
    prices = inputs.prices(options | {"start": None})
    book = mark(
        options["config"].get("swap", ()),
        prices,
        data_dir=options["data_dir"],
        model=options["model"],
        start=options["start"],
        end=options["end"],
        **asdict(inputs.settings(options, list(prices.closes))),
    )
    if console.quiet or console.format != "text":
        console.alert(*book.warnings)
    console.show(lambda: report.record(book), lambda: report.rows(book), lambda: report.blocks(book, level=1))
    for failure in book.failures:
        console.fail(failure)
    console.finish()
