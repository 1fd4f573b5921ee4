"""How good a set of strikes was."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from gvcal.calibration.inference import newey_west
from gvcal.calibration.metrics import measure
from gvcal.models.numerics import Array

WORST_SHARE = 0.02
CONFIDENCE = 0.9
_LEAST_FOR_TESTS = 20


@dataclass(frozen=True)
class Score:
    """One forecaster on one basket. The loss is QLIKE, or squared error for a leg that can be negative.

    Attributes:
        qlike: the mean of y/f - log(y/f) - 1. qlike_calm: the same without the crisis origins, if any were named.
        dm_statistic, dm_p_value: Diebold-Mariano against the reference; below zero is better than it.
        mcs_p_value, in_confidence_set: the model confidence set at 90%.
        coverage: how often the leg fell in the predicted 5-95% range.
        profit, profit_rate, win_rate: of buying every swap at the strike: mean payoff, that over the mean strike, and
            the share of swaps that paid.
        worst_share: the share of all loss that came from the worst 2% of origins.
    """

    qlike: float | None
    qlike_calm: float | None
    rmse: float
    ape: float | None
    aae: float
    arpe: float | None
    dm_statistic: float | None
    dm_p_value: float | None
    mcs_p_value: float | None
    in_confidence_set: bool | None
    coverage: float | None
    profit: float
    profit_rate: float | None
    win_rate: float
    worst_share: float | None


def losses(realized: Array, strikes: Array, signed: bool) -> Array:
    if signed:
        return ((realized - strikes) / np.abs(realized).mean()) ** 2
    return realized / strikes - np.log(realized / strikes) - 1


def diebold_mariano(difference: Array, overlap: int) -> tuple[float, float] | tuple[None, None]:
    """The statistic and two-sided p value for a mean loss difference of zero, when `overlap` neighbours share days."""
    from scipy.special import stdtr

    count = len(difference)
    variance = newey_west((difference - difference.mean())[None] / count, min(2 * overlap, count // 2)).item()
    if count < _LEAST_FOR_TESTS or variance <= 0:
        return None, None
    statistic = float(difference.mean() / math.sqrt(variance))
    return statistic, float(2 * stdtr(count - 1, -abs(statistic)))


def confidence_set(loss: dict[str, Array], overlap: int) -> dict[str, float]:
    """Hansen, Lunde and Nason's p value for each forecaster; none if there is too little to test."""
    from arch.bootstrap import MCS

    table = np.column_stack(list(loss.values()))
    if len(table) < _LEAST_FOR_TESTS or np.unique(table, axis=1).shape[1] < max(len(loss), 2):
        return {}
    test = MCS(table, 1 - CONFIDENCE, block_size=max(2 * overlap, round(len(table) ** (1 / 3))), seed=0)
    with warnings.catch_warnings(action="ignore"):
        test.compute()
    return dict(zip(loss, test.pvalues.sort_index().iloc[:, 0].tolist(), strict=True))


def score(
    realized: Array, forecasts: dict[str, Array], reference: str, signed: bool, overlap: int, calm: np.ndarray | None
) -> dict[str, Score]:
    """Score `forecasts`, each (origins, 3): the strike and the two ends of the range."""
    loss = {name: losses(realized, columns[:, 0], signed) for name, columns in forecasts.items()}
    in_set, scores = confidence_set(loss, overlap), {}
    for name, columns in forecasts.items():
        (strikes, low, high), own = columns.T, loss[name]
        metrics, payoff = measure(realized, strikes), realized - strikes
        statistic, p_value = diebold_mariano(own - loss.get(reference, own), overlap)
        scores[name] = Score(
            qlike=None if signed else float(own.mean()),
            qlike_calm=None if signed or calm is None or not calm.any() else float(own[calm].mean()),
            rmse=metrics.rmse,
            ape=None if signed else metrics.ape,
            aae=metrics.aae,
            arpe=metrics.arpe,
            dm_statistic=statistic,
            dm_p_value=p_value,
            mcs_p_value=in_set.get(name),
            in_confidence_set=in_set[name] > 1 - CONFIDENCE if in_set else None,
            coverage=float(np.mean((low <= realized) & (realized <= high))) if np.isfinite(low).all() else None,
            profit=float(payoff.mean()),
            profit_rate=float(payoff.mean() / strikes.mean()) if strikes.mean() > 0 else None,
            win_rate=float(np.mean(payoff > 0)),
            worst_share=float(np.sort(own)[-math.ceil(WORST_SHARE * len(own)) :].sum() / own.sum())
            if own.any()
            else None,
        )
    return scores
