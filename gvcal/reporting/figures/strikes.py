"""Strikes with their ranges: by maturity, and beside the past."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from gvcal.calibration.result import Fit
from gvcal.errors import listing
from gvcal.reporting.canvas import COLOURS, GREY, Canvas
from gvcal.reporting.document import Figure
from gvcal.reporting.overview import source_title
from gvcal.reporting.quote import Quote

_MOST_PANELS = 3
_PAST = pd.DateOffset(years=2)


def _leg_range(quotes: Sequence[Quote]) -> tuple[list[float], list[float]] | None:
    ranges = [quote.quantiles for quote in quotes if quote.quantiles]
    if len(ranges) < len(quotes):
        return None
    return [ends["0.05"] for ends in ranges], [ends["0.95"] for ends in ranges]


def _as_volatility(quote: Quote, legs: Sequence[float | None]) -> np.ndarray:
    return np.array([quote.volatility(leg) for leg in legs], float)


def term_structure(sheets: Sequence[Sequence[Quote]]) -> Figure:
    """Each sheet's strikes by maturity, with the ranges of the first."""
    first = sheets[0][0]
    in_volatility = all(quote.volatility_per_asset for sheet in sheets for quote in sheet)
    return Figure(
        partial(_draw_term_structure, sheets, in_volatility),
        f"{listing(first.basket, 6)}: {first.contract} strikes by maturity.",
        f"{' '.join(first.basket[:4])} term structure",
        "maturity in years",
        "volatility per asset" if in_volatility else first.contract,
    )


def _draw_term_structure(sheets: Sequence[Sequence[Quote]], in_volatility: bool, canvas: Canvas) -> None:
    several_baskets = len({sheet[0].basket for sheet in sheets}) > 1
    for at, sheet in enumerate(sheets):
        quotes = sorted(sheet, key=lambda quote: quote.maturity_years)
        years, colour = [quote.maturity_years for quote in quotes], COLOURS[at % len(COLOURS)]
        shown = partial(_as_volatility, quotes[0]) if in_volatility else np.array
        name = source_title(quotes[0]) + (f", {listing(quotes[0].basket, 3)}" if several_baskets else "")
        canvas.line(name, years, shown([quote.fair_strike for quote in quotes]), "o-", color=colour, markersize=4)
        if at == 0 and (ends := _leg_range(quotes)):
            canvas.bars("leg, 5% to 95%", years, shown(ends[0]), shown(ends[1]), colour)
        if any(quote.market_strike is not None for quote in quotes):
            market = shown([quote.market_strike for quote in quotes]).astype(float)
            canvas.line("market", years, market, "D", color="black", markersize=4)
    if in_volatility:
        canvas.percent(canvas.axes.yaxis)


def outlook(leads: Mapping[tuple[str, ...], Sequence[Quote]], fits: Sequence[Fit]) -> Figure:
    """A panel for each of the first baskets: its past windows, and its strikes at their maturities."""
    shown = dict(list(leads.items())[:_MOST_PANELS])
    caption = "Each strike at its maturity, with the leg's range, as a volatility per asset."
    if len(shown) < len(leads):
        caption += f" These are the first {len(shown)} of {len(leads)} baskets."
    return Figure(partial(_draw_outlook, shown, fits), caption, "outlook", y="volatility per asset")


def _draw_outlook(leads: Mapping[tuple[str, ...], Sequence[Quote]], fits: Sequence[Fit], canvas: Canvas) -> None:
    panels = canvas.panels([listing(basket, 6) for basket in leads])
    for panel, (basket, quotes) in zip(panels, leads.items(), strict=True):
        today, shown = pd.Timestamp(quotes[0].date), partial(_as_volatility, quotes[0])
        own = [fit for fit in fits if fit.basket == basket and fit.closes is not None]
        if windowed := [fit for fit in own if fit.method != "curve" or fit.settings["target"] == "window"]:
            past = max(windowed, key=lambda fit: fit.date).series["realized"].loc[today - _PAST : today]
            panel.line("realized", past.index, shown(past.tolist()), ".-", color=GREY, markersize=3, linewidth=0.7)
        ends = [today + pd.Timedelta(days=round(365.25 * quote.maturity_years)) for quote in quotes]
        panel.line("fair strike", ends, shown([quote.fair_strike for quote in quotes]), "o", markersize=4)
        if legs := _leg_range(quotes):
            panel.bars("leg, 5% to 95%", ends, shown(legs[0]), shown(legs[1]), COLOURS[0])
        if any(quote.market_strike is not None for quote in quotes):
            market = shown([quote.market_strike for quote in quotes])
            panel.line("market", ends, market, "D", color=COLOURS[1], markersize=4)
        panel.percent(panel.axes.yaxis)
        canvas.entries |= panel.entries
