"""Whether forecasters' losses differ by more than chance. `overlap` neighbouring losses share days."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from gvcal.calibration.inference import newey_west
from gvcal.numerics.basics import Array

CONFIDENCE = 0.9
_LEAST_ORIGINS = 20
_LEAST_DISJOINT = 5
_ROUNDING = 1e-9  # losses that agree to this share are one forecaster's


def can_test(origins: int, overlap: int) -> bool:
    return origins >= max(_LEAST_ORIGINS, _LEAST_DISJOINT * overlap)


def _same(loss: Array, other: Array) -> bool:
    return bool(np.abs(loss - other).max() <= _ROUNDING * np.abs(loss).max())


def diebold_mariano(loss: Array, reference: Array, overlap: int) -> tuple[float, float] | tuple[None, None]:
    """The statistic of Diebold and Mariano (1995) for equal mean loss, and its two-sided p value.

    It is the mean of d = loss - reference over its Newey-West standard error with 2 · overlap lags, and is compared
    with Student's t on one degree of freedom fewer than there are origins.
    """
    from scipy.special import stdtr

    count = len(loss)
    if not can_test(count, overlap) or _same(loss, reference):
        return None, None
    difference = loss - reference
    influence = (difference - difference.mean()) / count
    variance = newey_west(influence[None], 2 * overlap).item()
    if variance <= 0:
        return None, None
    statistic = float(difference.mean() / math.sqrt(variance))
    return statistic, float(2 * stdtr(count - 1, -abs(statistic)))


def confidence_set(losses: Mapping[str, Array], overlap: int) -> dict[str, float]:
    """Each forecaster's p value in the model confidence set of Hansen, Lunde and Nason (2011), through arch.

    Blocks of the stationary bootstrap have a mean length of 2 · overlap, or the cube root of the origins if that is
    more. Forecasters with the same losses enter once and share a p value. Empty if there is too little to test.
    """
    from arch.bootstrap import MCS

    twins = {name: next(other for other in losses if _same(loss, losses[other])) for name, loss in losses.items()}
    distinct = list(dict.fromkeys(twins.values()))
    table = np.column_stack([losses[name] for name in distinct])
    if len(distinct) < 2 or not can_test(len(table), overlap):
        return {}
    block = max(2 * overlap, round(len(table) ** (1 / 3)))
    test = MCS(table, 1 - CONFIDENCE, block_size=block, seed=0)
    with warnings.catch_warnings(action="ignore"):
        test.compute()
    p_values = dict(zip(distinct, test.pvalues.sort_index().iloc[:, 0].tolist(), strict=True))
    return {name: p_values[twin] for name, twin in twins.items()}
