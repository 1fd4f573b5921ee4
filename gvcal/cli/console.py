"""Where a command's words go: results to standard output or a file, everything else to standard error."""

import errno
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from gvcal.atomic import write_failure, write_text
from gvcal.errors import GvcalError, UsageError
from gvcal.parallel import Progress, no_progress


class Console:
    """Also collects the errors that did not stop the command, which then decide its exit code."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.quiet: bool = options["quiet"]
        self.format: str = options.get("format", "text")
        self.output: Path | None = options.get("output")
        self.failures: list[GvcalError] = []
        self._said: set[str] = set()

    def note(self, *texts: str) -> None:
        for text in texts:
            if not self.quiet:
                self._say(text)

    def alert(self, *texts: str) -> None:
        for text in texts:
            self._say(f"Warning: {text}")

    def fail(self, error: GvcalError) -> None:
        self.failures.append(error)
        self._say(f"Error: {error}")

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            click.echo(text, err=True)

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """Report an expected error in the block, and carry on after it."""
        try:
            yield
        except GvcalError as error:
            self.fail(error)

    def finish(self) -> None:
        """Exit as the failures demand. One that waiting will not cure comes first."""
        if self.failures:
            raise click.exceptions.Exit(min(error.exit_code for error in self.failures))

    def show(
        self,
        record: Callable[[], dict[str, Any]],
        rows: Callable[[], Iterable[dict[str, Any]]],
        document: Callable[[], Any],
    ) -> None:
        """Deliver a result in the chosen format, making only that form of it. `document` gives blocks or ready text."""
        from gvcal.reporting.data import as_csv, as_json
        from gvcal.reporting.document import RENDERERS

        if self.quiet and not self.output:
            return
        if self.format in ("json", "csv"):
            self.deliver(as_json(record()) if self.format == "json" else as_csv(rows()))
        else:
            content = document()
            self.deliver(content if isinstance(content, str) else RENDERERS[self.format](content))

    def deliver(self, text: str) -> None:
        if self.output and str(self.output) != "-":
            if self.output.name.startswith("gvcal.db"):
                raise UsageError(f"--output {self.output} would replace the history of fits. Choose another name.")
            write_text(self.output, text)
            self.note(f"Wrote {self.output}")
        elif not self.quiet:
            encoding = (sys.stdout.encoding or "utf-8") if self.format == "text" else "utf-8"
            try:
                click.echo(text.encode(encoding, "replace"), nl=False)
            except OSError as error:
                if error.errno == errno.EPIPE:  # click ends quietly when the reader has gone
                    raise
                raise write_failure(Path("standard output"), error) from None

    @contextmanager
    def progress(self, title: str) -> Iterator[Progress]:
        """A bar with the time left, on a terminal only."""
        if self.quiet or not sys.stderr.isatty():
            yield no_progress
            return
        from rich import progress
        from rich.console import Console as Terminal

        columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
        with progress.Progress(*columns, console=Terminal(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
