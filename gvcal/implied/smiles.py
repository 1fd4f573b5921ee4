"""From a chain as it came to a clean smile for each expiry. `implied` and `fit-options` both start here."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.implied import cleaning, forwards
from gvcal.implied.cleaning import Tally
from gvcal.implied.forwards import Pairs
from gvcal.market.chain import Chain
from gvcal.market.chain_symbols import SETTLED_AT_THE_OPEN
from gvcal.numerics.black import Array, implied_volatility

DAYS_PER_YEAR = 365
_SESSION_DAYS = 6.5 / 24
_LAST_SATURDAY_EXPIRY = datetime.date(2015, 2, 1)
_SPOT_TOLERANCE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Smile:
    """The clean quotes of one expiry, in order of kind and strike. `price` is the middle of bid and ask."""

    expiry: datetime.date
    years: float
    forward: float
    rate: float
    strike: Array
    is_call: Array
    price: Array

    @property
    def log_strike(self) -> Array:
        return np.log(self.strike / self.forward)

    @property
    def unit(self) -> float:
        """The discounted forward."""
        return self.forward * float(np.exp(-self.rate * self.years))

    @property
    def intrinsic(self) -> Array:
        """The discounted value of exercise at the forward, per `unit`."""
        return np.maximum(np.where(self.is_call, 1, -1) * (1 - self.strike / self.forward), 0)

    @property
    def out_of_the_money(self) -> Array:
        """The price of the out-of-the-money option at each strike, by parity, in the units of `black`."""
        return self.price / self.unit - self.intrinsic

    @cached_property
    def volatility(self) -> Array:
        return implied_volatility(self.log_strike, self.years, self.out_of_the_money)


@dataclass(frozen=True, kw_only=True, eq=False)
class CleanChain:
    """What is left of a chain. `from_parity`: its calls and puts gave the forwards."""

    chain: Chain
    smiles: tuple[Smile, ...]
    from_parity: bool
    tally: Tally
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Expiry:
    """The live quotes of one expiry, in order of kind and strike."""

    date: datetime.date
    years: float
    strike: Array
    is_call: Array
    bid: Array
    ask: Array
    place: Array

    @property
    def pairs(self) -> Pairs:
        calls, puts = (np.flatnonzero(side & (self.bid > 0)) for side in (self.is_call, ~self.is_call))
        strike, of_calls, of_puts = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        calls, puts = calls[of_calls], puts[of_puts]
        middle, half_spread = (self.bid + self.ask) / 2, (self.ask - self.bid) / 2
        return Pairs(self.years, strike, middle[calls] - middle[puts], half_spread[calls] + half_spread[puts])


def clean(chain: Chain, rate: float | None = None, dividend_yield: float | None = None) -> CleanChain:
    """Clean a chain and find its forwards. `dividend_yield` is used only if it has no call and put at one strike."""
    for keyword, value in (("`rate`", rate), ("`dividend_yield`", dividend_yield)):
        if value is not None and not abs(value) < 1:
            raise UsageError(f"{keyword} is a fraction per year, so 1.9% is 0.019; it is {value}.")
    tally, notes, warnings = Tally(), list(chain.notes), list(chain.warnings)
    expiries = _by_expiry(cleaning.live_quotes(chain, tally), chain.date)
    years, pairs = np.array([expiry.years for expiry in expiries]), [expiry.pairs for expiry in expiries]

    rough = forwards.parity_forwards(pairs, np.zeros(len(pairs)), chain.spot)
    from_parity = bool(np.isfinite(rough).any())
    rates = np.full(len(pairs), rate or 0.0)
    if from_parity and rate is None:
        rates = _rates(chain, pairs, rough, notes, warnings)
    if from_parity:
        found = forwards.parity_forwards(pairs, rates, chain.spot)
        levels = _with_gaps_filled(years, found, chain.spot)
        notes.append(
            "Forwards are from put-call parity" + ", so `dividend_yield` is not used" * bool(dividend_yield) + "."
        )
        if chain.spot and abs(np.log(levels[0] / chain.spot)) > _SPOT_TOLERANCE + 0.1 * years[0]:
            warnings.append(
                f"The spot of {chain.spot:g} is far from the first forward, {levels[0]:.6g}. It is not used; "
                "check that the quotes are this asset's."
            )
    elif chain.spot:
        levels = chain.spot * np.exp((rates - (dividend_yield or 0.0)) * years)
        notes.append("Forwards are from the spot, the rate and the dividend yield.")
        given = {"`rate`": rate, "`dividend_yield`": dividend_yield}
        if missing := [keyword for keyword, value in given.items() if value is None]:
            warnings.append(
                f"No strike has both a call and a put, so the forwards need {' and '.join(missing)}. 0 is used. "
                "A wrong forward can move a strike by points."
            )
    elif expiries:
        raise UsageError(
            f"{chain.label} has no call and put at one strike, so it gives no forward. Pass `spot`, with `rate` and "
            "`dividend_yield`."
        )
    else:
        levels = years

    # Early exercise adds to an American option in the money, and in any real chain the one out of it is fresher.
    only_outside = chain.style == "american" or (from_parity and cleaning.has_spreads(chain))
    smiles = [_smile(*row, only_outside, tally) for row in zip(expiries, levels, rates, strict=True)]
    kept = tuple(smile for smile in smiles if len(smile.strike))
    if not kept:
        reasons = cleaning.left_out_sentence(tally.counts)
        raise DataError(f"{chain.label}: too few quotes are usable. {reasons} Check `date` and `spot`.")
    return CleanChain(
        chain=chain, smiles=kept, from_parity=from_parity, tally=tally, notes=tuple(notes), warnings=tuple(warnings)
    )


def _by_expiry(quotes: pd.DataFrame, today: datetime.date) -> list[_Expiry]:
    columns = [quotes["strike"], quotes["kind"] == "call", quotes["bid"], quotes["ask"], quotes["place"]]
    arrays, roots = [column.to_numpy() for column in columns], quotes["root"].to_numpy()
    expiries = []
    for moment, rows in quotes.groupby("expiry").indices.items():
        date = pd.Timestamp(moment).date()
        if (years := _years_to(date, roots[rows[0]], today)) > 0:
            expiries.append(_Expiry(date, years, *(array[rows] for array in arrays)))
    return expiries


def _years_to(expiry: datetime.date, root: str, today: datetime.date) -> float:
    """Calendar time from today's close to the settlement. Until 2015 listed contracts were dated the Saturday after."""
    dated_late = bool(root) and expiry.weekday() == 5 and expiry < _LAST_SATURDAY_EXPIRY
    days = (expiry - today).days - dated_late - _SESSION_DAYS * (root in SETTLED_AT_THE_OPEN)
    return days / DAYS_PER_YEAR


