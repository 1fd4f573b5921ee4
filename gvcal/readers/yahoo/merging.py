"""Joining Yahoo's reply to a stored history, without splicing two versions of it or losing a good close.

Yahoo restates all earlier closes after a split, and adjusted ones after a dividend too. So the two are compared on the
dates that both have, and a reply may replace only the history that it covers.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gvcal.errors import DataError, listing
from gvcal.market import checks
from gvcal.market.prices import Prices, iso
from gvcal.readers.yahoo.history import ADJUSTED, BASES, DAY_PRICES, RAW, UNMARKED, TickerHistory
from gvcal.tabular import counted

WOBBLE = 1e-4  # Yahoo's adjusted closes differ by about 1e-5 between requests
_MOST_RESCALED = 0.01  # of a restated history, the share of closes that may be rescaled where the reply has a null
_MOST_CORRECTED = 5  # more changed closes than this are another version of the history
_SMALLEST_SPLIT = 1.15  # a smaller one cannot surely be told from a day's move
_CURE = "Try again later, or pass `overwrite` to take the reply as it is."


@dataclass
class Merged:
    """`restated` says why stored closes change, or is "". `notes` are routine; `alerts` deserve a look."""

    history: TickerHistory
    restated: str = ""
    is_routine: bool = True
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)


def basis_of(closes: pd.Series, reply: TickerHistory) -> str | None:
    """The basis of unmarked closes, or None where the reply cannot tell, as for a stock without dividends.

    Later splits and dividends scale all of them by one factor, so their shape decides first, and then their level.
    """
    scores = {}
    for basis in BASES:
        ratios = (reply.closes(basis) / closes).dropna()
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        if len(ratios):
            scores[basis] = _is_one(ratios / ratios.quantile(interpolation="lower")).mean(), _is_one(ratios).mean()
    if RAW in scores and ADJUSTED not in scores:
        return RAW if scores[RAW][0] > 0.99 else ADJUSTED
    if len(set(scores.values())) < 2:
        return None
    return max(scores, key=scores.__getitem__)


def marked(unmarked: TickerHistory, basis: str) -> TickerHistory:
    """An unmarked history, once its basis is known."""
    bars = unmarked.bars.assign(**{RAW: np.nan})
    bars[basis] = unmarked.closes(UNMARKED)
    return replace(unmarked, bars=bars, csv_basis=basis)


def merge(
    stored: TickerHistory | None, reply: TickerHistory, needed: set[str], asked: slice, overwrite: bool = False
) -> Merged:
    """The history to store. Raises DataError where the stored one must stay as it is.

    `needed` are the bases that must come out current, and `asked` the dates that must be sound. With `overwrite`
    nothing stored is used, and only a close that is not positive is refused.
    """
    old = reply.bars.iloc[:0] if stored is None or overwrite else stored.bars
    old = old.assign(**{basis: old[basis].where(old[basis] > 0) for basis in BASES})
    result = Merged(reply)
    new = _without_bad_closes(reply.bars, old, asked, needed, result)
    if stored is not None and not overwrite:
        _compare_listings(stored, reply, result)
    if _adjustments_vanished(old, new):
        if ADJUSTED in needed:
            raise DataError(f"Yahoo's adjusted closes are no longer adjusted for dividends. {_CURE}")
        new[ADJUSTED] = np.nan

    closes = {}
    for basis in BASES:
        try:
            closes[basis] = _merge_closes(old[basis].dropna(), new, basis, basis in needed, result)
        except DataError:
            if basis == RAW or basis in needed:
                raise
            closes[basis] = old[basis].dropna()
    bars = _with_bars(pd.DataFrame(closes).sort_index(), old, new)
    if not overwrite:
        _refuse_unapplied_splits(bars, old, asked, result)
        _refuse_new_jumps(bars, old)
    elif stored is not None and not _holds_all(bars, stored.bars):
        result.restated = "its history was overwritten on request"
    _report_missing(old, new, bars, needed, result)
    result.history = replace(reply, bars=bars)
    return result


def _is_one(ratios: pd.Series, tolerance: float = WOBBLE) -> pd.Series:
    return (ratios - 1).abs() <= tolerance


def _dates(index: pd.Index) -> str:
    return listing(map(iso, index), 3)


def _holds_all(bars: pd.DataFrame, old: pd.DataFrame) -> bool:
    return all(bars[basis].reindex(old[basis].dropna().index).equals(old[basis].dropna()) for basis in BASES)


def _without_bad_closes(
    new: pd.DataFrame, old: pd.DataFrame, asked: slice, needed: set[str], result: Merged
) -> pd.DataFrame:
    """The reply with a null for each close that is not positive, and for each spike that the stored closes lack.

    One that is not positive is refused if it was asked for and no stored close stands in for it.
    """
    ticker, new = result.history.ticker, new.copy()
    for basis in BASES:
        stored = old[basis].dropna()
        new_spikes = _spikes(new[basis]).intersection(stored.index).difference(_spikes(stored))
        bad = new[basis][(new[basis] <= 0) | np.isinf(new[basis]) | new.index.isin(new_spikes)]
        if basis in needed and len(bad):
            unknown = bad.loc[asked].index.difference(stored.index)
            if len(unknown):
                closes = new[basis].drop(bad.index.difference(unknown)).dropna().to_frame(ticker)
                raise DataError(f"in Yahoo's reply, {checks.not_positive(Prices(closes), closes, fixable=False)[0]}")
            result.alerts.append(
                f"{ticker}: Yahoo sent a close of {bad.iloc[0]:g} for {_dates(bad.index)}, which is ignored."
            )
        new.loc[bad.index, basis] = np.nan
    new[ADJUSTED] = new[ADJUSTED].where(new[RAW].notna())
    return new


def _spikes(closes: pd.Series) -> pd.Index:
    """The dates of closes that are far above both their neighbours, or far below both."""
    positive = closes[closes > 0]
    ratios = pd.concat([positive / positive.shift(step) for step in (1, -1)], axis=1)
    return positive.index[(ratios > checks.SUSPECT_RATIO).all(axis=1) | (ratios < 1 / checks.SUSPECT_RATIO).all(axis=1)]


def _compare_listings(stored: TickerHistory, reply: TickerHistory, result: Merged) -> None:
    """Another currency or time zone may mean another security, or closes under other dates."""
    before, now = stored.listing, reply.listing
    changes = [
        f"its {name} changed from {was} to {new}"
        for name, was, new in (
            ("currency", before.currency, now.currency),
            ("time zone", before.time_zone, now.time_zone),
        )
        if was and new and was != new
    ]
    if not changes:
        return
    ratios = (reply.closes(RAW) / stored.closes(RAW)).dropna()
    if before.currency != now.currency or not _is_one(ratios).all():
        raise DataError(
            f"{' and '.join(changes)}. Check that the symbol still names the same security, "
            "then pass `overwrite` to take Yahoo's history as it is."
        )
    result.alerts.append(f"{reply.ticker}: {changes[0]}. Its stored closes are unchanged.")


def _adjustments_vanished(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether the reply's adjusted closes merely copy the raw ones, on dates where stored ones are known not to."""
    new_factors = (new[ADJUSTED] / new[RAW]).dropna()
    old_factors = (old[ADJUSTED] / old[RAW]).reindex(new_factors.index).dropna()
    return bool((new_factors == 1).all() and not _is_one(old_factors).all())


