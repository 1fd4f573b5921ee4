"""The terms of a deal, checked once where they enter."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from gvcal.errors import UsageError, listing, unknown
from gvcal.market.daily import Closes
from gvcal.models.numerics import Array
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.bootstrap import LEAST_RESAMPLES, MOST_RESAMPLES
from gvcal.pricing.contracts import Contract
from gvcal.pricing.engines import Engine

CONTINUOUS, DAILY, DEMEANED = SAMPLINGS = ("continuous", "daily", "demeaned")
_STRIKE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """The keywords of `price` and `term_structure`.

    Attributes:
        basket: the model's assets to use; all by default.
        strike: a number in the leg's own units, or a volatility per asset such as "22%".
        rate, notional: for the value. The rate is continuous, and is also the drift on closes.
        vega_notional: in place of `notional`, money per point (0.01) of volatility per asset, at the strike.
        target_return, weights: of the constrained-eigenvalue swap; give one. A Series or mapping goes by its labels.
        sampling: "daily" for the leg as it settles on closes, "demeaned" for that with the mean return removed, or
            "continuous". By default it is daily for a fit and continuous for given parameters.
        window, periods_per_year: of those closes; by default the fit's, or 10 and 252.
        engine, paths, seed: see `Engine`.
        start_date, closes, allow_jumps: a running swap's first close, and its closes (by default the fit's).
        quantiles, sensitivities: whether to add them.
        bootstrap: for the interval of a dynamic or counts fit. None needs no refit, 0 gives no interval, and any other
            number takes the parameters' error from so many resamples. jobs and scheduler spread those.
    """

    basket: Sequence[str] | None = None
    strike: float | str | None = None
    rate: float = 0.0
    notional: float | None = None
    vega_notional: float | None = None
    target_return: float | None = None
    weights: Sequence[float] | Mapping[str, float] | pd.Series | None = None
    sampling: str | None = None
    window: int | None = None
    periods_per_year: float | None = None
    engine: str = "auto"
    paths: int | None = None
    seed: int = 0
    start_date: datetime.date | str | None = None
    closes: Closes | None = None
    allow_jumps: bool = False
    quantiles: bool = False
    sensitivities: bool = False
    bootstrap: int | None = None
    jobs: int = 1
    scheduler: str | None = None
    progress: Progress = no_progress

    @classmethod
    def of(cls, **values: Any) -> "Terms":
        """Like the constructor, with a helpful error for an unknown name."""
        known = [declared.name for declared in fields(cls)]
        for name in values:
            if name not in known:
                raise UsageError(unknown("keyword", name, known))
        return cls(**values)

    def __post_init__(self) -> None:
        if self.sampling not in (None, *SAMPLINGS):
            raise UsageError(unknown("sampling", str(self.sampling), SAMPLINGS))
        for name in ("rate", "notional", "vega_notional", "target_return", "periods_per_year"):
            value = getattr(self, name)
            if (value is not None or name == "rate") and not (isinstance(value, Real) and math.isfinite(value)):
                raise UsageError(f"--{name.replace('_', '-')} must be a finite number; it is {value!r}.")
        if not abs(self.rate) < 1:
            raise UsageError(f"--rate is a fraction per year, so 3.5% is 0.035; it is {self.rate}.")
        if self.periods_per_year is not None and self.periods_per_year <= 0:
            raise UsageError(f"--periods-per-year must be positive; it is {self.periods_per_year}.")
        if self.window is not None and not (isinstance(self.window, Integral) and self.window >= 2):
            raise UsageError(f"--window must be a whole number of at least 2; it is {self.window!r}.")
        if self.notional is not None and self.vega_notional is not None:
            raise UsageError("--notional and --vega-notional set the same thing. Pass one.")
        resamples = self.bootstrap
        if resamples and not (isinstance(resamples, Integral) and LEAST_RESAMPLES <= resamples <= MOST_RESAMPLES):
            raise UsageError(
                f"--bootstrap needs at least {LEAST_RESAMPLES} resamples for a 95% interval and takes at most "
                f"{MOST_RESAMPLES:,}, or 0 for no interval; it is {resamples}."
            )
        self.make_engine()
        self._written_strike()

    def make_engine(self) -> Engine:
        return Engine(self.engine, self.paths, self.seed, self.progress)

    def _written_strike(self) -> tuple[float, bool] | None:
        """The number, and whether it is a percent."""
        if self.strike is None:
            return None
        match = _STRIKE.fullmatch(str(self.strike))
        if not match or not math.isfinite(float(match[1])):
            raise UsageError(f"--strike {self.strike} is neither a number nor a volatility such as 22%.")
        return float(match[1]), bool(match[2])

    @property
    def strike_is_percent(self) -> bool:
        return str(self.strike).rstrip().endswith("%")

    def strike_of(self, contract: Contract, assets: int) -> float | None:
        """In the leg's own units."""
        if (written := self._written_strike()) is None:
            return None
        number, is_percent = written
        try:
            return contract.from_percent(number, assets) if is_percent else number
        except OverflowError:
            raise UsageError(f"--strike {self.strike} is too large. Write a volatility like 22%.") from None

    def weights_of(self, assets: Sequence[str]) -> Array | None:
        """In the order of `assets`."""
        weights: Any = self.weights
        if weights is None:
            return None
        unlabelled = isinstance(weights, pd.Series) and isinstance(weights.index, pd.RangeIndex)
        if isinstance(weights, Mapping | pd.Series) and not unlabelled:
            labels = list(weights.keys())
            if sorted(map(str, labels)) != sorted(assets):
                raise UsageError(f"weights are for {listing(labels)}, and the basket is {listing(assets)}. Match them.")
            weights = [weights[asset] for asset in assets]
        try:
            return np.array(weights, float)
        except (TypeError, ValueError):
            raise UsageError(f"--weights must be numbers, like 0.9,0.3,-0.2; they are {weights!r}.") from None


class TermKeywords(TypedDict, total=False):
    """The fields of `Terms`, as a function takes them."""

    basket: Sequence[str] | None
    strike: float | str | None
    rate: float
    notional: float | None
    vega_notional: float | None
    target_return: float | None
    weights: Sequence[float] | Mapping[str, float] | pd.Series | None
    sampling: str | None
    window: int | None
    periods_per_year: float | None
    engine: str
    paths: int | None
    seed: int
    start_date: datetime.date | str | None
    closes: Closes | None
    allow_jumps: bool
    quantiles: bool
    sensitivities: bool
    bootstrap: int | None
    jobs: int
    scheduler: str | None
    progress: Progress
