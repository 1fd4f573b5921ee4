"""Where a command's words go: results to standard output or a file, everything else to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from gvcal.atomic import write_text
from gvcal.cli.flags import Flags
from gvcal.cli.streams import CONFIG_PATH, complain, emit, error_text, is_terminal
from gvcal.errors import GvcalError
from gvcal.parallel import Progress, no_progress
from gvcal.spelling import as_flags
from gvcal.workflow.log import Log
from gvcal.workflow.outputs import refuse_overwriting

if TYPE_CHECKING:
    from gvcal.reporting.document import Block

_INPUTS = ("prices", "baskets", "params", "files", "market", "events", "book", "quotes", "chains")


class Console(Log):
    """A log that speaks at once, and whose failures decide the exit code. Only a `report` may replace the page."""

    def __init__(self, flags: Flags, report: bool = False) -> None:
        super().__init__()
        self.quiet: bool = flags["quiet"]
        self.format: str = flags["format"]
        self.output: Path | None = None if str(flags["output"]) == "-" else flags["output"]
        self._said: set[str] = set()
        if (
            flags["config"] is not None
            and click.get_current_context().get_parameter_source("data_dir") is ParameterSource.DEFAULT
        ):
            self.alert(*flags["config"].on_the_default_folder())
        if self.output:
            refuse_overwriting(self.output, flags["data_dir"], _inputs(flags), report)

    def note(self, *texts: str) -> None:
        super().note(*texts)
        if not self.quiet:
            self._say(texts)

    def alert(self, *texts: str) -> None:
        super().alert(*texts)
        self._say(f"Warning: {text}" for text in texts)

    def fail(self, *errors: GvcalError) -> None:
        super().fail(*errors)
        self._say(map(error_text, errors))

    def _say(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self._said:
                self._said.add(text)
                complain(text)

    def alert_unless_shown(self, warnings: Iterable[str]) -> None:
        """Warnings that the result holds reach standard error too, unless a person will read them in it."""
        if self.quiet or self.output or self.format != "text":
            self.alert(*warnings)

    def finish(self) -> None:
        if self.worst:
            raise click.exceptions.Exit(self.worst.exit_code)

    def show(
        self,
        record: Callable[[], dict[str, Any]],
        rows: Callable[[], Iterable[dict[str, Any]]],
        document: Callable[[], "str | Sequence[Block]"],
    ) -> None:
        """Deliver a result in the chosen format, making only that form of it. `document` gives blocks or ready text."""
        from gvcal.reporting.data import as_csv, as_json
        from gvcal.reporting.render import render

        if self.quiet and not self.output:
            return
        if self.format in ("json", "csv"):
            self.deliver(as_json(record()) if self.format == "json" else as_csv(rows()))
        else:
            content = document()
            self.deliver(content if isinstance(content, str) else render(content, self.format))

    def deliver(self, text: str) -> None:
        text = as_flags(text)
        if self.output:
            write_text(self.output, text)
            self.note(f"Wrote {self.output}")
        elif not self.quiet:
            emit(text, for_people=self.format == "text")

    @contextmanager
    def progress(self, title: str) -> Iterator[Progress]:
        """A bar with the time left, on a terminal only."""
        if self.quiet or not is_terminal(sys.stderr):
            yield no_progress
            return
        from rich import progress
        from rich.console import Console as Terminal

        columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
        with progress.Progress(*columns, console=Terminal(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)


def _inputs(flags: Flags) -> list[Any]:
    """The files that the flags or the configuration name."""
    found = [click.get_current_context().meta.get(CONFIG_PATH)]
    for values in (flags, flags["config"] or {}):
        for value in map(values.get, _INPUTS):
            found += value if isinstance(value, list | tuple) else [value]
    return found
