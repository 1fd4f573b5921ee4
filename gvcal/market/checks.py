"""Checks on closes. Nothing here changes a value: a fault is reported, never filled or repaired."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.errors import listing
from gvcal.market.prices import Prices, iso
from gvcal.tabular import counted

SUSPECT_RATIO = 1.8
REFUSED_RATIO = 2.8
CLEAR_SPLIT = np.log(1.15)  # a smaller one can hide in a day's move
_STALE_CLOSES = 5
_GAP_DAYS = 7
_LEAST_RETURNS = 20
_PEGGED = 0.001  # a daily deviation below which a price may well hover around 1

PRICES_FROM_RETURNS = (
    "Export prices, or compound the returns: in pandas, (1 + returns).cumprod(), after dividing percents by 100."
)


class Jump(NamedTuple):
    """A move between neighbouring closes; `factor` is its ratio or the inverse, whichever is above 1."""

    factor: float
    text: str


def _where(prices: Prices, asset: str, date: pd.Timestamp) -> str:
    place = prices.locate(asset, date)
    return f"{place}: " if place else ""


def are_net_returns(values: np.ndarray) -> bool:
    """Returns change sign every other day, and a price that falls below zero stays there."""
    signs = np.sign(values[np.isfinite(values) & (values != 0)])
    return len(signs) >= _LEAST_RETURNS / 2 and bool(np.mean(signs[1:] != signs[:-1]) > 0.25)


def are_gross_returns(values: np.ndarray) -> bool:
    """Values of 1 + r scatter around 1 or 100 with no memory, where a price stays near its last value."""
    mean = values.mean()
    if len(values) < 2 * _LEAST_RETURNS or min(abs(mean - 1), abs(mean / 100 - 1)) > 0.05:
        return False
    centred = values - mean
    return bool(centred.std() > _PEGGED * mean and centred[1:] @ centred[:-1] < 0.35 * (centred @ centred))


def returns_among(closes: pd.DataFrame) -> tuple[list[str], str]:
    """The columns that hold returns, and what to say of them."""
    columns = {asset: values[np.isfinite(values)] for asset, values in zip(closes, closes.to_numpy().T, strict=True)}
    if net := [
        asset for asset, values in columns.items() if len(values) and values.min() < 0 and are_net_returns(values)
    ]:
        return net, f"The values of {listing(net)} are returns, not prices. {PRICES_FROM_RETURNS}"
    gross = [asset for asset, values in columns.items() if len(values) and are_gross_returns(values)]
    return gross, (
        f"The values of {listing(gross)} look like gross returns, 1 + r, and not like prices. "
        "Export prices, or compound the returns: in pandas, returns.cumprod(), after dividing percents by 100."
    )


def dates_around(dates: pd.DatetimeIndex, faulty: np.ndarray) -> str:
    """The end of a sentence, with the `start` and `end` that keep the longest run of dates without a fault."""
    edges = np.concatenate([[-1], np.flatnonzero(faulty), [len(dates)]])
    longest = int(np.diff(edges).argmax())
    first, last = edges[longest] + 1, edges[longest + 1] - 1
    if first > last:
        return ""
    ends = {"start": first, "end": last}
    given = [
        f"`{name}='{iso(dates[at])}'`" for name, at in ends.items() if at != (0 if name == "start" else len(dates) - 1)
    ]
    return " or pass " + " and ".join(given)


def not_positive(prices: Prices, closes: pd.DataFrame, fixable: bool = True) -> list[str]:
    """A message for each asset that has a close of zero or less, or an infinite one."""
    values = closes.to_numpy()
    bad = (values <= 0) | np.isinf(values)
    messages = []
    for column in np.flatnonzero(bad.any(axis=0)):
        row = int(bad[:, column].argmax())
        asset, date = closes.columns[column], closes.index[row]
        cure = dates_around(closes.index, bad[:, column])
        messages.append(
            f"{_where(prices, asset, date)}{asset} closes at {values[row, column]:g} on {iso(date)}; "
            f"a close must be positive. {'Fix the row' if fixable else 'Try again later'}{cure}."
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


def unapplied_splits(prices: Prices, closes: pd.DataFrame) -> list[str]:
    """A message for each split that the data list and that the closes still show."""
    if "split" not in prices.series:
        return []
    splits = prices.series["split"].reindex(index=closes.index, columns=closes.columns).to_numpy()[1:]
    moves = closes.to_numpy()[1:] / closes.to_numpy()[:-1]
    with np.errstate(all="ignore"):
        shown = is_unapplied(moves, splits) & (np.abs(np.log(splits)) > CLEAR_SPLIT)
    return [
        f"{closes.columns[column]} has a {splits[row, column]:g}:1 split on {iso(closes.index[row + 1])} that its "
        f"closes still show, as a ratio of {moves[row, column]:.3g}. It would count as variance."
        for row, column in np.argwhere(shown).tolist()
    ]


def padded_days(closes: pd.DataFrame) -> list[str]:
    """A warning if, more often than by chance, every asset repeats its close on a calendar that skips no weekday."""
    values, dates = closes.to_numpy(), closes.index
    repeats = values[1:] == values[:-1]
    padded = repeats.all(axis=1)
    if not 0 < padded.sum() < len(padded) / 2:
        return []
    weekdays = np.busday_count(dates[0].date(), dates[-1].date()) + 1
    is_full = np.count_nonzero(dates.day_of_week < 5) >= 0.995 * weekdays
    by_chance = len(padded) * repeats[~padded].mean(axis=0).prod()
    if closes.shape[1] == 1:
        weekend = dates.day_of_week[1:] >= 5
        is_padded = is_full and padded.sum() > 1 and (not weekend.any() or padded[weekend].all())
    else:
        is_padded = padded.sum() > (0 if is_full else 2) + 3 * by_chance
    if not is_padded:
        return []
    who = "every asset" if closes.shape[1] > 1 else closes.columns[0]
    days = listing(map(iso, dates[1:][padded]), 3)
    return [
        f"On {counted(int(padded.sum()), 'date')} {who} repeats its last close ({days}). "
        "They look like padded holidays, whose zero returns lower the variance. Delete those rows."
    ]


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
        return _of_weekends(name, dates) if len(dates) >= 14 else None
    else:
        periods = min((52, 26, 12, 4, 1, round(365 / step)), key=lambda count: abs(count * step / 365 - 1) > 0.15)
        kind = {52: "weekly", 12: "monthly", 4: "quarterly", 1: "yearly"}.get(periods, f"{step:.0f} days apart")
    text = f"{name} has rows that are {kind}, not daily. Pass `periods_per_year={periods}` to annualize them."
    return Frequency(False, text)


def _of_weekends(name: str, dates: pd.DatetimeIndex) -> Frequency | None:
    """Daily rows with more than five to the week."""
    is_weekend = ~np.is_busday(dates.to_numpy().astype("datetime64[D]"))
    if is_weekend.mean() < 0.04:
        return None
    per_year = 365.25 * (len(dates) - 1) / (dates[-1] - dates[0]).days
    if is_weekend.mean() < 0.25 and per_year < 270:
        return None
    first, last = dates[is_weekend][[0, -1]]
    if max((first - dates[0]).days, (dates[-1] - last).days) > 21:
        text = (
            f"{name} has weekend closes from {iso(first)} to {iso(last)} only, so no one count of rows makes a year. "
            f"Pass `periods_per_year={per_year:.0f}` for the average, or fit one part with `start` or `end`."
        )
    else:
        days, rows = ("seven", 365) if is_weekend.mean() >= 0.25 else ("over five", round(per_year))
        text = (
            f"{name} has closes {days} days a week, but a year counts as 252 of them. Pass `periods_per_year={rows}`."
        )
    return Frequency(True, text)
