"""All held swaps on one night: their sums, their risk, and their tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from gvcal.book.mark import Mark
from gvcal.errors import GvcalError
from gvcal.tabular import Table, fixed, number, paragraphs


@dataclass(frozen=True)
class Sums:
    """Of one currency. The previous total plus `change`, `opened`, `amended` and `closed` is the total.

    On a book's first night there is no previous total and no change.
    """

    currency: str | None
    total: float | None
    previous_total: float | None
    change: float | None
    opened: float
    amended: float
    closed: float
    correlation_risk: float


@dataclass(frozen=True)
class AssetRisk:
    asset: str
    vega: float
    gamma: float
    currency: str | None


@dataclass(frozen=True)
class StressChange:
    name: str
    change: float
    currency: str | None


def _sum(amounts: Iterable[float | None]) -> float | None:
    known = [amount for amount in amounts if amount is not None]
    return math.fsum(known) if known else None


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """The marks of all held swaps, in the order given. With several currencies its sums are None; see `currencies`.

    Attributes:
        history: each swap's stored values by date, under its name.
        failures: why swaps are stale.
        night: the newest close of any asset.
        previous: the marks of the night before. removed: those of them whose swaps have left the book.
        totals: each currency's total by night.
        nights: with `since`, the book on each night.
        remarks: warnings that belong to no one swap.
    """

    marks: tuple[Mark, ...]
    history: Mapping[str, pd.Series] = field(default_factory=dict)
    failures: tuple[GvcalError, ...] = ()
    night: str | None = None
    previous: tuple[Mark, ...] = ()
    removed: tuple[Mark, ...] = ()
    totals: Mapping[str | None, pd.Series] = field(default_factory=dict)
    nights: tuple["Book", ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def date(self) -> str | None:
        """Of the newest mark."""
        return max((mark.date for mark in self.marks if mark.date), default=self.night if self.removed else None)

    # Sums

    @cached_property
    def currencies(self) -> list[Sums]:
        names = dict.fromkeys(mark.currency for mark in (*self.marks, *self.removed))
        return [self._sums(currency) for currency in names or [None]]

    def _sums(self, currency: str | None) -> Sums:
        marks, previous, removed = (
            [mark for mark in group if mark.currency == currency] for group in (self.marks, self.previous, self.removed)
        )
        nothing = 0.0 if previous else None
        total, change = _sum(mark.value for mark in marks), _sum(mark.change for mark in marks)
        return Sums(
            currency=currency,
            total=nothing if total is None else total,
            previous_total=_sum(mark.value for mark in previous),
            change=nothing if change is None else change,
            opened=_sum(mark.opened for mark in marks) or 0.0,
            amended=_sum(mark.amended for mark in marks) or 0.0,
            closed=0.0 - (_sum(mark.value for mark in removed) or 0.0),
            correlation_risk=_sum(mark.correlation_risk for mark in marks) or 0.0,
        )

    def _of_one_currency(self, name: str) -> float | None:
        return getattr(self.currencies[0], name) if len(self.currencies) == 1 else None

    @property
    def total(self) -> float | None:
        """Of the values, with a stale swap at its last mark."""
        return self._of_one_currency("total")

    @property
    def previous_total(self) -> float | None:
        return self._of_one_currency("previous_total")

    @property
    def change(self) -> float | None:
        return self._of_one_currency("change")

    @property
    def opened(self) -> float | None:
        """The first marks of new swaps."""
        return self._of_one_currency("opened")

    @property
    def amended(self) -> float | None:
        """The value under new terms less that under the old ones, on tonight's closes."""
        return self._of_one_currency("amended")

    @property
    def closed(self) -> float | None:
        """Minus the last marks of removed swaps."""
        return self._of_one_currency("closed")

    @property
    def correlation_risk(self) -> float | None:
        return self._of_one_currency("correlation_risk")

    def _summed(self, name: str) -> dict[tuple[str | None, str], float]:
        """A mapping of the marks, by currency and key."""
        amounts: dict[tuple[str | None, str], list[float]] = {}
        for mark in self.marks:
            for key, amount in getattr(mark, name).items():
                amounts.setdefault((mark.currency, key), []).append(amount)
        return {key: math.fsum(own) for key, own in amounts.items()}

    @property
    def risk(self) -> list[AssetRisk]:
        """By asset and currency, the largest vega first."""
        vegas, gammas = self._summed("vega"), self._summed("gamma")
        rows = [AssetRisk(asset, vega, gammas[currency, asset], currency) for (currency, asset), vega in vegas.items()]
        return sorted(rows, key=lambda row: (row.currency or "", -abs(row.vega), row.asset))

    @property
    def stress(self) -> list[StressChange]:
        return [StressChange(name, change, currency) for (currency, name), change in self._summed("stress").items()]

    # For people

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
        return [*self.remarks, *(f"{', '.join(swaps)}: {warning}" for warning, swaps in names.items())]

    @cached_property
    def _largest_value(self) -> float:
        return max((abs(mark.value) for mark in (*self.marks, *self.removed) if mark.value), default=1.0)

    def money(self, amount: float | None) -> str:
        """In whole units, unless the book's largest value needs decimals for four digits."""
        largest = self._largest_value
        if amount is None or largest < 1:
            return number(amount)
        return f"{amount:z,.0f}" if largest >= 1000 else fixed(amount, 3 - int(math.log10(largest)))

    def _currency_cell(self, currency: str | None) -> str:
        return (currency or "none named") if len(self.currencies) > 1 else ""

    def reconciliation_table(self) -> Table:
        """From the previous total to tonight's, in a column for each currency."""
        names = ("previous_total", "change", "opened", "amended", "closed", "total")
        titles = [self._currency_cell(sums.currency) or sums.currency or "value" for sums in self.currencies]
        rows = [
            [name.replace("_", " "), *(self.money(getattr(sums, name)) for sums in self.currencies)] for name in names
        ]
        return Table(["the night", *titles], [row for row in rows if any(row[1:])], "l" + "r" * len(titles))

    def risk_table(self) -> Table:
        return Table.of(
            {
                "asset": row.asset,
                "currency": self._currency_cell(row.currency),
                "vega": self.money(row.vega),
                "gamma": self.money(row.gamma),
            }
            for row in self.risk
            if row.vega or row.gamma
        )

    def stress_table(self) -> Table:
        return Table.of(
            {"stress": row.name, "currency": self._currency_cell(row.currency), "change": self.money(row.change)}
            for row in self.stress
        )

    def values_table(self) -> Table:
        """Each swap's value and the parts of its change, and their totals."""
        news = {"new fit" if mark.measure == "real-world" else "market" for mark in self.marks if mark.measure}
        columns = {"value": "value", "change": "change", "returns": "change_from_returns"}
        columns |= {", ".join(sorted(news)) or "new fit": "change_from_fit", "time": "change_from_time"}
        if self.previous:
            columns |= {"opened": "opened", "amended": "amended"}

        def row(name: str, currency: str | None, marks: Sequence[Mark]) -> dict[str, str]:
            sums = {title: _sum(getattr(mark, name) for mark in marks) for title, name in columns.items()}
            amounts = {title: self.money(amount) for title, amount in sums.items()}
            return {"swap": name, "currency": self._currency_cell(currency), **amounts}

        rows = [row(f"{mark.name} (stale)" if mark.stale else mark.name, mark.currency, [mark]) for mark in self.marks]
        for currency in dict.fromkeys(mark.currency for mark in self.marks):
            rows.append(row("total", currency, [mark for mark in self.marks if mark.currency == currency]))
        return Table.of(rows)

    def legs_table(self) -> Table:
        """How far each swap has run, and what its leg has come to."""
        return Table.of(
            {
                "swap": mark.name,
                "status": mark.status,
                "strike": mark.shown(mark.strike),
                "cap": mark.shown(mark.cap),
                "realized": mark.shown(mark.realized),
                "the rest": mark.shown(mark.remaining_strike),
                "life": mark.shown(mark.fair_strike),
            }
            for mark in self.marks
        )

    def swaps_table(self) -> Table:
        """What each mark rests on, its risk over all its assets, and its tags."""
        rows = []
        for mark in self.marks:
            own = {
                "swap": mark.name,
                "source": mark.source or "",
                "measure": mark.measure or "",
                "vega": self.money(_sum(mark.vega.values())),
                "gamma": self.money(_sum(mark.gamma.values())),
                "correlation": self.money(mark.correlation_risk or None),
            }
            rows.append(with_tags(own, mark.tags))
        return Table.of(rows)

    def to_frame(self) -> pd.DataFrame:
        """A row per swap, indexed by name."""
        return pd.DataFrame([asdict(mark) for mark in self.marks], columns=list(Mark.__annotations__)).set_index("name")

    def _tables(self) -> list[Table]:
        of_the_book = self.reconciliation_table(), self.risk_table(), self.stress_table()
        return [
            table for table in (*of_the_book, self.values_table(), self.legs_table(), self.swaps_table()) if table.rows
        ]

    def __str__(self) -> str:
        heading = paragraphs([self.title, *(f"Warning: {warning}" for warning in self.warnings)])
        return "\n\n".join([heading, *map(str, self._tables())])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        first, *others = self._tables()
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return first.as_html(self.title, warnings) + "".join(table.as_html() for table in others)


def with_tags(cells: Mapping[str, Any], tags: Mapping[str, str]) -> dict[str, Any]:
    """A tag that is named like one of the cells stands beside it."""
    return {**cells, **{f"tag {name}" if name in cells else name: text for name, text in tags.items()}}