def _rates(chain: Chain, pairs: list[Pairs], rough: Array, notes: list[str], warnings: list[str]) -> Array:
    """The rate at each expiry as far as the chain tells it, with a note or a warning on how far that is."""
    years = np.array([expiry.years for expiry in pairs])
    if chain.style != "american" and (rates := forwards.parity_rates(pairs, rough)) is not None:
        shown = dict.fromkeys(f"{rate:z.1%}" for rate in (rates.min(), rates.max()))
        notes.append(f"The rate of {' to '.join(shown)} is from the slope of put-call parity.")
        return rates
    growth = forwards.carry(years, rough, chain.spot)
    if growth is None:
        notes.append(f"The expiries are too close to give a rate, so 0 is used. {_effect_of_rate(years[-1])}")
    else:
        warnings.append(
            f"This chain gives no rate, so the forwards' growth of {max(growth, 0):.1%} a year is used. "
            f"That is too low by the dividend yield. {_effect_of_rate(min(years[-1], 1.0))}"
        )
    return np.full(len(pairs), max(growth or 0.0, 0.0))


def _effect_of_rate(years: float) -> str:
    """A variance strike grows as e^(rT)."""
    raised = 0.3 * np.exp(0.01 * years / 2)
    return f"Pass `rate`: 1% more turns a {round(12 * years) or 1}-month strike of 30% into {raised:.2%}."


def _with_gaps_filled(years: Array, found: Array, spot: float | None) -> Array:
    """An expiry with no call and put at one strike takes its forward from the others, at their carry."""
    known = np.isfinite(found)
    trend = (forwards.carry(years, found, spot) or 0.0) * years
    between = np.exp(trend + np.interp(years, years[known], (np.log(found) - trend)[known]))
    return np.where(known, found, between)


def _smile(expiry: _Expiry, forward: float, rate: float, only_outside: bool, tally: Tally) -> Smile:
    strike, is_call, bid, ask = expiry.strike, expiry.is_call, expiry.bid, expiry.ask
    middle, discount = (bid + ask) / 2, np.exp(-rate * expiry.years)
    inside = np.where(is_call, strike <= forward, strike > forward)
    kept = np.ones(len(strike), bool)

    def leave_out(faulty: Array, reason: str) -> None:
        tally.add(reason, expiry.place[kept & faulty])
        kept[faulty] = False

    floor = discount * np.where(inside, np.abs(forward - strike), 0)
    ceiling = discount * np.where(is_call, forward, strike)
    if only_outside:  # these only vote on the order of the others, so only gross faults count
        floor, ceiling = 0.5 * floor, np.where(inside, 2 * ceiling, ceiling)
    leave_out(~((floor < middle) & (middle < ceiling)), cleaning.OUT_OF_BOUNDS)

    out_of_order, unbid = np.zeros(len(strike), bool), np.zeros(len(strike), bool)
    for rows in (np.flatnonzero(kept & is_call), np.flatnonzero(kept & ~is_call)[::-1]):
        in_order = cleaning.in_order(np.log(strike[rows] / forward), bid[rows], ask[rows], inside[rows])
        out_of_order[rows] = ~in_order
        wing = rows[in_order & ~inside[rows]]
        unbid[wing] = ~cleaning.before_two_zero_bids(bid[wing])
    leave_out(inside & only_outside, cleaning.IN_THE_MONEY)
    leave_out(out_of_order, cleaning.OUT_OF_ORDER)
    leave_out(unbid, cleaning.NO_BID)
    return Smile(
        expiry=expiry.date,
        years=expiry.years,
        forward=float(forward),
        rate=float(rate),
        strike=strike[kept],
        is_call=is_call[kept],
        price=middle[kept],
    )
