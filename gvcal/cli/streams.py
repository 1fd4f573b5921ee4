"""Standard output and standard error, either of which may be closed or full."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import click

from gvcal.atomic import write_failure
from gvcal.errors import GvcalError, UsageError
from gvcal.spelling import as_flags, as_keys, subject_of
from gvcal.tabular import paragraphs

#: Under these keys, click's context holds the configuration's path, and those of its keys that nothing overrules.
CONFIG_PATH, CONFIGURED = "gvcal.config", "gvcal.configured"


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def complain(text: str) -> None:
    """To standard error: wrapped for a person, and on one line for a log. If it cannot be said, work goes on."""
    text = as_flags(text)
    try:
        click.echo(paragraphs(text.split("\n")) if is_terminal(sys.stderr) else text, err=True)
    except OSError:
        _abandon(sys.stderr)


def error_text(error: GvcalError) -> str:
    """What came from the configuration is named by its key, and a fault in such a value by its file."""
    known = click.get_current_context().meta
    text, keys = str(error), known.get(CONFIGURED, ())
    place = f"{known[CONFIG_PATH]}: " if subject_of(text) in keys else ""
    return f"Error: {place}{as_keys(text, keys)}"


def emit(text: str, for_people: bool) -> None:
    """To standard output: in its own encoding for people, and in UTF-8 for programs."""
    if sys.stdout is None:
        raise UsageError("standard output is closed. Pass --output FILE, or --quiet.")
    encoding = (sys.stdout.encoding or "utf-8") if for_people else "utf-8"
    try:
        click.echo(text.encode(encoding, "replace"), nl=False)
    except OSError as error:
        if error.errno == errno.EPIPE:  # click ends quietly when the reader has gone
            raise
        raise unwritable_output(error) from None


def unwritable_output(error: OSError) -> GvcalError:
    _abandon(sys.stdout)
    return write_failure(Path("standard output"), error)


def _abandon(stream: TextIO | None) -> None:
    """Let go of what is still buffered, which Python would try to write again at exit."""
    with suppress(OSError, ValueError):
        if stream is not None:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
