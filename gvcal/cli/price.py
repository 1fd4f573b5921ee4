"""gvcal price."""

from typing import Any, cast

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

_OF_THE_STUDY = ("basket", "at_market", "quotes", "chains", "column")


@flags.command("price")
@flags.contract(None, "determinant; for one asset, variance")
@flags.plain(
    "--maturity",
    "20d (trading days), 3m, 0.5y or a date; repeats, or takes commas.",
    multiple=True,
    default=["1y"],
    show_default=True,
    metavar="TERM",
)
@flags.plain("--strike", "A volatility such as 22%, or a number in the leg's units.", metavar="STRIKE")
@flags.plain("--notional", "Money per unit of the floating leg.  [default: 1]", type=flags.NUMBER)
@flags.plain("--vega-notional", "Money per point of volatility per asset.", type=flags.NUMBER)
@flags.plain("--variance-notional", "Money per point of variance: a term sheet's variance amount.", type=flags.NUMBER)
@flags.plain("--start-date", "The first close of a running swap, or of a forward start.", metavar="DATE")
@flags.plain("--expected-days", "The divisor.  [default: the scheduled trading days]", **flags.count(None))
@flags.plain("--disrupted", "A day without an observation; repeats, or takes commas.", multiple=True, metavar="DATE")
@flags.plain("--dividends/--no-dividends", "Take each dividend off the close before it.", default=None)
@flags.plain("--initial-price", "An official fixing in place of the first close.", type=flags.POSITIVE)
@flags.plain("--final-price", "An official fixing in place of the last close.", type=flags.POSITIVE)
@flags.plain(
    "--sampling",
    "daily is the leg as it settles on closes; demeaned is that less the mean return; continuous is its limit.  "
    "[default: daily; continuous with --params]",
    type=click.Choice(["continuous", "daily", "demeaned"]),
    metavar="KIND",
)
@flags.plain("--weights", "Constrained-eigenvalue weights that are already fixed.", type=flags.NUMBERS)
@flags.plain(
    "--engine",
    "closed-form, quadrature, brockhaus-long, monte-carlo, or auto: the most exact there is.",
    type=click.Choice(["auto", "closed-form", "quadrature", "brockhaus-long", "monte-carlo"]),
    default="auto",
    show_default=True,
    metavar="NAME",
)
@flags.together(flags.paths(None, "up to 100000"), flags.seed)
@flags.plain("--quantiles/--no-quantiles", "Simulate the leg's range.  [default: yes]", default=True)
@flags.plain("--sensitivities", "Add vega, gamma, correlation risk, stresses and derivatives.", is_flag=True)
@flags.plain(
    "--bootstrap",
    "Refit so many resamples for the strike's interval; 0 for no interval.  [default: an interval without refits]",
    type=click.IntRange(min=0),
    metavar="N",
)
@flags.together(flags.prices, flags.context, flags.rate, flags.params, flags.stored, flags.estimation, flags.workers)
@flags.together(flags.at_market, flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Quote a swap's fair strike and value.

    BNS by the dynamic method leads, and other models follow as a cross-check. The fit is the stored one for the basket,
    dates and settings in force; where there is none, one is made. --fit and --params name the model themselves.

    \b
    Example:
      gvcal price --contract variance --basket AAPL --maturity 3m --strike 22%
    """
    from gvcal.cli import inputs
    from gvcal.reporting import quotes
    from gvcal.workflow.choice import Chooser
    from gvcal.workflow.price import Quoting
    from gvcal.workflow.request import PriceKeywords, Request

    console, study = Console(given), inputs.study(given, also=["model"])
    keywords = {
        name: given[name] for name in PriceKeywords.__annotations__ if name in given and name not in _OF_THE_STUDY
    }
    keywords["disrupted"] = inputs.listed(given["disrupted"])
    request = Request.of(given["contract"], inputs.listed(given["maturity"]), cast(PriceKeywords, keywords))
    chooser = Chooser(study, given["method"], console)
    console.alert(*study.warnings)
    quoting = Quoting(chooser, request, all_ranges=console.format in ("json", "csv"), reporter=console.progress)
    if sheets := quoting.of_study(given["params"], given["fit"]):
        console.alert_unless_shown(warning for sheet in sheets for quote in sheet for warning in quote.warnings)
        console.show(lambda: quotes.record(sheets), lambda: quotes.rows(sheets), lambda: quotes.document(sheets))
    console.finish()
