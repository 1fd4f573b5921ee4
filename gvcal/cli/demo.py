"""gvcal demo."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

PAGE = "demo.html"


@click.command("demo")
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**options: Any) -> None:
    """Do the whole job offline, on real closes.

    The S&P 500, NASDAQ and WTI closes come with the arch package. The page is demo.html in the data folder; stored
    closes and fits are neither read nor changed.

    Example: gvcal demo
    """
    from gvcal.calibration.fitting import DEFAULT_MODELS, calibrate, checked_basket
    from gvcal.calibration.settings import Settings
    from gvcal.cli import steps
    from gvcal.market.demo import CREDIT, demo_prices
    from gvcal.reporting.document import Text

    console, prices, settings = Console(options), demo_prices(), Settings()
    basket = checked_basket(prices, list(prices.closes), settings)
    fits = [calibrate(basket, model, method, settings) for method in ("curve", "dynamic") for model in DEFAULT_MODELS]
    if console.format == "csv":
        console.note(CREDIT)
    steps.show_fits(console, fits, remarks=[Text(CREDIT)])
    steps.write_page(console, options["data_dir"] / PAGE, fits, None, [Text(CREDIT)])
