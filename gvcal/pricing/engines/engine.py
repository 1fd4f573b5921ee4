"""Choosing the engine for a swap."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gvcal.errors import UsageError, refuse_unknown
from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.parallel import Progress, no_progress
from gvcal.pricing.engines import capped
from gvcal.pricing.engines.formulas import (
    BROCKHAUS_LONG,
    CLOSED_FORM,
    MONTE_CARLO,
    QUADRATURE,
    ExpectedLeg,
    by_formula,
)
from gvcal.pricing.engines.montecarlo import by_simulation, check_paths, simulate_legs, steps_of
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


@dataclass(frozen=True)
class Engine:
    """`name` "auto" is the most exact engine there is. "closed-form" and "quadrature" both mean a formula or an error.

    Without `paths`, a strike takes 100,000 and its quantiles 10,000, or fewer where the paths are long. A capped
    strike takes as many as its accuracy needs, unless the engine `trusts_transforms` and has one.
    """

    name: str = "auto"
    paths: int | None = None
    seed: int = 0
    progress: Progress = field(default=no_progress, compare=False)
    trusts_transforms: bool = False

    def __post_init__(self) -> None:
        refuse_unknown("engine", [self.name], ENGINES)
        if self.paths is not None:
            check_paths(self.paths)

    def expect(self, model: Model, swap: Swap) -> ExpectedLeg:
        is_drawn = self.name == MONTE_CARLO
        uncapped = None if is_drawn and not swap.cap else by_formula(model, swap, self.name == BROCKHAUS_LONG)
        if uncapped and not swap.cap:
            return uncapped
        is_asked_for = self.trusts_transforms or self.name != "auto"
        if uncapped and not is_drawn and (leg := capped.by_transform(model, swap, uncapped, is_asked_for)):
            return leg
        if self.name not in ("auto", MONTE_CARLO):
            raise UsageError(
                f"no formula gives a {'capped ' * bool(swap.cap)}{swap.contract.name} swap under {model.name} with "
                f"{swap.sampling.name} sampling. Pass `engine='monte-carlo'`."
            )
        if swap.cap:
            return capped.by_simulation(model, swap, uncapped, self.paths, self.seed, self.progress)
        return by_simulation(
            model, swap, self.paths or _affordable(model, swap, _STRIKE_PATHS), self.seed, self.progress
        )

    def held_to(self, leg: ExpectedLeg) -> "Engine":
        """With the method and the random numbers that gave `leg`, so that a difference from it holds no noise."""
        if leg.engine == MONTE_CARLO:
            return replace(self, name=MONTE_CARLO, paths=self.paths or leg.paths)
        return replace(self, trusts_transforms=True)

    def legs(self, model: Model, swap: Swap) -> Array:
        """Enough outcomes of the floating leg, before any cap, for its quantiles."""
        paths = min(self.paths, _QUANTILE_PATHS.most) if self.paths else _affordable(model, swap, _QUANTILE_PATHS)
        return simulate_legs(model, swap, paths, self.seed)
