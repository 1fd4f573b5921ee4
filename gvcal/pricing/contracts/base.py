"""What every contract answers, and what it may ask of a model without knowing it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.realized import realized_covariance

CONTINUOUS, DAILY, DEMEANED = SAMPLINGS = ("continuous", "daily", "demeaned")


@dataclass(frozen=True)
class Sampling:
    """How prices are observed: so many closes a year, in windows of so many returns. `name` is one of SAMPLINGS."""

    name: str
    periods_per_year: float
    window: int

    @property
    def daily(self) -> bool:
        """Whether the days to come are observed on closes. The past always is."""
        return self.name != CONTINUOUS

    @property
    def demeaned(self) -> bool:
        """Whether Ω is the papers' sample covariance, in place of the market's mean of r rᵀ."""
        return self.name == DEMEANED

    @property
    def about_zero(self) -> "Sampling":
        return replace(self, name=DAILY) if self.demeaned else self

    def steps_in(self, years: float) -> int:
        return max(1, round(years * self.periods_per_year))


class Expected(NamedTuple):
    """A mean, and the engine that gave it."""

    value: np.ndarray
    engine: str


class Outlook(Protocol):
    """Means over a swap's whole life, its past included. Each is None where it takes simulation."""

    @property
    def deterministic(self) -> bool:
        """Whether Ω is known in advance."""

    def mean_determinant(self) -> Expected | None: ...

    def mean_covariance(self, diagonal: bool) -> Expected | None:
        """EΩ; with `diagonal`, its other entries may be left at 0."""

    def mean_root(self) -> Expected | None:
        """E√Ω of one asset."""


class Contract(ABC):
    """The leg is a function of a statistic that accrues over the life: by default the realized covariance Ω."""

    name: ClassVar[str]
    #: The number of assets that it is written on, if that is set, and the least.
    size: ClassVar[int | None] = None
    least_size: ClassVar[int] = 1
    #: Whether the leg can be negative.
    signed: ClassVar[bool] = False
    #: Whether the leg is linear in its statistic, or convex in it.
    linear: ClassVar[bool] = False
    convex: ClassVar[bool] = False
    #: Whether only the variances in Ω matter.
    diagonal: ClassVar[bool] = False
    #: Whether the statistic is the time average of |Σ_t|.
    on_determinants: ClassVar[bool] = False

    @classmethod
    def of(cls, assets: Sequence[str], weights: np.ndarray | None, target_return: float | None) -> Self:
        return cls()

    @property
    def is_fixed(self) -> bool:
        """Whether none of its terms is left to be chosen under a model."""
        return True

    def fixed(self, covariance: np.ndarray, mean_return: np.ndarray | None) -> Self:
        """With any open term chosen for this EΩ."""
        return self

    @property
    def portfolio(self) -> tuple[float, ...] | None:
        """The weights that were fixed at the start, if it has any."""
        return None

    # Settling

    @abstractmethod
    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        """The derivative of the leg at one value of its statistic."""

    def leg(self, statistic: np.ndarray) -> np.ndarray:
        """As it stands, that of a linear leg."""
        return (statistic * self.gradient(statistic)).sum(axis=(-2, -1))

    def statistic(self, returns: np.ndarray, sampling: Sampling, divisor: int | None = None) -> np.ndarray:
        """Of log returns (..., count, n). The `divisor` is by default their count."""
        return realized_covariance(returns, sampling.periods_per_year, sampling.demeaned, divisor)

    def statistic_of_path(self, covariances: np.ndarray) -> np.ndarray:
        """If annualized covariances (..., days, n, n) were observed without error."""
        return covariances.mean(axis=-3)

    def settle(self, returns: np.ndarray, sampling: Sampling, divisor: int | None = None) -> np.ndarray:
        """The floating leg on log returns (..., count, n)."""
        return self.leg(self.statistic(returns, sampling, divisor))

    def period(self, sampling: Sampling) -> int:
        """The returns that accrue together."""
        return 1

    def check(self, steps: int, assets: int, sampling: Sampling) -> None:
        """Refuse a life of `steps` returns on which it cannot settle."""
        if sampling.demeaned and steps < 2:
            raise UsageError("one return has no sample variance. Pass a `maturity` of at least 2d.")

    def expected_leg(self, outlook: Outlook) -> Expected | None:
        """The fair strike, if there is a formula."""
        if not (self.linear or outlook.deterministic):
            return None
        covariance = outlook.mean_covariance(self.diagonal)
        return covariance and Expected(self.leg(covariance.value), covariance.engine)

    # Units

    @classmethod
    def exponent(cls, assets: int) -> tuple[float, float] | None:
        """(a, p) such that uncorrelated assets of equal volatility σ give a leg of a σ^p; None if they give 0."""
        return 1, 2

    @classmethod
    def volatility(cls, leg: float, assets: int) -> float | None:
        """The volatility per asset that a value of the leg amounts to, where that means something."""
        if (law := cls.exponent(assets)) is None or leg < 0:
            return None
        multiple, power = law
        return (leg / multiple) ** (1 / power)

    @classmethod
    def from_percent(cls, percent: float, assets: int) -> float:
        """The strike that is written as so many percent: a volatility per asset."""
        if (law := cls.exponent(assets)) is None or percent < 0:
            raise UsageError(
                f"`strike` {percent:g}% is no volatility that a {cls.name} swap can have. Give a plain number."
            )
        multiple, power = law
        return multiple * (percent / 100) ** power

    def out_of_reach(self, strike: float, variances: np.ndarray) -> str | None:
        """Why the leg cannot come near `strike` on assets with these expected variances, if it cannot."""
        if strike < 0 and not self.signed:
            return f"a {self.name} is never negative. To sell the swap, make the notional negative."
        return None

    def notional_of_vega(self, vega: float, strike: float, assets: int) -> float:
        """The notional at which one point of volatility near the strike is worth `vega`: 100 vega / (a p σ^(p - 1))."""
        if (law := self.exponent(assets)) is None:
            raise UsageError(f"a {self.name} swap has no volatility for `vega_notional` to count in. Pass `notional`.")
        multiple, power = law
        slope = multiple * power * (self.volatility(strike, assets) or 0.0) ** (power - 1)
        if not slope:
            raise UsageError("`vega_notional` needs a positive strike. Pass `notional`.")
        return 100 * vega / slope
