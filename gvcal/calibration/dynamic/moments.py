"""Moment estimators of how far a variance roams, and of how it answers to returns.

Let y be a squared return over its mean. Noise in y is uncorrelated with the past, so y's covariance with an average
of earlier values is that of the variance itself, times a known factor: an instrumental-variable estimate from the
autocovariance Var v · e^(-speed · lag) (Barndorff-Nielsen and Shephard 2001). Dispersion means Var v / (Ev)².
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.statistic import Statistic, shares_of_mean
from gvcal.calibration.inference import AT_BOUND, OK
from gvcal.calibration.smoothing import ewma
from gvcal.numerics.basics import Array

#: Statistics by name: numbers, or arrays of them where they are moved by their errors.
Values = Mapping[str, Array | float]


class Moment(NamedTuple):
    """The mean of some daily `terms`, as a `value` with any bound and shrinkage in it."""

    terms: Array
    value: float
    on_bound: bool = False
    prior: float | None = None
    prior_weight: float | None = None

    @property
    def statistic(self) -> Statistic:
        shares = shares_of_mean(self.terms)
        return Statistic(
            self.value, 0 * shares, shares, AT_BOUND if self.on_bound else OK, self.prior, self.prior_weight
        )


def past_average(values: Array) -> Array:
    """The instrument: for each day, a moving average of the earlier values."""
    return ewma(values, constants.INSTRUMENT_DECAY)[..., :-1]


def _instrument_autocorrelation(decay: Array | float) -> Array:
    """Σ (1 - δ) δ^(k - 1) φ^k over k ≥ 1: the autocorrelations φ^k, averaged with the instrument's weights."""
    phi = np.exp(-decay)
    return (1 - constants.INSTRUMENT_DECAY) * phi / (1 - constants.INSTRUMENT_DECAY * phi)


def covariance_per_dispersion(decay: Array | float, count: int) -> Array:
    """Cov(y, its past average) per unit of dispersion, less what removing the mean of `count` rows takes away."""
    autocorrelation = _instrument_autocorrelation(decay)
    return autocorrelation / (1 + 2 / (decay * count * autocorrelation))


def dispersion(values: Values, count: int) -> Array:
    return values["autocovariance"] / (covariance_per_dispersion(values["decay"], count) * values["mean"] ** 2)


def covariance_per_leverage(values: Values, count: int) -> Array:
    """A day's shock to a square-root variance has the deviation √(2 · decay · dispersion), over its mean."""
    shock = np.sqrt(2 * values["decay"] * dispersion(values, count))
    return _instrument_autocorrelation(values["decay"]) * values["mean"] ** 1.5 * shock


def toward_prior(dispersions: Array, prior: float, weight: float) -> Array:
    """A weighted geometric mean."""
    floor = constants.LEAST_SHARE_OF_PRIOR * prior if weight else constants.LEAST_DISPERSION
    return np.maximum(dispersions, floor) ** (1 - weight) * prior**weight


def shrunk_dispersion(terms: Array, unit: float, prior: float, prior_returns: float) -> Moment:
    """`unit` turns a dispersion into the mean of the terms."""
    weight = prior_returns / (prior_returns + len(terms))
    shrunk = float(toward_prior(terms.mean() / unit, prior, weight))
    moment = Moment(terms, shrunk * unit, shrunk <= constants.LEAST_DISPERSION)
    return moment._replace(prior=prior * unit, prior_weight=weight) if weight else moment


def variance_moments(relative: Array, removed: Array, decay: float, shrinkage: bool) -> dict[str, Moment]:
    """The "mean" of y, what the cap "removed" from it, and its "autocovariance" with its past average."""
    excess, unit = relative - 1, float(covariance_per_dispersion(decay, len(relative)))
    prior_returns = shrinkage * constants.DISPERSION_RETURNS
    return {
        "mean": Moment(relative, 1.0),
        "removed": Moment(removed, float(removed.mean()), on_bound=not removed.any()),
        "autocovariance": shrunk_dispersion(excess * past_average(excess), unit, constants.DISPERSION, prior_returns),
    }


def leverage_moment(relative: Array, shocks: Array, unit: float, shrinkage: bool) -> Moment:
    """The covariance of y with past `shocks`: returns over their deviation. `unit` is its value at a leverage of 1."""
    terms = (relative - 1) * past_average(shocks - shocks.mean())
    weight = shrinkage * constants.LEVERAGE_RETURNS / (constants.LEVERAGE_RETURNS + len(terms))
    shrunk = (1 - weight) * float(terms.mean()) / unit + weight * constants.LEVERAGE
    bounded = min(max(shrunk, -constants.MOST_LEVERAGE), constants.MOST_LEVERAGE)
    moment = Moment(terms, bounded * unit, bounded != shrunk)
    return moment._replace(prior=constants.LEVERAGE * unit, prior_weight=weight) if weight else moment
