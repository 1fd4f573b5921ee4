"""What else is known of coming variance than the filter's own state, as signals that bend its forward curve.

A signal is an array (n, count + 1) whose entry t uses only the first t rows. It is NaN where its input is missing.
"""

import numpy as np

from gvcal.calibration.dynamic.filtering import JUMP_CAP
from gvcal.calibration.dynamic.structure import Track
from gvcal.calibration.smoothing import decay_of, ewma, ewma_of_known
from gvcal.models.numerics import Array

Signals = dict[str, Array]

#: The groups of signals, and the half-lives in rows of their moving averages.
FALL, RANGE, MARKET = "fall", "range", "market"
HALF_LIVES = {FALL: (5, 40), RANGE: (1, 3, 10, 40, 160), MARKET: (10, 60, 250)}

_LOCAL_DECAY, _LOCAL_CAP = 0.97, 16.0
_LEAST_AVERAGE = 0.01  # over the mean
_LEAST_RECENT_SHARE = 0.5  # of days that must have a range
_LARGEST_MARKET_MOVE = 3.0  # in the log of a variance
_SPELL_HALF_LIFE = 10
_PRIOR_SKEW, _PRIOR_SKEW_ROWS = 0.24, 1000
_LEAST_SKEW = 0.035


def fall_signals(track: Track) -> Signals:
    """Moving averages of standardized returns. Variance rises after falls (Black 1976)."""
    return {f"{FALL} {rows}": ewma(track.standardized, decay_of(rows)) for rows in HALF_LIVES[FALL]}


def capped_ranges(ranges: Array, typical: Array, event_probability: Array | float = 0.0) -> Array:
    """Each day's range variance over `typical` (n, 1), less its scheduled jump, and capped like a squared return."""
    relative = ranges / typical
    known = np.where(np.isnan(relative), 1.0, relative)
    local = ewma(np.minimum(known, _LOCAL_CAP), _LOCAL_DECAY, 1.0)[:, :-1]
    without_events = relative - event_probability * np.maximum(relative - local, 0)
    return np.minimum(without_events, JUMP_CAP * local)


def range_signals(track: Track, ranges: Array) -> Signals:
    """The log of moving averages of `ranges`, over the filtered variance. Both have a mean of about 1.

    A day without a range counts with its squared return, until such days are too many. The log of a noisy average is
    low on average, for which the constant makes up.
    """
    has_range = np.isfinite(ranges)
    filled = np.where(has_range, ranges, track.squares)
    recent_share = ewma(has_range.astype(float), decay_of(10), has_range[:, :1].astype(float))
    variance = np.where(recent_share >= _LEAST_RECENT_SHARE, track.variance, np.nan)
    signals = {f"{RANGE} constant": np.where(np.isnan(variance), np.nan, 1.0)}
    for rows in HALF_LIVES[RANGE]:
        average = np.maximum(ewma(filled, decay_of(rows), 1.0), _LEAST_AVERAGE)
        signals[f"{RANGE} {rows}"] = np.log(average / variance)
    return signals


def market_signals(track: Track, levels: Array) -> Signals:
    """The log of a squared volatility index over its own moving averages, so that its unit and premium drop out."""
    squared = levels**2
    latest = np.concatenate([[np.nan], squared])
    signals = {}
    for rows in HALF_LIVES[MARKET]:
        surprise = np.log(latest / ewma_of_known(squared, decay_of(rows)))
        bounded = np.clip(surprise, -_LARGEST_MARKET_MOVE, _LARGEST_MARKET_MOVE)
        signals[f"{MARKET} {rows}"] = np.broadcast_to(bounded, track.variance.shape)
    return signals


def skew_correction(squares: Array) -> Array:
    """How far the log of a sample's mean variance is thought to lie below the true one, for each asset (n,).

    A mean of variances is the typical variance times e^s, where the skew s = log E v - E log v comes from rare spells.
    The typical variance is well measured and s is not: a sample with a crash has too much, and one without too little.
    So s gives way to its prior, unless it is too small to tell from that of a constant variance.
    """
    decay = decay_of(_SPELL_HALF_LIFE)
    spells = np.maximum(ewma(squares, decay, 1.0), _LEAST_AVERAGE)
    from_noise = (1 - decay) / (1 + decay)  # half the variance of an average of χ² variables
    skew = np.maximum(-np.log(spells).mean(axis=1) - from_noise, 0)
    varies = np.minimum((skew / _LEAST_SKEW) ** 2, 1)
    prior_weight = min(1, 2 * _PRIOR_SKEW_ROWS / (_PRIOR_SKEW_ROWS + squares.shape[1]))
    return prior_weight * varies * (_PRIOR_SKEW - skew)
