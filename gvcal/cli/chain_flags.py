"""The flags by which `implied` and `fit-options` are given their chains."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

if TYPE_CHECKING:
    from gvcal.market.chain import Chain

chains = flags.together(
    click.argument(
        "files", nargs=-1, type=click.Path(path_type=Path, dir_okay=False, allow_dash=True), metavar="[FILE]..."
    ),
    flags.setting("--basket", "Assets whose fetched chains to use.  [default: all]", multiple=True, metavar="A,B,C"),
    flags.flag_only(
        "--asset", "Its name, as in your closes; or which of several.  [default: the file's]", metavar="NAME"
    ),
    flags.flag_only("--date", "The day of the quotes; or which of several.  [default: the file's]", metavar="DATE"),
    flags.flag_only("--rate", "Continuous: 0.035 is 3.5%.  [default: from put-call parity]", type=flags.NUMBER),
    flags.flag_only("--spot", "The asset's price. Needed only without both calls and puts.", type=flags.POSITIVE),
    flags.flag_only("--dividend-yield", "Continuous. Used only without both calls and puts.", type=flags.NUMBER),
    flags.flag_only("--style", "Of exercise.  [default: by the symbols]", type=click.Choice(["american", "european"])),
    flags.flag_only("--kind", "For a file that does not say.", type=click.Choice(["call", "put"])),
    flags.file_form(flags.flag_only),
)


def named_chains(files: Sequence[Path], options: dict[str, Any], console: Console) -> list["Chain"]:
    """The chains that the flags name. An asset without one is reported, and the others go on."""
    from gvcal.market.baskets import parse_basket
    from gvcal.market.files.chain import Given
    from gvcal.market.files.form import ReadOptions
    from gvcal.market.period import parse_date
    from gvcal.workflow.implied import find_chains

    date = parse_date("--date", options["date"]).date() if options["date"] else None
    given = Given(options["asset"], date, options["spot"], options["style"], options["kind"])
    form = ReadOptions(**{field.name: options[field.name] for field in fields(ReadOptions) if options.get(field.name)})
    assets = [asset for text in options["basket"] for asset in parse_basket(text)]
    found, errors = find_chains(files, assets, options["data_dir"], given, form)
    for error in errors:
        console.fail(error)
    return found
