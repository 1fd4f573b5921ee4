"""Fair strikes in closed form, by quadrature, or by the Brockhaus-Long approximation."""

from typing import NamedTuple

import numpy as np

from gvcal.models.base import Model
from gvcal.models.numerics import Array, brockhaus_long, expected_root
from gvcal.pricing.contracts import Determinant, OnCovariance, Volatility
from gvcal.pricing.swap import Swap

CLOSED_FORM, QUADRATURE, BROCKHAUS_LONG, MONTE_CARLO, SETTLED = (
    "closed-form",
    "quadrature",
    "brockhaus-long",
    "monte-carlo",
    "settled",
)


class Valuation(NamedTuple):
    """The expected floating leg. `legs` are simulated outcomes, if there are any."""

    fair_strike: float
    engine: str
    std_error: float | None = None
    legs: Array | None = None


def by_formula(model: Model, swap: Swap, approximate: bool = False) -> Valuation | None:
    """None if this pair of model and swap has no formula."""
    contract, years = swap.contract, swap.years_left
    engine = BROCKHAUS_LONG if approximate else model.formula
    if swap.open_share == 0:
        return Valuation(float(contract.settle(swap.past, swap.schedule)), SETTLED)
    if isinstance(contract, Determinant):
        return (
            None if swap.daily else Valuation(float(swap.with_past(model.mean_determinant(years, approximate))), engine)
        )
    assert isinstance(contract, OnCovariance)
    if contract.linear and contract.diagonal:
        variances = (
            model.sampled_variance(years, swap.steps_left, swap.rate) if swap.daily else model.mean_variance(years)
        )
        return (
            None
            if variances is None
            else Valuation(float(contract.leg(swap.with_past(np.diag(variances)))), CLOSED_FORM)
        )
    if swap.daily:
        return None
    if contract.linear or model.deterministic:
        return Valuation(float(contract.leg(swap.with_past(model.mean_covariance(years, approximate)))), engine)
    if isinstance(contract, Volatility):
        accrued, share = swap.with_past(0.0).item(), swap.open_share
        mean = accrued + share * model.mean_variance(years).item()
        if approximate:
            return Valuation(float(brockhaus_long(mean, share**2 * model.variance_of_realized(years))), engine)
        return Valuation(
            float(expected_root(lambda s: model.log_laplace(share * s, years) - accrued * s, mean)), QUADRATURE
        )
    return None
