"""Fitted beside realized values, and how stored fits have moved."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gvcal.calibration.result import Fit
from gvcal.calibration.summary import model_title
from gvcal.reporting.canvas import COLOURS, GREY, Canvas
from gvcal.reporting.document import Figure
from gvcal.reporting.fits import short_label

_MOST_PARAMETERS = 7
_MOST_DOTS = 40


def fitted(fits: Sequence[Fit]) -> list[Figure]:
    """Realized against fitted values, and residuals, for each group of fits to one series."""
    groups: dict[bytes, list[Fit]] = {}
    for fit in fits:
        groups.setdefault(fit.series["realized"].to_numpy().tobytes(), []).append(fit)
    figures = []
    for group in groups.values():
        name = " ".join(group[0].basket[:4])
        leg = "determinant" if len(group[0].basket) > 1 else "variance"
        caption = f"Realized and fitted {leg}s, on a log scale so that spikes hide nothing."
        figures.append(Figure(partial(_draw_fitted, group), caption, f"{name} fitted", y=leg))
        caption = (
            "Residuals, as realized over fitted. "
            "Most lie below 1 even for a true model, since the mean rests on a few spikes."
        )
        figures.append(Figure(partial(_draw_residuals, group), caption, f"{name} residuals", y="realized / fitted"))
    return figures


def _realized(fit: Fit) -> pd.Series:
    return fit.series["realized"].where(fit.series["realized"] > 0)


def _draw_fitted(group: Sequence[Fit], canvas: Canvas) -> None:
    realized = _realized(group[0])
    canvas.line("realized", realized.index, realized, "o", color=GREY, markersize=2.5)
    for fit in group:
        canvas.line(short_label(fit), realized.index, fit.series["fitted"], "--" if fit.method == "curve" else "-")
    canvas.log_scale()


def _draw_residuals(group: Sequence[Fit], canvas: Canvas) -> None:
    realized = _realized(group[0])
    canvas.axes.axhline(1, color=GREY, linewidth=1)
    for fit in group:
        marker = "x" if fit.method == "curve" else "o"
        canvas.line(short_label(fit), realized.index, realized / fit.series["fitted"], marker, markersize=2.8)
    canvas.log_scale()


def smiles(fit: Fit) -> list[Figure]:
    """A fit to options: prices, and then implied volatilities."""
    return [
        Figure(
            partial(_draw_smiles, fit, market, model),
            f"Market (dots) and {model_title(fit.model)} (lines): {title} by expiry.",
            f"{fit.basket[0]} {fit.model} {title}",
            "strike",
            title,
        )
        for market, model, title in (
            ("realized", "fitted", "price"),
            ("market_volatility", "fitted_volatility", "implied volatility"),
        )
    ]


def _draw_smiles(fit: Fit, market: str, model: str, canvas: Canvas) -> None:
    for at, (expiry, quotes) in enumerate(fit.series.groupby(level=0)):
        colour = COLOURS[at % len(COLOURS)]
        for _, side in quotes.groupby("kind"):
            canvas.axes.plot(side["strike"], side[market], "o", color=colour, markersize=2.8)
            canvas.line(f"{expiry:%Y-%m-%d}", side["strike"], side[model], color=colour, linewidth=1)
    if market == "market_volatility":
        canvas.percent(canvas.axes.yaxis)


def history(fits: Sequence[Fit]) -> Figure:
    """How one basket, model and method moved from fit to fit."""
    last = fits[-1]
    dates = pd.to_datetime([fit.date for fit in fits], format="ISO8601")
    by_date = dates.is_monotonic_increasing and dates.is_unique
    return Figure(
        partial(_draw_history, fits, dates if by_date else None),
        f"{last.label}: RMSE and the first parameters of each stored fit, over their latest values.",
        f"{' '.join(last.basket[:4])} {short_label(last)} history",
        "last close" if by_date else "fit",
        "value / latest value",
    )


def _draw_history(fits: Sequence[Fit], dates: pd.DatetimeIndex | None, canvas: Canvas) -> None:
    x = [fit.id for fit in fits] if dates is None else dates
    marker = "." if len(fits) < _MOST_DOTS else ""
    errors = np.array([fit.metrics.rmse for fit in fits])
    canvas.line("RMSE", x, errors / errors[-1], color="black", marker=marker)

    values = pd.DataFrame([{row.label: row.estimate for row in fit.rows} for fit in fits])
    for row in [row for row in fits[-1].rows if row.free and row.estimate][:_MOST_PARAMETERS]:
        ratio = values[row.label] / row.estimate
        label = row.label.replace("long_run_variance", "long-run")
        canvas.line(label, x, ratio.where(ratio > 0), marker=marker, linewidth=1)
    canvas.log_scale()
    if dates is None:
        canvas.axes.xaxis.get_major_locator().set_params(integer=True)
