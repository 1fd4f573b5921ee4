"""A swap's term sheet, checked once where it enters."""

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from gvcal.errors import UsageError, listing, refuse_unknown
from gvcal.market.period import as_day
from gvcal.numerics.basics import Array
from gvcal.pricing.cap import Cap
from gvcal.pricing.contracts import CONTRACTS, SAMPLINGS, Contract
from gvcal.pricing.maturity import Maturity, as_date

Weights: TypeAlias = Sequence[float] | Mapping[str, float] | pd.Series
Dates: TypeAlias = datetime.date | str | Sequence[datetime.date | str]

NOTIONALS = ("notional", "vega_notional", "variance_notional")
FIXINGS = ("initial_price", "final_price")
_NUMBERS = ("rate", "target_return", *NOTIONALS, *FIXINGS)
_MOST_DAYS = 1_000_000
_NUMBER_OR_PERCENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What two parties agree on, but for the assets.

    Attributes:
        contract: the floating leg; by default the determinant, which for one asset is the variance.
        maturity: the last day, or the whole life: "20d" (trading days), "3m", "0.5y" or a number of years.
        start_date: the first close. Without it the swap starts today; after the last close it is a forward start.
        strike: a number in the leg's own units, or a volatility per asset such as "22%"; by default the fair one.
        notional: money per unit of the leg, negative if the swap was sold.
        vega_notional: in place of `notional`, money per point (0.01) of volatility per asset, at the strike.
        variance_notional: a term sheet's variance amount, in place of either: vega / 2σ, with σ in percent.
        cap: the most that the leg pays, as a volatility: 2.5 times the strike, or a level such as "55%".
        expected_days: the divisor of the realized covariance; by default the scheduled trading days.
        disrupted: days that have no observation.
        dividends: whether each dividend comes off the close before it. None means no, with a warning where it matters.
        initial_price, final_price: official fixings in place of one asset's first and last close.
        rate: continuous. It discounts the value, and is also the drift of closes.
        target_return, weights: of the constrained-eigenvalue swap; give one. A Series or mapping goes by its labels.
        sampling: "daily" for the leg as it settles on closes, "demeaned" for that with the mean return removed, or
            "continuous".
        window: the returns in each of a determinant's windows.
    """

    contract: str | None = None
    maturity: Maturity = "1y"
    start_date: datetime.date | str | None = None
    strike: float | str | None = None
    notional: float | None = None
    vega_notional: float | None = None
    variance_notional: float | None = None
    cap: float | str | None = None
    expected_days: int | None = None
    disrupted: Dates | None = None
    dividends: bool | None = None
    initial_price: float | None = None
    final_price: float | None = None
    rate: float = 0.0
    weights: Weights | None = None
    target_return: float | None = None
    sampling: str | None = None
    window: int | None = None

    def __post_init__(self) -> None:
        if self.contract is not None:
            refuse_unknown("contract", [str(self.contract)], CONTRACTS)
        if self.sampling is not None:
            refuse_unknown("sampling", [str(self.sampling)], SAMPLINGS)
        self._check_numbers()
        self._written("strike")
        self._read_cap()
        self._read_dates()
        self._read_disrupted()

    def _check_numbers(self) -> None:
        for name in _NUMBERS:
            value = getattr(self, name)
            if (value is not None or name == "rate") and not is_number(value):
                raise UsageError(f"`{name}` must be a finite number; it is {value!r}.")
        if not abs(self.rate) < 1:
            raise UsageError(f"`rate` is a fraction per year, so 3.5% is 0.035; it is {self.rate}.")
        if self.window is not None and not (isinstance(self.window, Integral) and self.window >= 2):
            raise UsageError(f"`window` must be a whole number of at least 2; it is {self.window!r}.")
        if len(sizes := self._stated(NOTIONALS)) > 1:
            raise UsageError(f"`{sizes[0]}` and `{sizes[1]}` set the same thing. Give one.")
        for name in self._stated(FIXINGS):
            if getattr(self, name) <= 0:
                raise UsageError(f"`{name}` must be a positive price; it is {getattr(self, name)}.")
        days = self.expected_days
        if days is not None and not (is_number(days) and days == int(days) and 1 <= days <= _MOST_DAYS):
            raise UsageError(f"`expected_days` must be a whole number from 1 to {_MOST_DAYS:,}; it is {days!r}.")
        if not isinstance(self.dividends, bool | np.bool_ | None):
            raise UsageError(f"`dividends` must be true or false; it is {self.dividends!r}.")

    def _stated(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _read_cap(self) -> None:
        if (cap := self._written("cap")) is None:
            return
        if not _is_percent(self.cap):
            if cap <= 1:
                offer = f"`cap='{100 * cap:g}%'` for a level" if cap > 0 else "a level such as 55%"
                raise UsageError(
                    f"`cap` {cap:g} times the strike is not above it. Write a multiple such as 2.5, or {offer}."
                )
            object.__setattr__(self, "cap", cap)
        elif cap <= 0:
            raise UsageError(f"`cap` must be a positive volatility; it is {self.cap}.")

    def _read_disrupted(self) -> None:
        given = self.disrupted
        if isinstance(given, str):
            given = [text for text in re.split(r"\s*[,;]\s*", given.strip()) if text]
        listed = [] if given is None else given if isinstance(given, Iterable) else [given]
        days = tuple(sorted({as_day("`disrupted`", day) for day in listed}))
        object.__setattr__(self, "disrupted", days or None)
        if self.start_date is None and (dated := self._stated(["disrupted", *FIXINGS])):
            raise UsageError(f"`{dated[0]}` is a term of a swap with dates. Give its `start_date`.")

    @property
    def disrupted_days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.disrupted or ())

    def _read_dates(self) -> None:
        end = as_date(self.maturity)
        object.__setattr__(self, "maturity", end or self.maturity)
        if self.start_date is None:
            return
        start = as_day("`start_date`", self.start_date)
        object.__setattr__(self, "start_date", start)
        if end and end <= start:
            raise UsageError(f"`maturity` {end} must come after `start_date` {start}.")

    def _written(self, name: str) -> float | None:
        """The digits of the strike or the cap, whether or not they are a percent."""
        if (given := getattr(self, name)) is None:
            return None
        match = _NUMBER_OR_PERCENT.fullmatch(str(given))
        if not match or not math.isfinite(float(match[1])):
            raise UsageError(f"`{name}` {given} is neither a number nor a volatility such as 22%.")
        return float(match[1])

    @property
    def strike_is_percent(self) -> bool:
        return _is_percent(self.strike)

    def strike_of(self, contract: type[Contract], assets: int) -> float | None:
        """In the leg's own units."""
        number = self._written("strike")
        if number is None or not self.strike_is_percent:
            return number
        try:
            return contract.from_percent(number, assets)
        except OverflowError:
            raise UsageError(f"`strike` {self.strike} is too large. Write a volatility like 22%.") from None

    def cap_of(self, contract: type[Contract], assets: int) -> Cap | None:
        """A cap c on the volatility is one of c^p on a leg of a σ^p."""
        if (number := self._written("cap")) is None:
            return None
        if (law := contract.exponent(assets)) is None:
            raise UsageError(f"`cap` limits a volatility, and a {contract.name} swap has none. Leave it out.")
        try:
            if _is_percent(self.cap):
                return Cap(level=contract.from_percent(number, assets))
            return Cap(multiple=number ** law[1])
        except OverflowError:
            raise UsageError(f"`cap` {self.cap} is too large. Write a multiple such as 2.5.") from None

    def notional_of(self, contract: type[Contract], assets: int) -> float:
        """Money per unit of the leg, unless a vega notional gives that."""
        if self.variance_notional is None:
            return 1.0 if self.notional is None else self.notional
        law = contract.exponent(assets)
        if law is None or law[1] != 2:
            raise UsageError(
                f"`variance_notional` counts points of σ², which the leg of a {contract.name} swap is not. "
                f"Give {'`vega_notional`' if law else '`notional`'}."
            )
        return 1e4 * self.variance_notional / law[0]

    def check_for(self, contract: type[Contract], assets: Sequence[str]) -> None:
        """Refuse the terms that cannot apply to this contract on these assets."""
        if len(assets) > 1 and (fixings := self._stated(FIXINGS)):
            raise UsageError(f"`{fixings[0]}` is one asset's price, and the basket is {listing(assets)}. Leave it out.")
        if self.expected_days is not None and contract.on_determinants:
            raise UsageError(
                f"`expected_days` divides a sum of squared returns, and a {contract.name} swap averages windows. "
                "Leave it out."
            )
        self.notional_of(contract, len(assets))
        cap, strike = self.cap_of(contract, len(assets)), self.strike_of(contract, len(assets))
        if cap and strike is not None and cap.at(strike) <= strike:
            raise UsageError(f"`cap` {self.cap} is not above `strike` {self.strike}. Raise it, or leave it out.")

    def weights_of(self, assets: Sequence[str]) -> Array | None:
        """In the order of `assets`."""
        weights = self.weights
        if weights is None:
            return None
        unlabelled = isinstance(weights, pd.Series) and isinstance(weights.index, pd.RangeIndex)
        if isinstance(weights, Mapping | pd.Series) and not unlabelled:
            labels = list(weights.keys())
            if sorted(map(str, labels)) != sorted(assets):
                raise UsageError(
                    f"`weights` are for {listing(labels)}, and the basket is {listing(assets)}. Match them."
                )
            weights = [weights[asset] for asset in assets]
        try:
            return np.array(weights, float)
        except (TypeError, ValueError, OverflowError):
            raise UsageError(f"`weights` must be numbers, like 0.9,0.3,-0.2; they are {weights!r}.") from None


def _is_percent(written: object) -> bool:
    return str(written).rstrip().endswith("%")


def is_number(value: object) -> bool:
    """Whether it is finite, and neither true nor false."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False
