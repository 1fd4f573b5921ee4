"""Earnings and other scheduled jumps: which past days had one, how large they are, and when the next will come.

A report shows as an overnight gap with high volume, and comes on about the same day of each quarter. Dates that the
user gives are certain, but a report after the close moves the price on the next day, so either day may hold the jump.
Arrays are (n, count), and no day's value depends on a later day.
"""

from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic.filtering import local_variance
from gvcal.calibration.history import DAY, EVENT, GAP, LOG_VOLUME, RANGE
from gvcal.calibration.smoothing import decay_of, ewma_of_known
from gvcal.models.numerics import Array
from gvcal.realized import History

_USUAL_DECAY = decay_of(10)
# Evidence grows from 0 to 1 between these values.
_VOLUME_SURPRISE = (0.25, 0.85)  # the log of the volume over the usual one
_GAP_SURPRISE = (0.55, 1.7)  # the gap over a usual day's deviation
_EXPECTED = (0.01, 0.05)  # the mean evidence around the same day of earlier quarters
_UNKNOWN_QUARTER = 0.05  # that mean starts from one imagined quarter with this much

_QUARTERS_BACK = np.arange(1, 13)
_DAYS_BACK = 7 * np.round(91.3 * _QUARTERS_BACK / 7).astype(int)  # whole weeks, since firms keep their weekday
_QUARTER_WEIGHTS = 0.9**_QUARTERS_BACK * np.where(_QUARTERS_BACK % 4, 1, 2)
_BLUR_ROWS, _BLUR_DEVIATION = 5, 1.5
_SHARPNESS = 1.5  # an exponent that favours the days on which several quarters agree
_QUIET_SHARE, _QUIET_STRENGTH = 0.63, 3.5  # of the time between events; another one so soon is e^-3.5 as likely
_LEAST_REMAINING = 0.7  # what that removes goes to the other days, unless they are too unlikely to take it

_PRIOR_SIZE_IN_DAYS, _PRIOR_EVENTS = 7.0, 2.0  # an event that is given, but was never seen, adds seven days' variance
_LEAST_SHARE, _LARGEST_SHARE = 0.01, 0.6  # of an asset's variance


class Evidence(NamedTuple):
    """What a history shows of scheduled jumps.

    Attributes:
        blurred: how much each day looks like a report, spread over its neighbours. Unlike the other arrays it looks
            _BLUR_ROWS ahead, so it is only read that long afterwards.
        occurred: the probability that the day had a scheduled jump.
        jump_share: of what the day's variance has beyond the usual, the share that such a jump accounts for.
        excess: that part of the day's squared return.
        days: the History's DAY.
    """

    blurred: Array
    occurred: Array
    jump_share: Array
    excess: Array
    days: Array


class Schedule(NamedTuple):
    """The `probability` (..., n, rows) of an event on each coming row, which holds for `horizon` (n,) rows."""

    probability: Array
    horizon: Array


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    """0 up to the first end, or for NaN, and 1 from the second."""
    return np.nan_to_num(np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1))


def _from_gaps_and_volume(history: History) -> Array:
    log_volume = history.series[LOG_VOLUME].T
    volume_surprise = log_volume - ewma_of_known(log_volume, _USUAL_DECAY)[:, :-1]
    log_range = np.log(np.maximum(history.series[RANGE].T, 1e-12))
    usual_deviation = np.exp(ewma_of_known(log_range, _USUAL_DECAY)[:, :-1] / 2)
    gap_surprise = np.abs(history.series[GAP].T) / usual_deviation
    return _ramp(volume_surprise, _VOLUME_SURPRISE) * _ramp(gap_surprise, _GAP_SURPRISE)


def _blur(values: Array) -> Array:
    kernel = np.exp(-0.5 * (np.arange(-_BLUR_ROWS, _BLUR_ROWS + 1) / _BLUR_DEVIATION) ** 2)
    return np.array([np.convolve(row, kernel / kernel.sum(), "same") for row in values])


def _earlier_quarters(days: Array, rows: Array) -> tuple[Array, Array]:
    """For each of `rows`, the row after the same day of each earlier quarter and its weight, both (rows, quarters)."""
    back = days[rows, None] - _DAYS_BACK
    return np.searchsorted(days, back, side="right"), _QUARTER_WEIGHTS * (back >= days[0])


def _day_after(flags: Array) -> Array:
    return np.pad(flags, ((0, 0), (1, 0)))[:, :-1]


def find_evidence(history: History, typical: Array, use_bars: bool) -> Evidence | None:
    """None if the history has neither bars nor dates. `typical` (n, 1) is the mean squared return."""
    has_bars = use_bars and GAP in history.series
    if not has_bars and EVENT not in history.series:
        return None
    squares, days = history.returns.T**2, history.series[DAY]
    seen = _from_gaps_and_volume(history) if has_bars else np.zeros(squares.shape)
    given = history.series[EVENT].T if EVENT in history.series else np.zeros(squares.shape, bool)
    given = given | _day_after(given)
    blurred = _blur(np.maximum(seen, given / 2))

    # A crash has gaps and volume too. Only the calendar tells a report from it.
    following, weights = _earlier_quarters(days, np.arange(len(days)))
    same_days = (blurred[:, np.maximum(following - 1, 0)] * weights).sum(axis=-1)
    expected = (same_days + _UNKNOWN_QUARTER) / (weights.sum(axis=-1) + 1)
    inferred = seen * _ramp(expected, _EXPECTED)

    above_usual = np.maximum(squares - local_variance(squares, typical), 0)
    jump_share = np.maximum(inferred, given)
    return Evidence(blurred, np.maximum(inferred, given / 2), jump_share, jump_share * above_usual, days)


