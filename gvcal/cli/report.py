"""gvcal report."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("report")
@flags.stored
@flags.plain("--basket", "Only fits of this basket; repeats.", multiple=True, metavar="A,B,C")
@flags.plain("--baskets", "Only fits of the baskets in this file, one per line.", type=flags.FILE)
@flags.plain("--figures", "Write each figure into this folder, as PDF and PNG.", type=flags.FOLDER)
@flags.plain("--fragment", "LaTeX to \\input, with no preamble.", is_flag=True, is_eager=True)
@flags.together(flags.printing(*flags.PAGES, "params"), flags.book, flags.common)
def command(**given: Any) -> None:
    """Report strikes and stored fits.

    By default, the latest fit of each basket, model and method. --format params writes one fit as a parameter file.

    \b
    Example:
      gvcal report --output tables.tex --fragment --figures figures
    """
    from gvcal.cli import inputs
    from gvcal.reporting import data
    from gvcal.workflow import report

    console, study, wanted = Console(given, report=True), inputs.study(given, also=["model"]), inputs.fit_filter(given)
    fits = report.stored_fits(study, wanted)
    if console.format == "params":
        console.deliver(data.as_params(fits))
        return
    overview = report.stored_overview(study, fits, wanted)
    if given["figures"]:
        report.write_figures(overview, given["figures"], console)
    console.show(
        lambda: data.overview_record(overview, fits),
        lambda: data.fit_rows(fits),
        lambda: report.document_text(overview, console.format, given["figures"], given["fragment"], console.output),
    )
