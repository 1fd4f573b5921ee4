"""The paper's first three figures: returns, growth and correlation."""

from functools import partial

import numpy as np
import pandas as pd

from gvcal.realized import log_returns
from gvcal.reporting.canvas import Canvas
from gvcal.reporting.document import Figure

_MOST_LABELLED = 10
_MOST_TICKS = 20


def of_closes(closes: pd.DataFrame) -> list[Figure]:
    name = " ".join(closes.columns[:4])
    figures = [
        Figure(
            partial(_draw_histograms, closes),
            "Histograms of log returns. The outermost bins include the tails.",
            f"{name} returns",
            "log return",
            "density",
        ),
        Figure(
            partial(_draw_growth, closes),
            "Cumulative returns, as the growth of 1 on a log scale.",
            f"{name} growth",
            y="close / first close",
        ),
    ]
    if closes.shape[1] > 1:
        caption = "Correlation of log returns: blue is positive, red negative."
        figures.append(Figure(partial(_draw_correlation, closes), caption, f"{name} correlation"))
    return figures


def _draw_histograms(closes: pd.DataFrame, canvas: Canvas) -> None:
    returns = log_returns(closes.to_numpy())
    reach = np.quantile(np.abs(returns), 0.997)
    edges = np.linspace(-reach, reach, 50)
    for asset, series in zip(closes, returns.T, strict=True):
        heights = np.histogram(series.clip(-reach, reach), edges, density=True)[0]
        canvas.line(asset, (edges[1:] + edges[:-1]) / 2, heights, drawstyle="steps-mid")
    canvas.percent(canvas.axes.xaxis)


def _draw_growth(closes: pd.DataFrame, canvas: Canvas) -> None:
    for asset in closes:
        canvas.line(asset, closes.index, closes[asset] / closes[asset].iloc[0], linewidth=1)
    canvas.log_scale()


def _draw_correlation(closes: pd.DataFrame, canvas: Canvas) -> None:
    correlation, axes, size = np.corrcoef(log_returns(closes.to_numpy()).T), canvas.axes, closes.shape[1]
    axes.imshow(correlation, cmap="RdBu", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    axes.grid(False)

    ticks = range(0, size, int(np.ceil(size / _MOST_TICKS)))
    names = [closes.columns[tick][:10] for tick in ticks]
    rotation, font_size = (90, 6) if size > 6 else (0, 9)
    axes.set_xticks(ticks, names, rotation=rotation, fontsize=font_size)
    axes.set_yticks(ticks, names, fontsize=font_size)
    if size <= _MOST_LABELLED:
        for (row, column), value in np.ndenumerate(correlation):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour)
