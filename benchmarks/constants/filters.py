"""The priors of the filter and of the moments.

Most are medians over the stocks and over samples of two years. The crisis of 2008 is in nearly every longer sample of
these data, and would pass for the rule.
"""

import numpy as np
from scipy.optimize import least_squares

from benchmarks.constants.data import HORIZONS, LEAST_TRAIN, REFIT, origins, refits, triples, trying
from gvcal.calibration.dynamic import constants, signals
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.filter_fit import mean_ahead, mean_persistence
from gvcal.calibration.dynamic.filtering import Filter, Observations
from gvcal.calibration.dynamic.heston import BatesAsset, HestonAsset
from gvcal.calibration.settings import Settings

_MOST_WEIGHT = 0.9  # of the level, so that a variance still reverts to its mean
_STIFF = 1e-6  # a prior's deviation that leaves nothing to the data


def _two_years(prices):
    """Each stock's closes, in samples that overlap by half."""
    for history in triples(prices):
        for first in range(0, len(history) - LEAST_TRAIN + 1, REFIT):
            yield from (Daily.of(history[first : first + LEAST_TRAIN], at, use_bars=False) for at in range(3))


def _median_filter(prices, asset_fit):
    fitted = [asset_fit(daily, Settings(shrinkage=False)).structure.fit.values for daily in _two_years(prices)]
    return dict(zip(constants.HESTON_FILTER, np.median(fitted, axis=0), strict=True))


def _followed(prices):
    """For each stock at each refit: what its filter sees, the origins after the sample, their targets, and its skew."""
    for whole in triples(prices):
        for history, known in refits(whole):
            rows = origins(history, known, 10, HORIZONS[1])
            for at in range(3):
                structure = BatesAsset(Daily.of(history[:known], at, use_bars=False), Settings()).structure
                squares = structure.follow(history.returns[:, at]).squares
                skew = signals.sample_skew(structure.in_sample.squares)
                yield Observations(squares), rows, np.log(mean_ahead(squares, rows)), skew


def _bns_filter(prices):
    """The median speed of capped squares, and the gain and level weight with the least log error after the samples.

    Within a sample, its own mean is always the best level. After one that holds a crash it is too high, which the
    forward curve corrects by the sample's skew. So that correction is fitted along, and thrown away.
    """
    decay, cases = _median_filter(prices, BatesAsset)["decay"], list(_followed(prices))
    persistence = mean_persistence(decay)

    def residuals(values):
        by_skew, gain, level_weight = values
        errors = []
        for observations, rows, targets, skew in cases:
            variance, level, _ = observations.run(Filter(decay, gain, level_weight), rows)
            forecasts = np.log(level + (variance - level) * persistence) - by_skew * skew * (1 - persistence)
            errors.append(targets - forecasts)
        errors = np.hstack(errors)
        return (errors - errors.mean(axis=1, keepdims=True)).ravel()

    _, gain, level_weight = least_squares(
        residuals, [1, 0.05, 0.5], bounds=(0, [np.inf, 0.5, _MOST_WEIGHT]), xtol=1e-5
    ).x
    return {"decay": decay, "gain": gain, "level_weight": level_weight, "response": 1.0}


def priors(prices):
    with trying(HESTON_FILTER={"decay": 0.03, "gain": 0.05}):
        return {"HESTON_FILTER": _median_filter(prices, HestonAsset), "BNS_FILTER": _bns_filter(prices)}


def moments(prices):
    """Each is measured with the filter at its prior, and with no other shrinkage.

    A skew grows with the sample, so it is that of the samples as they are fitted.
    """
    stiff = dict.fromkeys(constants.FILTER_DEVIATIONS, _STIFF)
    with trying(FILTER_DEVIATIONS=stiff, DISPERSION_RETURNS=0, LEVERAGE_RETURNS=0):
        values = [BatesAsset(daily, Settings()).marginal.values for daily in _two_years(prices)]
    return {
        "DISPERSION": np.median([own["dispersion"] for own in values]),
        "LEVERAGE": np.median([own["leverage"] for own in values]),
        "SKEW": np.median([skew for *_, skew in _followed(prices)]),
    }
