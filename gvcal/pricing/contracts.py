"""The floating legs. A contract is a function of realized covariance Ω (..., n, n) and knows no model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gvcal.errors import UsageError, listing, unknown
from gvcal.realized import realized_covariance, window_determinants


@dataclass(frozen=True)
class Schedule:
    """How closes are observed: so many a year, in windows of so many returns."""

    periods_per_year: float
    window: int


class Contract(ABC):
    name: ClassVar[str]
    #: The number of assets that it is written on, if that is set.
    size: ClassVar[int | None] = None
    #: Whether the leg can be negative.
    signed: ClassVar[bool] = False

    @abstractmethod
    def settle(self, returns: np.ndarray, schedule: Schedule) -> np.ndarray:
        """The floating leg on log returns (..., count, n)."""

    def volatility(self, leg: float, assets: int) -> float | None:
        """The volatility per asset that a value of the leg amounts to, where that means something."""
        return None


class Determinant(Contract):
    """The time average of |Σ_t|; on closes, the mean of the windows' bias-corrected determinants."""

    name = "determinant"

    def settle(self, returns: np.ndarray, schedule: Schedule) -> np.ndarray:
        return window_determinants(returns, schedule.window, schedule.periods_per_year).mean(axis=-1)

    def volatility(self, leg: float, assets: int) -> float | None:
        return leg ** (0.5 / assets) if leg >= 0 else None


class OnCovariance(Contract):
    linear: ClassVar[bool] = False
    convex: ClassVar[bool] = False
    #: Whether only the variances in Ω matter.
    diagonal: ClassVar[bool] = False

    @abstractmethod
    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        """The derivative (n, n) of the leg at one Ω."""

    def leg(self, covariance: np.ndarray) -> np.ndarray:
        return (covariance * self.gradient(covariance)).sum(axis=(-2, -1))

    def settle(self, returns: np.ndarray, schedule: Schedule) -> np.ndarray:
        return self.leg(realized_covariance(returns, schedule.periods_per_year))


class Trace(OnCovariance):
    name = "trace"
    linear = diagonal = True

    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        return np.eye(covariance.shape[-1])

    def volatility(self, leg: float, assets: int) -> float | None:
        return (leg / assets) ** 0.5


class Variance(Trace):
    name = "variance"
    size = 1


class Covariance(OnCovariance):
    name = "covariance"
    size = 2
    signed = True
    linear = True

    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        return np.array([[0, 0.5], [0.5, 0]])


@dataclass(frozen=True, eq=False)
class ConstrainedEigenvalue(OnCovariance):
    """wᵀΩw, with weights that are fixed at the start."""

    name = "constrained-eigenvalue"
    linear = True

    weights: np.ndarray

    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        return np.outer(self.weights, self.weights)


class Eigenvalue(OnCovariance):
    name = "eigenvalue"
    convex = True

    def leg(self, covariance: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(covariance)[..., -1]

    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        direction = np.linalg.eigh(covariance)[1][:, -1]
        return np.outer(direction, direction)


class Volatility(OnCovariance):
    name = "volatility"
    size = 1
    diagonal = True

    def leg(self, covariance: np.ndarray) -> np.ndarray:
        return np.sqrt(covariance[..., 0, 0])

    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        return 0.5 / np.sqrt(np.maximum(covariance, 1e-300))


class Correlation(OnCovariance):
    name = "correlation"
    size = 2
    signed = True

    def leg(self, covariance: np.ndarray) -> np.ndarray:
        """0 where an asset has not moved at all."""
        return covariance[..., 0, 1] / np.sqrt(np.maximum(covariance[..., 0, 0] * covariance[..., 1, 1], 1e-300))

    def gradient(self, covariance: np.ndarray) -> np.ndarray:
        deviation, leg = np.sqrt(np.maximum(np.diag(covariance), 1e-150)), float(self.leg(covariance))
        return np.array([[-leg, 1], [1, -leg]]) / (2 * np.outer(deviation, deviation))


CONTRACTS: dict[str, type[Contract]] = {
    contract.name: contract
    for contract in (
        Determinant,
        Trace,
        ConstrainedEigenvalue,
        Eigenvalue,
        Variance,
        Volatility,
        Covariance,
        Correlation,
    )
}


def contract_type(name: str, assets: Sequence[str]) -> type[Contract]:
    """The contract called `name`, if it can be written on these assets."""
    if name not in CONTRACTS:
        raise UsageError(unknown("contract", name, CONTRACTS))
    size = CONTRACTS[name].size
    if size not in (None, len(assets)):
        example = f", as in --basket {','.join(assets[:size])}" if len(assets) > size else ""
        raise UsageError(
            f"a {name} swap is on {'one asset' if size == 1 else 'two assets'}, and the basket is {listing(assets)}. "
            f"Pick {size}{example}."
        )
    return CONTRACTS[name]