def _merge_closes(old: pd.Series, reply: pd.DataFrame, basis: str, is_needed: bool, result: Merged) -> pd.Series:
    """The closes of one basis. Stored ones stand where the reply agrees with them."""
    new = reply[basis].dropna()
    if old.empty:
        return new
    ratios = (new / old).dropna()
    if ratios.empty:
        raise DataError(f"Yahoo's reply has none of the {len(old):,} stored {basis} closes to join on to. {_CURE}")
    moved = ratios[~_is_one(ratios)]
    if moved.empty:
        return old.combine_first(new)

    factor = f"by a factor of {moved.median():.6g}"
    is_correction = ratios.index[0] not in moved.index and len(moved) <= min(_MOST_CORRECTED, len(ratios) / 2)
    if is_correction:
        merged = new[moved.index].combine_first(old).combine_first(new)
    else:
        lacking = old.index.difference(new.index)
        scales = _scales_between(ratios, lacking)
        if scales.isna().any() or len(lacking) > max(1, _MOST_RESCALED * len(old)):
            raise DataError(
                f"Yahoo's reply restates {counted(len(moved), 'close')} {factor}, but covers only {len(ratios):,} of "
                f"the {len(old):,} that are stored ({iso(ratios.index[0])} to {iso(ratios.index[-1])}). {_CURE}"
            )
        merged = new.combine_first(old[lacking] * scales)

    if is_needed or not result.restated:
        closes = counted(len(moved), "close" if basis == RAW else "adjusted close")
        cause = _cause(moved, old, reply, basis)
        result.restated = f"Yahoo restated {closes} up to {iso(moved.index[-1])}, {factor}{cause or ''}"
        result.is_routine = cause is not None or (basis == ADJUSTED and not is_needed)
    return merged


def _scales_between(ratios: pd.Series, dates: pd.Index) -> pd.Series:
    """For each date, the ratio that the closes on both sides of it were restated by; NaN if there is no one ratio."""
    before, after = ratios.reindex(dates, method="ffill"), ratios.reindex(dates, method="bfill")
    return before.where(_is_one(before / after, 2 * WOBBLE)).mask(_is_one(before) & _is_one(after), 1.0)


