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
    from gvcal.evaluation.scan import Scan
    from gvcal.evaluation.universe import Universe
    from gvcal.parallel import Workers
    from gvcal.reporting import scans
    from gvcal.workflow.scanning import scan_to_file

    console = Console(options | {"output": None})
    workers = Workers(options["jobs"], options["scheduler"])
    prices = inputs.prices(options)
    plan = Scan(
        models=inputs.models(options),
        settings=inputs.settings(options, list(prices.closes)),
        **{name: options[name] for name in ("method", "contract", "maturity", "target_return", "paths", "seed")},
    )
    typed = inputs.is_typed("basket") or inputs.is_typed("baskets")  # the configuration's baskets are no universe
    listed = inputs.named_baskets(options) if typed else []
    universe = Universe(list(prices.closes), options["size"], listed, options["sample"], options["seed"])

    with console.progress("Scanning") as progress:
        scanned = scan_to_file(
            prices,
            universe,
            plan,
            workers,
            output=options["output"],
            folder=options["data_dir"],
            overwrite=options["overwrite"],
            progress=progress,
        )

    path, kept = scanned.file.path, scanned.resumed.kept
    console.note(f"The rows are in {path}" + (f"; {kept:,} were there already." if kept else ""))
    console.alert(*scanned.warnings)
    if console.format == "csv":
        with path.open(encoding="utf-8") as rows:
            for row in rows:
                console.deliver(row)
    else:
        record = {"output": str(path), **asdict(scanned.summary), "warnings": scanned.warnings}
        console.show(lambda: record, list, lambda: scans.document(scanned.summary, plan))
