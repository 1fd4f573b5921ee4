"""Matplotlib, set up for small, repeatable SVG figures and without touching its global state."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gvcal.reporting.document import Figure

# Its notes about cache folders would wake whoever reads cron's mail.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

COLOURS = ("#0b6aa8", "#d55e00", "#009e73", "#b8568f", "#c99700", "#56b4e9", "#6b4c9a", "#7a5230", "#8fb339", "#444444")
GREY = "#7b8794"
_MOST_IN_LEGEND = len(COLOURS)
_CORNER_AND_WIDTH = (0.145, 0.14, 0.83)  # of the axes, as shares of the sheet
_HEIGHT, _LEGEND_ROW = 0.72, 0.053
_STYLE: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gvcal",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ecf0",
    "lines.linewidth": 1.4,
    "date.converter": "concise",
}


class Canvas:
    """Axes, and the lines that their legend will name."""

    def __init__(self, axes: Any) -> None:
        self.axes = axes
        self.entries: dict[str, Any] = {}

    def line(self, label: str, x: Any, y: Any, *style: str, **options: Any) -> None:
        (self.entries[label],) = self.axes.plot(x, y, *style, **options)

    def log_scale(self) -> None:
        from matplotlib import ticker

        self.axes.set_yscale("log")
        low, high = self.axes.get_ylim()
        if high < 200 * low:
            self.axes.yaxis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(5)
            )
        self.axes.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
        self.axes.yaxis.set_minor_locator(ticker.NullLocator())

    def percent(self, axis: Any) -> None:
        axis.set_major_formatter(lambda value, _: f"{100 * value:z.4g}%")


@contextmanager
def drawing(figures: list[Figure], caption: str, x: str = "", y: str = "") -> Iterator[Canvas]:
    """A canvas with axis titles `x` and `y`, whose figure is appended to `figures` when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure as Sheet

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        sheet = Sheet(figsize=(5.2, 3.3))
        canvas = Canvas(sheet.add_axes((*_CORNER_AND_WIDTH, _HEIGHT), xlabel=x, ylabel=y))
        canvas.axes.set_prop_cycle(color=COLOURS)
        yield canvas
        if 0 < len(canvas.entries) <= _MOST_IN_LEGEND:
            labels = [label if len(label) <= 24 else label[:23] + "…" for label in canvas.entries]
            columns = max(2, min(5, 66 // (max(map(len, labels)) + 5)))
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "columnspacing": 1.2}
            canvas.axes.legend(canvas.entries.values(), labels, ncols=columns, frameon=False, fontsize=8, **place)
            further_rows = max(0, (len(labels) - 1) // columns - 1)  # there is room for two
            canvas.axes.set_position((*_CORNER_AND_WIDTH, _HEIGHT - _LEGEND_ROW * further_rows))
        svg = io.BytesIO()
        sheet.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    figures.append(Figure(svg.getvalue(), caption))
