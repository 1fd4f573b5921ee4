"""Moment estimators of how far variances roam, alone and together, and of how they answer to returns.

Let y be a squared return over its mean. Noise in y is uncorrelated with the past, so y's covariance with an average
of earlier values is that of the variance itself, times a known factor. Dispersion means Var v / (Ev)².
"""

import numpy as np

from gvcal.calibration.dynamic.filtering import ewma
from gvcal.calibration.inference import AT_BOUND, OK
from gvcal.models.numerics import Array

_INSTRUMENT_DECAY = 0.95
# Each prior counts as this many returns. Variances rise together in rare market-wide spells, of which a sample holds
# none or one, so the common dispersion needs far more data than the rest.
_PRIOR_RETURNS = {"own": 3000, "skew": 1500, "common": 20_000}
_DISPERSION, _COMMON_DISPERSION, _LEVERAGE = 0.7, 0.3, -0.4
_LEAST_DISPERSION, _MOST_LEVERAGE = 0.005, 0.99


class Moments:
    """Statistics of returns (n, count) and their capped squares, given the decay per row of each variance.

    `values` holds "mean" (of y), "removed" (by the cap), "own" and "common" (covariances of y with its past), and
    "skew" (of y with past returns). Bounds and shrinkage are already in them.
    """

    def __init__(self, returns: Array, squares: Array, decay: Array, pooled: bool, shrinkage: bool) -> None:
        size, self._count = returns.shape
        mean = squares.mean(axis=1, keepdims=True)
        excess = squares / mean - 1
        past = ewma(excess, _INSTRUMENT_DECAY)[:, :-1]
        self._terms = {"mean": 1 + excess, "removed": (returns**2 - squares) / mean, "own": excess * past}
        if pooled and size > 1:
            common = (excess.sum(axis=0) * past.sum(axis=0) - self._terms["own"].sum(axis=0)) / (size * (size - 1))
            self._terms |= {"own": self._terms["own"] - common, "common": common[None]}
        if not pooled:
            gains = np.expm1(returns) / np.sqrt(mean)
            self._terms["skew"] = excess * ewma(gains - gains.mean(axis=1, keepdims=True), _INSTRUMENT_DECAY)[:, :-1]
        self.values = {name: terms.mean(axis=1) for name, terms in self._terms.items()}
        self.statuses: dict[str, list[str]] = {}
        self.priors: dict[str, Array] = {}
        self.prior_weights: dict[str, Array] = {}

        weights = {name: shrinkage * count / (count + self._count) for name, count in _PRIOR_RETURNS.items()}
        factor = self._factor(decay) * np.ones(size)
        # A common shock enters a determinant to the power n. Falling as 1/n, its prior lifts each asset's volatility
        # about as much in a large basket as in one of three; held constant, it would lift 30 assets' by 10^25 in all.
        common_prior = _COMMON_DISPERSION * min(1, 3 / size) * ("common" in self.values)
        for name, prior, unit in (("own", _DISPERSION - common_prior, factor), ("common", common_prior, factor[:1])):
            if name in self.values:
                raw, weight = self.values[name] / unit, weights[name]
                shrunk = (
                    np.maximum(raw, 0.2 * prior if shrinkage else _LEAST_DISPERSION) ** (1 - weight) * prior**weight
                )
                self._settle(name, shrunk * unit, prior * unit, weight, shrunk <= _LEAST_DISPERSION)
        if "skew" in self.values:
            unit, weight = self._skew_per_leverage(self.values | {"decay": decay}), weights["skew"]
            shrunk = (1 - weight) * self.values["skew"] / unit + weight * _LEVERAGE
            bounded = np.clip(shrunk, -_MOST_LEVERAGE, _MOST_LEVERAGE)
            self._settle("skew", bounded * unit, _LEVERAGE * unit, weight, bounded != shrunk)

    def _settle(self, name: str, value: Array, prior: Array, weight: float, on_bound: np.ndarray) -> None:
        self.values[name], self.priors[name], self.prior_weights[name] = value, prior, np.full(len(value), weight)
        self.statuses[name] = [AT_BOUND if bound else OK for bound in on_bound]

    def _factor(self, decay: Array) -> Array:
        """Cov(y, its past average) per unit of dispersion, less what removing the sample mean takes away."""
        return _response(decay) / (1 + 2 / (decay * self._count * _response(decay)))

    def _skew_per_leverage(self, statistics: dict[str, Array]) -> Array:
        decay = statistics["decay"]
        return _response(decay) * statistics["mean"] ** 1.5 * np.sqrt(2 * decay * self.dispersions(statistics)[0])

    def dispersions(self, statistics: dict[str, Array]) -> tuple[Array, Array]:
        """Each asset's own dispersion (n,) and the common one (1,), from `values` and "decay"."""
        factor, mean = self._factor(statistics["decay"]), statistics["mean"]
        return statistics["own"] / (factor * mean**2), statistics.get("common", 0.0) / (
            factor * mean.mean(axis=-1, keepdims=True) ** 2
        )

    def leverage(self, statistics: dict[str, Array]) -> Array:
        """The correlation of price and variance shocks."""
        return statistics["skew"] / self._skew_per_leverage(statistics)

    def influence(self, stride: int) -> dict[str, Array]:
        """Each block of `stride` rows' share in the error of each statistic."""
        blocks = self._count // stride
        centred = {name: terms - terms.mean(axis=1, keepdims=True) for name, terms in self._terms.items()}
        return {
            name: t[:, : blocks * stride].reshape(-1, blocks, stride).sum(axis=2) / self._count
            for name, t in centred.items()
        }


def _response(decay: Array) -> Array:
    kept = np.exp(-decay)
    return (1 - _INSTRUMENT_DECAY) * kept / (1 - _INSTRUMENT_DECAY * kept)


def cosine_projections(brief: Array, lasting: Array, decay: float) -> Array:
    """Projections (estimates, cosines) of brief + lasting (estimates, blocks) on the slowest cosines.

    Each is like an independent draw of the estimates' errors, so their mean square is a variance with as many degrees
    of freedom as there are cosines. The `lasting` terms persist like the variance, which decays by e^-decay a block,
    so their spectrum is levelled first.
    """
    blocks = brief.shape[1]
    frequencies = np.pi * np.arange(1, int(np.clip(decay * blocks / 3, 8, 60)) + 1) / blocks
    cosines = np.sqrt(2) * np.cos(np.outer(np.arange(blocks) + 0.5, frequencies))
    return brief @ cosines + lasting @ cosines * np.sqrt(1 + np.minimum(frequencies / decay, 2) ** 2)
