"""What a quote or a mark must say beside its number."""

import math

import numpy as np
import pandas as pd

from gvcal.calibration.history import Event, upcoming_events
from gvcal.calibration.result import Fit
from gvcal.implied.strikes import REACH_YEARS
from gvcal.market.baskets import align
from gvcal.market.calendars import TradingDays
from gvcal.market.prices import Prices, iso
from gvcal.models.anchored import Anchored
from gvcal.models.base import Model
from gvcal.models.bns.forward import ForwardBNS
from gvcal.pricing.contracts import Contract
from gvcal.pricing.engines.capped import as_volatility
from gvcal.pricing.engines.formulas import BROCKHAUS_LONG, by_formula
from gvcal.pricing.swap import Swap
from gvcal.pricing.terms import Terms
from gvcal.pricing.valuation import Valuation
from gvcal.reporting import term_sheets
from gvcal.tabular import counted, number, percent

_LARGEST_APPROXIMATION_ERROR = 0.02
_NOISY_STRIKE = 0.02  # a standard error, over the strike
_NOISY_CAP = 2e-4  # a standard error, as a volatility
# A strike is suspect if its volatility is this many times off the fair one; a reading must then be twice as near.
_SUSPECT_FACTOR, _ABSURD_FACTOR = 1.2, 3.0
_LIKELY = 0.5
_REPORT_SPREAD_DAYS = 7


def warnings(terms: Terms, valuation: Valuation, model: Model | None, fit: Fit | None) -> list[str]:
    swap, found = valuation.swap, []
    if model is not None:
        found += [*_beyond_the_expiries(model, swap.years_to_end), *_on_the_engine(model, valuation)]
    if terms.strike is not None and swap.strike is not None:
        year = swap.sampling.periods_per_year
        variances = model.mean_variance(swap.years) if model else year * np.mean(swap.past**2, axis=0)
        found += wrong_units(swap.contract, variances, swap.strike, valuation.fair_strike, terms.strike_is_percent)
    found += term_sheets.warnings(terms, valuation)
    if swap.observed:
        found += _doubtful_closes(fit, swap.observed.closes)
    if valuation.chose_weights and len(swap.past):
        found.append("These weights are the best for today's model. Give the ones fixed at the start as `weights`.")
    return found


def _beyond_the_expiries(model: Model, years: float) -> list[str]:
    if not isinstance(model, Anchored) or years <= 0:
        return []
    if model.on_closes:
        ends = {asset: curve.years[-1] - curve.age for asset, curve in model.curves.items()}
        return [
            f"Its end is beyond the market's last maturity for {asset}, {last:.2g} years from now. "
            "The volatility is held flat from there, which the market does not vouch for."
            for asset, last in ends.items()
            if years > last + REACH_YEARS
        ]
    reach = {asset: model.curves[asset].years[[0, -1]] for asset in model.assets if asset in model.curves}
    return [
        f"{years:.3g} years is beyond {asset}'s usable expiries, {first:.3g} to {last:.3g} years. "
        "The nearest one's variance is held flat, which the market does not vouch for."
        for asset, (first, last) in reach.items()
        if not first - REACH_YEARS <= years <= last + REACH_YEARS
    ]


def _on_the_engine(model: Model, valuation: Valuation) -> list[str]:
    swap, leg = valuation.swap, valuation.leg
    exact = by_formula(model, swap) if leg.engine == BROCKHAUS_LONG else None
    if exact and abs(leg.mean - exact.mean) > _LARGEST_APPROXIMATION_ERROR * abs(exact.mean):
        return [
            f"Brockhaus-Long is far off here: {leg.mean:.4g} against an exact {exact.mean:.4g}. Use `engine='auto'`."
        ]
    if swap.cap and (error := as_volatility(swap, leg.mean, leg.std_error or 0)) > _NOISY_CAP:
        return [f"The capped strike has a standard error of {100 * error:.2g} points of volatility. Pass more `paths`."]
    if leg.std_error and not swap.contract.signed and leg.std_error > _NOISY_STRIKE * leg.mean:
        return [f"The simulated strike is uncertain by {leg.std_error / leg.mean:.0%}. Pass more `paths`."]
    return []


