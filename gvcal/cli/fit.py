"""gvcal fit."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("fit")
@flags.together(flags.prices, flags.context, flags.models, flags.methods("curve; dynamic for bates and markov"))
@flags.together(flags.estimation, flags.series, flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Calibrate, store, and print the t-table.

    The curve method is the paper's. The dynamic method knows today's state, and is the one that prices. Without
    --basket, the baskets are the paper's three if its nine tickers are there, else all assets as one.

    \b
    Example:
      gvcal fit --prices closes.csv --basket KO,AAPL,TSLA --method dynamic
    """
    from gvcal.cli import inputs, showing
    from gvcal.workflow.choice import Chooser
    from gvcal.workflow.fit import fit_study
    from gvcal.workflow.report import overview_of

    console, study = Console(given, report=True), inputs.study(given, ignoring=["max_age"])
    fits = fit_study(study, console)
    showing.show_fits(console, fits, lambda: overview_of(Chooser(study), fits))
    console.finish()
