"""gvcal demo."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("demo")
@flags.plain("--closes", "Also write the closes to this file, for other commands' --prices.", type=flags.FILE)
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Do the whole job offline, on real closes.

    The S&P 500, NASDAQ and WTI closes come with the arch package. The page is demo.html in the data folder; stored
    closes and fits are neither read nor changed.

    \b
    Example:
      gvcal demo --closes data/demo.csv
    """
    from gvcal.cli import showing
    from gvcal.workflow.demo import demo

    console = Console(given, report=True)
    run = demo(given["data_dir"], given["closes"], console)
    if console.format == "csv":
        console.note(*map(str, run.overview.remarks))
    showing.show_run(console, run)
