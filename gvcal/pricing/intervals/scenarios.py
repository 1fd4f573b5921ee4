"""A 95% interval for the true fair strike, with no refit.

The fit says how far today's variances, their means and the correlations may lie from its own. Each of some fixed
scenarios moves the expected covariance by such errors, and the strike moves as the leg on that covariance does.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gvcal.calibration.estimate import Uncertainty
from gvcal.calibration.fitting import estimator
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.models.markov import Markov
from gvcal.numerics.basics import Array, mean_decay, to_correlation, to_covariance
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.swap import Swap
from gvcal.pricing.valuation import value

METHODS = ("dynamic", "counts")
_SCENARIOS = 2000
_STATE_PATHS = 1000
_INSTANT = 1e-4  # years


class _Draws(NamedTuple):
    """Standard normals with a first axis over scenarios, and one uniform for each."""

    state: Array
    level: Array
    correlation: Array
    convexity: Array
    uniform: Array


@cache
def _draws(size: int) -> _Draws:
    rng = np.random.default_rng(0)
    return _Draws(
        state=rng.standard_normal((_SCENARIOS, size)),
        level=rng.standard_normal((_SCENARIOS, size)),
        correlation=rng.standard_normal((_SCENARIOS, size, size)),
        convexity=rng.standard_normal(_SCENARIOS),
        uniform=(np.arange(_SCENARIOS) + 0.5) / _SCENARIOS,
    )


def uncertainty_of(fit: Fit) -> Uncertainty:
    """A stored fit that lacks it is estimated once more."""
    if "uncertainty" in fit.details:
        return Uncertainty(**fit.details["uncertainty"])
    assert fit.prices is not None
    settings = Settings(**fit.settings)
    return estimator(fit.model, fit.method)(sorted_sample(fit.prices, settings), settings).uncertainty()


def _variance_ratios(covariance: Array, normals: Array) -> Array:
    """True over fitted variances (scenarios, n): lognormal with a mean of 1."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return np.exp(normals @ root - np.diag(covariance) / 2)


def _correlations(correlation: Array, returns: float, normals: Array) -> Array:
    """As sample correlations vary: R (1 + E) (1 + E)ᵀ Rᵀ, where R Rᵀ is the fitted one and Var E_ij = 1 / 2N."""
    roots = np.linalg.cholesky(correlation) @ (np.eye(len(correlation)) + normals / np.sqrt(2 * returns))
    return to_correlation(roots @ roots.swapaxes(1, 2))


def _by_hidden_state(model: Model, swap: Swap, fair_strike: float, uniform: Array) -> Array | float:
    """The strike in each scenario, if a chain's true state were known."""
    if not isinstance(model, Markov):
        return fair_strike
    engine, law = Engine(paths=_STATE_PATHS), model.initial_probability
    starts = [model.unchecked(initial_probability=start) for start in np.eye(len(law))]
    strikes = np.array([value(swap, start, engine).fair_strike for start in starts])
    return strikes[np.searchsorted(law.cumsum()[:-1], uniform)]


def strike_interval(fit: Fit, doubt: Uncertainty, model: Model, swap: Swap, fair_strike: float) -> tuple[float, float]:
    """`model` is the fit's, for some of its assets."""
    rows = [sorted(fit.basket).index(asset) for asset in sorted(model.assets)]
    order = np.argsort(np.argsort(model.assets))  # the draws go to the assets in alphabetical order
    draws, block, years = _draws(len(rows)), np.ix_(rows, rows), swap.years_left

    from_state = mean_decay(doubt.speed * years) * np.exp(-doubt.speed * swap.years_to_start)
    state = _variance_ratios(np.array(doubt.state)[block], draws.state)
    level = _variance_ratios(np.array(doubt.level)[block], draws.level)
    ratios = (from_state * state + (1 - from_state) * level)[:, order]
    variance, correlation = swap.over_the_rest(model.mean_variance), to_correlation(model.mean_covariance(_INSTANT))
    correlations = _correlations(correlation, doubt.correlation_returns, draws.correlation)

    def leg_on(covariance: Array) -> Array:
        return swap.contract.leg(swap.with_past(swap.contract.statistic_of_path(covariance[..., None, :, :])))

    centre = _by_hidden_state(model, swap, fair_strike, draws.uniform)
    fitted = float(leg_on(to_covariance(correlation, variance)))
    moved = leg_on(to_covariance(correlations, variance * ratios))
    if swap.contract.signed:
        strikes = centre + moved - fitted
    else:
        accrued = float(leg_on(0 * correlation))
        if swap.cap and fair_strike <= accrued:  # it has reached its cap
            return fair_strike, fair_strike
        convexity = np.clip(np.log((fair_strike - accrued) / (fitted - accrued)), 0, None)
        convexity_error = convexity * np.expm1(doubt.convexity * draws.convexity - doubt.convexity**2 / 2)
        unseen = 1 - len(swap.open_returns) / (len(swap.open_returns) + swap.steps_left)
        change = (moved - accrued) / (fitted - accrued) * np.exp(convexity_error * (unseen == 1))
        strikes = accrued + (centre - accrued) * change**unseen
    low, high = np.quantile(strikes, [0.025, 0.975]).tolist()
    return min(low, fair_strike), max(min(high, swap.cap_level or high), fair_strike)


def without_sample_errors(doubt: Uncertainty) -> Uncertainty:
    """What a bootstrap cannot see: today's state and the priors."""
    return replace(doubt, level=np.zeros(np.shape(doubt.level)).tolist())


def joined(fair_strike: float, one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    """The interval for two independent errors: each side's reach adds in squares, in logs if all is positive."""
    ends = np.array([one, other])
    if ends.min() > 0:
        below, above = np.linalg.norm(np.log(ends / fair_strike), axis=0).tolist()
        return fair_strike * float(np.exp(-below)), fair_strike * float(np.exp(above))
    below, above = np.linalg.norm(ends - fair_strike, axis=0).tolist()
    return fair_strike - below, fair_strike + above
