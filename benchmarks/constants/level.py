"""The doubt about the level: as much as makes 5-95% ranges cover nine legs in ten."""

import numpy as np
from scipy.optimize import brentq

from benchmarks.constants.data import HORIZONS, estimates, origins, trying
from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.forward import SLOW, factor_decays
from gvcal.calibration.dynamic.level import error_correlation, level_of
from gvcal.numerics.matrices import pairs
from gvcal.realized import TRADING_DAYS, window_determinants

_WINDOW, _PATHS, _STRIDE, _TAIL = 10, 200, 40, 0.05
_NO_LEVEL = {"ERROR_EXPLAINED": np.inf, "LEVEL_GROWTH": 0.0}
_FIXED_CORRELATION = {"CORRELATION_SHOCK": 0.0, "CORRELATION_EXPLAINED": np.inf}


def records(prices):
    """Medians over the samples, without shrinkage. Shocks to variance are taken to be as common as these errors."""
    variances, correlations = [], []
    with trying(RECORD_ROWS=0):
        for estimate, _ in estimates(prices):
            variances += estimate.joint.records.variance.tolist()
            correlations.append(error_correlation(estimate.joint.records))
    correlation = np.median(correlations)
    return {
        "ERROR_VARIANCE": np.median(variances),
        "ERROR_CORRELATION": correlation,
        "COMMON_DISPERSION": correlation * constants.DISPERSION,
    }


def _by_window(returns):
    """Each asset's mean square and the basket's determinant (..., windows, 4), for returns (..., rows, 3)."""
    squares = (returns**2).reshape(*returns.shape[:-2], -1, _WINDOW, 3).mean(axis=-2)
    return np.concatenate([squares, window_determinants(returns, _WINDOW, TRADING_DAYS)[..., None]], axis=-1)


def _log_legs(by_window):
    """Of the three variances, the determinant and the trace over each horizon, (..., horizons, 5)."""
    legs = by_window.cumsum(axis=-2)[..., np.array(HORIZONS) // _WINDOW - 1, :]
    return np.log(np.concatenate([legs, legs[..., :3].sum(axis=-1, keepdims=True)], axis=-1))


def _cases(prices, rng):
    """At each origin: the assets' records, paths of a model with no doubt about its level, and what then happened."""
    rows = HORIZONS[-1]
    with trying(**_NO_LEVEL, **_FIXED_CORRELATION):
        for estimate, history in estimates(prices):
            model_after = estimate.track(history)
            for origin in origins(history, len(estimate.sample.returns), _STRIDE, rows):
                paths = model_after(origin).simulate_returns(rng, _PATHS, rows / TRADING_DAYS, rows)
                realized = _log_legs(_by_window(history.returns[origin : origin + rows]))
                yield estimate.joint.records, _by_window(paths), realized


def _ranges(own_records, paths, seed):
    """The ends (2, horizons, 5) of the ranges of the log legs, once the paths are scaled by their level."""
    level = level_of(own_records, factor_decays(0.0)[SLOW] * TRADING_DAYS)
    middles = (np.arange(paths.shape[1]) + 0.5) * _WINDOW / TRADING_DAYS
    scale = level.on_paths(middles, level.draw(np.random.default_rng(seed), _PATHS)).transpose(2, 0, 1)
    scale = np.concatenate([scale, scale.prod(axis=-1, keepdims=True)], axis=-1)
    return np.quantile(_log_legs(paths * scale), [_TAIL, 1 - _TAIL], axis=0, method="weibull")


def _common_share(cases):
    """Of what the paths lack of the error in a year's log variance, the share that the assets have in common."""
    simulated = np.array([_log_legs(paths)[:, -1, :3] for _, paths, _ in cases])
    expected = simulated.mean(axis=1)
    real = np.array([realized[-1, :3] for *_, realized in cases]) - expected
    lacking = np.cov(real.T) - np.cov((simulated - expected[:, None]).reshape(-1, 3).T)
    return lacking[pairs(3)].mean() / np.diag(lacking).mean()


def doubt(prices):
    """Today's doubt makes the ranges of traces cover over 20 days, and its growth over a year.

    Of all legs a trace is the hardest to cover, since its noise averages out and the common level does not.
    """
    cases = list(_cases(prices, np.random.default_rng(0)))
    realized = np.array([case[2] for case in cases])
    found = {"ERROR_EXPLAINED": np.inf, "LEVEL_GROWTH": 0.0}
    found["LEVEL_SHARING"] = _common_share(cases) / constants.ERROR_CORRELATION

    def excess_coverage(value, name, horizon):
        with trying(**found | {name: value}):
            low, high = np.swapaxes([_ranges(*case[:2], seed) for seed, case in enumerate(cases)], 0, 1)
        covered = (low <= realized) & (realized <= high)
        return covered[:, horizon, -1].mean() - (1 - 2 * _TAIL)

    for _ in range(2):
        found["LEVEL_GROWTH"] = brentq(excess_coverage, 0, 10, args=("LEVEL_GROWTH", -1), xtol=0.02)
        found["ERROR_EXPLAINED"] = brentq(excess_coverage, 0, 1, args=("ERROR_EXPLAINED", 0), xtol=0.002)
    return found
