"""gvcal fetch."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

if TYPE_CHECKING:
    from gvcal.store.histories import Replaced
    from gvcal.workflow.fetched import Fetched


@flags.command("fetch")
@click.argument("tickers", nargs=-1, metavar="[TICKER]...")
@flags.together(flags.dates, flags.adjusted)
@flags.chains
@flags.setting("--market", "Also fetch an implied-volatility index, such as ^VIX.", metavar="TICKER")
@flags.fetching
@click.option("--overwrite", is_flag=True, help="Take Yahoo's history even where it conflicts with the stored one.")
@click.option("--replaced", is_flag=True, help="Fetch nothing; list the histories that were replaced.")
@click.option("--restore", type=click.IntRange(min=1), metavar="N", help="Fetch nothing; put one of them back.")
@flags.together(flags.printing(), flags.book, flags.common)
def command(tickers: tuple[str, ...], **given: Any) -> None:
    """Fetch daily prices from Yahoo.

    Closes go into prices.csv in the data folder, beside any that are there, and the rest into gvcal.db. The default is
    the paper's nine stocks, 2021-01-01 to 2024-01-01.

    \b
    Example:
      gvcal fetch SPY GLD TLT --start 2015-01-01 --end latest
    """
    from gvcal.cli import inputs
    from gvcal.workflow import fetch
    from gvcal.workflow.run import fetch_study

    console, data_dir = Console(given), given["data_dir"]
    if given["replaced"] or given["restore"]:
        if tickers:
            raise click.UsageError("--replaced and --restore take no tickers.")
        if given["restore"]:
            console.note(fetch.restore_history(given["restore"], data_dir))
        if given["replaced"]:
            _show_replaced(console, fetch.replaced_histories(data_dir))
        return
    _show_fetched(console, fetch_study(inputs.study(given), tickers, given["overwrite"]), data_dir)
    console.finish()


def _show_fetched(console: Console, fetched: "Fetched", data_dir: Path) -> None:
    console.note(*fetched.notes)
    console.alert(*fetched.alerts)
    console.fail(*fetched.errors())
    if fetched.fresh or fetched.chains:
        console.note(
            *(f"Warning: {warning}" for warning in fetched.warnings),
            f"Stored in prices.csv and gvcal.db, in the folder {data_dir}",
        )
        console.show(
            lambda: {
                "assets": fetched.asset_rows(),
                "chains": fetched.chain_rows(),
                "failed": list(fetched.failures | fetched.chain_failures),
                "warnings": [*fetched.alerts, *fetched.warnings],
                "notes": fetched.notes,
            },
            fetched.asset_rows,
            fetched.tables,
        )


def _show_replaced(console: Console, entries: "list[Replaced]") -> None:
    from gvcal.market.prices import iso
    from gvcal.tabular import paragraphs

    rows = [
        {
            "number": entry.number,
            "ticker": entry.history.ticker,
            "rows": len(entry.history.bars),
            "first_date": iso(entry.history.bars.index[0]),
            "last_date": iso(entry.history.bars.index[-1]),
            "replaced": entry.created[:10],
            "reason": entry.reason,
        }
        for entry in entries
    ]
    form = "{number}: {ticker}, {first_date} to {last_date}. Replaced on {replaced}: {reason}."
    lines = [form.format(**row) for row in rows] or ["No history has been replaced."]
    console.show(lambda: {"replaced": rows}, lambda: rows, lambda: paragraphs(lines) + "\n")
