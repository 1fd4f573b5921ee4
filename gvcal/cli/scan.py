"""gvcal scan."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("scan")
@flags.flag_only("--size", "Assets in a basket.", type=flags.COUNT, default=3, show_default=True, metavar="N")
@flags.flag_only("--sample", "Only this many baskets, chosen by --seed.", type=flags.COUNT, metavar="N")
@flags.models
@flags.flag_only("--method", "How to fit.", type=flags.METHODS, default="dynamic", show_default=True)
@flags.together(flags.contract, flags.maturity("60d"), flags.paths(2000), flags.seed)
@flags.flag_only("--output", "The CSV of rows.  [default: a scan-*.csv in the data folder]", type=flags.FILE)
@flags.flag_only("--overwrite", "Start again, whatever --output holds.", is_flag=True)
@flags.flag_only(
    "--format",
    "Of the summary; csv prints the rows.",
    type=click.Choice(["text", "json", "csv"]),
    default="text",
    show_default=True,
)
@flags.together(flags.prices, flags.estimation, flags.series, flags.workers, flags.common)
def command(**options: Any) -> None:
    """Fit and price every basket of a universe.

    A row per basket is written as it is done. After a kill, the same command goes on where it stopped.

    Example: gvcal scan --prices universe.csv --size 3 --sample 2000 --jobs 4 --output scan.csv
    """
    from dataclasses import asdict

    from gvcal.cli import inputs
    from gvcal.errors import DataError
    from gvcal.evaluation.scan import Scan, run_scan, summarize
    from gvcal.evaluation.universe import Universe
    from gvcal.parallel import Workers
    from gvcal.reporting import listings

    console, prices = Console(options | {"output": None}), inputs.prices(options)
    typed = inputs.is_typed("basket") or inputs.is_typed("baskets")  # the configuration's baskets are no universe
    universe = Universe(
        list(prices.closes),
        options["size"],
        inputs.named_baskets(options) if typed else (),
        options["sample"],
        options["seed"],
    )
    scan = Scan(
        models=inputs.models(options),
        settings=inputs.settings(options, list(prices.closes)),
        **{name: options[name] for name in ("method", "contract", "maturity", "target_return", "paths", "seed")},
    )
    path = options["output"] or options["data_dir"] / f"scan-{scan.fingerprint(prices, universe)}.csv"
    with console.progress("Scanning") as progress:
        resumed = run_scan(
            prices, universe, scan, path, Workers(options["jobs"], options["scheduler"]), options["overwrite"], progress
        )
    summary = summarize(path, scan)
    console.note(f"The rows are in {path}" + (f"; {resumed:,} were there already." if resumed else ""))
    if summary.failed == summary.baskets:
        raise DataError(f"every basket failed. The first is {summary.first_failure}")
    if summary.failed:
        console.alert(f"{summary.failed:,} of {summary.baskets:,} baskets failed. The first is {summary.first_failure}")
    if console.format == "csv":
        with path.open(encoding="utf-8") as rows:
            for row in rows:
                console.deliver(row)
    else:
        console.show(
            lambda: {"output": str(path), **asdict(summary)}, list, lambda: listings.scan_summary(summary, scan)
        )