def wrong_units(
    contract: Contract, variances: np.ndarray, strike: float, fair_strike: float, is_percent: bool
) -> list[str]:
    """A warning if `strike` is out of the leg's reach, or far from the fair one where another reading of it is near.

    `variances` are the assets' expected ones. A strike of 0 asks for the value of the leg alone.
    """
    if cause := contract.out_of_reach(strike, variances):
        return [f"`strike` {strike:g} is out of reach: {cause}"]
    fair, given = (contract.volatility(leg, len(variances)) for leg in (fair_strike, strike))
    if not (fair and given):
        return []

    def distance(volatility: float) -> float:
        return abs(math.log(volatility / fair))

    if distance(given) < math.log(_SUSPECT_FACTOR):
        return []
    if is_percent:
        text = f"`strike` {number(100 * given)}% is far from the fair volatility of {percent(fair)}."
        readings = [100 * given]  # 0.22%
    else:
        text = f"`strike` {strike:g} is a volatility of {percent(given)}, and the fair one is {percent(fair)}."
        readings = [strike / 100, strike, math.sqrt(strike), math.sqrt(strike) / 100]  # 22, 0.22, 0.0484 and 484
    meant = min(readings, key=distance)
    if distance(meant) < min(distance(given) / 2, math.log(2)):
        written = f"{number(100 * meant)}%"
        return [f"{text} If you meant a volatility of {written}, write `strike='{written}'`."]
    if distance(given) > math.log(_ABSURD_FACTOR) and not is_percent:
        return [f"{text} Check its units, or write it as a volatility, like `strike='{100 * fair:.0f}%'`."]
    return []


def narrow_range(quantiles: dict[str, float] | None, interval: tuple[float, float] | None) -> list[str]:
    """A note if the leg's range is narrower than the doubt about its mean, which it leaves out."""
    if not (quantiles and interval) or quantiles["0.95"] - quantiles["0.05"] >= interval[1] - interval[0]:
        return []
    return ["The leg's range takes the fit as true. Where the interval is wider, the leg may end beyond its range."]


def earnings(fit: Fit | None, model: Model, swap: Swap) -> list[str]:
    """A note for each asset that reports within the swap's remaining life."""
    if not (fit and fit.prices) or swap.years_left <= 0:
        return []
    today = pd.Timestamp(fit.date[:10])
    step = pd.offsets.Day() if swap.sampling.periods_per_year > 300 else pd.offsets.BDay()
    prices, trading, notes = fit.prices, TradingDays(fit.prices), []
    for at, asset in enumerate(model.assets):
        coming = upcoming_events(prices, asset, trading)
        within = [event for event in coming if _may_move(event, swap)]
        priced = "is in the strike" if isinstance(model, ForwardBNS) else "only the BNS fit prices"
        if days := [iso(event.date) for event in within if event.probability == 1]:
            notes.append(f"{asset} has earnings or another event on {', '.join(days)}, which {priced}.")
        if any(event.probability < 1 for event in within):
            first, last = map(iso, prices.estimated_events[asset])
            notes.append(
                f"{asset}'s earnings are estimated for {first} to {last}, and count evenly on those days, which "
                f"{priced}. `events` gives the date."
            )
        if not coming and isinstance(model, ForwardBNS) and (row := _likely_report(model, at, swap)) is not None:
            notes.append(
                f"{asset} probably reports earnings near {iso(today + (row + 1) * step)}, by its earlier quarters. "
                "That is in the strike; `events` gives the date."
            )
    return notes


def _may_move(event: Event, swap: Swap) -> bool:
    """Whether a return of the swap may hold the event's jump."""
    rows = (event.row, event.row + 1) if event.is_late is None else (event.row + event.is_late,)
    return any(swap.delay <= row < swap.delay + swap.steps_left for row in rows)


def _likely_report(model: ForwardBNS, asset: int, swap: Swap) -> int | None:
    """The rows until the day around which an inferred event is more likely than not, if it is in the swap's life."""
    rows, probability = model.event_time * swap.sampling.periods_per_year, model.event_probability[asset]
    if not probability.any():
        return None
    peak = rows[probability.argmax()]
    within = (rows >= swap.delay) & (rows < swap.delay + swap.steps_left)
    near_peak = np.abs(rows - peak) <= _REPORT_SPREAD_DAYS
    return int(peak) if probability @ (near_peak & within) >= _LIKELY else None


def _doubtful_closes(fit: Fit | None, closes: pd.DataFrame) -> list[str]:
    """Gaps, jumps and stale spells in the closes that a swap has seen, unless its fit has seen and named them."""
    if fit and fit.closes is not None and fit.closes.index[0] <= closes.index[0]:
        return []
    return list(align(Prices(closes), list(closes), allow_jumps=True, any_frequency=True, least=1).alerts)


def on_its_life(swap: Swap, is_dated: bool) -> list[str]:
    """Of a swap with dates. Its quote `is_dated` if it says what day it is of."""
    if swap.observed is None:
        return (
            [f"A forward start: its first close is {counted(swap.delay, 'trading day')} ahead."] if swap.delay else []
        )
    first, last = swap.observed.closes.index[[0, -1]]
    notes = [f"Running since the close of {iso(first)}."]
    if not swap.steps_left:
        notes.append(f"The swap of {swap.days_elapsed} days matured on {iso(last)}.")
    elif not is_dated:
        notes.append(f"The closes go up to {iso(last)}.")
    if swap.open_share and len(swap.open_returns) and not swap.sampling.daily:
        notes.append("The unfinished window counts at its expected value; `sampling='daily'` uses its returns so far.")
    return notes
