"""Learn the loadings of the dynamic BNS fit, and print them as they stand in gvcal/calibration/dynamic/loadings.py.

    python -m benchmarks.loadings FOLDER_OF_BARS VIX_FILE

It uses nothing after END. Random baskets of three are refitted every 250 rows, as in a backtest, and the log of each
asset's variance ahead, over the filter's own forecast, is regressed on the signals: with closes alone, with bars, and
with bars and the index, so that one table serves all three.
"""

import sys
from dataclasses import replace

import numpy as np

from gvcal.calibration.dynamic import forward, signals
from gvcal.calibration.dynamic.bns import BnsDynamic
from gvcal.calibration.dynamic.filter_fit import mean_ahead, mean_persistence
from gvcal.calibration.dynamic.loadings import SKEW
from gvcal.calibration.history import MARKET, sorted_history
from gvcal.calibration.settings import Settings
from gvcal.market.files.closes import read_price_files
from gvcal.market.files.form import FileForm

END = "2015-06-30"
CONSTANT = "range constant"
NAMES = [
    SKEW,
    CONSTANT,
    *(f"{group} {rows}" for group, half_lives in signals.HALF_LIVES.items() for rows in half_lives),
]
_EDGES = np.array([0, 5, 20, 60, 250])
_HORIZON_WEIGHTS = np.array([0.5, 1.0, 0.7, 0.3])
_YEARS = np.arange(2008, 2016)
_RIDGE, _RIDGE_BY_FACTOR = 0.15, np.array([0.1, 1, 1.5])
_HUBER = 1.5


def histories(prices, rounds=2):
    closes = prices.closes.loc[:END].dropna(axis=1)
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        names = rng.permutation(sorted(closes))
        for basket in names[: len(names) // 3 * 3].reshape(-1, 3).tolist():
            yield sorted_history(prices.narrowed_to(closes[basket]))


def observations(history, settings):
    """For each refit: regressors (n, origins, horizons, columns), and the filter's log errors (n, origins, horizons).

    A calendar year's level and trend are one observation for all stocks, so they get columns of their own, which are
    then thrown away. Otherwise every signal would learn to stand for the years 2008 to 2012.
    """
    for known in range(500, len(history) - 20, 250):
        first = max(known - 1000, 0)
        estimate = BnsDynamic(settings.sample(("A", "B", "C"), history[first:known]), settings)
        run = estimate.follow(history[first : known + 500])
        origins = np.arange(known, min(known + 250, len(history) - 20), 10) - first
        squares = np.pad(run.track.squares, ((0, 0), (0, 250)), constant_values=np.nan)
        targets = np.log(mean_ahead(squares, origins, _EDGES)).swapaxes(1, 2)

        persistence = mean_persistence(estimate.forward.decays, _EDGES)
        factors = forward.filter_factors(run.track, origins)
        values = {name: signal[:, origins] for name, signal in run.signals.items()}
        values[SKEW] = signals.skew_correction(estimate.in_sample.track.squares)[:, None] * np.ones(len(origins))
        columns = []
        for name in NAMES:
            own, common = forward.own_and_common(values.get(name, np.full((3, len(origins)), np.nan)))
            is_own, is_common = not name.startswith(signals.MARKET), name != CONSTANT  # else the two are the same
            columns += [own * is_own, np.broadcast_to(common * is_common, own.shape)]
        years = (
            run.history.series["day"][origins - 1].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        )
        for factor in (1, 2):
            columns += [(years == year) * factors[..., factor].mean(axis=0) + 0 * own for year in _YEARS]
        design = np.stack(columns, axis=-1)[:, :, None, :, None] * persistence[:, None, :]
        yield design.reshape(*targets.shape, -1), targets - factors @ persistence.T


def regress(design, errors):
    """Ridge regression with Huber's weights, of each asset's errors and, as a determinant sees them, of their mean."""
    known = np.isfinite(errors).all(axis=0)
    blocks = []
    for horizon, weight in enumerate(_HORIZON_WEIGHTS):
        x, y = design[:, known[:, horizon], horizon], errors[:, known[:, horizon], horizon]
        for part_x, part_y in ((x.reshape(y.size, -1), y.ravel()), (x.mean(axis=0), y.mean(axis=0))):
            blocks.append((part_x - part_x.mean(axis=0), part_y - part_y.mean(), weight))
    spread = design[:, :, 0, ::3].var(axis=(0, 1))
    spread[2 * NAMES.index(CONSTANT)] = 0  # it only levels the fits with and without bars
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
    return coefficients.reshape(-1, 2, 3)[: len(NAMES)]


def gather(prices):
    found = []
    for history in histories(prices):
        without_market = replace(history, series={k: v for k, v in history.series.items() if k != MARKET})
        for inputs, bars in ((without_market, False), (without_market, True), (history, True)):
            found += observations(inputs, Settings(bars=bars))
    return tuple(np.concatenate(part, axis=1) for part in zip(*found, strict=True))


def main(folder, index_file):
    index = read_price_files([index_file], FileForm()).closes.iloc[:, 0]
    prices = replace(read_price_files([folder], FileForm()), market=index)
    for name, (own, common) in zip(NAMES, regress(*gather(prices)).round(2) + 0.0, strict=True):
        print(f'    "{name}": ({tuple(own.tolist())}, {tuple(common.tolist())}),')


if __name__ == "__main__":
    main(*sys.argv[1:])
