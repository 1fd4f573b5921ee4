"""What held swaps are worth on a close."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field

import pandas as pd

from gvcal.errors import GvcalError
from gvcal.pricing.contracts import CONTRACTS
from gvcal.tabular import Table, counted, fixed, number, paragraphs, percent


@dataclass(frozen=True, kw_only=True)
class Mark:
    """One swap on one close. What is not known, or does not apply, is None.

    Attributes:
        date: the close. value: what `price` gives for the running swap.
        change: since `previous_date`, that of the last earlier mark. It is the sum of the next three.
        change_from_time: had prices stood still, under the previous mark's model.
        change_from_returns: what the actual returns add to that, under the same model.
        change_from_fit: what today's model adds.
        fair_strike: the expected leg over the whole life; once settled, the leg itself.
        realized: the leg on the returns so far, before any cap.
        remaining_strike: the fair strike of a new swap on the days that are left, without a cap.
        strike, notional, cap: in the leg's own units.
        expected_days: the divisor. days_to_start: of a forward start.
        settled, settled_on: whether the swap has matured, and its last close.
        stale: it could not be marked. Its numbers are those of its last mark, and its first warning says why.
        model, fit: the model's name and the stored fit's number.
    """

    name: str
    date: str | None = None
    value: float | None = None
    change: float | None = None
    change_from_returns: float | None = None
    change_from_fit: float | None = None
    change_from_time: float | None = None
    previous_date: str | None = None
    fair_strike: float | None = None
    realized: float | None = None
    remaining_strike: float | None = None
    days_elapsed: int | None = None
    days_left: int | None = None
    settled: bool = False
    settled_on: str | None = None
    stale: bool = False
    contract: str
    basket: tuple[str, ...]
    strike: float | None = None
    notional: float | None = None
    weights: tuple[float, ...] | None = None
    std_error: float | None = None
    model: str | None = None
    fit: int | None = None
    warnings: tuple[str, ...] = ()
    cap: float | None = None
    expected_days: int | None = None
    days_to_start: int | None = None

    @property
    def status(self) -> str:
        if self.stale:
            return f"stale: {self.date}" if self.date else "not marked"
        if self.settled:
            return f"settled {self.settled_on}"
        if self.days_to_start:
            return f"starts in {counted(self.days_to_start, 'day')}"
        return f"day {self.days_elapsed} of {(self.days_elapsed or 0) + (self.days_left or 0)}"

    def shown(self, leg: float | None) -> str:
        """A value of the leg as people quote it: as a volatility where it amounts to one."""
        if leg is None:
            return ""
        volatility = CONTRACTS[self.contract].volatility(leg, len(self.basket))
        return number(leg, 3) if volatility is None else percent(volatility, 2)


def _sum(amounts: Iterable[float | None]) -> float | None:
    known = [amount for amount in amounts if amount is not None]
    return math.fsum(known) if known else None


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """The marks of all held swaps, in the order given.

    Attributes:
        history: each swap's stored values by date, under its name.
        failures: why swaps are stale.
    """

    marks: tuple[Mark, ...]
    history: Mapping[str, pd.Series] = field(default_factory=dict)
    failures: tuple[GvcalError, ...] = ()

    @property
    def date(self) -> str | None:
        return max((mark.date for mark in self.marks if mark.date), default=None)

    @property
    def total(self) -> float | None:
        """Of the values, with a stale swap at its last mark."""
        return _sum(mark.value for mark in self.marks)

    @property
    def change(self) -> float | None:
        return _sum(mark.change for mark in self.marks)

    @property
    def title(self) -> str:
        return f"The book on {self.date}" if self.date else "The book"

    @property
    def warnings(self) -> list[str]:
        """Each once, after the names of the swaps that have it."""
        names: dict[str, list[str]] = {}
        for mark in self.marks:
            for warning in mark.warnings:
                names.setdefault(warning, []).append(mark.name)
        return [f"{', '.join(swaps)}: {warning}" for warning, swaps in names.items()]

    def money(self, amount: float | None) -> str:
        """In whole units, unless the book's largest value needs decimals for four digits."""
        largest = max((abs(mark.value) for mark in self.marks if mark.value), default=1.0)
        if amount is None or largest < 1:
            return number(amount)
        return f"{amount:z,.0f}" if largest >= 1000 else fixed(amount, 3 - int(math.log10(largest)))

    def values_table(self) -> Table:
        """Each swap's value and the parts of its change, and their totals."""
        columns = {
            "value": "value",
            "change": "change",
            "returns": "change_from_returns",
            "new fit": "change_from_fit",
            "time": "change_from_time",
        }
        rows = []
        for mark in self.marks:
            amounts = {title: self.money(getattr(mark, name)) for title, name in columns.items()}
            rows.append({"swap": f"{mark.name} (stale)" if mark.stale else mark.name, **amounts})
        sums = {title: _sum(getattr(mark, name) for mark in self.marks) for title, name in columns.items()}
        rows.append({"swap": "total", **{title: self.money(amount) for title, amount in sums.items()}})
        return Table.of(rows)

    def legs_table(self) -> Table:
        """How far each swap has run, and what its leg has come to."""
        return Table.of(
            {
                "swap": mark.name,
                "status": mark.status,
                "struck at": mark.shown(mark.strike),
                "cap": mark.shown(mark.cap),
                "realized": mark.shown(mark.realized),
                "the rest": mark.shown(mark.remaining_strike),
                "whole life": mark.shown(mark.fair_strike),
            }
            for mark in self.marks
        )

    def to_frame(self) -> pd.DataFrame:
        """A row per swap, indexed by name."""
        return pd.DataFrame([asdict(mark) for mark in self.marks]).set_index("name")

    def __str__(self) -> str:
        heading = paragraphs([self.title, *(f"Warning: {warning}" for warning in self.warnings)])
        return f"{heading}\n\n{self.values_table()}\n\n{self.legs_table()}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return self.values_table().as_html(self.title, warnings) + self.legs_table().as_html()
