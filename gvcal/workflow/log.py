"""What a piece of work has to say on its way, beside its result."""

from collections.abc import Iterator
from contextlib import contextmanager

from gvcal.errors import GvcalError


class Log:
    """`notes` are routine, `alerts` deserve a look, and `failures` stopped a part of the work but not the rest."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.alerts: list[str] = []
        self.failures: list[GvcalError] = []

    def note(self, *texts: str) -> None:
        self.notes += [text for text in texts if text not in self.notes]

    def alert(self, *texts: str) -> None:
        self.alerts += [text for text in texts if text not in self.alerts]

    def fail(self, *errors: GvcalError) -> None:
        self.failures += errors

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """Record an expected error in the block, and carry on after it."""
        try:
            yield
        except GvcalError as error:
            self.fail(error)

    @property
    def worst(self) -> GvcalError | None:
        """Of the failures, one that waiting will not cure comes first."""
        return min(self.failures, key=lambda error: error.exit_code, default=None)

    def raise_failures(self) -> None:
        if self.worst:
            raise type(self.worst)("\n".join(dict.fromkeys(map(str, self.failures))))
