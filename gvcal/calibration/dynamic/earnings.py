"""An asset's earnings and other scheduled jumps: which past days had one, how large they are, and when the next comes.

A report shows as an overnight gap with high volume, and comes on about the same day of each quarter. Dates that the
user gives are certain, but a report after the close moves the price on the next day, so without its time either day may
hold the jump. No day's value depends on a later day.
"""

from typing import NamedTuple

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.filtering import local_variance
from gvcal.calibration.smoothing import decay_of, ewma_of_known
from gvcal.numerics.basics import Array
from gvcal.realized import Upcoming

_QUARTERS = np.arange(1, constants.QUARTERS_BACK + 1)
_DAYS_BACK = 7 * np.round(91.3 * _QUARTERS / 7).astype(int)  # whole weeks, since firms keep their weekday
_QUARTER_WEIGHTS = constants.QUARTER_DECAY**_QUARTERS * np.where(_QUARTERS % 4, 1, constants.SAME_QUARTER_WEIGHT)


class Evidence(NamedTuple):
    """What a history shows of scheduled jumps.

    Attributes:
        blurred: how much each day looks like a report, spread over its neighbours. Unlike the other arrays it looks
            BLUR_ROWS ahead, so it is only read that long afterwards.
        occurred: the probability that the day had a scheduled jump.
        jump_share: of what the day's variance has beyond the usual, the share that such a jump accounts for.
        excess: that part of the day's squared return.
        days, events, late, upcoming: as in `Daily`.
    """

    blurred: Array
    occurred: Array
    jump_share: Array
    excess: Array
    days: Array
    events: Array
    late: Array
    upcoming: Upcoming

    def given_after(self, count: int) -> Upcoming:
        """The given dates that may yet move the price after `count` rows, in rows ahead; -1 is the last close."""
        upcoming = self.upcoming if count == len(self.events) else ()
        if not (count and self.events[count - 1]) or self.late[count - 1] == 0:
            return upcoming
        return ((-1, True if self.late[count - 1] == 1 else None, 1.0), *upcoming)


class ComingEvents(NamedTuple):
    """The `probability` of an event on each coming row, which holds for `horizon` rows."""

    probability: Array
    horizon: int


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    """0 up to the first end, or for NaN, and 1 from the second."""
    return np.fmin(np.fmax((values - ends[0]) / (ends[1] - ends[0]), 0), 1)


def _from_gaps_and_volume(daily: Daily) -> Array:
    log_range = np.log(np.maximum(daily.ranges, 1e-12))
    usual = ewma_of_known(np.array([daily.log_volume, log_range]), decay_of(constants.USUAL_HALF_LIFE))
    usual_log_volume, usual_log_range = usual[:, :-1]
    volume_surprise = daily.log_volume - usual_log_volume
    gap_surprise = np.abs(daily.gap) / np.exp(usual_log_range / 2)
    return _ramp(volume_surprise, constants.VOLUME_SURPRISE) * _ramp(gap_surprise, constants.GAP_SURPRISE)


def _blur(values: Array) -> Array:
    rows = np.arange(-constants.BLUR_ROWS, constants.BLUR_ROWS + 1)
    kernel = np.exp(-0.5 * (rows / constants.BLUR_DEVIATION) ** 2)
    return np.convolve(values, kernel / kernel.sum(), "same")


def _earlier_quarters(days: Array, rows: Array) -> tuple[Array, Array]:
    """For each of `rows`, the row after the same day of each earlier quarter and its weight, both (rows, quarters)."""
    back = days[rows, None] - _DAYS_BACK
    return np.searchsorted(days, back, side="right"), _QUARTER_WEIGHTS * (back >= days[0])


def _day_after(values: Array) -> Array:
    return np.concatenate([[0], values[:-1]])


def find_evidence(daily: Daily, typical: float) -> Evidence | None:
    """None if there are neither bars nor dates. `typical` is the mean squared return."""
    if np.isnan(daily.gap).all() and not daily.events.any() and not daily.upcoming:
        return None
    seen = _from_gaps_and_volume(daily)
    is_late = np.nan_to_num(daily.late, nan=0.5)
    given = np.maximum(daily.events * (1 - is_late), _day_after(daily.events * is_late))  # the probability of a jump
    blurred = _blur(np.maximum(seen, given))

    # A crash has gaps and volume too. Only the calendar tells a report from it.
    rows = np.flatnonzero(seen)
    following, weights = _earlier_quarters(daily.days, rows)
    same_days = (blurred[np.maximum(following - 1, 0)] * weights).sum(axis=-1)
    expected = (same_days + constants.UNKNOWN_QUARTER) / (weights.sum(axis=-1) + 1)
    inferred = np.zeros(len(seen))
    inferred[rows] = seen[rows] * _ramp(expected, constants.EXPECTED_EVIDENCE)

    squares = daily.returns**2
    above_usual = np.maximum(squares - local_variance(squares, typical), 0)
    jump_share, occurred = np.maximum(inferred, given > 0), np.maximum(inferred, given)
    excess = jump_share * above_usual
    return Evidence(blurred, occurred, jump_share, excess, daily.days, daily.events, daily.late, daily.upcoming)


