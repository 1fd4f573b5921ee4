"""The flags by which `implied` and `fit-options` are given their chains."""

from dataclasses import fields
from typing import TYPE_CHECKING

import click

from gvcal.cli import flags
from gvcal.cli.console import Console

if TYPE_CHECKING:
    from gvcal.market.chain import Chain

chains = flags.together(
    click.argument("files", nargs=-1, type=flags.FILE, metavar="[FILE]..."),
    flags.setting("--basket", "Assets whose fetched chains to use.  [default: all]", multiple=True, metavar="A,B,C"),
    flags.plain("--asset", "Its name, as in your closes; or which of several.  [default: the file's]", metavar="NAME"),
    flags.plain(
        "--date", "The day of the quotes, with any time; or which of several.  [default: the file's]", metavar="DATE"
    ),
    flags.plain("--expiry", "For a file that does not say; or which of several.", metavar="DATE"),
    flags.column(flags.plain),
    flags.plain("--rate", "Continuous: 0.035 is 3.5%.  [default: from put-call parity]", type=flags.NUMBER),
    flags.plain("--spot", "The asset's price. Needed only without both calls and puts.", type=flags.POSITIVE),
    flags.plain("--dividend-yield", "Continuous. Used only without both calls and puts.", type=flags.NUMBER),
    flags.plain("--style", "Of exercise.  [default: by the asset]", type=click.Choice(["american", "european"])),
    flags.plain("--kind", "For a file that does not say.", type=click.Choice(["call", "put"])),
    flags.file_form(flags.plain),
)


def named_chains(named: flags.Flags, console: Console) -> list["Chain"]:
    """The chains that the flags name. An asset without one is reported, and the others go on."""
    from gvcal.market.baskets import parse_basket
    from gvcal.readers.chains.given import Given
    from gvcal.readers.tables.form import FileForm
    from gvcal.workflow.implied import find_chains

    given = Given.of(**{name: named[name] for name in ("asset", "date", "spot", "style", "kind", "expiry", "column")})
    form = FileForm(**{field.name: named[field.name] for field in fields(FileForm) if named.get(field.name)})
    assets = [asset for text in named["basket"] for asset in parse_basket(text)]
    found, errors = find_chains(named["files"], assets, named["data_dir"], given, form)
    console.fail(*errors)
    return found
