"""gvcal price."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("price")
@flags.contract
@flags.flag_only(
    "--maturity",
    "20d (trading days), 3m, 0.5y or a date; repeats, or takes commas.",
    multiple=True,
    default=["1y"],
    show_default=True,
    metavar="TERM",
)
@flags.flag_only("--strike", "The swap's strike, to value it.", type=flags.NUMBER)
@flags.rate
@flags.flag_only("--notional", "Money per unit of the floating leg.  [default: 1]", type=flags.NUMBER)
@flags.flag_only("--vega-notional", "Money per point of volatility, for one asset.", type=flags.NUMBER)
@flags.flag_only("--weights", "Constrained-eigenvalue weights that are already fixed.", metavar="W1,W2,W3")
@flags.flag_only("--start-date", "The first close of a running swap.", metavar="DATE")
@flags.flag_only(
    "--sampling",
    "daily is the leg as it settles on closes.",
    type=click.Choice(["continuous", "daily"]),
    default="continuous",
    show_default=True,
)
@flags.flag_only(
    "--engine",
    "auto is the most exact there is.",
    type=click.Choice(["auto", "closed-form", "quadrature", "brockhaus-long", "monte-carlo"]),
    default="auto",
    show_default=True,
)
@flags.together(flags.paths(100_000), flags.seed)
@flags.flag_only("--quantiles/--no-quantiles", "Simulate the floating leg's quantiles.  [default: yes]", default=True)
@flags.flag_only("--sensitivities", "Add derivatives by each variance, correlation and the rate.", is_flag=True)
@flags.flag_only(
    "--bootstrap",
    "Resamples for the strike's interval; 0 for none.",
    type=click.IntRange(min=0),
    default=199,
    show_default=True,
    metavar="N",
)
@flags.together(
    flags.params, flags.stored, flags.prices, flags.estimation, flags.workers, flags.printing(), flags.common
)
def command(**options: Any) -> None:
    """Quote a swap's fair strike and value.

    The model is --params, or --fit, or a new dynamic fit to --prices, or else the latest stored fits, dynamic ones
    first. --basket picks assets from it. Option fits of several assets (--fit, repeated) are joined by the
    correlation of past closes.

    Example: gvcal price --contract trace --maturity 20d,60d,1y --strike 0.3 --rate 0.04
    """
    from dataclasses import asdict, fields

    from gvcal.cli import inputs, sources
    from gvcal.errors import UsageError
    from gvcal.market.period import parse_date
    from gvcal.pricing.pricer import Terms, term_structure
    from gvcal.pricing.quote import term_sheet
    from gvcal.reporting.data import quote_rows

    console = Console(options)
    terms = {
        field.name: options[field.name] for field in fields(Terms) if field.name in options and field.name != "basket"
    }
    try:
        terms["weights"] = options["weights"] and [float(text) for text in options["weights"].split(",")]
    except ValueError:
        raise UsageError(
            f"--weights {options['weights']} is not numbers with commas between them, like 0.9,0.3,-0.2."
        ) from None
    maturities = [term.strip() for text in options["maturity"] for term in text.split(",")]
    prices = sources.closes_asked_for(options)
    if options["start_date"]:
        parse_date("--start-date", options["start_date"])
        if prices or options["params"] or options["prices"]:  # else the fit's own closes serve
            terms["closes"] = (prices or inputs.prices(options)).closes

    sheets = []
    for source in sources.choose(options, console, prices):
        with console.going_on(), console.progress(f"Pricing under {source.name}") as progress:
            sheets.append(term_structure(source, options["contract"], maturities, **terms, progress=progress))
    if quotes := [quote for sheet in sheets for quote in sheet]:
        if console.quiet or console.format != "text":
            console.alert(*(warning for quote in quotes for warning in quote.warnings))
        console.show(
            lambda: {"quotes": list(map(asdict, quotes))},
            lambda: quote_rows(quotes),
            lambda: "\n\n\n".join(map(term_sheet, sheets)) + "\n",
        )
    console.finish()