def _cause(moved: pd.Series, old: pd.Series, reply: pd.DataFrame, basis: str) -> str | None:
    """The ordinary reason for a restatement, as the end of a sentence; None if there is none."""
    if list(moved.index) == [old.index[-1]]:
        return ""  # the last close is often corrected on the next day
    later = reply[reply.index > moved.index[-1]]
    splits = later["split"].dropna()
    if len(splits):
        return f", for the {split_name(splits.iloc[0])} of {iso(splits.index[0])}"
    is_one_factor = _is_one(moved / moved.iloc[0], 2 * WOBBLE).all()
    if basis == ADJUSTED and is_one_factor and moved.iloc[0] < 1:
        return ", for dividends"
    return None


def split_name(ratio: float) -> str:
    return f"{ratio:.4g}:1 split" if ratio >= 1 else f"1:{1 / ratio:.4g} reverse split"


def _with_bars(closes: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The closes with the rest of each day: from the reply where it has the day, and else as stored."""
    days = pd.concat([new[new[RAW].notna()], old[old[RAW].notna()]])
    bars = days[~days.index.duplicated()].reindex(closes.index)
    scales = closes[RAW] / bars[RAW]
    for name in DAY_PRICES:
        bars[name] = bars[name].where(scales == 1, bars[name] / bars[RAW] * closes[RAW])
    bars[list(BASES)] = closes
    for name, combine in (("split", "prod"), ("dividend", "sum")):
        listed = new[name].dropna()  # one on a day without a close shows in the next close
        rows = closes.index.searchsorted(listed.index)
        shown = listed.groupby(rows).agg(combine).loc[: len(closes) - 1]
        bars.loc[closes.index[shown.index], name] = shown.to_numpy()
    return bars.rename_axis("Date")


def _unapplied_splits(bars: pd.DataFrame) -> pd.Series:
    """The listed splits on whose day the close moves as if nothing had been restated, with that move."""
    moves = bars[RAW] / bars[RAW].ffill().shift()
    log_moves, log_splits = np.log(moves), np.log(bars["split"])
    return moves[(log_moves + log_splits).abs() < log_moves.abs() / 2]


def _refuse_unapplied_splits(bars: pd.DataFrame, old: pd.DataFrame, asked: slice, result: Merged) -> None:
    found = _unapplied_splits(bars).drop(_unapplied_splits(old).index, errors="ignore")
    for date, move in found.items():
        split = bars["split"][date]
        is_sure = max(split, 1 / split) > _SMALLEST_SPLIT
        text = (
            f"Yahoo lists a {split_name(split)} on {iso(date)} but {'has not' if is_sure else 'may not have'} "
            f"applied it: the close moves by a ratio of {move:.3g} that day."
        )
        if is_sure and date in found.loc[asked].index:
            raise DataError(f"{text} Try again later, or pass a `start` after that day or an `end` before it.")
        result.alerts.append(f"{result.history.ticker}: {text}")


def _refuse_new_jumps(bars: pd.DataFrame, old: pd.DataFrame) -> None:
    """A restatement may take a suspect move out of the stored closes, but not put one in."""
    for basis in BASES:
        before = old[basis].dropna()
        old_moves, new_moves = (np.log(closes).diff() for closes in (before, bars[basis].reindex(before.index)))
        limit = np.log(checks.SUSPECT_RATIO)
        jumps = new_moves[(new_moves.abs() > limit) & (new_moves.abs() - old_moves.abs() > limit / 2)]
        if len(jumps):
            raise DataError(
                f"Yahoo's restated closes move by a ratio of {np.exp(jumps.iloc[0]):.3g} on {iso(jumps.index[0])}, "
                f"and the stored ones do not. {_CURE}"
            )


def _report_missing(old: pd.DataFrame, new: pd.DataFrame, bars: pd.DataFrame, needed: set[str], result: Merged) -> None:
    """Say which closes the reply lacks. A hole is news only on the night that it first shows."""
    ticker, basis = result.history.ticker, max(needed, key=BASES.index)
    stored, sent = old[basis].dropna().index, new[basis].dropna().index
    if sent.empty:
        raise DataError(f"Yahoo's reply has no usable {basis} close. Try again later.")
    if len(after := stored[stored > sent[-1]].difference(new.index)):
        result.alerts.append(
            f"{ticker}: Yahoo's history stops early, on {iso(sent[-1])}. "
            f"The stored one is kept, up to {iso(after[-1])}."
        )
    if len(before := stored[stored < sent[0]].difference(new.index)):
        result.alerts.append(
            f"{ticker}: Yahoo's history starts late, on {iso(sent[0])}. The stored one is kept, from {iso(before[0])}."
        )
    if len(kept := stored.difference(sent).difference(after).difference(before)):
        how = "stay" if bars[basis][kept].equals(old[basis][kept]) else "are restated like their neighbours"
        result.notes.append(f"{ticker}: Yahoo sent no closes for {_dates(kept)}; the stored ones {how}.")
    if len(holes := new.loc[sent[0] : sent[-1]].index.difference(bars[basis].dropna().index)):
        is_news = stored.empty or holes[-1] > stored[-1]
        text = f"{ticker}: Yahoo sent null closes for {_dates(holes)}; they stay missing."
        (result.alerts if is_news else result.notes).append(text)
