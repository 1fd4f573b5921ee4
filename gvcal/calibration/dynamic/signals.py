"""What else is known of an asset's coming variance than the filter's state, as signals that bend its forward curve.

A signal has one entry more than there are returns, and entry t uses only the first t rows. It is 0 where its input is
missing.
"""

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.filtering import local_variance
from gvcal.calibration.dynamic.structure import Track
from gvcal.calibration.smoothing import decay_of, ewma, ewma_of_known
from gvcal.numerics.basics import Array

#: By their names in LOADINGS, which start with their group.
Signals = dict[str, Array]

FALL, RANGE, MARKET = "fall", "range", "market"


def is_usable(values: Array) -> bool:
    """Whether a sample has enough of an input."""
    return int(np.isfinite(values).sum()) >= constants.LEAST_KNOWN_ROWS


def fall_signals(track: Track) -> Signals:
    """Moving averages of standardized returns. Variance rises after falls (Black 1976)."""
    return {f"{FALL} {rows}": ewma(track.standardized, decay_of(rows)) for rows in constants.SIGNAL_HALF_LIVES[FALL]}


def capped_ranges(ranges: Array, typical: float, event_share: Array | float = 0.0) -> Array:
    """Each day's range variance over `typical`, less its scheduled jump, and capped like a squared return."""
    relative = ranges / typical
    local = local_variance(np.where(np.isnan(relative), 1.0, relative), 1.0)
    without_events = relative - event_share * np.maximum(relative - local, 0)
    return np.minimum(without_events, constants.JUMP_CAP * local)


def range_signals(track: Track, ranges: Array) -> Signals:
    """The log of moving averages of `ranges`, over the filtered variance. Both have a mean of about 1.

    A day without a range counts with its squared return, until such days are too many. The log of a noisy average is
    low on average, for which the constant makes up.
    """
    has_range = np.isfinite(ranges)
    filled = np.where(has_range, ranges, track.squares)
    recent_share = ewma(has_range.astype(float), decay_of(constants.RANGE_SHARE_HALF_LIFE), float(has_range[0]))
    is_known = (recent_share >= constants.LEAST_RANGE_SHARE).astype(float)
    signals = {f"{RANGE} constant": is_known}
    for rows in constants.SIGNAL_HALF_LIVES[RANGE]:
        average = np.maximum(ewma(filled, decay_of(rows), 1.0), constants.LEAST_AVERAGE)
        signals[f"{RANGE} {rows}"] = is_known * np.log(average / track.variance)
    return signals


def market_signals(levels: Array) -> Signals:
    """The log of a squared volatility index over its own moving averages, so that its unit and premium drop out."""
    squared = levels**2
    latest = np.concatenate([[np.nan], squared])
    signals = {}
    for rows in constants.SIGNAL_HALF_LIVES[MARKET]:
        surprise = np.log(latest / ewma_of_known(squared, decay_of(rows)))
        bounded = surprise.clip(-constants.LARGEST_MARKET_MOVE, constants.LARGEST_MARKET_MOVE)
        signals[f"{MARKET} {rows}"] = np.where(np.isnan(surprise), 0.0, bounded)
    return signals


def sample_skew(squares: Array) -> float:
    """log Ev - E log v, from squares with a mean of 1."""
    decay = decay_of(constants.SPELL_HALF_LIFE)
    spells = np.maximum(ewma(squares, decay, 1.0), constants.LEAST_AVERAGE)
    from_noise = (1 - decay) / (1 + decay)  # half the variance of an average of χ² variables
    return max(-float(np.log(spells).mean()) - from_noise, 0.0)


def skew_correction(squares: Array) -> float:
    """How far the log of a sample's mean variance is thought to lie below the true one.

    A mean of variances is the typical variance times e^skew, and the skew comes from rare spells. The typical variance
    is well measured and the skew is not: a sample with a crash has too much, and one without too little. So the skew
    gives way to its prior, unless it is too small to tell from that of a constant variance.
    """
    skew = sample_skew(squares)
    varies = min((skew / constants.LEAST_SKEW) ** 2, 1)
    prior_weight = min(1, 2 * constants.SKEW_ROWS / (constants.SKEW_ROWS + len(squares)))
    return prior_weight * varies * (constants.SKEW - skew)
