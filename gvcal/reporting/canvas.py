"""Matplotlib, set up for small, repeatable figures and without touching its global state."""

import io
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import matplotlib.figure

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
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "gvcal",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "xtick.bottom": False,  # the grid marks the same places
    "ytick.left": False,
    "grid.color": "#e8ecf0",
    "lines.linewidth": 1.4,
    "date.converter": "concise",
}
#: What each format would otherwise say of the hour and the software, so that the same figure gives the same bytes.
_METADATA = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "png": {"Software": None},
}
_INCHES, _DOTS_PER_INCH = (5.2, 3.3), 300
_PANEL_INCHES, _PANEL_TITLE_INCHES = 1.15, 0.25


class Canvas:
    """Axes, and the lines that their legend will name."""

    def __init__(self, axes: Any) -> None:
        self.axes = axes
        self.entries: dict[str, Any] = {}

    def line(self, label: str, x: ArrayLike | Sequence[object], y: ArrayLike, *style: str, **options: Any) -> None:
        (self.entries[label],) = self.axes.plot(x, y, *style, **options)

    def bars(self, label: str, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        self.entries[label] = self.axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=5)

    def panels(self, titles: list[str]) -> list["Canvas"]:
        """Cut the sheet into axes one above the other, on one x axis. The first of them is this canvas."""
        sheet, (left, _, width) = self.axes.figure, _CORNER_AND_WIDTH
        below, above = 0.35, 0.25  # inches for the ticks and the legend
        height = max(_INCHES[1], below + above + _PANEL_INCHES * len(titles))
        sheet.set_figheight(height)
        step = (height - below - above) / len(titles)
        canvases = []
        for at, title in enumerate(titles):
            bottom = below + step * (len(titles) - 1 - at)
            place = (left, bottom / height, width, (step - _PANEL_TITLE_INCHES) / height)
            canvas = Canvas(sheet.add_axes(place, sharex=self.axes)) if at else self
            canvas.axes.set_position(place)
            canvas.axes.set_title(title, loc="left", fontsize=9, fontweight="bold", pad=3, y=1)
            canvas.axes.tick_params(labelbottom=at == len(titles) - 1)
            canvases.append(canvas)
        sheet.supylabel(self.axes.get_ylabel(), fontsize=9)
        self.axes.set_ylabel("")
        return canvases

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
def _styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        yield


def _blank(x: str, y: str) -> Canvas:
    from matplotlib.figure import Figure

    axes = Figure(figsize=_INCHES).add_axes((*_CORNER_AND_WIDTH, _HEIGHT), xlabel=x, ylabel=y)
    # Saying where the titles go spares matplotlib from measuring every tick to find out.
    axes.set_title("", y=1)
    axes.xaxis.set_label_coords(0.5, -0.115)
    axes.yaxis.set_label_coords(-0.135, 0.5)
    canvas = Canvas(axes)
    canvas.axes.set_prop_cycle(color=COLOURS)
    return canvas


def _add_legend(canvas: Canvas) -> None:
    labels = [label if len(label) <= 24 else label[:23] + "…" for label in canvas.entries]
    columns = max(2, min(5, 66 // (max(map(len, labels)) + 5)))
    style = {"ncols": columns, "frameon": False, "fontsize": 8, "borderaxespad": 0.1, "columnspacing": 1.2}
    if canvas.axes.get_title("left"):  # panels have their titles where the legend would be
        corner = (_CORNER_AND_WIDTH[0] - 0.01, 1)
        canvas.axes.figure.legend(canvas.entries.values(), labels, loc="upper left", bbox_to_anchor=corner, **style)
        return
    canvas.axes.legend(canvas.entries.values(), labels, loc="lower left", bbox_to_anchor=(0, 1), **style)
    further_rows = max(0, (len(labels) - 1) // columns - 1)  # there is room for two
    canvas.axes.set_position((*_CORNER_AND_WIDTH, _HEIGHT - _LEGEND_ROW * further_rows))


def drawn(draw: Callable[[Canvas], None], x: str = "", y: str = "") -> "matplotlib.figure.Figure":
    """The matplotlib Figure that `draw` makes on a canvas with axis titles `x` and `y`."""
    with _styled():
        canvas = _blank(x, y)
        draw(canvas)
        if 0 < len(canvas.entries) <= _MOST_IN_LEGEND:
            _add_legend(canvas)
    return canvas.axes.figure


def picture(sheet: "matplotlib.figure.Figure", kind: str) -> bytes:
    """A matplotlib Figure as "svg", "pdf" or "png"."""
    content = io.BytesIO()
    with _styled():
        sheet.savefig(content, format=kind, dpi=_DOTS_PER_INCH, metadata=_METADATA[kind])
    return content.getvalue()
