"""The swap of Biswas and Mukherjee on the variance of the riskiest portfolio that has a given return."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.pricing.contracts.base import Contract
from gvcal.pricing.contracts.portfolio import constrained_weights


@dataclass(frozen=True, eq=False)
class ConstrainedEigenvalue(Contract):
    """wᵀΩw, with weights that are fixed at the start."""

    name = "constrained-eigenvalue"
    linear = True

    weights: np.ndarray | None
    target_return: float | None = None

    @classmethod
    def of(cls, assets: Sequence[str], weights: np.ndarray | None, target_return: float | None) -> Self:
        if weights is not None and (weights.shape != (len(assets),) or not np.isfinite(weights).all()):
            raise UsageError(f"`weights` must be {len(assets)} numbers, one for each of {', '.join(assets)}.")
        return cls(weights, target_return)

    @property
    def is_fixed(self) -> bool:
        return self.weights is not None

    def fixed(self, covariance: np.ndarray, mean_return: np.ndarray | None) -> Self:
        """The weights, unless they are given, are the best for EΩ."""
        if self.is_fixed:
            return self
        if mean_return is None:
            raise UsageError(
                f"the {self.name} swap needs mean_return, which the model lacks. Add it, or pass `weights`."
            )
        return replace(self, weights=constrained_weights(covariance, mean_return, self.target_return))

    @property
    def portfolio(self) -> tuple[float, ...] | None:
        return None if self.weights is None else tuple(self.weights.tolist())

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        assert self.weights is not None
        return np.outer(self.weights, self.weights)
