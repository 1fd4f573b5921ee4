"""gvcal run."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

PAGE = "report.html"


@click.command("run")
@flags.models
@flags.setting("--method", "Repeats.  [default: curve and dynamic]", type=flags.METHODS, multiple=True)
@flags.together(
    flags.prices, flags.fetching, flags.estimation, flags.series, flags.printing(*flags.PAGES), flags.common
)
def command(**options: Any) -> None:
    """Fetch, fit and report: what cron calls.

    With no options it is the paper's study. With --prices nothing is fetched. The page is report.html in the data
    folder.

    Example: gvcal run --config configs/nightly.toml --quiet
    """
    from gvcal.cli import inputs, steps
    from gvcal.market.baskets import default_baskets
    from gvcal.market.prices import Prices
    from gvcal.reporting.document import Text

    console, pairs, named = Console(options), inputs.pairs(options, ["curve", "dynamic"]), inputs.named_baskets(options)
    period = inputs.period(options)
    with steps.writing(options) as store:
        store.check()
        if options["prices"]:
            prices = inputs.prices(options)
            baskets = fresh = inputs.baskets(options, prices)
        else:
            period = period.for_fetching()
            fetched = steps.fetch_closes(
                options, console, inputs.tickers(options, [",".join(basket) for basket in named])
            )
            baskets = [tuple(map(str.upper, basket)) for basket in named] or default_baskets(fetched.asked)
            fresh = [basket for basket in baskets if set(basket) <= set(fetched.fresh)]
            prices = period.cut(Prices(fetched.closes[fetched.fresh])) if fresh else Prices(fetched.closes)
            for basket in baskets:
                if basket not in fresh:
                    console.alert(f"{','.join(basket)} was not fitted, for lack of fresh closes.")
        fits = steps.fit_baskets(options, console, store, prices, fresh, pairs) if fresh else []

        # The page keeps what could not be refreshed, and says so.
        due = {(basket, *pair) for basket in baskets for pair in pairs} - {(f.basket, f.model, f.method) for f in fits}
        old = [fit for fit in store.latest() if (fit.basket, fit.model, fit.method) in due] if console.failures else []
        remarks = [
            Text(f"This run failed in part. {error}", "warning")
            for error in {str(e): e for e in console.failures}.values()
        ]
        kept = dict.fromkeys(
            f"{', '.join(fit.basket)} was not refreshed: its fit is stale, as of {fit.date}." for fit in old
        )
        if fits or old:
            steps.write_page(
                console,
                options["data_dir"] / PAGE,
                [*fits, *old],
                store,
                [*remarks, *(Text(text, "warning") for text in kept)],
            )
    steps.show_fits(console, fits, store, remarks)
    console.finish()
