"""Checks on closes. Nothing here changes a value: a fault is reported, never filled or repaired."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.errors import listing
from gvcal.market.prices import Prices, iso
from gvcal.tabular import counted

SUSPECT_RATIO = 1.8
REFUSED_RATIO = 2.8
_STALE_CLOSES = 5
_GAP_DAYS = 7


class Jump(NamedTuple):
    """A move between neighbouring closes; `factor` is its ratio or the inverse, whichever is above 1."""

    factor: float
    text: str


def _where(prices: Prices, asset: str, date: pd.Timestamp) -> str:
    place = prices.locate(asset, date)
    return f"{place}: " if place else ""


def not_positive(prices: Prices, closes: pd.DataFrame, fixable: bool = True) -> list[str]:
    """A message for each asset that has a close of zero or less, or an infinite one."""
    values = closes.to_numpy()
    bad = (values <= 0) | np.isinf(values)
    messages = []
    for column in np.flatnonzero(bad.any(axis=0)):
        row = int(bad[:, column].argmax())
        asset, date = closes.columns[column], closes.index[row]
        cure = f"--end {iso(closes.index[row - 1])}" if row else f"a --start after {iso(date)}"
        messages.append(
            f"{_where(prices, asset, date)}{asset} closes at {values[row, column]:g} on {iso(date)}; "
            f"a close must be positive. {'Fix the row' if fixable else 'Try again later'} or pass {cure}."
        )
    return messages


def jumps(prices: Prices, asset: str, dates: pd.DatetimeIndex, closes: np.ndarray) -> list[Jump]:
    """The moves beyond SUSPECT_RATIO in one asset's positive closes."""
    ratios = closes[1:] / closes[:-1]
    found = []
    for at in np.flatnonzero((ratios > SUSPECT_RATIO) | (ratios < 1 / SUSPECT_RATIO)):
        factor, date = max(ratios[at], 1 / ratios[at]), dates[at + 1]
        text = (
            f"{_where(prices, asset, date)}{asset} moves from {closes[at]:.6g} to {closes[at + 1]:.6g} on {iso(date)}, "
            f"a ratio of {ratios[at]:.3g}; the likely cause is {_cause(ratios[at], (date - dates[at]).days)}."
        )
        found.append(Jump(float(factor), text))
    return found


def _cause(ratio: float, days: int) -> str:
    factor = max(ratio, 1 / ratio)
    if 80 < factor < 125:
        return "a change of unit, such as pence for pounds"
    if 800 < factor < 1250:
        return "a thousands separator taken for a decimal mark"
    if days > 45:
        return f"the gap of {days} days before it"
    if abs(factor / round(factor) - 1) < 0.1:
        return f"a missed {round(factor)}:1 split" if ratio < 1 else f"a missed 1:{round(factor)} reverse split"
    return "a missed split or a bad quote"


def is_unapplied(moves: np.ndarray, splits: np.ndarray) -> np.ndarray:
    """Whether each ratio of closes shows its split: undoing the split would take away over half of the log move."""
    return np.asarray(np.abs(np.log(moves * splits)) < np.abs(np.log(moves)) / 2)


def stale_runs(asset: str, dates: pd.DatetimeIndex, closes: np.ndarray) -> list[str]:
    starts = np.flatnonzero(np.diff(closes, prepend=np.nan, append=np.nan) != 0)
    lengths = np.diff(starts)
    runs = np.count_nonzero(lengths >= _STALE_CLOSES)
    if not runs:
        return []
    first, length = starts[lengths.argmax()], lengths.max()
    return [
        f"{asset} is stale at {closes[first]:.6g} for {length} closes, {iso(dates[first])} to "
        f"{iso(dates[first + length - 1])}" + (f" (the longest of {runs} such runs)." if runs > 1 else ".")
    ]


def _days_between(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(dates.to_numpy()) / np.timedelta64(1, "D")


def gaps(name: str, dates: pd.DatetimeIndex) -> list[str]:
    days = _days_between(dates)
    count = np.count_nonzero(days > max(_GAP_DAYS, 1.8 * np.median(days))) if len(days) else 0
    if not count:
        return []
    at = int(days.argmax())
    return [
        f"{name} has a gap of {days[at]:.0f} days, {iso(dates[at])} to {iso(dates[at + 1])}"
        + (f" (the longest of {count})" if count > 1 else "")
        + "; the move across it counts as one return."
    ]


def lost_dates(closes: pd.DataFrame, kept: np.ndarray) -> list[str]:
    """What aligning on the `kept` rows costs, and which assets lack those dates."""
    missing = closes.isna().to_numpy()
    lost = ~kept & ~missing.all(axis=1)
    if not lost.any():
        return []
    dates = closes.index[lost]
    lacking = (
        f"{asset} lacks {count:,}" for asset, count in zip(closes, missing[lost].sum(axis=0), strict=True) if count
    )
    which = listing(map(iso, dates)) if len(dates) <= 3 else f"between {iso(dates[0])} and {iso(dates[-1])}"
    return [f"Aligning lost {counted(len(dates), 'date')} ({which}): {listing(lacking)}. Nothing is filled in."]


class Frequency(NamedTuple):
    """Rows that are not five a week. `daily` rows can still be fitted without being told how many make a year."""

    daily: bool
    text: str


def unusual_frequency(name: str, dates: pd.DatetimeIndex) -> Frequency | None:
    if len(dates) < 4:
        return None
    step = float(np.median(_days_between(dates)))
    if step < 0.9:
        kind, periods = "intraday", round(252 * len(dates) / dates.normalize().nunique())
    elif step < 2 or (step < 4 and len(dates) < 10):
        if len(dates) < 14 or np.mean(dates.day_of_week >= 5) < 0.25:
            return None
        text = f"{name} has closes seven days a week, but a year counts as 252 of them. Pass --periods-per-year 365."
        return Frequency(True, text)
    else:
        periods = min((52, 26, 12, 4, 1, round(365 / step)), key=lambda count: abs(count * step / 365 - 1) > 0.15)
        kind = {52: "weekly", 12: "monthly", 4: "quarterly", 1: "yearly"}.get(periods, f"{step:.0f} days apart")
    text = f"{name} has rows that are {kind}, not daily. Pass --periods-per-year {periods} to annualize them."
    return Frequency(False, text)
