"""gvcal scan."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("scan")
@flags.together(flags.prices, flags.context)
@flags.plain("--size", "Assets in a basket.", **flags.count(3))
@flags.plain("--sample", "Only this many baskets, chosen by --seed.", **flags.count(None))
@flags.models
@flags.plain("--method", "How to fit.", type=flags.METHODS, default="dynamic", show_default=True)
@flags.together(flags.contract("determinant"), flags.maturity("60d"), flags.paths(2000), flags.seed)
@flags.plain("--output", "The CSV of rows.  [default: a scan-*.csv in the data folder]", type=flags.FILE)
@flags.plain("--overwrite", "Start again, whatever --output holds.", is_flag=True)
@flags.plain(
    "--format",
    "Of the summary; csv prints the rows.",
    type=click.Choice(["text", "json", "csv"]),
    default="text",
    show_default=True,
)
@flags.together(flags.estimation, flags.series, flags.workers, flags.common)
def command(**given: Any) -> None:
    """Fit and price every basket of a universe.

    A row per basket is written as it is done. After a kill, the same command goes on where it stopped.

    \b
    Example:
      gvcal scan --prices universe.csv --sample 2000 --jobs 4 --output scan.csv
    """
    from gvcal.calibration.fitting import DEFAULT_MODELS
    from gvcal.cli import inputs
    from gvcal.evaluation.scan import Scan
    from gvcal.parallel import Workers
    from gvcal.reporting import scans
    from gvcal.workflow.scan import scan_study

    console, study = Console(given), inputs.study(given)
    output, console.output = console.output, None  # it is for the rows
    plan = Scan(
        models=list(study.models or DEFAULT_MODELS),
        settings=study.settings,
        **{name: given[name] for name in ("method", "contract", "maturity", "cap", "target_return", "paths", "seed")},
    )
    workers = Workers(given["jobs"], given["scheduler"])
    with console.progress("Scanning") as progress:
        scanned = scan_study(
            study, plan, workers, given["size"], given["sample"], output, given["overwrite"], console, progress
        )
    if console.format == "csv":
        with scanned.file.path.open(encoding="utf-8") as rows:
            for row in rows:
                console.deliver(row)
    else:
        console.show(lambda: scanned.record, list, lambda: scans.document(scanned.summary, plan))
