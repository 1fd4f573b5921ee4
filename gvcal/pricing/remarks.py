"""What a quote must say beside its number."""

import math

import numpy as np
import pandas as pd

from gvcal.calibration.history import rows_ahead, upcoming_events
from gvcal.market.baskets import align
from gvcal.market.prices import Prices, iso
from gvcal.models.forward import ForwardBNS
from gvcal.pricing.contracts import Contract
from gvcal.pricing.sources import Source
from gvcal.pricing.swap import Swap
from gvcal.tabular import number, percent

# A strike is suspect if its volatility is this many times off the fair one; a reading must then be twice as near.
_SUSPECT_FACTOR, _ABSURD_FACTOR = 1.2, 3.0
_LIKELY = 0.5
_REPORT_SPREAD_DAYS = 7


def wrong_units(
    contract: Contract, variances: np.ndarray, strike: float, fair_strike: float, is_percent: bool
) -> list[str]:
    """A warning if `strike` is out of the leg's reach, or far from the fair one where another reading of it is near.

    `variances` are the assets' expected ones. A strike of 0 asks for the value of the leg alone.
    """
    if cause := contract.out_of_reach(strike, variances):
        return [f"--strike {strike:g} is out of reach: {cause}"]
    fair, given = (contract.volatility(leg, len(variances)) for leg in (fair_strike, strike))
    if not (fair and given):
        return []

    def distance(volatility: float) -> float:
        return abs(math.log(volatility / fair))

    if distance(given) < math.log(_SUSPECT_FACTOR):
        return []
    if is_percent:
        text = f"--strike {number(100 * given)}% is far from the fair volatility of {percent(fair)}."
        readings = [100 * given]  # 0.22%
    else:
        text = f"--strike {strike:g} is a volatility of {percent(given)}, and the fair one is {percent(fair)}."
        readings = [strike / 100, strike, math.sqrt(strike), math.sqrt(strike) / 100]  # 22, 0.22, 0.0484 and 484
    meant = min(readings, key=distance)
    if distance(meant) < min(distance(given) / 2, math.log(2)):
        written = f"{number(100 * meant)}%"
        return [f"{text} If you meant a volatility of {written}, write --strike {written}."]
    if distance(given) > math.log(_ABSURD_FACTOR) and not is_percent:
        return [f"{text} Check its units, or write it as a volatility, like --strike {100 * fair:.0f}%."]
    return []


def narrow_range(quantiles: dict[str, float] | None, interval: tuple[float, float] | None) -> list[str]:
    """A note if the leg's range is narrower than the doubt about its mean, which it leaves out."""
    if not (quantiles and interval) or quantiles["0.95"] - quantiles["0.05"] >= interval[1] - interval[0]:
        return []
    return ["The leg's range takes the fit as true. Where the interval is wider, the leg may end beyond its range."]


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


def doubtful_closes(source: Source, swap: Swap, history: pd.DataFrame) -> list[str]:
    """Gaps, jumps and stale spells in the closes that a swap has seen, unless its fit has seen and named them."""
    fitted = source.fit.closes if source.fit else None
    if fitted is not None and fitted.index[0] <= history.index[0]:
        return []
    seen = Prices(history.iloc[: len(swap.past) + 1])
    return list(align(seen, list(history), allow_jumps=True, any_frequency=True, least=1).alerts)


def running(source: Source, swap: Swap, history: pd.DataFrame) -> list[str]:
    first, last = history.index[[0, len(swap.past)]]
    notes = [f"Running since the close of {iso(first)}."]
    if not swap.steps_left:
        notes.append(f"The swap of {swap.steps} days matured on {iso(last)}.")
    elif source.date is None:
        notes.append(f"The closes go up to {iso(last)}.")
    if swap.open_share and len(swap.open_returns) and not swap.daily:
        notes.append("The unfinished window counts at its expected value; --sampling daily uses its returns so far.")
    return notes
