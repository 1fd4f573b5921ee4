"""How good a set of strikes was. Here y is the floating leg and f the strike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gvcal.calibration.metrics import measure
from gvcal.evaluation.significance import CONFIDENCE, confidence_set, diebold_mariano
from gvcal.numerics.basics import Array

WORST_SHARE = 0.02


@dataclass(frozen=True)
class Score:
    """One forecaster on one basket. A `_calm` score leaves out the crisis origins, and is None if none were named.

    A leg that can be negative has no log error, level or QLIKE. Its tests are on the squared error.

    Attributes:
        log_error: the variance of log(y/f), which no constant factor on the strikes changes.
        level: the mean of y/f. It is 1 for fair strikes, and above 1 if they were too low.
        coverage: how often the leg fell in the predicted 5-95% range.
        log_dm_statistic, log_dm_p_value: Diebold-Mariano on the log error; below zero is better than the reference.
        log_mcs_p_value, in_log_confidence_set: the model confidence set at 90%, on the log error.
        qlike: the mean of y/f - log(y/f) - 1.
        dm_statistic, dm_p_value, mcs_p_value, in_confidence_set: the same tests on QLIKE.
        profit, profit_rate, win_rate: of buying every swap at the strike: mean payoff, that over the mean strike, and
            the share of swaps that paid.
        worst_share: the share of all QLIKE that came from the worst 2% of origins.
    """

    log_error: float | None
    log_error_calm: float | None
    level: float | None
    level_calm: float | None
    coverage: float | None
    log_dm_statistic: float | None
    log_dm_p_value: float | None
    log_mcs_p_value: float | None
    in_log_confidence_set: bool | None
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
    profit: float
    profit_rate: float | None
    win_rate: float
    worst_share: float | None


class _Tests(NamedTuple):
    statistic: float | None = None
    p_value: float | None = None
    mcs_p_value: float | None = None
    in_set: bool | None = None


def log_losses(realized: Array, strikes: Array) -> Array:
    """Each origin's part in the log error: the squared distance of log(y/f) from its mean."""
    errors = np.log(realized / strikes)
    return (errors - errors.mean()) ** 2


def losses(realized: Array, strikes: Array, signed: bool) -> Array:
    """Each origin's QLIKE (Patton, 2011), or if the leg is `signed` its squared error in units of the mean |y|."""
    if signed:
        return ((realized - strikes) / np.abs(realized).mean()) ** 2
    ratios = realized / strikes
    return ratios - np.log(ratios) - 1


def _tests(loss: Mapping[str, Array], reference: str, overlap: int) -> dict[str, _Tests]:
    in_set = confidence_set(loss, overlap)
    tests = {}
    for name, own in loss.items():
        statistic, p_value = diebold_mariano(own, loss.get(reference, own), overlap)
        membership = (in_set[name], in_set[name] > 1 - CONFIDENCE) if in_set else (None, None)
        tests[name] = _Tests(statistic, p_value, *membership)
    return tests


def _ratio_scores(realized: Array, strikes: Array) -> tuple[float, float, float] | tuple[None, None, None]:
    """The log error, the level and QLIKE."""
    if not len(realized):
        return None, None, None
    log_error = float(log_losses(realized, strikes).mean())
    level = float(np.mean(realized / strikes))
    return log_error, level, float(losses(realized, strikes, signed=False).mean())


def _coverage(realized: Array, low: Array, high: Array) -> float | None:
    return float(np.mean((low <= realized) & (realized <= high))) if np.isfinite(low).all() else None


def _worst_share(loss: Array) -> float | None:
    worst = np.sort(loss)[-math.ceil(WORST_SHARE * len(loss)) :]
    return float(worst.sum() / loss.sum()) if loss.any() else None


def score(
    realized: Array,
    forecasts: Mapping[str, Array],
    reference: str,
    signed: bool,
    overlap: int,
    calm: np.ndarray | None,
) -> dict[str, Score]:
    """Score `forecasts`, each (origins, 3): the strike and the two ends of the range. `calm` is a mask of origins."""
    loss = {name: losses(realized, columns[:, 0], signed) for name, columns in forecasts.items()}
    tests = _tests(loss, reference, overlap)
    if signed:
        log_tests = dict.fromkeys(forecasts, _Tests())
    else:
        log_loss = {name: log_losses(realized, columns[:, 0]) for name, columns in forecasts.items()}
        log_tests = _tests(log_loss, reference, overlap)
    with_ratio = np.full(len(realized), not signed)
    calm_with_ratio = with_ratio & (False if calm is None else calm)

    scores = {}
    for name, columns in forecasts.items():
        strikes, low, high = columns.T
        log_error, level, qlike = _ratio_scores(realized[with_ratio], strikes[with_ratio])
        log_error_calm, level_calm, qlike_calm = _ratio_scores(realized[calm_with_ratio], strikes[calm_with_ratio])
        metrics = measure(realized, strikes)
        payoff = realized - strikes
        scores[name] = Score(
            log_error=log_error if len(realized) > 1 else None,
            log_error_calm=log_error_calm if calm_with_ratio.sum() > 1 else None,
            level=level,
            level_calm=level_calm,
            coverage=_coverage(realized, low, high),
            log_dm_statistic=log_tests[name].statistic,
            log_dm_p_value=log_tests[name].p_value,
            log_mcs_p_value=log_tests[name].mcs_p_value,
            in_log_confidence_set=log_tests[name].in_set,
            qlike=qlike,
            qlike_calm=qlike_calm,
            rmse=metrics.rmse,
            ape=None if signed else metrics.ape,
            aae=metrics.aae,
            arpe=metrics.arpe,
            dm_statistic=tests[name].statistic,
            dm_p_value=tests[name].p_value,
            mcs_p_value=tests[name].mcs_p_value,
            in_confidence_set=tests[name].in_set,
            profit=float(payoff.mean()),
            profit_rate=float(payoff.mean() / strikes.mean()) if strikes.mean() > 0 else None,
            win_rate=float(np.mean(payoff > 0)),
            worst_share=_worst_share(loss[name]),
        )
    return scores
