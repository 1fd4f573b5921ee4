"""From a chain as it came to a clean smile for each expiry. `implied` and `fit-options` both start here."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.implied import cleaning, forwards, units
from gvcal.implied.cleaning import Tally
from gvcal.implied.forwards import Pairs
from gvcal.market.calendars import ALWAYS_OPEN
from gvcal.market.chain import Chain
from gvcal.market.chain_symbols import SETTLED_AT_THE_OPEN, last_day_of_trading
from gvcal.numerics.black import Array, black, implied_volatility

DAYS_PER_YEAR = 365
_SESSION_DAYS = 6.5 / 24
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
    """The live quotes of one expiry, in order of kind and strike. Its `stated_forward` is the table's, or NaN."""

    date: datetime.date
    years: float
    stated_forward: float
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
    expiries = _by_expiry(cleaning.live_quotes(chain, tally), chain)
    in_volatilities = cleaning.is_in_volatilities(chain)
    if chain.exchange == ALWAYS_OPEN and expiries and not in_volatilities:
        expiries = _in_currency(expiries, chain.spot, notes)
    pairs = [] if in_volatilities else [expiry.pairs for expiry in expiries]
    units.refuse_absurd_parity(chain, pairs)

    rough = forwards.parity_forwards(pairs, np.zeros(len(pairs)), chain.spot)
    from_parity = bool(np.isfinite(rough).any())
    rates = np.full(len(expiries), rate or 0.0)
    if from_parity:
        rates = _rates(chain, pairs, rough, notes, warnings) if rate is None else rates
        levels = _forwards_by_parity(chain, pairs, rates, warnings)
        unused = ", so `dividend_yield` is not used" * bool(dividend_yield)
        notes.append(f"Forwards are from put-call parity{unused}.")
    else:
        levels = _forwards_without_parity(chain, expiries, rate, dividend_yield, notes, warnings)
    if in_volatilities:
        expiries = [_priced(*row) for row in zip(expiries, levels, rates, strict=True)]
        notes.append("The table's implied volatilities are turned into prices by Black's formula.")

    # Early exercise adds to an American option in the money, and in any real chain the one out of it is fresher.
    only_outside = not in_volatilities and (chain.style == "american" or (from_parity and chain.has_spreads))
    smiles = [_smile(*row, only_outside, tally) for row in zip(expiries, levels, rates, strict=True)]
    kept = tuple(smile for smile in smiles if len(smile.strike))
    if not kept:
        reasons = cleaning.left_out_sentence(tally.counts)
        raise DataError(f"{chain.label}: too few quotes are usable. {reasons} Check `date`, `expiry` and `spot`.")
    warnings += cleaning.loss_warnings(tally, sum(len(smile.strike) for smile in kept))
    return CleanChain(
        chain=chain, smiles=kept, from_parity=from_parity, tally=tally, notes=tuple(notes), warnings=tuple(warnings)
    )


def _by_expiry(quotes: pd.DataFrame, chain: Chain) -> list[_Expiry]:
    """Time is calendar time, from the quotes to the settlement."""
    columns = [quotes["strike"], quotes["kind"] == "call", quotes["bid"], quotes["ask"], quotes["place"]]
    arrays, roots = [column.to_numpy() for column in columns], quotes["root"].to_numpy()
    stated = quotes.groupby("expiry")["forward"].median()
    expiries = []
    for moment, rows in quotes.groupby("expiry").indices.items():
        date = pd.Timestamp(moment).date()
        date = last_day_of_trading(date) if roots[rows[0]] else date
        settles_early = not SETTLED_AT_THE_OPEN.isdisjoint(roots[rows])
        days = (date - chain.date).days + chain.days_to_close - _SESSION_DAYS * settles_early
        if days > 0:
            expiries.append(_Expiry(date, days / DAYS_PER_YEAR, stated[moment], *(array[rows] for array in arrays)))
    return expiries


def _in_currency(expiries: list[_Expiry], spot: float | None, notes: list[str]) -> list[_Expiry]:
    dearest = float(np.median([expiry.ask.max() for expiry in expiries]))
    levels = units.coin_forwards([expiry.pairs for expiry in expiries], dearest, spot)
    if levels is None:
        return expiries
    notes.append("Premiums are in coin, so each is multiplied by its expiry's forward.")
    return [
        replace(expiry, bid=expiry.bid * level, ask=expiry.ask * level)
        for expiry, level in zip(expiries, levels, strict=True)
    ]


def _priced(expiry: _Expiry, forward: float, rate: float) -> _Expiry:
    """From implied volatilities, the option that is out of the money at each strike. Its own volatility comes first."""
    is_outside = expiry.is_call == (expiry.strike > forward)
    order = np.lexsort((~is_outside, expiry.strike))
    rows = order[np.unique(expiry.strike[order], return_index=True)[1]]
    rows = rows[np.argsort(expiry.strike[rows] <= forward, kind="stable")]  # calls first
    strike = expiry.strike[rows]
    price = (
        forward * np.exp(-rate * expiry.years) * black(np.log(strike / forward), expiry.bid[rows] ** 2 * expiry.years)
    )
    return replace(expiry, strike=strike, is_call=strike > forward, bid=price, ask=price, place=expiry.place[rows])


def _forwards_by_parity(chain: Chain, pairs: list[Pairs], rates: Array, warnings: list[str]) -> Array:
    years = np.array([expiry.years for expiry in pairs])
    levels = _with_gaps_filled(years, forwards.parity_forwards(pairs, rates, chain.spot), chain.spot)
    if chain.spot and abs(np.log(levels[0] / chain.spot)) > _SPOT_TOLERANCE + 0.1 * years[0]:
        warnings.append(
            f"The spot of {chain.spot:g} is far from the first forward, {levels[0]:.6g}. It is not used; "
            "check that the quotes are this asset's."
        )
    return levels


def _forwards_without_parity(
    chain: Chain,
    expiries: list[_Expiry],
    rate: float | None,
    dividend_yield: float | None,
    notes: list[str],
    warnings: list[str],
) -> Array:
    """The table's own, or else the spot's at the rate less the dividend yield."""
    years, stated = np.array([(expiry.years, expiry.stated_forward) for expiry in expiries]).reshape(-1, 2).T
    given = {"`rate`": rate, "`dividend_yield`": dividend_yield}
    if (stated > 0).all():
        notes.append("Forwards are the table's own.")
        if rate is None and not cleaning.is_in_volatilities(chain):
            warnings.append(f"No strike has both a call and a put, so a rate of 0 is used. {_effect_of_rate(1)}")
        return stated
    if not chain.spot:
        raise UsageError(
            f"{chain.label} has no prices of a call and a put at one strike, so it gives no forward. Pass `spot`, with "
            "`rate` and `dividend_yield`."
        )
    notes.append("Forwards are from the spot, the rate and the dividend yield.")
    if missing := [keyword for keyword, value in given.items() if value is None]:
        warnings.append(
            f"No strike has the prices of both a call and a put, so the forwards need {' and '.join(missing)}. 0 is "
            "used. A wrong forward can move a strike by points."
        )
    return chain.spot * np.exp(((rate or 0.0) - (dividend_yield or 0.0)) * years)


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
