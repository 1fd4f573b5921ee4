"""gvcal simulate."""

from typing import Any

from gvcal.cli import flags
from gvcal.cli.console import Console


@flags.command("simulate")
@flags.plain("--days", "Returns to draw, after a first close of 100.", **flags.count(252))
@flags.plain("--start", "The first date.  [default: the fit's, else 2000-01-03]", metavar="DATE")
@flags.plain("--basket", "The model's assets to draw.", multiple=True, metavar="A,B,C")
@flags.together(flags.seed, flags.rate, flags.params, flags.stored)
@flags.together(flags.printing(formats=("csv", "json", "text")), flags.common)
def command(**given: Any) -> None:
    """Draw closes from a fit or a parameter file.

    They are not market data. The model is the one that `price` would lead with; of several baskets, the last.

    \b
    Example:
      gvcal simulate --params model.toml --days 1000 --output simulated.csv
    """
    from gvcal.cli import inputs
    from gvcal.reporting.data import as_json, simulation_record
    from gvcal.workflow.choice import Chooser
    from gvcal.workflow.fetch import closes_csv
    from gvcal.workflow.simulate import simulate, source_to_simulate

    console, study = Console(given), inputs.study(given, also=["basket", "model"])
    source = source_to_simulate(Chooser(study, given["method"]), given["params"], given["fit"])
    closes = simulate(source, **{name: given[name] for name in ("days", "seed", "rate", "start")})
    origin = given["params"] or source.title
    console.note(
        f"Simulated closes of {', '.join(closes)} from {origin}, seed {given['seed']}. They are not market data."
    )
    console.note(*source.notes)
    console.alert(*source.warnings)
    is_json = console.format == "json"
    console.deliver(as_json(simulation_record(closes, source.name, given["seed"])) if is_json else closes_csv(closes))
