"""Strikes replicated from option chains, as JSON, CSV and a document."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gvcal.implied import ImpliedStrikes
from gvcal.implied.replication import wings_of
from gvcal.reporting.canvas import GREY, drawing
from gvcal.reporting.document import Block, Figure, Gallery, Heading, Text

_SMILES_DRAWN = 6
_DEVIATIONS_DRAWN = (-4, 3)  # further out, ticks and not views set the implied volatility


def record(results: Sequence[ImpliedStrikes]) -> dict[str, Any]:
    return {"chains": [result.to_dict() for result in results]}


def rows(results: Sequence[ImpliedStrikes]) -> Iterator[dict[str, Any]]:
    """A row per maturity, and then per expiry. The second kind has an expiry, a forward and a count of quotes."""
    columns = ("maturity", "expiry", "years", "forward", "rate", "quotes", "fair_strike", "volatility")
    for chain in record(results)["chains"]:
        strikes = [strike | {"years": strike["maturity_years"]} for strike in chain["strikes"]]
        for row in (*strikes, *chain["expiries"]):
            yield {"asset": chain["asset"], "date": chain["date"], **{name: row.get(name) for name in columns}}


def document(results: Sequence[ImpliedStrikes], drawn: bool) -> list[Block]:
    blocks: list[Block] = [Heading("Variance strikes from option chains", 1)] if len(results) > 1 else []
    for result in results:
        *by_maturity, by_expiry = result.tables().values()
        blocks += [Heading(result.title, 2 if len(results) > 1 else 1), *by_maturity]
        blocks += [Text(warning, "warning") for warning in result.warnings]
        blocks += [Gallery(figures(result))] if drawn else []
        blocks += [by_expiry, *(Text(note, "note") for note in result.explanation())]
    return blocks


def figures(result: ImpliedStrikes) -> list[Figure]:
    drawn: list[Figure] = []
    years = np.array([expiry.years for expiry in result.expiries])
    wings = [wings_of(smile) for smile in result.smiles]
    at_the_money = np.array([np.interp(0, wing.log_strike, wing.volatility) for wing in wings])

    caption = (
        f"{result.asset}: the variance strike of each expiry. The skew lifts it above the at-the-money volatility."
    )
    with drawing(drawn, caption, "years to expiry", "volatility") as canvas:
        between = np.union1d(np.linspace(years[0], years[-1], 400), years)
        (curve,) = canvas.axes.plot(between, np.sqrt([result.fair_strike(time) or np.nan for time in between]))
        strikes = [expiry.volatility for expiry in result.expiries]
        canvas.line("variance strike", years, strikes, "o", color=curve.get_color(), markersize=3)
        canvas.line("at the money", years, at_the_money, ".-", color=GREY, markersize=3, linewidth=1)
        canvas.percent(canvas.axes.yaxis)

    marks = np.geomspace(min(max(years[0], 7 / 365), years[-1]), min(max(years[0], 2), years[-1]), _SMILES_DRAWN)
    caption = f"{result.asset}: the smiles of some expiries, from their clean out-of-the-money quotes."
    with drawing(drawn, caption, "strike / forward", "implied volatility") as canvas:
        for at in np.unique(np.abs(np.log(years / marks[:, None])).argmin(axis=1)).tolist():
            deviations = wings[at].log_strike / (at_the_money[at] * np.sqrt(years[at]))
            shown = (deviations > _DEVIATIONS_DRAWN[0]) & (deviations < _DEVIATIONS_DRAWN[1])
            strike, volatility = np.exp(wings[at].log_strike[shown]), wings[at].volatility[shown]
            canvas.line(str(result.expiries[at].expiry), strike, volatility, ".-", markersize=2, linewidth=0.9)
        canvas.percent(canvas.axes.xaxis)
        canvas.percent(canvas.axes.yaxis)
    return drawn
