"""The filter and the EM step of a hidden Markov model whose states have zero means and full covariances."""

from typing import NamedTuple

import numpy as np

from gvcal.models.markov import stationary_law
from gvcal.numerics.basics import Array

_LEAST_PROBABILITY = 1e-7


class Regimes(NamedTuple):
    """Per row of the data: `transition` (states, states) and `covariance` (states, n, n)."""

    transition: Array
    covariance: Array

    @property
    def stationary(self) -> Array:
        return stationary_law(self.transition - np.eye(len(self.transition)))


class Expectations(NamedTuple):
    """Given all returns: expected transition counts, days per state, and Σ r rᵀ per state."""

    log_likelihood: float
    transitions: Array
    days: Array
    products: Array


def _log_densities(returns: Array, covariance: Array) -> Array:
    """(states, count), without the constant."""
    whitened = np.linalg.inv(np.linalg.cholesky(covariance)) @ returns.T
    return -0.5 * ((whitened**2).sum(axis=1) + np.linalg.slogdet(covariance)[1][:, None])


def _sweep(start: Array, steps: Array) -> tuple[Array, float]:
    """start · M_0 ... M_t for each t, scaled to sum to 1, and the log of the last one's sum. `steps` is (k, k, count).

    Neighbours are multiplied in pairs, halving the count, so the work is linear and the loop logarithmic. Every product
    is rescaled and its scale kept as a logarithm, so nothing underflows.
    """
    count = steps.shape[-1]
    if count == 1:
        last = start @ steps[..., 0]
        return (last / last.sum())[:, None], float(np.log(last.sum()))
    pairs = np.einsum("ijt,jkt->ikt", steps[..., : count - 1 : 2], steps[..., 1::2])
    scales = pairs.sum(axis=(0, 1))
    after_pairs, log_total = _sweep(start, pairs / scales)
    laws = np.empty((len(start), count))
    laws[:, 1::2] = after_pairs
    before_even = np.column_stack([start, after_pairs])[:, : (count + 1) // 2]
    between = np.einsum("it,ijt->jt", before_even, steps[..., ::2])
    sums = between.sum(axis=0)
    laws[:, ::2] = between / sums
    log_unpaired = np.log(sums[-1]) if count % 2 else 0.0
    return laws, log_total + float(np.log(scales).sum() + log_unpaired)


def _forward(returns: Array, chain: Regimes) -> tuple[Array, Array, float]:
    """The step matrices, the law of the state before any return and after each, and the log-likelihood.

    M_t[i, j] = transition[i, j] · (the density of return t in state j), and the likelihood is stationary · ∏M_t · 1.
    """
    log_density = _log_densities(returns, chain.covariance)
    peak = log_density.max(axis=0)
    steps = chain.transition[..., None] * np.exp(log_density - peak)
    start = chain.stationary
    laws, log_total = _sweep(start, steps)
    return steps, np.column_stack([start, laws]), log_total + float(peak.sum())


def filtered(returns: Array, chain: Regimes) -> Array:
    """The law of the state, (count + 1, states), given the first 0, 1, ... returns."""
    return _forward(returns, chain)[1].T


def expectations(returns: Array, chain: Regimes) -> Expectations:
    """The E step of Baum and Welch: P(state i before return t, state j at it) ∝ forward_i · M_t[i, j] · backward_j."""
    steps, forward, log_likelihood = _forward(returns, chain)
    ones = np.ones(len(chain.transition))
    from_the_end, _ = _sweep(ones, steps.transpose(1, 0, 2)[..., ::-1])
    backward = np.column_stack([from_the_end[:, -2::-1], ones])
    joint = forward[:, None, :-1] * steps * backward
    joint /= joint.sum(axis=(0, 1))
    smoothed = joint.sum(axis=0)
    products = (smoothed[:, None] * returns.T) @ returns
    return Expectations(log_likelihood, joint.sum(axis=2), smoothed.sum(axis=1), products)


def with_prior(expected: Expectations, prior: Regimes, days: float) -> Expectations:
    """Add `days` of imagined data from `prior` to each state."""
    transitions, products = expected.transitions + days * prior.transition, expected.products + days * prior.covariance
    return Expectations(expected.log_likelihood, transitions, expected.days + days, products)


def maximize(expected: Expectations) -> Regimes:
    """The M step: expected transitions over expected days, and each state's weighted mean of r rᵀ."""
    transition = np.maximum(expected.transitions / expected.transitions.sum(axis=1, keepdims=True), _LEAST_PROBABILITY)
    covariance = expected.products / expected.days[:, None, None]
    return Regimes(transition / transition.sum(axis=1, keepdims=True), covariance)
