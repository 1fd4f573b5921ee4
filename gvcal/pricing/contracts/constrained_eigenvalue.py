"""The swap of Biswas and Mukherjee on the variance of the riskiest portfolio that has a given return."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.pricing.contracts.base import Contract, Design
from gvcal.pricing.contracts.portfolio import constrained_weights


@dataclass(frozen=True, eq=False)
class ConstrainedEigenvalue(Contract):
    """wᵀΩw, with weights that are fixed at the start."""

    name = "constrained-eigenvalue"
    linear = True

    weights: np.ndarray

    @classmethod
    def designed(cls, design: Design) -> Self:
        """The weights, unless they are given, are the best for EΩ."""
        assets, weights = design.assets, design.weights
        if weights is None:
            if design.mean_return is None:
                raise UsageError(
                    f"the {cls.name} swap needs mean_return, which the model lacks. Add it, or pass --weights."
                )
            weights = constrained_weights(design.covariance(), design.mean_return, design.target_return)
        elif weights.shape != (len(assets),) or not np.isfinite(weights).all():
            raise UsageError(f"--weights must be {len(assets)} numbers, one for each of {', '.join(assets)}.")
        return cls(weights)

    @property
    def portfolio(self) -> tuple[float, ...]:
        return tuple(self.weights.tolist())

    def gradient(self, statistic: np.ndarray) -> np.ndarray:
        return np.outer(self.weights, self.weights)
