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
    """The mean of the floating leg over the whole life. `draws` are outcomes of some of its `paths`, if it has any."""

    mean: float
    engine: str
    std_error: float | None = None
    draws: Array | None = None
    paths: int | None = None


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
        window, step = swap.sampling.window, 1 / swap.sampling.periods_per_year
        future: float | None
        if not swap.sampling.daily:
            future = swap.over_the_rest(lambda years: model.mean_determinant(years, self.approximate))
        elif self.approximate:
            return None
        elif swap.delay:
            windows = model.window_determinants(step * (swap.delay + window * np.arange(swap.periods_left + 1)), window)
            future = None if windows is None else float(windows.mean())
        else:
            future = model.windowed_determinant(window, swap.periods_left, step, swap.open_returns)
        return None if future is None else Expected(swap.with_past(future), self._engine)

    def sampled_variances(self) -> Array | None:
        """On closes, over the rest of the life."""
        model, swap, year = self.model, self.swap, self.swap.sampling.periods_per_year
        ends = [years for years in (swap.years_to_start, swap.years_to_end) if years]
        until = {years: model.sampled_variance(years, round(years * year), swap.rate) for years in ends}
        known = {years: variances for years, variances in until.items() if variances is not None}
        return swap.over_the_rest(lambda years: known[years]) if known else None

    def mean_covariance(self, diagonal: bool) -> Expected | None:
        """On closes each return also has a mean, (rate - v / 2) · step, whose products add to Ω."""
        model, swap = self.model, self.swap
        if swap.sampling.demeaned:
            return None
        variances = self.sampled_variances() if swap.sampling.daily else None
        if swap.sampling.daily and variances is None:
            return None
        if diagonal:
            variances = swap.over_the_rest(model.mean_variance) if variances is None else variances
            return Expected(swap.with_past(np.diag(variances)), CLOSED_FORM)
        covariance = swap.over_the_rest(lambda years: model.mean_covariance(years, self.approximate))
        if variances is not None:
            drift = swap.rate - np.diag(covariance) / 2
            covariance = covariance + np.outer(drift, drift) * swap.years_left / swap.steps_left
            np.fill_diagonal(covariance, variances)
        return Expected(swap.with_past(covariance), self._engine)

    def mean_root(self) -> Expected | None:
        model, swap, years = self.model, self.swap, self.swap.years_left
        if swap.sampling.daily or swap.delay:
            return None
        accrued, share = swap.with_past(0.0).item(), swap.open_share
        mean = accrued + share * model.mean_variance(years).item()
        if self.approximate:
            return Expected(brockhaus_long(mean, share**2 * model.variance_of_realized(years)), BROCKHAUS_LONG)
        root = expected_root(lambda s: model.log_laplace(share * s, years) - accrued * s, mean)
        return Expected(root, QUADRATURE)


def by_formula(model: Model, swap: Swap, approximate: bool = False) -> ExpectedLeg | None:
    """Before any cap. None if this pair of model and swap has no formula."""
    expected = swap.contract.expected_leg(ModelOutlook(model, swap, approximate))
    return None if expected is None else ExpectedLeg(float(expected.value), expected.engine)
