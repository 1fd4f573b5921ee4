"""What a quote must say beside its number."""

import math

import numpy as np
import pandas as pd

from gvcal.calibration.history import rows_ahead, upcoming_events
from gvcal.market.prices import iso
from gvcal.models.forward import ForwardBNS
from gvcal.pricing.contracts import Contract
from gvcal.pricing.sources import Source
from gvcal.pricing.swap import Swap
from gvcal.tabular import number, percent

# A strike is suspect if its volatility is this many times off the fair one; a reading must then be twice as near.
_SUSPECT_FACTOR, _ABSURD_FACTOR = 1.2, 3.0
_LIKELY = 0.5
_REPORT_SPREAD_DAYS = 7


def wrong_units(contract: Contract, assets: int, strike: float, fair_strike: float) -> list[str]:
    """A warning if a plain `strike` is far from the fair one, and another reading of the same digits is near."""
    readings = contract.misreadings(strike)
    fair, given = contract.volatility(fair_strike, assets), contract.volatility(strike, assets)
    if fair is None:
        texts = (f"--strike {strike:g} is no {contract.name}. For {meant:g}%, write {meant:g}%." for meant in readings)
        return list(texts)
    if not (fair and given):
        return []

    def distance(volatility: float) -> float:
        return abs(math.log(volatility / fair))

    if distance(given) < math.log(_SUSPECT_FACTOR):
        return []
    text = f"--strike {strike:g} is a volatility of {percent(given)}, and the fair one is {percent(fair)}."
    meant = min(readings, key=lambda reading: distance(reading / 100))
    if distance(meant / 100) < min(distance(given) / 2, math.log(2)):
        return [f"{text} If you meant a volatility of {number(meant)}%, write --strike {number(meant)}%."]
    if distance(given) > math.log(_ABSURD_FACTOR):
        return [f"{text} Check its units, or write it as a volatility, like --strike {100 * fair:.0f}%."]
    return []


def earnings(source: Source, swap: Swap) -> list[str]:
    """A note for each asset that reports within the swap's remaining life."""
    if not (source.fit and source.fit.prices) or swap.years_left <= 0:
        return []
    today = pd.Timestamp(source.today)
    step = pd.offsets.Day() if source.periods_per_year > 300 else pd.offsets.BDay()
    model, prices, notes = source.model, source.fit.prices, []
    for at, asset in enumerate(model.assets):
        coming = upcoming_events(prices, asset)
        days = [iso(date) for date in coming if rows_ahead(prices, date) < swap.steps_left]
        if days:
            priced = "is in the strike" if isinstance(model, ForwardBNS) else "only the BNS fit prices"
            notes.append(f"{asset} has earnings or another event on {', '.join(days)}, which {priced}.")
        elif not coming and isinstance(model, ForwardBNS) and (row := _likely_report(model, at, swap)) is not None:
            notes.append(
                f"{asset} probably reports earnings near {iso(today + (row + 1) * step)}, by its earlier quarters. "
                "That is in the strike; --events gives the date."
            )
    return notes


def _likely_report(model: ForwardBNS, asset: int, swap: Swap) -> int | None:
    """The rows until the day around which an inferred event is more likely than not, if it is in the swap's life."""
    rows, probability = model.event_time * swap.schedule.periods_per_year, model.event_probability[asset]
    if not probability.any():
        return None
    peak = rows[probability.argmax()]
    near_peak = np.abs(rows - peak) <= _REPORT_SPREAD_DAYS
    return int(peak) if probability @ (near_peak & (rows < swap.steps_left)) >= _LIKELY else None


def running(swap: Swap, history: pd.DataFrame) -> list[str]:
    first, last = history.index[[0, len(swap.past)]]
    notes = [f"Running since the close of {iso(first)}, on closes up to {iso(last)}."]
    if swap.open_share and len(swap.open_returns) and not swap.daily:
        notes.append("The unfinished window counts at its expected value; --sampling daily uses its returns so far.")
    return notes
