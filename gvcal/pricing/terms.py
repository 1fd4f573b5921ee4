"""A swap's term sheet, checked once where it enters."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from gvcal.errors import UsageError, listing, refuse_unknown
from gvcal.market.period import as_day
from gvcal.numerics.basics import Array
from gvcal.pricing.contracts import CONTRACTS, SAMPLINGS, Contract
from gvcal.pricing.maturity import Maturity, as_date

Weights: TypeAlias = Sequence[float] | Mapping[str, float] | pd.Series

_NUMBERS = ("rate", "notional", "vega_notional", "target_return")
_STRIKE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What two parties agree on, but for the assets.

    Attributes:
        contract: the floating leg; by default the determinant, which for one asset is the variance.
        maturity: the last day, or the whole life: "20d" (trading days), "3m", "0.5y" or a number of years.
        start_date: the first close. Without it the swap starts today.
        strike: a number in the leg's own units, or a volatility per asset such as "22%"; by default the fair one.
        notional: money per unit of the leg, negative if the swap was sold.
        vega_notional: in place of `notional`, money per point (0.01) of volatility per asset, at the strike.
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
        self._written_strike()
        self._read_dates()

    def _check_numbers(self) -> None:
        for name in _NUMBERS:
            value = getattr(self, name)
            if (value is not None or name == "rate") and not is_number(value):
                raise UsageError(f"`{name}` must be a finite number; it is {value!r}.")
        if not abs(self.rate) < 1:
            raise UsageError(f"`rate` is a fraction per year, so 3.5% is 0.035; it is {self.rate}.")
        if self.window is not None and not (isinstance(self.window, Integral) and self.window >= 2):
            raise UsageError(f"`window` must be a whole number of at least 2; it is {self.window!r}.")
        if self.notional is not None and self.vega_notional is not None:
            raise UsageError("`notional` and `vega_notional` set the same thing. Give one.")

    def _read_dates(self) -> None:
        end = as_date(self.maturity)
        object.__setattr__(self, "maturity", end or self.maturity)
        if self.start_date is None:
            return
        start = as_day("`start_date`", self.start_date)
        object.__setattr__(self, "start_date", start)
        if end and end <= start:
            raise UsageError(f"`maturity` {end} must come after `start_date` {start}.")

    def _written_strike(self) -> float | None:
        """Its digits, whether or not they are a percent."""
        if self.strike is None:
            return None
        match = _STRIKE.fullmatch(str(self.strike))
        if not match or not math.isfinite(float(match[1])):
            raise UsageError(f"`strike` {self.strike} is neither a number nor a volatility such as 22%.")
        return float(match[1])

    @property
    def strike_is_percent(self) -> bool:
        return str(self.strike).rstrip().endswith("%")

    def strike_of(self, contract: Contract, assets: int) -> float | None:
        """In the leg's own units."""
        number = self._written_strike()
        if number is None or not self.strike_is_percent:
            return number
        try:
            return contract.from_percent(number, assets)
        except OverflowError:
            raise UsageError(f"`strike` {self.strike} is too large. Write a volatility like 22%.") from None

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


def is_number(value: object) -> bool:
    """Whether it is finite, and neither true nor false."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False