def without_events(returns: Array, evidence: Evidence | None) -> Array:
    """The returns, with their scheduled jumps taken out."""
    if evidence is None:
        return returns
    return np.copysign(np.sqrt(np.maximum(returns**2 - evidence.excess, 0)), returns)


class Earnings:
    """An asset's scheduled jumps, as estimated from a sample. `year` is the number of rows in one.

    Attributes:
        per_row: how often they come.
        share: of the asset's variance that they make up.
        next_day: the probability that the jump of a date without a time comes on the row after it.
        has_dates, is_inferred: whether some are given, and whether some rest on gaps and volume.
    """

    def __init__(self, daily: Daily, evidence: Evidence, year: float) -> None:
        self.quarter = round(year / 4)
        given = int(daily.events.sum())
        self.has_dates = bool(given or daily.upcoming)
        self.per_row = max(given / len(daily.returns), 1 / self.quarter)
        quarters_with_gaps = np.count_nonzero(np.isfinite(daily.gap + daily.log_volume)) / self.quarter

        prior_events = constants.EVENT_PRIOR_COUNT * self.has_dates
        events = max(given, quarters_with_gaps) + prior_events
        excess_in_days = evidence.excess.sum() / (daily.returns**2).mean() + prior_events * constants.EVENT_SIZE_IN_DAYS
        share = min(float(excess_in_days / max(events, 1)) * self.per_row, constants.LARGEST_EVENT_SHARE)
        self.share = share if self.has_dates or share >= constants.LEAST_EVENT_SHARE else 0.0
        self.is_inferred = self.share > 0 and quarters_with_gaps > given + 1

        on_the_day = float(evidence.excess @ daily.events)
        on_the_next = float(evidence.excess @ _day_after(daily.events))
        one_more = (on_the_day + on_the_next) / max(given, 1) / 2 + 1e-300
        self.next_day = (on_the_next + one_more / 2) / (on_the_day + on_the_next + one_more)

    def inferred(self, evidence: Evidence, counts: Array) -> Array:
        """The probabilities (counts, rows) for the quarter after each of `counts` rows, from earlier quarters."""
        ahead, known = np.arange(self.quarter), counts[:, None]
        following, weights = _earlier_quarters(evidence.days, np.maximum(counts - 1, 0))
        rows = following[..., None] + ahead  # (counts, quarters, ahead)
        readable = evidence.blurred.take(rows, mode="clip") * (rows < known[..., None] - constants.BLUR_ROWS)
        profile = (weights[:, None, :] @ readable)[:, 0] ** constants.SHARPNESS + 1e-6
        profile /= profile.sum(axis=-1, keepdims=True)

        so_far = np.concatenate([[0], evidence.occurred.cumsum()])
        quiet_from = np.clip(known + ahead - round(constants.QUIET_SHARE / self.per_row), 0, known)
        profile *= np.exp(-constants.QUIET_STRENGTH * (so_far[known] - so_far[quiet_from]))
        remaining = np.maximum(profile.sum(axis=-1, keepdims=True), constants.LEAST_REMAINING)
        return np.minimum(profile / remaining * self.per_row * self.quarter, 1)

    def schedule(self, evidence: Evidence, count: int) -> ComingEvents:
        """After `count` rows. Given dates take the place of what was inferred for their time."""
        probability, horizon = self.inferred(evidence, np.array([count]))[0], self.quarter
        if events := evidence.given_after(count):
            dates = [row for row, _, _ in events]
            spacing = 1 / self.per_row
            probability = np.pad(probability, (0, max(max(dates) + 2 - self.quarter, 0)))
            probability[max(min(dates) - round(constants.QUIET_SHARE * spacing), 0) :] = 0
            for row, is_late, weight in events:
                next_day = self.next_day if is_late is None else float(is_late)
                probability[row + 1] += weight * next_day
                probability[row] += weight * (1 - next_day) * (row >= 0)
            horizon = max(dates) + round(spacing) - constants.BLUR_ROWS
        probability[probability < constants.LEAST_EVENT_PROBABILITY] = 0
        return ComingEvents(np.minimum(probability, 1).round(5), horizon)
