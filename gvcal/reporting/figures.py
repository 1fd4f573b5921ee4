"""The figures of the pages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gvcal.calibration.inference import FIXED
from gvcal.calibration.result import Fit
from gvcal.calibration.summary import model_title
from gvcal.evaluation.backtest import Backtest
from gvcal.evaluation.scores import losses
from gvcal.pricing.contracts import CONTRACTS
from gvcal.pricing.quote import Quote
from gvcal.realized import log_returns
from gvcal.reporting.canvas import COLOURS, GREY, drawing
from gvcal.reporting.document import Figure

_MOST_LABELLED = 10


def short_label(fit: Fit) -> str:
    return f"{model_title(fit.model)} {fit.method}"


def market(closes: pd.DataFrame) -> list[Figure]:
    """The paper's first three figures."""
    figures: list[Figure] = []
    returns, assets = log_returns(closes.to_numpy()), list(closes)
    with drawing(
        figures, "Histograms of log returns. The outermost bins include the tails.", "log return", "density"
    ) as canvas:
        reach = np.quantile(np.abs(returns), 0.997)
        edges = np.linspace(-reach, reach, 50)
        for asset, series in zip(assets, returns.T, strict=True):
            heights = np.histogram(series.clip(-reach, reach), edges, density=True)[0]
            canvas.line(asset, (edges[1:] + edges[:-1]) / 2, heights, drawstyle="steps-mid")
        canvas.percent(canvas.axes.xaxis)
    with drawing(figures, "Cumulative returns, as the growth of 1 on a log scale.", y="close / first close") as canvas:
        for asset in assets:
            canvas.line(asset, closes.index, closes[asset] / closes[asset].iloc[0], linewidth=1)
        canvas.log_scale()
    if len(assets) > 1:
        with drawing(figures, "Correlation of log returns: blue is positive, red negative.") as canvas:
            correlation, axes = np.corrcoef(returns.T), canvas.axes
            axes.imshow(correlation, cmap="RdBu", vmin=-1, vmax=1, aspect="auto", interpolation="none")
            every = -(-len(assets) // 20)
            names, crowded = [asset[:10] for asset in assets[::every]], len(assets) > 6
            axes.set_xticks(range(0, len(assets), every), names, rotation=90 * crowded, fontsize=6 if crowded else 9)
            axes.set_yticks(range(0, len(assets), every), names, fontsize=6 if crowded else 9)
            axes.grid(False)
            for (row, column), value in np.ndenumerate(correlation) if len(assets) <= _MOST_LABELLED else ():
                axes.text(
                    column,
                    row,
                    f"{value:.2f}",
                    ha="center",
                    va="center",
                    color="white" if abs(value) > 0.6 else "black",
                )
    return figures


def fitted(fits: Sequence[Fit]) -> list[Figure]:
    """Realized against fitted values, and residuals, for each group of fits to one series."""
    figures: list[Figure] = []
    groups: dict[bytes, list[Fit]] = {}
    for fit in fits:
        groups.setdefault(fit.series["realized"].to_numpy().tobytes(), []).append(fit)
    for group in groups.values():
        realized = group[0].series["realized"]
        realized = realized.where(realized > 0)
        with drawing(
            figures, "Realized and fitted determinants, on a log scale so that spikes hide nothing.", y="determinant"
        ) as canvas:
            canvas.line("realized", realized.index, realized, "o", color=GREY, markersize=2.5)
            for fit in group:
                canvas.line(
                    short_label(fit), realized.index, fit.series["fitted"], "--" if fit.method == "curve" else "-"
                )
            canvas.log_scale()
        caption = (
            "Residuals, as realized over fitted. "
            "Most lie below 1 even for a true model, since the mean rests on a few spikes."
        )
        with drawing(figures, caption, y="realized / fitted") as canvas:
            canvas.axes.axhline(1, color=GREY, linewidth=1)
            for fit in group:
                marker = "x" if fit.method == "curve" else "o"
                canvas.line(short_label(fit), realized.index, realized / fit.series["fitted"], marker, markersize=2.8)
            canvas.log_scale()
    return figures


def term_structure(curves: Sequence[tuple[Fit, Sequence[Quote]]]) -> list[Figure]:
    figures: list[Figure] = []
    caption = f"The term structure of {curves[0][1][0].contract} strikes, as volatility per asset."
    with drawing(figures, caption, "maturity in years", "volatility per asset") as canvas:
        for fit, quotes in curves:
            style = "--" if fit.method == "curve" else "-"
            canvas.line(
                short_label(fit), [q.maturity_years for q in quotes], [q.volatility_per_asset for q in quotes], style
            )
        canvas.percent(canvas.axes.yaxis)
    return figures


def smiles(fit: Fit) -> list[Figure]:
    figures: list[Figure] = []
    for market_column, model_column, title in (
        ("realized", "fitted", "price"),
        ("market_volatility", "fitted_volatility", "implied volatility"),
    ):
        with drawing(
            figures, f"Market (dots) and {model_title(fit.model)} (lines): {title} by expiry.", "strike", title
        ) as canvas:
            for at, (expiry, quotes) in enumerate(fit.series.groupby(level=0)):
                colour = COLOURS[at % len(COLOURS)]
                for _, side in quotes.groupby("kind"):
                    canvas.axes.plot(side["strike"], side[market_column], "o", color=colour, markersize=2.8)
                    canvas.line(f"{expiry:%Y-%m-%d}", side["strike"], side[model_column], color=colour, linewidth=1)
            if title != "price":
                canvas.percent(canvas.axes.yaxis)
    return figures


def history(fits: Sequence[Fit]) -> list[Figure]:
    """How one basket, model and method moved from fit to fit."""
    figures: list[Figure] = []
    dates = pd.to_datetime([fit.date for fit in fits], format="ISO8601")
    by_date = dates.is_monotonic_increasing and dates.is_unique
    x = dates if by_date else [fit.id for fit in fits]
    values = pd.DataFrame([{row.label: row.estimate for row in fit.rows} for fit in fits])
    latest = [row for row in fits[-1].rows if row.status != FIXED and row.estimate]
    caption = f"{fits[-1].label}: RMSE and the first parameters of each stored fit, over their latest values."
    with drawing(figures, caption, "last close" if by_date else "fit", "value / latest value") as canvas:
        marker = "." if len(fits) < 40 else ""
        errors = np.array([fit.metrics.rmse for fit in fits])
        canvas.line("RMSE", x, errors / errors[-1], color="black", marker=marker)
        for row in latest[:7]:
            ratio = values[row.label] / row.estimate
            canvas.line(
                row.label.replace("long_run_variance", "long-run"),
                x,
                ratio.where(ratio > 0),
                marker=marker,
                linewidth=1,
            )
        canvas.log_scale()
        if not by_date:
            canvas.axes.xaxis.get_major_locator().set_params(integer=True)
    return figures


def backtest(test: Backtest) -> list[Figure]:
    figures: list[Figure] = []
    signed, reference = CONTRACTS[test.plan.contract].signed, test.plan.reference
    strikes = test.forecasts[list(test.by_forecaster)]
    colours = dict(zip(strikes, COLOURS, strict=False))
    with drawing(figures, "Strikes, and the leg that followed each.", y=test.plan.contract) as canvas:
        canvas.line("realized", strikes.index, test.realized, "o", color=GREY, markersize=1.8)
        for name in dict.fromkeys(name for name in (*list(strikes)[:2], reference) if name in strikes):
            canvas.line(name, strikes.index, strikes[name], linewidth=1, color=colours[name])
        if not signed:
            canvas.log_scale()
    if reference in strikes and strikes.shape[1] > 1:
        caption = f"Loss less that of {reference}, summed over time. A falling line is winning; a step is one period."
        with drawing(figures, caption, y="cumulative loss difference") as canvas:
            loss = {
                name: pd.Series(losses(test.realized.to_numpy(), strikes[name].to_numpy(), signed)) for name in strikes
            }
            for name in strikes.columns.drop(reference):
                canvas.line(name, strikes.index, (loss[name] - loss[reference]).cumsum(), color=colours[name])
            canvas.axes.axhline(0, color=GREY, linewidth=1)
            canvas.axes.set_yscale("symlog", linthresh=10)
            canvas.axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    return figures
