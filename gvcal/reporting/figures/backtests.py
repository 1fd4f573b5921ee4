"""A backtest's strikes beside their legs, and its losses over time."""

from functools import partial

import numpy as np
import pandas as pd

from gvcal.evaluation.result import Backtest
from gvcal.reporting.canvas import COLOURS, GREY, Canvas
from gvcal.reporting.document import Figure


def of_backtest(test: Backtest) -> list[Figure]:
    figures, reference = [strikes_and_legs(test)], test.plan.reference
    if reference in test.by_forecaster and len(test.by_forecaster) > 1:
        loss = "Squared error" if test.plan.signed else "Log error"
        caption = f"{loss} less that of {reference}, summed over time. A falling line is winning."
        label = f"{' '.join(test.basket[:4])} losses"
        figures.append(Figure(partial(_draw_losses, test), caption, label, y="cumulative difference"))
    return figures


def strikes_and_legs(test: Backtest) -> Figure:
    caption = "Strikes, and the leg that followed each."
    return Figure(partial(_draw_strikes, test), caption, f"{' '.join(test.basket[:4])} backtest", y=test.plan.contract)


def _colours(test: Backtest) -> dict[str, str]:
    return dict(zip(test.by_forecaster, COLOURS, strict=False))


def _draw_strikes(test: Backtest, canvas: Canvas) -> None:
    dates, colours = test.realized.index, _colours(test)
    leading = "bns" if "bns" in colours else next(iter(colours))
    canvas.line("realized", dates, test.realized, "o", color=GREY, markersize=1.8)
    for name in dict.fromkeys([leading, test.plan.reference]):
        if name in colours:
            canvas.line(name, dates, test.forecasts[name], linewidth=1, color=colours[name])
    if leading in test.ranges:
        low, high = test.ranges[leading]["low"], test.ranges[leading]["high"]
        band = canvas.axes.fill_between(dates, low, high, color=colours[leading], alpha=0.15, linewidth=0)
        canvas.entries[f"{leading}, 5% to 95%"] = band
    if not test.plan.signed:
        canvas.log_scale()


def _losses(test: Backtest) -> pd.DataFrame:
    """Each origin's part of the leading score."""
    legs, strikes = test.realized[test.scored], test.forecasts.loc[test.scored, list(test.by_forecaster)]
    if test.plan.signed:
        return strikes.rsub(legs, axis=0) ** 2
    errors = np.log(strikes.where(strikes > 0).rdiv(legs.where(legs > 0), axis=0))
    return (errors - errors.mean()) ** 2


def _draw_losses(test: Backtest, canvas: Canvas) -> None:
    losses, colours, reference = _losses(test), _colours(test), test.plan.reference
    for name in losses.columns.drop(reference):
        canvas.line(name, losses.index, (losses[name] - losses[reference]).cumsum(), color=colours[name])
    canvas.axes.axhline(0, color=GREY, linewidth=1)