class Earnings:
    """Each asset's scheduled jumps, as estimated from a sample. `year` is the number of rows in one.

    Attributes:
        per_row: how often they come, (n,).
        share: of the asset's variance that they make up, (n,).
        next_day: the probability that a given date's jump comes on the row after it, (n,).
        has_dates, is_inferred: whether some are given, and whether some rest on gaps and volume, (n,).
    """

    def __init__(self, history: History, evidence: Evidence, year: float, use_bars: bool) -> None:
        count, size = history.returns.shape
        self.quarter = round(year / 4)
        given = history.series.get(EVENT, np.zeros((count, size), bool)).T
        self.has_dates = given.any(axis=1) | np.array([bool(rows) for rows in history.upcoming] or False)
        rows_with_gaps = np.zeros(size)
        if use_bars and GAP in history.series:
            rows_with_gaps = np.isfinite(history.series[GAP] + history.series[LOG_VOLUME]).sum(axis=0)

        self.per_row = np.maximum(given.sum(axis=1) / count, 1 / self.quarter)
        events_seen = np.maximum(given.sum(axis=1), rows_with_gaps / self.quarter)
        excess_in_days = evidence.excess.sum(axis=1) / (history.returns**2).mean(axis=0)
        prior_events = _PRIOR_EVENTS * self.has_dates
        size_in_days = (excess_in_days + prior_events * _PRIOR_SIZE_IN_DAYS) / np.maximum(events_seen + prior_events, 1)
        self.share = np.minimum(size_in_days * self.per_row, _LARGEST_SHARE)
        self.share[~self.has_dates & (self.share < _LEAST_SHARE)] = 0
        self.is_inferred = (self.share > 0) & (rows_with_gaps / self.quarter > given.sum(axis=1) + 1)

        on_the_day = (evidence.excess * given).sum(axis=1)
        on_the_next = (evidence.excess * _day_after(given)).sum(axis=1)
        one_more = (on_the_day + on_the_next) / np.maximum(given.sum(axis=1), 1) / 2 + 1e-300
        self.next_day = (on_the_next + one_more / 2) / (on_the_day + on_the_next + one_more)

    def schedule(self, evidence: Evidence, counts: Array) -> Schedule:
        """The coming quarter after each of `counts` rows, from the same days of earlier quarters."""
        ahead = np.arange(self.quarter)
        following, weights = _earlier_quarters(evidence.days, np.maximum(counts - 1, 0))
        rows = following[..., None] + ahead  # (counts, quarters, ahead)
        weights = weights[..., None] * (rows < counts[:, None, None] - _BLUR_ROWS)
        profile = (evidence.blurred.take(rows, axis=1, mode="clip") * weights).sum(axis=2) ** _SHARPNESS + 1e-6
        profile /= profile.sum(axis=-1, keepdims=True)

        so_far = np.pad(evidence.occurred.cumsum(axis=1), ((0, 0), (1, 0)))
        for asset, per_row in enumerate(self.per_row):
            quiet_from = np.clip(counts[:, None] + ahead - round(_QUIET_SHARE / per_row), 0, counts[:, None])
            lately = so_far[asset, counts[:, None]] - so_far[asset, quiet_from]
            profile[asset] *= np.exp(-_QUIET_STRENGTH * lately)
        events = self.per_row * self.quarter * (self.share > 0)
        remaining = np.maximum(profile.sum(axis=-1, keepdims=True), _LEAST_REMAINING)
        probability = profile / remaining * events[:, None, None]
        return Schedule(np.minimum(probability, 1).swapaxes(0, 1), np.full(len(events), self.quarter))

    def with_dates(self, schedule: Schedule, dates: list[tuple[int, ...]]) -> Schedule:
        """One origin's schedule, with each asset's known `dates` in place of what was inferred for that time.

        A date is a number of rows ahead, where -1 is the last close.
        """
        rows = max(self.quarter, *(max(own, default=0) + 2 for own in dates))
        probability = np.pad(schedule.probability, ((0, 0), (0, rows - self.quarter)))
        horizon = schedule.horizon.copy()
        for asset, own in enumerate(dates):
            if not own:
                continue
            spacing = 1 / self.per_row[asset]
            probability[asset, max(min(own) - round(_QUIET_SHARE * spacing), 0) :] = 0
            for row in own:
                probability[asset, row + 1] += self.next_day[asset]
                probability[asset, row] += (1 - self.next_day[asset]) * (row >= 0)
            horizon[asset] = max(own) + round(spacing) - _BLUR_ROWS
        return Schedule(np.minimum(probability, 1), horizon)
