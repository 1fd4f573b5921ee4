"""How a model declares its parameters, and the checks that follow from the declaration."""

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field
from datetime import date
from typing import Any

import numpy as np

from gvcal.errors import UsageError
from gvcal.numerics.basics import Array

Rule = Callable[[Array], str | None]

_AXES = {"a": "assets", "s": "states", "f": "factors", "e": "event dates"}

#: A simulation draws every jump, so their number a year has a limit: four to a trading day.
MOST_JUMPS = 1000
#: In the log price. A jump of 10 multiplies the price by 22,000.
LARGEST_JUMP = 10
#: No rate, variance or cumulant comes near this, and products of larger numbers overflow.
_LARGEST_NUMBER = 1e30


@dataclass(frozen=True)
class Declaration:
    """`axes` has a letter of _AXES per axis. `rule` says what is wrong, if any."""

    axes: str
    rule: Rule | None


def parameter(axes: str = "", rule: Rule | None = None, default: object = MISSING) -> Any:
    """A dataclass field that holds an array. A default of None means "not determined"."""
    return field(default=default, metadata={"declaration": Declaration(axes, rule)})


def checked(name: str, value: object, declaration: Declaration, sizes: dict[str, int]) -> Array:
    """`value` as a read-only array of the declared shape. One number stands for every asset.

    `sizes` has the length of each axis. The first parameter to have an axis sets its length there.
    """
    axes = declaration.axes
    array = _numbers(name, value)
    if axes and array.ndim:
        sizes.setdefault(axes[0], len(array))
    shape = tuple(sizes.get(axis, 1) for axis in axes)
    if array.shape != shape:
        one_for_all = array.ndim == 0 and axes == "a"
        if not one_for_all and not array.size == math.prod(shape) == 1:
            raise UsageError(f"{name} must be {_shape_in_words(axes, sizes)}; it is {_show(array)}.")
        array = np.full(shape, array.item())
    if not (np.abs(array) < _LARGEST_NUMBER).all():
        raise UsageError(f"{name} must be finite and below {_LARGEST_NUMBER:g} in size; it is {_show(array)}.")
    if declaration.rule and (problem := declaration.rule(array)):
        raise UsageError(f"{name} {problem}; it is {_show(array)}.")
    array.flags.writeable = False
    return array


def _numbers(name: str, value: object) -> Array:
    try:
        array = np.array(value)
    except ValueError:
        raise UsageError(f"{name} must hold numbers, in rows of equal length; it is {value!r}.") from None
    if array.dtype.kind not in "fiu":
        shown = f"the date {value}" if isinstance(value, date) else repr(value)
        raise UsageError(f"{name} must hold numbers; it is {shown}.")
    return array.astype(float, copy=False)


def _shape_in_words(axes: str, sizes: dict[str, int]) -> str:
    if not axes:
        return "one number"
    lengths = " by ".join(f"{sizes.get(axis, 'some')} {_AXES[axis]}" for axis in axes)
    if len(axes) == 1:
        return f"a list for {lengths}"
    return f"{'a matrix (a list of rows)' if len(axes) == 2 else 'a list of matrices'} for {lengths}"


def _show(array: Array) -> str:
    return str(array.tolist()) if array.size <= 16 else f"an array of shape {array.shape}"


def correlation_or_one(correlation: Array | None, model: str, size: int) -> Array:
    """The correlation matrix, which a model of one asset may leave out."""
    if correlation is not None:
        return correlation
    if size > 1:
        raise UsageError(f"the {model} model of several assets needs correlation. Add the matrix.")
    return np.ones((1, 1))


def positive(values: Array) -> str | None:
    return None if (values > 0).all() else "must be positive"


def not_negative(values: Array) -> str | None:
    return None if (values >= 0).all() else "cannot be negative"


def within_one(values: Array) -> str | None:
    return None if (np.abs(values) <= 1).all() else "is a correlation and must lie in [-1, 1]"


def jump_frequency(values: Array) -> str | None:
    if (values > MOST_JUMPS).any():
        return f"counts jumps a year and can be at most {MOST_JUMPS:,} (put more frequent ones into the variance)"
    return not_negative(values)


def jump_size(values: Array) -> str | None:
    if (np.abs(values) > LARGEST_JUMP).any():
        return f"is in the log price (0.05 for about 5%) and must lie within ±{LARGEST_JUMP}"
    return None


def jump_spread(values: Array) -> str | None:
    return not_negative(values) or jump_size(values)


def covariance_matrix(matrices: Array) -> str | None:
    variances = np.diagonal(matrices, axis1=-2, axis2=-1)
    if (variances <= 0).any():
        return "must have positive variances on its diagonal"
    scaled = matrices / np.sqrt(variances[..., :, None] * variances[..., None, :])
    if np.abs(scaled - np.swapaxes(scaled, -1, -2)).max() > 1e-9:
        return "must be symmetric"
    smallest = np.linalg.eigvalsh(scaled).min()
    return None if smallest > 1e-12 else f"must be positive definite, but has an eigenvalue of {smallest:.3g}"


def correlation_matrix(matrix: Array) -> str | None:
    return "must have ones on its diagonal" if np.abs(np.diag(matrix) - 1).max() > 1e-9 else covariance_matrix(matrix)


def probabilities(values: Array) -> str | None:
    return not_negative(values) or (None if abs(values.sum() - 1) < 1e-6 else "must sum to 1")


def generator_matrix(matrix: Array) -> str | None:
    if (matrix - np.diag(np.diag(matrix)) < 0).any():
        return "cannot have a negative rate off its diagonal"
    unbalanced = np.flatnonzero(np.abs(matrix.sum(axis=1)) > 1e-8 * np.abs(matrix).sum(axis=1))
    return f"must have rows that sum to 0, which row {unbalanced[0] + 1} does not" if len(unbalanced) else None
