"""gvcal fit-options."""

from pathlib import Path
from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

_LEVY = [law + clock for clock in ("", "-cir", "-ou") for law in ("vg", "nig", "meixner")]


@click.command("fit-options")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False, allow_dash=True))
@flags.flag_only("--date", "The day of the quotes.", required=True, metavar="DATE")
@flags.flag_only("--spot", "The asset's price that day.", required=True, type=flags.POSITIVE)
@flags.rate
@flags.flag_only("--dividend-yield", "Continuous, like the rate.", type=flags.NUMBER, default=0.0, show_default=True)
@flags.flag_only(
    "--model",
    "Repeats.",
    type=click.Choice(["black-scholes", "heston", "bates", "bns", *_LEVY]),
    multiple=True,
    default=["heston"],
    show_default=True,
)
@flags.law
@flags.flag_only(
    "--target",
    "What least squares is on.",
    type=click.Choice(["price", "implied-volatility"]),
    default="price",
    show_default=True,
)
@flags.flag_only("--asset", "Its name, as in your closes.  [default: the file's name]", metavar="NAME")
@flags.flag_only("--kind", "For a file that does not say.", type=click.Choice(["call", "put"]))
@flags.together(flags.file_form(flags.flag_only), flags.printing(*flags.PAGES), flags.common)
def command(file: Path, **options: Any) -> None:
    """Calibrate to European option quotes.

    FILE has expiry, strike, and call or put prices or bid and ask. The fit is stored, and `price` quotes risk-
    neutral strikes from it.

    Example: gvcal fit-options calls.csv --date 2002-04-18 --spot 1124.47 --rate 0.019 --model bns
    """
    from gvcal.calibration.options.fitting import fit_options
    from gvcal.cli import inputs, steps
    from gvcal.market.files.closes import name_of_file
    from gvcal.market.files.quotes import read_quotes
    from gvcal.market.period import parse_date

    console, fits = Console(options), []
    date = parse_date("--date", options["date"]).date()
    quotes = read_quotes(file, options["kind"], **inputs.read_options(options))
    market = {name: options[name] for name in ("spot", "rate", "dividend_yield", "law", "target")}
    with steps.writing(options) as store:
        store.check()
        for model in dict.fromkeys(options["model"]):
            with console.going_on():
                fits.append(
                    store.add(
                        fit_options(quotes, model, date=date, asset=options["asset"] or name_of_file(file), **market)
                    )
                )
    if console.quiet or console.format != "text":
        console.alert(*(alert for fit in fits for alert in fit.alerts))
    steps.show_fits(console, fits, store)
    console.finish()
