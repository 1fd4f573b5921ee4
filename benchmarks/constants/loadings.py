"""The loadings: the log of a stock's variance ahead, over the filter's own forecast, regressed on its signals.

Each sample enters with closes alone, with bars, and with bars and the index, so that one table serves all three.
"""

from dataclasses import replace

import numpy as np

from benchmarks.constants.data import HORIZONS, origins, refits, triples
from gvcal.calibration.dynamic import constants, forward, signals
from gvcal.calibration.dynamic.bns_asset import BnsAsset
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.filter_fit import mean_ahead, mean_persistence
from gvcal.calibration.history import DAY, MARKET
from gvcal.calibration.settings import Settings

CONSTANT = f"{signals.RANGE} constant"
NAMES = [
    forward.SKEW,
    CONSTANT,
    *(f"{group} {rows}" for group, half_lives in constants.SIGNAL_HALF_LIVES.items() for rows in half_lives),
]
_EDGES = np.array([0, 5, *HORIZONS])
_HORIZON_WEIGHTS = np.array([0.5, 1.0, 0.7, 0.3])
_YEARS = np.arange(2008, 2016)
_RIDGE, _RIDGE_BY_FACTOR = 0.15, np.array([0.1, 1, 1.5])
_HUBER, _STRIDE = 1.5, 10


def observations(history, known, asset, bars):
    """One refit's signals (names, origins), the filter's factors, their persistence, and its log errors."""
    fit, daily = BnsAsset(Daily.of(history[:known], asset, bars), Settings()), Daily.of(history, asset, bars)
    evidence, track = fit.track(daily)
    rows = origins(history, known, _STRIDE, HORIZONS[0])
    squares = np.pad(track.squares, (0, _EDGES[-1]), constant_values=np.nan)
    targets = np.log(mean_ahead(squares, rows, _EDGES)).T

    persistence = mean_persistence(forward.factor_decays(fit.structure.fit.filter.decay), _EDGES)
    factors = forward.filter_factors(track)[:, rows]
    values = {name: signal[rows] for name, signal in fit.signals(daily, evidence, track).items()}
    values[forward.SKEW] = np.full(len(rows), signals.skew_correction(fit.structure.in_sample.squares))
    columns = [values.get(name, np.zeros(len(rows))) for name in NAMES]
    return columns, factors, persistence, targets - (persistence @ factors).T


def of_basket(history, known, bars):
    """The regressors (assets, origins, horizons, columns), and the errors (assets, origins, horizons).

    How the market's variance reverted in a calendar year is one observation for all stocks. So the basket's mean
    factors get a column for each year, which is then thrown away. Otherwise every signal would learn to stand for the
    years 2008 to 2012.
    """
    of_assets = [observations(history, known, asset, bars) for asset in range(3)]
    columns, factors, persistence, errors = map(np.array, zip(*of_assets, strict=True))
    days = history.series[DAY][origins(history, known, _STRIDE, HORIZONS[0]) - 1]
    years = days.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    by_year = [(years == year) * factor for factor in factors.mean(axis=0)[forward.MIDDLE :] for year in _YEARS]
    columns = np.concatenate([columns, [by_year] * 3], axis=1)
    design = np.einsum("aco,ahf->aohcf", columns, persistence)
    return design.reshape(*errors.shape, -1), errors


def gather(prices):
    found = []
    for whole in triples(prices):
        without_market = replace(whole, series={name: rows for name, rows in whole.series.items() if name != MARKET})
        for inputs, bars in ((without_market, False), (without_market, True), (whole, True)):
            found += [of_basket(history, known, bars) for history, known in refits(inputs)]
    return tuple(np.concatenate(part, axis=1) for part in zip(*found, strict=True))


def regress(design, errors):
    """Ridge regression with Huber's weights, of each asset's errors and, as a determinant sees them, of their mean."""
    known = np.isfinite(errors).all(axis=0)
    blocks = []
    for horizon, weight in enumerate(_HORIZON_WEIGHTS):
        x, y = design[:, known[:, horizon], horizon], errors[:, known[:, horizon], horizon]
        for part_x, part_y in ((x.reshape(y.size, -1), y.ravel()), (x.mean(axis=0), y.mean(axis=0))):
            blocks.append((part_x - part_x.mean(axis=0), part_y - part_y.mean(), weight))
    spread = design[:, :, 0, ::3].var(axis=(0, 1))
    spread[NAMES.index(CONSTANT)] = 0  # it only levels the fits with and without bars
    spread[NAMES.index(forward.SKEW)] = 0  # a correction of the mean, which has no reason to be near 0
    penalty = _RIDGE * np.outer(spread, _RIDGE_BY_FACTOR).ravel() + 1e-9
    coefficients = np.zeros(design.shape[-1])
    for _ in range(3):
        normal, right = np.diag(penalty), 0
        for x, y, weight in blocks:
            residuals = y - x @ coefficients
            scale = residuals.std()
            weights = weight**2 / (scale**2 * len(y)) / np.maximum(1, np.abs(residuals) / (_HUBER * scale))
            normal, right = normal + (x.T * weights) @ x, right + (x.T * weights) @ y
        coefficients = np.linalg.solve(normal, right)
    return coefficients.reshape(-1, 3)[: len(NAMES)]


def loadings(prices):
    return {"LOADINGS": dict(zip(NAMES, map(tuple, regress(*gather(prices))), strict=True))}
