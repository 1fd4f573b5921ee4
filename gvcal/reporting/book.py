"""The book as JSON, CSV and the first section of a page. The keys are a contract with outside scripts."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from gvcal.book.book import Book, with_tags
from gvcal.errors import listing
from gvcal.reporting.canvas import GREY, Canvas
from gvcal.reporting.document import Beside, Block, Figure, Fold, Gallery, Heading, Text
from gvcal.tabular import Table, spread

_MOST_OPEN_WARNINGS, _MOST_SWAPS_DRAWN = 6, 5
_MOST_DOTS = 40  # marks on a line
_FEWEST_DAYS_ON_AN_AXIS = 6  # fewer would get ticks within a day


def _night(book: Book) -> dict[str, Any]:
    return {
        "marks": [asdict(mark) for mark in book.marks],
        **{name: getattr(book, name) for name in ("total", "change", "opened", "amended", "closed", "previous_total")},
        "date": book.night,
        "removed": [mark.name for mark in book.removed],
        "currencies": [asdict(sums) for sums in book.currencies],
        "risk": [asdict(row) for row in book.risk],
        "correlation_risk": book.correlation_risk,
        "stress": [asdict(row) for row in book.stress],
    }


def record(book: Book) -> dict[str, Any]:
    nights = {"nights": list(map(_night, book.nights))} if book.nights else {}
    return _night(book) | {"warnings": book.warnings} | nights


def rows(book: Book) -> Iterator[dict[str, Any]]:
    """One for each swap and night."""
    for night in book.nights or [book]:
        for mark in night.marks:
            cells = asdict(mark)
            cells |= {"basket": ",".join(mark.basket), "weights": ",".join(map(repr, mark.weights or ()))}
            cells |= {"warnings": " ".join(mark.warnings), "night": night.night}
            tags = cells.pop("tags")
            by_key = spread({name: cells.pop(name) for name in ("vega", "gamma", "stress")})
            yield with_tags(cells | by_key, tags)


def blocks(book: Book, level: int = 2) -> list[Block]:
    """The total, its reconciliation, the risk and the value over time; then each swap. Nothing for an empty book."""
    if not (book.marks or book.removed):
        return []
    warnings = [Text(warning, "warning") for warning in book.warnings]
    shown, folded = warnings[:_MOST_OPEN_WARNINGS], warnings[_MOST_OPEN_WARNINGS:]
    reconciliation = book.reconciliation_table().titled("From the previous total to tonight's.", "book-night")
    risk = book.risk_table().titled("Vega for a point of volatility, and gamma for a move of 1%.", "book-risk")
    stress = book.stress_table().titled("The change in value under each stress.", "book-stress")
    figure = chart(book) if any(len(values) > 1 for values in book.totals.values()) else None
    return [
        Heading(book.title, level),
        Text(_totals(book), "finding"),
        *shown,
        *([Fold(f"More warnings ({len(folded)})", folded)] if folded else []),
        Beside(_filled(reconciliation, stress), [*([Gallery([figure])] if figure else []), *_filled(risk)]),
        *_filled(
            book.values_table().titled("Each swap's value, and the parts of its change.", "book"),
            book.legs_table().titled(
                "Each swap's leg, as a volatility per asset where it amounts to one.", "book-legs"
            ),
            book.swaps_table().titled("What each mark rests on, and its risk.", "book-swaps"),
            _nights_table(book).titled("Each night.", "book-nights"),
        ),
    ]


def _filled(*tables: Table) -> list[Block]:
    return [table for table in tables if table.rows]


def _totals(book: Book) -> str:
    amounts = [
        f"{book.money(sums.total)} {sums.currency or ''}".strip() for sums in book.currencies if sums.total is not None
    ]
    text = f"The total is {' and '.join(amounts)}." if amounts else "No swap has a mark."
    return text + (f" Removed: {listing(mark.name for mark in book.removed)}." if book.removed else "")


def _nights_table(book: Book) -> Table:
    return Table.of(
        {
            "night": str(night.night),
            "currency": sums.currency or "",
            "total": book.money(sums.total),
            **{name: book.money(getattr(sums, name) or None) for name in ("change", "opened", "amended", "closed")},
            "stale": str(sum(mark.stale and mark.currency == sums.currency for mark in night.marks) or ""),
        }
        for night in book.nights
        for sums in night.currencies
    )


def chart(book: Book) -> Figure | None:
    """The total, and beside it each swap's value if they are few."""
    lines = {f"total {currency or ''}".strip(): values for currency, values in book.totals.items()}
    if len(book.totals) <= 1 and 1 < len(book.history) <= _MOST_SWAPS_DRAWN:
        lines |= {f"{name} " if name in lines else name: values for name, values in book.history.items()}
    lines = {name: values for name, values in (lines or book.history).items() if len(values)}
    if not lines:
        return None
    return Figure(partial(_draw_values, lines, len(book.totals)), "The value over time.", "book-values", y="value")


def _draw_values(history: Mapping[str, pd.Series], totals: int, canvas: Canvas) -> None:
    """The first lines are `totals`."""
    for at, (name, values) in enumerate(history.items()):
        marker = "o" if len(values) <= _MOST_DOTS else ""
        canvas.line(name, values.index, values, marker=marker, markersize=3, linewidth=2.2 if at < totals else 0.9)
    canvas.axes.set_xmargin(0.02)  # a tick beyond the marks could name the next year
    canvas.axes.axhline(0, color=GREY, linewidth=0.8)
    canvas.axes.yaxis.set_major_formatter(lambda value, _: _short(value))

    first = min(values.index[0] for values in history.values())
    last = max(values.index[-1] for values in history.values())
    if (last - first).days < _FEWEST_DAYS_ON_AN_AXIS:
        canvas.axes.set_xlim(last - pd.Timedelta(days=_FEWEST_DAYS_ON_AN_AXIS), last + pd.Timedelta(hours=12))


def _short(amount: float) -> str:
    """An amount that fits beside an axis, such as 250k."""
    for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= unit:
            return f"{amount / unit:.4g}{suffix}"
    return f"{amount:z.4g}"
