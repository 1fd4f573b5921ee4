"""Strikes replicated from option chains, as JSON, CSV and a document."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gvcal.implied import ImpliedStrikes
from gvcal.implied.replication import wings_of
from gvcal.reporting.canvas import GREY, Canvas
from gvcal.reporting.document import Block, Figure, Gallery, Heading, Text

_SMILES_DRAWN = 6
_DEVIATIONS_DRAWN = (-4, 3)  # further out, ticks and not views set the implied volatility


def record(results: Sequence[ImpliedStrikes]) -> dict[str, Any]:
    return {"chains": [result.to_dict() for result in results]}


def rows(results: Sequence[ImpliedStrikes]) -> Iterator[dict[str, Any]]:
    """A row per maturity, and then per expiry. The second kind has an expiry, a forward and a count of quotes."""
    columns = (
        "maturity",
        "expiry",
        "years",
        "forward",
        "rate",
        "quotes",
        "fair_strike",
        "volatility",
        "cboe_volatility",
    )
    for chain in record(results)["chains"]:
        strikes = [strike | {"years": strike["maturity_years"]} for strike in chain["strikes"]]
        for row in (*strikes, *chain["expiries"]):
            cells = {name: row.get(name) for name in columns}
            yield {"asset": chain["asset"], "date": chain["date"], **cells, "time": chain["time"]}


def document(results: Sequence[ImpliedStrikes]) -> list[Block]:
    blocks: list[Block] = [Heading("Variance strikes from option chains", 1)] if len(results) > 1 else []
    for result in results:
        tables = result.tables().items()
        *by_maturity, by_expiry = (table.titled(f"{title}.", f"{result.asset} {title}") for title, table in tables)
        blocks += [Heading(result.title, 2 if len(results) > 1 else 1), *by_maturity]
        blocks += [Text(warning, "warning") for warning in result.warnings]
        blocks += [Gallery(figures(result)), by_expiry, *(Text(note, "note") for note in result.explanation())]
    return blocks


def figures(result: ImpliedStrikes) -> list[Figure]:
    asset = result.asset
    return [
        Figure(
            partial(_draw_term_structure, result),
            f"{asset}: the variance strike of each expiry. The skew lifts it above the at-the-money volatility.",
            f"{asset} implied term structure",
            "years to expiry",
            "volatility",
        ),
        Figure(
            partial(_draw_smiles, result),
            f"{asset}: the smiles of some expiries, from their clean out-of-the-money quotes.",
            f"{asset} smiles",
            "strike / forward",
            "implied volatility",
        ),
    ]


def _draw_term_structure(result: ImpliedStrikes, canvas: Canvas) -> None:
    years = np.array([expiry.years for expiry in result.expiries])
    between = np.union1d(np.linspace(years[0], years[-1], 400), years)
    (curve,) = canvas.axes.plot(between, np.sqrt([result.fair_strike(time) or np.nan for time in between]))
    strikes = [expiry.volatility for expiry in result.expiries]
    canvas.line("variance strike", years, strikes, "o", color=curve.get_color(), markersize=3)
    at_the_money = [np.interp(0, wing.log_strike, wing.volatility) for wing in map(wings_of, result.smiles)]
    canvas.line("at the money", years, at_the_money, ".-", color=GREY, markersize=3, linewidth=1)
    canvas.percent(canvas.axes.yaxis)


def _draw_smiles(result: ImpliedStrikes, canvas: Canvas) -> None:
    years = np.array([expiry.years for expiry in result.expiries])
    shortest, longest = np.clip([7 / 365, 2], years[0], years[-1])
    wanted = np.geomspace(shortest, longest, _SMILES_DRAWN)
    for at in np.unique(np.abs(np.log(years / wanted[:, None])).argmin(axis=1)).tolist():
        wing = wings_of(result.smiles[at])
        deviations = wing.log_strike / (np.interp(0, wing.log_strike, wing.volatility) * np.sqrt(years[at]))
        shown = (deviations > _DEVIATIONS_DRAWN[0]) & (deviations < _DEVIATIONS_DRAWN[1])
        strike, volatility = np.exp(wing.log_strike[shown]), wing.volatility[shown]
        canvas.line(str(result.expiries[at].expiry), strike, volatility, ".-", markersize=2, linewidth=0.9)
    canvas.percent(canvas.axes.xaxis)
    canvas.percent(canvas.axes.yaxis)
