"""Choosing the engine for a swap, and the sensitivities that follow from valuing it again."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from gvcal.errors import UsageError, unknown
from gvcal.models.base import Model
from gvcal.models.numerics import Array
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.contracts import Contract, contract_type
from gvcal.pricing.contracts.base import Design
from gvcal.pricing.formulas import BROCKHAUS_LONG, CLOSED_FORM, MONTE_CARLO, QUADRATURE, Valuation, by_formula
from gvcal.pricing.montecarlo import by_simulation, check_paths, simulate_legs, steps_of
from gvcal.pricing.swap import Swap

ENGINES = ("auto", CLOSED_FORM, QUADRATURE, BROCKHAUS_LONG, MONTE_CARLO)


class _Budget(NamedTuple):
    """The least and the most paths, and the simulated returns that may be spent between those."""

    least: int
    most: int
    returns: int


_STRIKE_PATHS = _Budget(4000, 100_000, 26_000_000)
_QUANTILE_PATHS = _Budget(2000, 10_000, 1_500_000)


def _affordable(model: Model, swap: Swap, budget: _Budget) -> int:
    paths = budget.returns // (steps_of(model, swap) * len(model.assets))
    return min(max(paths, budget.least), budget.most)


def make_contract(
    name: str, model: Model, years: float, target_return: float | None, weights: Array | None = None
) -> Contract:
    """The contract called `name`, with any terms that are fixed at the start chosen under `model`."""
    design = Design(model.assets, partial(model.mean_covariance, years), model.mean_return, target_return, weights)
    return contract_type(name, model.assets).designed(design)


@dataclass(frozen=True)
class Engine:
    """`name` "auto" is the most exact engine there is. "closed-form" and "quadrature" both mean a formula or an error.

    Without `paths`, a strike takes 100,000 and its quantiles 10,000, or fewer where the paths are long.
    """

    name: str = "auto"
    paths: int | None = None
    seed: int = 0
    progress: Progress = field(default=no_progress, compare=False)

    def __post_init__(self) -> None:
        if self.name not in ENGINES:
            raise UsageError(unknown("engine", self.name, ENGINES))
        if self.paths is not None:
            check_paths(self.paths)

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
        paths = self.paths or _affordable(model, swap, _STRIKE_PATHS)
        return by_simulation(model, swap, paths, self.seed, self.progress)

    def legs(self, model: Model, swap: Swap) -> Array:
        """Enough outcomes of the floating leg for its quantiles."""
        paths = min(self.paths, _QUANTILE_PATHS.most) if self.paths else _affordable(model, swap, _QUANTILE_PATHS)
        return simulate_legs(model, swap, paths, self.seed)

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
