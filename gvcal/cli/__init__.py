"""The command. Each subcommand's file parses, calls the library and prints; heavy imports wait until it runs."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from gvcal.cli.streams import complain, error_text, unwritable_output
from gvcal.errors import GvcalError, TryLaterError
from gvcal.version import __version__

COMMANDS = (
    "demo",
    "init",
    "run",
    "price",
    "mark",
    "fetch",
    "describe",
    "fit",
    "report",
    "history",
    "backtest",
    "scan",
    "simulate",
    "implied",
    "fit-options",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"gvcal.cli.{cmd_name.replace('-', '_')}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MemoryError:
            error: GvcalError = TryLaterError("out of memory. Use fewer assets, dates or --jobs.")
        except GvcalError as raised:
            error = raised
        complain(error_text(error))
        raise click.exceptions.Exit(error.exit_code)


@click.group("gvcal", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gvcal")
def gvcal() -> None:
    """Calibrate models to a basket's joint variance, and price swaps on it.

    Start with `gvcal demo`, which needs no network. Flags go after the command; see `gvcal COMMAND --help`.
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads only slow them
    gc.set_threshold(20_000, 50)  # imports make many objects and no garbage; higher ones let a scan hoard memory
    atexit.register(gc.freeze)  # and nothing need be searched at the end
    try:
        gvcal(prog_name="gvcal")
    except OSError as error:
        if error.filename is not None:
            complain(f"Error: {error.filename}: {error.strerror}. Check the path and its permissions.")
            sys.exit(2)
        failure = unwritable_output(error)  # click prints help and its own errors itself
        complain(f"Error: {failure}")
        sys.exit(failure.exit_code)
