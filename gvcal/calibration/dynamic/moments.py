"""Moment estimators of how far variances roam, alone and together, and of how they answer to returns.

Let y be a squared return over its mean. Noise in y is uncorrelated with the past, so y's covariance with an average
of earlier values is that of the variance itself, times a known factor: an instrumental-variable estimate from the
autocovariance Var v · e^(-speed · lag) (Barndorff-Nielsen and Shephard 2001). Dispersion means Var v / (Ev)².
"""

import numpy as np

from gvcal.calibration.inference import AT_BOUND, OK
from gvcal.calibration.smoothing import ewma
from gvcal.models.numerics import Array

Statistics = dict[str, Array]

_INSTRUMENT_DECAY = 0.95
# Each prior counts as this many returns. Variances rise together in rare market-wide spells, of which a sample holds
# none or one, so the common dispersion needs far more data than the rest.
_PRIOR_RETURNS = {"own": 3000, "skew": 1500, "common": 20_000}
_DISPERSION, _COMMON_DISPERSION, _LEVERAGE = 0.7, 0.3, -0.4
_LEAST_DISPERSION, _MOST_LEVERAGE = 0.005, 0.99
_LEAST_SHARE_OF_PRIOR = 0.2  # shrinking in logs needs a positive estimate


def large_basket_share(assets: int) -> float:
    """What is kept of a common dispersion that suits three assets.

    A common dispersion c adds c n (n - 1) / 2 to the log of a determinant, and so c (n - 1) / 4 to that of a volatility
    per asset. Falling as 1 / (n - 1), it lifts a large basket's volatility as much as that of three assets.
    """
    return 2 / max(assets - 1, 2)


class Moments:
    """Statistics of returns (n, count) and their capped squares, given the decay per row of each variance.

    `values` holds "mean" (of y), "removed" (by the cap), "own" and "common" (covariances of y with its past), and
    "skew" (of y with past returns). Bounds and shrinkage are already in them.
    """

    def __init__(self, returns: Array, squares: Array, decay: Array, pooled: bool, shrinkage: bool) -> None:
        size, self._count = returns.shape
        self._shrinkage = shrinkage
        self._terms = _daily_terms(returns, squares, pooled)
        self.values = {name: terms.mean(axis=1) for name, terms in self._terms.items()}
        self.statuses: dict[str, list[str]] = {}
        self.priors: Statistics = {}
        self.prior_weights: Statistics = {}

        per_dispersion = self._covariance_per_dispersion(decay) * np.ones(size)
        common_prior = 0.0
        if "common" in self.values:
            common_prior = _COMMON_DISPERSION * large_basket_share(size)
            self._shrink_dispersion("common", common_prior, per_dispersion[:1])
        self._shrink_dispersion("own", _DISPERSION - common_prior, per_dispersion)
        if "skew" in self.values:
            self._shrink_leverage(self._skew_per_leverage(self.values | {"decay": decay}))

    def _prior_weight(self, name: str) -> float:
        prior_returns = _PRIOR_RETURNS[name]
        return prior_returns / (prior_returns + self._count) if self._shrinkage else 0.0

    def _shrink_dispersion(self, name: str, prior: float, unit: Array) -> None:
        """A weighted geometric mean of the estimate and the prior. `unit` turns a dispersion into the statistic."""
        weight = self._prior_weight(name)
        floor = _LEAST_SHARE_OF_PRIOR * prior if self._shrinkage else _LEAST_DISPERSION
        estimate = np.maximum(self.values[name] / unit, floor)
        shrunk = estimate ** (1 - weight) * prior**weight
        self._record(name, shrunk * unit, prior * unit, on_bound=shrunk <= _LEAST_DISPERSION)

    def _shrink_leverage(self, unit: Array) -> None:
        weight = self._prior_weight("skew")
        shrunk = (1 - weight) * self.values["skew"] / unit + weight * _LEVERAGE
        bounded = np.clip(shrunk, -_MOST_LEVERAGE, _MOST_LEVERAGE)
        self._record("skew", bounded * unit, _LEVERAGE * unit, on_bound=bounded != shrunk)

    def _record(self, name: str, value: Array, prior: Array, on_bound: np.ndarray) -> None:
        self.values[name] = value
        self.priors[name] = prior
        self.prior_weights[name] = np.full(len(value), self._prior_weight(name))
        self.statuses[name] = [AT_BOUND if bound else OK for bound in on_bound]

    def _covariance_per_dispersion(self, decay: Array) -> Array:
        """Cov(y, its past average) per unit of dispersion, less what removing the sample mean takes away."""
        autocorrelation = _instrument_autocorrelation(decay)
        return autocorrelation / (1 + 2 / (decay * self._count * autocorrelation))

    def _skew_per_leverage(self, statistics: Statistics) -> Array:
        """A day's shock to a square-root variance has the deviation √(2 · decay · dispersion), over its mean."""
        decay = statistics["decay"]
        own_dispersion, _ = self.dispersions(statistics)
        shock = np.sqrt(2 * decay * own_dispersion)
        return _instrument_autocorrelation(decay) * statistics["mean"] ** 1.5 * shock

    def dispersions(self, statistics: Statistics) -> tuple[Array, Array]:
        """Each asset's own dispersion (n,) and the common one (1,), from `values` and "decay"."""
        unit, mean = self._covariance_per_dispersion(statistics["decay"]), statistics["mean"]
        own = statistics["own"] / (unit * mean**2)
        common = statistics.get("common", 0.0) / (unit * mean.mean(axis=-1, keepdims=True) ** 2)
        return own, common

    def leverage(self, statistics: Statistics) -> Array:
        """The correlation of price and variance shocks."""
        return statistics["skew"] / self._skew_per_leverage(statistics)

    def influence(self, stride: int) -> Statistics:
        """Each block of `stride` rows' share in the error of each statistic."""
        blocks = self._count // stride
        shares = {}
        for name, terms in self._terms.items():
            centred = terms - terms.mean(axis=1, keepdims=True)
            by_block = centred[:, : blocks * stride].reshape(-1, blocks, stride).sum(axis=2)
            shares[name] = by_block / self._count
        return shares


def _daily_terms(returns: Array, squares: Array, pooled: bool) -> Statistics:
    """The series whose means are the statistics."""
    size = len(returns)
    mean = squares.mean(axis=1, keepdims=True)
    excess = squares / mean - 1
    past_excess = ewma(excess, _INSTRUMENT_DECAY)[:, :-1]
    terms = {"mean": 1 + excess, "removed": (returns**2 - squares) / mean, "own": excess * past_excess}
    if pooled and size > 1:
        all_pairs = excess.sum(axis=0) * past_excess.sum(axis=0)
        common = (all_pairs - terms["own"].sum(axis=0)) / (size * (size - 1))
        terms |= {"own": terms["own"] - common, "common": common[None]}
    if not pooled:
        shocks = np.expm1(returns) / np.sqrt(mean)  # simple returns, which hold no -v/2
        past_shocks = ewma(shocks - shocks.mean(axis=1, keepdims=True), _INSTRUMENT_DECAY)[:, :-1]
        terms["skew"] = excess * past_shocks
    return terms


def _instrument_autocorrelation(decay: Array) -> Array:
    """Σ (1 - δ) δ^(k - 1) φ^k over k ≥ 1: the autocorrelations φ^k, averaged with the instrument's weights."""
    phi = np.exp(-decay)
    return (1 - _INSTRUMENT_DECAY) * phi / (1 - _INSTRUMENT_DECAY * phi)
