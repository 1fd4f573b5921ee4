"""Knowing one asset's bar by its numbers, whatever its headers say: a high and a low bracket the open and the close."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

_LEAST_ROWS = 8
_BRACKETED = 0.95  # of the rows, since real bars have faults
_WIDEST_RANGE = 1.3  # of a typical high over its low
_MOST_MOVES_IN_RANGE = 6  # a typical range is about 2.5 typical moves, and assets drift further apart
_LEAST_CORRELATION = 0.6  # of the moves of the range's middle with those of the columns in it
_LEAST_CROSSINGS = 0.2  # an open and a close change sides every other day, and two assets seldom
_CLEAR_RATIO = 1.25


class Bar(NamedTuple):
    """Positions among the columns. `between` are those inside the range; `open` and `close` are None if unsettled."""

    high: int
    low: int
    between: tuple[int, ...]
    open: int | None = None
    close: int | None = None


def find_bar(values: np.ndarray) -> Bar | None:
    """The bar among some columns (rows, columns), oldest row first."""
    found = []
    for high, low in permutations(range(values.shape[1]), 2):
        rows = values[(values[:, high] > 0) & (values[:, low] > 0)]
        if len(rows) < _LEAST_ROWS or not 1 < np.median(rows[:, high] / rows[:, low]) < _WIDEST_RANGE:
            continue
        inside = (rows >= rows[:, [low]]) & (rows <= rows[:, [high]])
        between = [at for at in np.flatnonzero(inside.mean(axis=0) >= _BRACKETED).tolist() if at not in (high, low)]
        crossing = any(_cross_often(rows[:, one] - rows[:, other]) for one, other in permutations(between, 2))
        if crossing and _move_as_one(rows[:, high], rows[:, low], rows[:, between]):
            found.append(Bar(high, low, tuple(between), *_open_and_close(rows, between)))
    return min(found, key=lambda bar: len(bar.between), default=None)


def _cross_often(difference: np.ndarray) -> bool:
    signs = np.sign(difference[np.isfinite(difference) & (difference != 0)])
    return len(signs) >= _LEAST_ROWS / 2 and bool(np.mean(signs[1:] != signs[:-1]) >= _LEAST_CROSSINGS)


def _move_as_one(high: np.ndarray, low: np.ndarray, between: np.ndarray) -> bool:
    known = np.isfinite(between).all(axis=1)
    high, low, between = high[known], low[known], between[known]
    if len(between) < _LEAST_ROWS:
        return False
    inner, middle = np.diff(between.mean(axis=1)), np.diff(high + low)
    is_narrow = np.median(high - low) < _MOST_MOVES_IN_RANGE * np.median(np.abs(np.diff(between, axis=0)))
    return bool(is_narrow and inner @ middle > _LEAST_CORRELATION * np.sqrt((inner @ inner) * (middle @ middle)))


def _open_and_close(rows: np.ndarray, between: list[int]) -> tuple[int, int] | tuple[None, None]:
    """An open lies nearer to the last close than any other column does to any other of the day before."""
    distinct = {rows[:, at].tobytes(): at for at in reversed(between)}.values()
    gaps = sorted(
        (float(np.nanmean(np.abs(rows[1:, first] - rows[:-1, last]))), first, last)
        for first, last in permutations(distinct, 2)
    )
    return gaps[0][1:] if _CLEAR_RATIO * gaps[0][0] < gaps[1][0] else (None, None)
