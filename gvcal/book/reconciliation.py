"""From one night's total to the next: previous total + change + opened + amended + closed = total."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gvcal.book.mark import Mark


@dataclass(frozen=True)
class Entry:
    """A mark as the book keeps it.

    Attributes:
        digest, terms: of its position; the second as a [[swap]] table.
        model: what made the mark, by which the next change is explained.
        under_old_terms: on the night of an amendment, the digest of the terms before it and their value.
    """

    mark: Mark
    digest: str
    terms: Mapping[str, Any] | None = None
    model: Mapping[str, Any] | None = None
    under_old_terms: Mapping[str, float] = field(default_factory=dict)


class Reconciled(NamedTuple):
    """Tonight's `marks`, the `previous` ones, and those of them that have been `removed`."""

    marks: tuple[Mark, ...]
    previous: tuple[Mark, ...]
    removed: tuple[Mark, ...]


def reconcile(entries: Iterable[Entry], previous: Mapping[str, Entry]) -> Reconciled:
    """It rests on the values alone, so it holds even where an earlier night has been marked again since."""
    unmatched = {name: entry for name, entry in previous.items() if entry.mark.value is not None}
    marks, carried = [], []
    for entry in entries:
        mark, before = entry.mark, unmatched.get(entry.mark.name)
        if before is None or mark.value is None or not _is_same_money(before.mark, mark):
            marks.append(replace(with_change(mark, None), previous_date=None, opened=mark.value, amended=None))
        else:
            marks.append(_since(before, entry))
            carried.append(replace(unmatched.pop(mark.name).mark, currency=mark.currency))
    removed = tuple(entry.mark for entry in unmatched.values())
    return Reconciled(tuple(marks), (*carried, *removed), removed)


def _is_same_money(before: Mark, mark: Mark) -> bool:
    """Naming a currency, or no longer naming it, moves no money."""
    return before.currency == mark.currency or None in (before.currency, mark.currency)


def _since(before: Entry, entry: Entry) -> Mark:
    mark, old = entry.mark, before.mark
    assert mark.value is not None
    assert old.value is not None
    is_amended = entry.digest != before.digest
    under_old_terms = entry.under_old_terms.get(before.digest, old.value) if is_amended else mark.value
    change = under_old_terms - old.value
    mark = replace(mark, opened=None, amended=mark.value - under_old_terms if is_amended else None)
    if mark.stale and not change:
        return replace(with_change(mark, None), previous_date=None)
    if (mark.change, mark.previous_date) == (change, old.date):
        return mark
    return replace(with_change(mark, None if change else 0.0), change=change, previous_date=old.date)


def with_change(mark: Mark, amount: float | None) -> Mark:
    """With its change and each part of it at 0, or not known."""
    return replace(mark, change=amount, change_from_returns=amount, change_from_fit=amount, change_from_time=amount)
