"""How a correlation fades, and how far it errs."""

import numpy as np
from scipy.optimize import least_squares, nnls

from benchmarks.constants.data import HORIZONS, estimates, origins, trying
from gvcal.calibration.dynamic import constants, dependence
from gvcal.calibration.dynamic.dependence import Correlations, fisher
from gvcal.numerics.basics import to_correlation
from gvcal.numerics.matrices import pairs
from gvcal.realized import TRADING_DAYS, realized_covariance

_PATHS, _STRIDE = 200, 50
_TRIED = 0.15
_STILL = {"CORRELATION_SHOCK": 0.0, "CORRELATION_EXPLAINED": np.inf}
#: Where the search starts.
_FADING = {"RECENT_HALF_LIFE": 35, "LONG_RUN_HALF_LIFE": 500, "RECENT_WEIGHT": 0.5, "RECENT_DECAY": 0.01}


def _z(returns):
    return fisher(to_correlation(realized_covariance(returns, TRADING_DAYS)))


def _realized_correlations(history, known):
    """By horizon, the origins after a sample and the z that followed each."""
    found = {}
    for rows in HORIZONS:
        starts = origins(history, known, 20, rows)
        returns = history.returns[starts[:, None] + np.arange(rows)]
        found[rows] = starts, _z(returns)
    return found


def fading(prices):
    """Least squares of the realized z of each horizon on its forecast, with a constant that is thrown away.

    The errors are each pair's and, as a determinant sees them, the sum of a basket's.
    """
    cases = []
    for estimate, history in estimates(prices, rounds=3):
        runs = estimate.follow(history).runs
        standardized, known = np.array([run.standardized for run in runs]), len(estimate.sample.returns)
        start = to_correlation(standardized[:, :known] @ standardized[:, :known].T)
        cases.append((standardized, start, _realized_correlations(history, known)))

    def residuals(logs):
        errors = {rows: [] for rows in HORIZONS}
        with trying(**dict(zip(_FADING, np.exp(logs), strict=True))):
            for standardized, start, realized in cases:
                correlations = Correlations(standardized, start)
                for rows, (starts, z) in realized.items():
                    errors[rows].append(z - fisher(correlations.mean_ahead(starts, rows)))
        centred = np.concatenate([own - own.mean() for own in map(np.concatenate, errors.values())])
        return np.concatenate([centred.ravel(), centred.sum(axis=1)])

    best = least_squares(residuals, np.log(list(_FADING.values())), xtol=1e-4)
    return dict(zip(_FADING, np.exp(best.x), strict=True))


def _errors(prices, **values):
    """The real and the simulated errors in z, both (cases, pairs), under these constants."""
    rng, rows = np.random.default_rng(0), constants.CORRELATION_HORIZON
    real, simulated = [], []
    with trying(**values):
        for estimate, history in estimates(prices):
            model_after = estimate.track(history)
            for origin in origins(history, len(estimate.sample.returns), _STRIDE, rows):
                paths = _z(model_after(origin).simulate_returns(rng, _PATHS, rows / TRADING_DAYS, rows))
                real.append(_z(history.returns[origin : origin + rows]) - paths.mean(axis=0))
                simulated.append(paths - paths.mean(axis=0))
    return np.array(real), np.concatenate(simulated)


def _spread(errors):
    """The variance of a pair's error, and the covariance of two pairs'."""
    covariance = np.cov(errors.T)
    return np.array([np.diag(covariance).mean(), covariance[pairs(3)].mean()])


def spread(prices):
    """The shock and the noise with which simulated errors vary, and vary together, as real ones do.

    Both moments are close to straight lines in the shock's square and in the noise's variance.
    """
    real, still = _errors(prices, **_STILL)
    _, shocked = _errors(prices, **_STILL | {"CORRELATION_SHOCK": _TRIED})
    noise = {"RECORD_ROWS": 1e12, "CORRELATION_ERROR": _TRIED**2, "CORRELATION_EXPLAINED": 0.0}
    noisy = _spread(_errors(prices, **_STILL | noise)[1]) - _spread(_errors(prices, **_STILL, RECORD_ROWS=1e12)[1])
    per_unit = np.column_stack([_spread(shocked) - _spread(still), noisy]) / _TRIED**2
    shock_squared, dispersion = nnls(per_unit, _spread(real) - _spread(still))[0]
    recorded = np.mean([_recorded(estimate) for estimate, _ in estimates(prices)])
    return {
        "CORRELATION_SHOCK": np.sqrt(shock_squared),
        "CORRELATION_ERROR": recorded,
        "CORRELATION_EXPLAINED": recorded - dispersion,
    }


def _recorded(estimate):
    return np.mean(dependence.correlation_errors(estimate.sample.returns.T, estimate.joint.in_sample.correlations) ** 2)
