"""How the commands that make or find fits show them."""

from collections.abc import Callable, Sequence

from gvcal.calibration.result import Fit
from gvcal.cli.console import Console
from gvcal.reporting import data, fits, page, summary
from gvcal.reporting.document import Block, Text
from gvcal.reporting.overview import Overview
from gvcal.workflow.run import Run


def show_fits(
    console: Console, made: Sequence[Fit], overview: Callable[[], Overview], remarks: Sequence[Text] = ()
) -> None:
    """As text, their t-tables. A page has the strikes too."""

    def document() -> str | list[Block]:
        return fits.as_text(made, remarks) if console.format == "text" else page.document(overview())

    if made:
        console.show(lambda: data.fits_record(made, remarks), lambda: data.fit_rows(made), document)


def show_run(console: Console, run: Run) -> None:
    if run.fits or run.book:
        layout = summary if console.format == "text" else page
        console.show(
            lambda: data.overview_record(run.overview, run.fits),
            lambda: data.fit_rows(run.fits),
            lambda: layout.document(run.overview),
        )
