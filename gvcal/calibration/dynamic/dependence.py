"""What joins assets that were each fitted alone. Nothing here moves an asset's expected variance.

Series are (..., assets, returns), where any leading axes run over baskets.
"""

import numpy as np

from gvcal.calibration.dynamic import constants, moments
from gvcal.calibration.smoothing import autoregress, decay_of
from gvcal.numerics.basics import Array, mean_decay, to_correlation
from gvcal.numerics.matrices import inverse, pairs

_RECORD_STRIDE = 20
_MOST_CORRELATION = 1 - 1e-9  # keeps Fisher's z finite


def large_basket_share(assets: int) -> float:
    """What is kept of a common shock that suits three assets.

    A common dispersion c adds c n (n - 1) / 2 to the log of a determinant, and so c (n - 1) / 4 to that of a volatility
    per asset. Falling as 1 / (n - 1), it moves a large basket's volatility as much as that of three assets.
    """
    return 2 / max(assets - 1, 2)


def products(series: Array) -> Array:
    """The sums of the products of each two assets' entries, (..., n, n)."""
    return series @ series.swapaxes(-1, -2)


class Correlations:
    """The recent and the long-run correlation of `standardized` returns, after each number of them.

    Both come from moving averages of products that begin at `start`, so an entry depends on its own pair alone.
    Methods that take `counts` give (counts, ..., n, n).
    """

    def __init__(self, standardized: Array, start: Array) -> None:
        size = standardized.shape[-2]
        first, second = np.triu_indices(size)
        self._places = np.zeros((size, size), int)
        self._places[first, second] = self._places[second, first] = np.arange(len(first))
        self._start = start[..., first, second]
        daily = standardized[..., first, :] * standardized[..., second, :]
        self._recent, self._long_run = map(decay_of, (constants.RECENT_HALF_LIFE, constants.LONG_RUN_HALF_LIFE))
        self._sums = {decay: autoregress(daily, decay) for decay in (self._recent, self._long_run)}

    def _after(self, counts: Array, decay: float) -> Array:
        sums = np.moveaxis(self._sums[decay][..., counts], -1, 0)
        averages = (1 - decay) * sums + np.multiply.outer(decay**counts, self._start)
        return to_correlation(averages[..., self._places])

    def recent(self, counts: Array) -> Array:
        return self._after(counts, self._recent)

    def long_run(self, counts: Array) -> Array:
        return self._after(counts, self._long_run)

    def mean_ahead(self, counts: Array, rows: int) -> Array:
        return faded(self.recent(counts), self.long_run(counts), rows)


def faded(recent: Array, long_run: Array, rows: int) -> Array:
    """The mean over the next `rows` of a correlation that fades to its long-run value. At 0 rows it is today's."""
    weight = constants.RECENT_WEIGHT * mean_decay(constants.RECENT_DECAY * rows)
    return long_run + weight * (recent - long_run)


def tightened(correlations: Array, own_shares: Array) -> Array:
    """The correlations (..., n, n) of what is left once each asset's `own_shares` of independent noise is taken off.

    That is Spearman's correction for attenuation. Less is taken where it would bring the matrix near to singular: the
    sum of share · (C⁻¹)_ii bounds what any portfolio loses of its variance.
    """
    precisions = np.diagonal(inverse(correlations), axis1=-2, axis2=-1)
    most_lost = np.einsum("...i,...i->...", precisions, own_shares)
    taken = constants.MOST_TIGHTENING / np.maximum(most_lost, constants.MOST_TIGHTENING)
    return to_correlation(correlations - (taken[..., None] * own_shares)[..., None] * np.eye(own_shares.shape[-1]))


def fisher(correlations: Array) -> Array:
    """z = atanh ρ of each pair, (..., pairs), for matrices (..., n, n)."""
    first, second = pairs(correlations.shape[-1])
    return np.arctanh(correlations[..., first, second].clip(-_MOST_CORRELATION, _MOST_CORRELATION))


def correlation_errors(returns: Array, correlations: Correlations) -> Array:
    """Each pair's realized z over CORRELATION_HORIZON less its forecast, (origins, ..., pairs)."""
    *others, size, count = returns.shape
    blocks = count // _RECORD_STRIDE
    by_block = returns[..., : blocks * _RECORD_STRIDE].reshape(*others, size, blocks, -1)
    of_blocks = products(np.moveaxis(by_block, -2, 0))
    span = constants.CORRELATION_HORIZON // _RECORD_STRIDE
    origins = blocks - span + 1
    realized = sum(of_blocks[ahead : ahead + origins] for ahead in range(span)) + 1e-30 * np.eye(size)
    forecast = correlations.mean_ahead(_RECORD_STRIDE * np.arange(origins), constants.CORRELATION_HORIZON)
    return fisher(to_correlation(realized)) - fisher(forecast)


def correlation_dispersion(returns: Array, correlations: Correlations, shrinkage: bool) -> Array:
    """The variance of the pairs' z that the rest of the model leaves unexplained, for two or more assets."""
    size, count = returns.shape[-2:]
    squares = (correlation_errors(returns, correlations) ** 2).mean(axis=-1)
    seen = np.ascontiguousarray(np.moveaxis(squares, 0, -1)).mean(axis=-1)  # summed alike in any batch
    prior_weight = shrinkage * constants.RECORD_ROWS / (constants.RECORD_ROWS + count)
    total = (1 - prior_weight) * seen + prior_weight * constants.CORRELATION_ERROR
    unexplained = np.clip(total - constants.CORRELATION_EXPLAINED, 0, constants.MOST_CORRELATION_DISPERSION)
    return unexplained * large_basket_share(size)


def shared_jump_share(returns: Array, capped: Array) -> Array:
    """Of the variance that the cap removed from each asset, the share that the other assets' returns explain.

    Those are jumps that they made together. Taking them as independent would loosen a tight basket and so inflate its
    determinant. With M the matrix of sums of products, an asset's unexplained variance is 1 / (M⁻¹)_ii.
    """
    both = np.array([products(returns), products(capped)]) * (1 + 1e-13 * np.eye(returns.shape[-2]))
    whole, without = np.diagonal(both, axis1=-2, axis2=-1)
    unexplained = 1 / np.diagonal(np.linalg.inv(both), axis1=-2, axis2=-1)
    removed = np.maximum(whole - without, 1e-12 * whole)
    return 1 - np.clip((unexplained[0] - unexplained[1]) / removed, 0, 1)


def common_terms(capped: Array, decay: Array) -> Array:
    """Daily terms whose mean is the common dispersion: each asset's square times the others' past ones."""
    size, count = capped.shape[-2:]
    squares = capped**2
    excess = squares / squares.mean(axis=-1, keepdims=True) - 1
    past = moments.past_average(excess)
    of_others = past.sum(axis=-2, keepdims=True) - past
    unit = moments.covariance_per_dispersion(decay, count) * size * (size - 1)
    return (excess * of_others).sum(axis=-2) / unit[..., None]
