"""gvcal simulate."""

from typing import Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console


@click.command("simulate")
@flags.flag_only(
    "--days",
    "Returns to draw, after a first close of 100.",
    type=flags.COUNT,
    default=252,
    show_default=True,
    metavar="N",
)
@flags.flag_only("--start", "The first date.  [default: the fit's, else 2000-01-03]", metavar="DATE")
@flags.flag_only("--basket", "The model's assets to draw.", multiple=True, metavar="A,B,C")
@flags.together(
    flags.seed,
    flags.rate,
    flags.params,
    flags.stored,
    flags.printing(formats=("csv", "json", "text")),
    flags.common,
)
def command(**options: Any) -> None:
    """Draw closes from a fit or a parameter file.

    They are not market data. With several stored fits to choose from, the newest of those that `price` would use is
    taken.

    Example: gvcal simulate --params model.toml --days 1000 --seed 1 --output simulated.csv
    """
    from gvcal.cli import sources
    from gvcal.errors import UsageError
    from gvcal.market.period import parse_date
    from gvcal.market.prices import iso
    from gvcal.pricing.simulation import simulate
    from gvcal.reporting.data import as_json
    from gvcal.workflow.fetching import PRICES_FILE, closes_csv

    console = Console(options)
    if console.output and console.output.resolve() == (options["data_dir"] / PRICES_FILE).resolve():
        raise UsageError(f"{console.output} is for fetched closes, and these are simulated. Choose another --output.")
    source = sources.choose(options, console, None)[-1]
    start = options["start"] and parse_date("--start", options["start"]).date()
    closes = simulate(source, options["days"], seed=options["seed"], rate=options["rate"], start=start)
    origin = f"fit {source.fit.id} ({source.fit.label})" if source.fit else str(options["params"])
    console.note(
        f"Simulated closes of {', '.join(closes)} from {origin}, seed {options['seed']}. They are not market data."
    )
    record = {
        "simulated": True,
        "model": source.name,
        "seed": options["seed"],
        "date": list(map(iso, closes.index)),
        "closes": closes.to_dict("list"),
    }
    console.deliver(as_json(record) if console.format == "json" else closes_csv(closes))
