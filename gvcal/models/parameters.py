"""How a model declares its parameters, and the checks that follow from the declaration."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field
from typing import Any

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.numerics import Array

Rule = Callable[[Array], str | None]

_AXES = {"a": "assets", "s": "states", "f": "factors", "e": "event dates"}


@dataclass(frozen=True)
class Declaration:
    """`axes` has a letter of _AXES per axis. `rule` says what is wrong, if any."""

    axes: str
    rule: Rule | None


def parameter(axes: str = "", rule: Rule | None = None, default: Any = MISSING) -> Any:
    """A dataclass field that holds an array. A default of None means "not determined"."""
    return field(default=default, metadata={"declaration": Declaration(axes, rule)})


def checked(name: str, value: Any, declaration: Declaration, sizes: dict[str, int]) -> Array:
    """`value` as a read-only array of the declared shape. One number stands for every asset."""
    try:
        array = np.array(value)
        if array.dtype.kind not in "fiu":
            raise ValueError
    except ValueError:
        raise UsageError(f"{name} must hold numbers, in rows of equal length; it is {value!r}.") from None
    array = array.astype(float)
    if declaration.axes and array.ndim:
        sizes.setdefault(declaration.axes[0], len(array))
    shape = tuple(sizes.get(axis, 1) for axis in declaration.axes)
    if (array.ndim == 0 and declaration.axes == "a") or (array.size == 1 and np.prod(shape) == 1):
        array = np.full(shape, array.item())
    if array.shape != shape:
        wanted = " by ".join(f"{sizes.get(axis, 'some')} {_AXES[axis]}" for axis in declaration.axes)
        raise UsageError(f"{name} must be {'given for ' + wanted if shape else 'one number'}; it is {_show(array)}.")
    problem = "must be finite" if not np.isfinite(array).all() else declaration.rule and declaration.rule(array)
    if problem:
        raise UsageError(f"{name} {problem}; it is {_show(array)}.")
    array.flags.writeable = False
    return array


def _show(array: Array) -> str:
    return str(array.tolist()) if array.size <= 16 else f"an array of shape {array.shape}"


def positive(values: Array) -> str | None:
    return None if (values > 0).all() else "must be positive"


def not_negative(values: Array) -> str | None:
    return None if (values >= 0).all() else "cannot be negative"


def within_one(values: Array) -> str | None:
    return None if (np.abs(values) <= 1).all() else "is a correlation and must lie in [-1, 1]"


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
