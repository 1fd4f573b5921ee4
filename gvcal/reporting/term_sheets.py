"""Where a swap's terms or closes may not be what its term sheet means."""

from dataclasses import replace

import pandas as pd

from gvcal.errors import listing
from gvcal.market.dividends import has_dividends, is_adjusted
from gvcal.market.prices import iso
from gvcal.pricing.swap import Swap
from gvcal.pricing.terms import Terms
from gvcal.pricing.valuation import Valuation
from gvcal.tabular import counted, number, percent

_TELLING_DIVIDEND = 0.01  # of the leg
_VEGA_OF_A_VARIANCE_AMOUNT = (0.1, 200)  # the vega notionals of 1,000 to 2 million, over 10,000
_FEW_DAYS, _FEW_DAYS_SHARE = 3, 0.1
_LARGE_MULTIPLE = 10
_MOST_DATES = 30


def warnings(terms: Terms, valuation: Valuation) -> list[str]:
    swap = valuation.swap
    found = [*_variance_amount(terms, swap), *_doubtful_terms(terms, swap), *on_its_days(terms, swap)]
    return found + _on_dividends(terms, swap, valuation.fair_strike)


def _variance_amount(terms: Terms, swap: Swap) -> list[str]:
    law = swap.contract.exponent(swap.size)
    if terms.notional is None or terms.strike is None or not swap.strike or swap.strike < 0 or not law or law[1] != 2:
        return []
    vega = terms.notional / swap.contract.notional_of_vega(1, swap.strike, swap.size)
    if not _VEGA_OF_A_VARIANCE_AMOUNT[0] <= abs(vega) <= _VEGA_OF_A_VARIANCE_AMOUNT[1]:
        return []
    return [
        f"`notional` {terms.notional:g} is a vega notional of only {number(vega, 3)}. If it is a term sheet's variance "
        "amount, give it as `variance_notional`, which is 10,000 times as much."
    ]


def _doubtful_terms(terms: Terms, swap: Swap) -> list[str]:
    found, scheduled = [], swap.sampling.steps_in(swap.years)
    if abs(swap.divisor - scheduled) > max(_FEW_DAYS, _FEW_DAYS_SHARE * scheduled):
        found.append(f"`expected_days` is {swap.divisor}, but the swap has {scheduled} trading days. Check its dates.")
    if isinstance(terms.cap, float) and terms.cap > _LARGE_MULTIPLE:
        found.append(f"`cap` {terms.cap:g} is so many times the strike. For a level, write `cap='{terms.cap:g}%'`.")
    return found


def _dates(days: pd.DatetimeIndex) -> str:
    return listing(map(iso, days), _MOST_DATES)


def on_its_days(terms: Terms, swap: Swap) -> list[str]:
    found = []
    if swap.why_guessed:
        cure = (
            "the life in trading days, as in `maturity='63d'`"
            if swap.contract.on_determinants or terms.expected_days
            else "`expected_days`"
        )
        found.append(
            f"The count of {counted(swap.steps_left, 'trading day')} to {terms.maturity} is a guess, as "
            f"{swap.why_guessed}. To settle it, give {cure}."
        )
    if (observed := swap.observed) is None:
        return found
    names = ",".join(observed.closes)
    if len(observed.missing) and observed.has_calendar:
        found.append(
            f"{names} lacks a close on {_dates(observed.missing)}. The next return spans the gap, and the swap keeps "
            f"its {swap.divisor} days. Add the closes, or list the days in `disrupted` if they were."
        )
    elif len(observed.missing) and terms.expected_days is None:
        cure = "add their closes" + ("" if swap.contract.on_determinants else " or give `expected_days`")
        found.append(
            f"{names} has no known calendar, and no close on {_dates(observed.missing)}. Such days count as holidays. "
            f"If they were not, {cure}."
        )
    if len(observed.idle):
        found.append(
            f"`disrupted` names {_dates(observed.idle)}, which the swap does not have as trading days, so that changes "
            "nothing. If its term sheet counted them, give `expected_days`."
        )
    return found


def _on_dividends(terms: Terms, swap: Swap, fair_strike: float) -> list[str]:
    if (observed := swap.observed) is None:
        return []
    prices, found = observed.prices, []
    adjusted = listing(asset for asset in observed.closes if is_adjusted(prices, asset))
    if adjusted and terms.dividends is False:
        found.append(f"The closes of {adjusted} are adjusted for dividends, and this swap's are not. Give raw closes.")
    if adjusted and (terms.initial_price or terms.final_price):
        found.append(f"The closes of {adjusted} are adjusted for dividends, and a fixing is not. Give raw closes.")
    if terms.dividends and (bare := listing(asset for asset in observed.closes if not has_dividends(prices, asset))):
        found.append(
            f"The closes of {bare} come with no dividend, so none is taken off. If there were any, give a file that "
            "has them or an adjusted close."
        )
    paid = observed.dividends[observed.dividends.any(axis=1)]
    if terms.dividends is None and len(paid) and (share := abs(_shift(swap) / (fair_strike or 1))) > _TELLING_DIVIDEND:
        found.append(
            f"The dividends of {listing(paid.columns[paid.any()])} ({_dates(paid.index)}) count as falls in price, "
            f"which moves the leg by {percent(share)}. Swaps on shares take them off: give `dividends=True`, or "
            "`dividends=False` if this one does not."
        )
    return found


def _shift(swap: Swap) -> float:
    """About how far the leg would move if its dividends were taken off."""
    assert swap.observed is not None
    legs = [one.realized or 0.0 for one in (swap, replace(swap, past=swap.observed.returns(less_dividends=True)))]
    counted_so_far = [leg * len(swap.past) / swap.steps for leg in legs]
    with_them, without = (min(leg, swap.cap_level or leg) for leg in counted_so_far)
    return with_them - without
