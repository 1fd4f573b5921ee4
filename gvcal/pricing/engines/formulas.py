"""Fair strikes in closed form, by quadrature, or by the Brockhaus-Long approximation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gvcal.models.base import Model
from gvcal.numerics.basics import Array, brockhaus_long, expected_root
from gvcal.pricing.contracts.base import Expected
from gvcal.pricing.swap import Swap

CLOSED_FORM = "closed-form"
QUADRATURE = "quadrature"
BROCKHAUS_LONG = "brockhaus-long"
MONTE_CARLO = "monte-carlo"
SETTLED = "settled"


class ExpectedLeg(NamedTuple):
    """The mean of the floating leg over the whole life. `draws` are simulated outcomes, if there are any."""

    mean: float
    engine: str
    std_error: float | None = None
    draws: Array | None = None


@dataclass(frozen=True, eq=False)
class ModelOutlook:
    """The Outlook of a swap under a model. With `approximate`, E√ is Brockhaus and Long's."""

    model: Model
    swap: Swap
    approximate: bool = False

    @property
    def _engine(self) -> str:
        return BROCKHAUS_LONG if self.approximate else self.model.formula

    @property
    def deterministic(self) -> bool:
        return self.model.deterministic and not self.swap.sampling.daily

    def mean_determinant(self) -> Expected | None:
        model, swap = self.model, self.swap
        if not swap.sampling.daily:
            future: float | None = model.mean_determinant(swap.years_left, self.approximate)
        elif self.approximate:
            return None
        else:
            step = 1 / swap.sampling.periods_per_year
            future = model.windowed_determinant(swap.sampling.window, swap.periods_left, step, swap.open_returns)
        return None if future is None else Expected(swap.with_past(future), self._engine)

    def mean_covariance(self, diagonal: bool) -> Expected | None:
        """On closes each return also has a mean, (rate - v / 2) · step, whose products add to Ω."""
        model, swap, years = self.model, self.swap, self.swap.years_left
        if swap.sampling.demeaned:
            return None
        variances = model.sampled_variance(years, swap.steps_left, swap.rate) if swap.sampling.daily else None
        if swap.sampling.daily and variances is None:
            return None
        if diagonal:
            variances = model.mean_variance(years) if variances is None else variances
            return Expected(swap.with_past(np.diag(variances)), CLOSED_FORM)
        covariance = model.mean_covariance(years, self.approximate)
        if variances is not None:
            drift = swap.rate - np.diag(covariance) / 2
            covariance = covariance + np.outer(drift, drift) * years / swap.steps_left
            np.fill_diagonal(covariance, variances)
        return Expected(swap.with_past(covariance), self._engine)

    def mean_root(self) -> Expected | None:
        model, swap, years = self.model, self.swap, self.swap.years_left
        if swap.sampling.daily:
            return None
        accrued, share = swap.with_past(0.0).item(), swap.open_share
        mean = accrued + share * model.mean_variance(years).item()
        if self.approximate:
            return Expected(brockhaus_long(mean, share**2 * model.variance_of_realized(years)), BROCKHAUS_LONG)
        root = expected_root(lambda s: model.log_laplace(share * s, years) - accrued * s, mean)
        return Expected(root, QUADRATURE)


def by_formula(model: Model, swap: Swap, approximate: bool = False) -> ExpectedLeg | None:
    """None if this pair of model and swap has no formula."""
    expected = swap.contract.expected_leg(ModelOutlook(model, swap, approximate))
    return None if expected is None else ExpectedLeg(float(expected.value), expected.engine)
