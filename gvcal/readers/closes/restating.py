"""Putting one asset's closes and bars on one basis, by the factors that its own file gives."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gvcal.errors import listing
from gvcal.market.checks import CLEAR_SPLIT, is_unapplied
from gvcal.market.dividends import implied_dividends
from gvcal.market.prices import iso
from gvcal.readers.closes.pieces import Piece

_DAY_PRICES = ("open", "high", "low")


def restated(piece: Piece, notes: list[str]) -> Piece:
    """`piece` with closes that no split breaks, bars on their basis, and only the series of `Prices`."""
    if not piece.series:
        return piece
    piece = piece.take(np.argsort(piece.dates, kind="stable"))
    piece = piece.take(~np.isnan(piece.closes))
    series = dict(piece.series)
    quoted, adjusted, divisor, factor = (series.pop(name, None) for name in ("close", "adjusted", "divisor", "factor"))
    with np.errstate(all="ignore"):
        if quoted is not None:
            for name in series.keys() & _DAY_PRICES:
                series[name] = _on_adjusted_basis(series[name], quoted, piece.closes)
        splits = _splits(divisor, factor, series.pop("split", None), piece.closes if quoted is None else quoted)
        pending = np.where(_unapplied(piece.closes, splits), splits, 1.0)

    scale = np.cumprod(pending[::-1])[::-1] / pending  # the product of the splits after each row
    if divisor is not None and (divisor > 0).any() and (pending == splits).all():
        scale = _filled(divisor)
    if (pending != 1).any():
        days = listing((iso(pd.Timestamp(date)) for date in piece.dates[pending != 1]), 4)
        notes.append(f"{piece.file}: {piece.asset} is restated by the file's split factors of {days}.")
    for name in series.keys() & {*_DAY_PRICES, "dividend"}:
        series[name] = series[name] / scale
    if "volume" in series:
        series["volume"] = series["volume"] * scale
    if "dividend" in series:
        series["dividend"] = np.where(series["dividend"] > 0, series["dividend"], np.nan)
    elif adjusted is not None and len(adjusted):
        series["dividend"] = implied_dividends(piece.closes / scale, adjusted)
    series["split"] = np.where(splits != 1, splits, np.nan)
    held = {name: values for name, values in series.items() if not np.isnan(values).all()}
    return replace(piece, closes=piece.closes / scale, series=held)


def _on_adjusted_basis(prices: np.ndarray, quoted: np.ndarray, adjusted: np.ndarray) -> np.ndarray:
    """Opens, highs or lows beside both closes. Most vendors leave them as quoted, but some adjust them."""
    from_quoted, from_adjusted = (np.nansum(np.abs(np.log(prices / closes))) for closes in (quoted, adjusted))
    if from_adjusted < from_quoted / 2:
        return prices
    return np.where(quoted > 0, prices / quoted * adjusted, np.nan)


def _filled(factors: np.ndarray) -> np.ndarray:
    return pd.Series(np.where(factors > 0, factors, np.nan)).ffill().bfill().fillna(1.0).to_numpy()


def _steps(cumulative: np.ndarray) -> np.ndarray:
    levels = _filled(cumulative)
    return np.concatenate([levels[:1], levels[:-1]]) / levels


def _splits(
    divisor: np.ndarray | None, factor: np.ndarray | None, listed: np.ndarray | None, closes: np.ndarray
) -> np.ndarray:
    """New shares per old one on each row; 1 where there is no split."""
    if divisor is not None:
        return _steps(divisor)
    column = factor if listed is None else listed
    if column is None:
        return np.ones(len(closes))
    values = np.where(column > 0, column, 1.0)
    accumulates = ((values[1:] == values[:-1]) & (values[1:] != 1)).any()
    splits = _steps(column) if accumulates else values
    # Some vendors write a 2:1 split as 2 and others as 0.5. Unadjusted closes tell which.
    if _unapplied(closes, 1 / splits).sum() > _unapplied(closes, splits).sum():
        return 1 / splits
    return splits


def _unapplied(closes: np.ndarray, splits: np.ndarray) -> np.ndarray:
    """Which rows have a split that the closes still show. Small splits are judged together, or with the clear ones."""
    moves = np.concatenate([[np.nan], closes[1:] / closes[:-1]])[: len(closes)]
    shown = is_unapplied(moves, splits)
    clear = np.abs(np.log(splits)) > CLEAR_SPLIT
    small = (splits != 1) & ~clear
    if clear[1:].any():
        small_shown = shown[1:][clear[1:]].all()
    else:
        before, after = np.log(moves[small]), np.log(moves[small] * splits[small])
        small_shown = np.nansum(after**2) < np.nansum(before**2) / 2
    return np.where(clear, shown, small & small_shown)
