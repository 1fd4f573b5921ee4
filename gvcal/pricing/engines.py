"""Choosing the engine for a swap, and the sensitivities that follow from valuing it again."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from gvcal.errors import UsageError, unknown
from gvcal.models.base import Model
from gvcal.models.numerics import Array
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.contracts import ConstrainedEigenvalue, Contract, contract_type
from gvcal.pricing.formulas import BROCKHAUS_LONG, CLOSED_FORM, MONTE_CARLO, QUADRATURE, Valuation, by_formula
from gvcal.pricing.montecarlo import by_simulation
from gvcal.pricing.portfolio import constrained_weights
from gvcal.pricing.swap import Swap

ENGINES = ("auto", CLOSED_FORM, QUADRATURE, BROCKHAUS_LONG, MONTE_CARLO)


def make_contract(
    name: str, model: Model, years: float, target_return: float | None, weights: Array | None = None
) -> Contract:
    """The contract called `name`. Constrained-eigenvalue weights, unless given, are the best for the model's EΩ."""
    kind = contract_type(name, model.assets)
    if kind is not ConstrainedEigenvalue:
        return kind()
    if weights is None:
        if model.mean_return is None:
            raise UsageError(
                "the constrained-eigenvalue swap needs mean_return, which the model lacks. Add it, or pass --weights."
            )
        weights = constrained_weights(model.mean_covariance(years), model.mean_return, target_return)
    elif weights.shape != (len(model.assets),) or not np.isfinite(weights).all():
        raise UsageError(f"--weights must be {len(model.assets)} numbers, one for each of {', '.join(model.assets)}.")
    return ConstrainedEigenvalue(weights)


@dataclass(frozen=True)
class Engine:
    """ "auto" is the most exact engine there is. "closed-form" and "quadrature" both mean a formula or an error."""

    name: str = "auto"
    paths: int = 100_000
    seed: int = 0
    progress: Progress = field(default=no_progress, compare=False)

    def __post_init__(self) -> None:
        if self.name not in ENGINES:
            raise UsageError(unknown("engine", self.name, ENGINES))

    def value(self, model: Model, swap: Swap) -> Valuation:
        if self.name != MONTE_CARLO or swap.open_share == 0:
            if valuation := by_formula(model, swap, self.name == BROCKHAUS_LONG):
                return valuation
            if self.name != "auto":
                sampling = "daily" if swap.daily else "continuous"
                raise UsageError(
                    f"no formula gives a {swap.contract.name} swap under {model.name} with {sampling} sampling. "
                    "Pass --engine monte-carlo."
                )
        return by_simulation(model, swap, self.paths, self.seed, self.progress)

    def sensitivities(self, model: Model, swap: Swap, strike: float, notional: float) -> dict[str, float]:
        """Derivatives of the value by each asset's variance today, by all correlations together, and by the rate.

        They are differences of second order on common random numbers, one-sided because a variance may be near zero.
        """

        def worth(shifted: Model, rate: float = swap.rate) -> float:
            fair = self.value(shifted, replace(swap, rate=rate)).fair_strike
            return notional * math.exp(-rate * swap.years_left) * (fair - strike)

        base, slopes = worth(model), {}
        variances = model.mean_variance(swap.years_left)
        for at, asset in enumerate(model.assets):
            step = 1e-3 * float(variances[at]) or 1e-6
            one, two = (worth(model.shift_variance(at, count * step)) for count in (1, 2))
            slopes[f"variance[{asset}]"] = (4 * one - two - 3 * base) / (2 * step)
        if len(model.assets) > 1:
            slopes["correlation"] = (
                worth(model.shift_correlation(1e-5)) - worth(model.shift_correlation(-1e-5))
            ) / 2e-5
        slopes["rate"] = (worth(model, swap.rate + 1e-5) - worth(model, swap.rate - 1e-5)) / 2e-5
        return slopes
