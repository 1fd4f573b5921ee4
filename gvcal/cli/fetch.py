"""gvcal fetch."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("fetch")
@click.argument("tickers", nargs=-1, metavar="[TICKER]...")
@flags.together(flags.dates, flags.adjusted, flags.fetching, flags.printing(), flags.common)
def command(tickers: tuple[str, ...], **options: Any) -> None:
    """Fetch daily closes from Yahoo.

    They go into prices.csv in the data folder, beside any that are there. The default is the paper's nine stocks,
    2021-01-01 to 2024-01-01.

    Example: gvcal fetch SPY GLD TLT --start 2015-01-01 --end latest
    """
    from gvcal.cli import inputs, steps
    from gvcal.market.prices import Prices
    from gvcal.market.summary import describe
    from gvcal.tabular import Table
    from gvcal.workflow.fetching import PRICES_FILE

    console = Console(options)
    inputs.period(options).for_fetching()
    with steps.writing(options):
        fetched = steps.fetch_closes(
            options, console, tickers or inputs.tickers(options, options["config"].get("basket", ()))
        )
    if fetched.fresh:
        found = describe(Prices(fetched.closes[fetched.fresh]), [], every_asset=True, periods_per_year=None)
        rows = [
            {name: getattr(asset, name) for name in ("name", "rows", "first_date", "last_date")}
            for asset in found.assets
        ]
        console.note(
            *(f"Warning: {warning}" for warning in found.warnings), f"Closes are in {options['data_dir'] / PRICES_FILE}"
        )
        console.show(
            lambda: {
                "assets": rows,
                "failed": list(fetched.failures),
                "warnings": [*fetched.alerts, *found.warnings],
                "notes": fetched.notes,
            },
            lambda: rows,
            lambda: [Table(["ticker", "closes", "from", "to"], [list(map(str, row.values())) for row in rows], "lrll")],
        )
    console.finish()
