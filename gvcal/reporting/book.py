"""The book as JSON, CSV and the first section of a page. The keys are a contract with outside scripts."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from gvcal.book.mark import Book
from gvcal.reporting.canvas import GREY, Canvas
from gvcal.reporting.document import Beside, Block, Figure, Gallery, Heading, Text

_MOST_DOTS = 40  # marks on a line
_FEWEST_DAYS_ON_AN_AXIS = 6  # fewer would get ticks within a day


def record(book: Book) -> dict[str, Any]:
    return {"marks": [asdict(mark) for mark in book.marks], "total": book.total, "change": book.change}


def rows(book: Book) -> Iterator[dict[str, Any]]:
    for mark in book.marks:
        weights = ",".join(map(repr, mark.weights or ()))
        yield asdict(mark) | {"basket": ",".join(mark.basket), "weights": weights, "warnings": " ".join(mark.warnings)}


def blocks(book: Book, level: int = 2) -> list[Block]:
    """Warnings, values and their total, how far each swap has run, and a chart; nothing for an empty book."""
    if not book.marks:
        return []
    tables: list[Block] = [
        book.values_table().titled("Each swap's value, and the parts of its change since its last mark.", "book"),
        book.legs_table().titled("Each swap's leg, as a volatility per asset where it amounts to one.", "book-legs"),
    ]
    figure = chart(book)
    return [
        Heading(book.title, level),
        *(Text(warning, "warning") for warning in book.warnings),
        *([Beside(tables, [Gallery([figure])])] if figure else tables),
    ]


def chart(book: Book) -> Figure | None:
    history = {name: values for name, values in book.history.items() if len(values)}
    if not history:
        return None
    return Figure(partial(_draw_values, history), "Each swap's value at its marks.", "book-values", y="value")


def _draw_values(history: Mapping[str, pd.Series], canvas: Canvas) -> None:
    for name, values in history.items():
        canvas.line(name, values.index, values, marker="o" if len(values) <= _MOST_DOTS else "", markersize=3)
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
