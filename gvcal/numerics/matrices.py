"""Stacks of matrices (..., n, n). For three rows, cofactors give determinants and inverses quicker than LAPACK."""

from functools import cache

import numpy as np

from gvcal.numerics.basics import TINY, Array

_NEXT, _AFTER_NEXT = [1, 2, 0], [2, 0, 1]


@cache
def pairs(size: int) -> tuple[np.ndarray, ...]:
    """The rows and the columns of the entries above the diagonal."""
    return np.triu_indices(size, 1)


def _suits_cofactors(matrices: Array) -> bool:
    return matrices.shape[-1] == 3 and matrices.ndim > 2


def _cofactor(matrices: Array, row: int, column: int) -> Array:
    top, bottom = matrices[..., _NEXT[row], :], matrices[..., _AFTER_NEXT[row], :]
    left, right = _NEXT[column], _AFTER_NEXT[column]
    return top[..., left] * bottom[..., right] - top[..., right] * bottom[..., left]


def determinant(matrices: Array) -> Array:
    if not _suits_cofactors(matrices):
        return np.linalg.det(matrices)
    first, second, third = (matrices[..., 0, column] * _cofactor(matrices, 0, column) for column in range(3))
    return first + second + third


def log_determinant(matrices: Array) -> Array:
    """Of positive definite matrices."""
    if not _suits_cofactors(matrices):
        return np.linalg.slogdet(matrices)[1]
    return np.log(np.maximum(determinant(matrices), TINY))


def inverse(matrices: Array) -> Array:
    if not _suits_cofactors(matrices):
        return np.linalg.inv(matrices)
    adjugate = np.empty(matrices.shape)
    for row, column in np.ndindex(3, 3):
        adjugate[..., column, row] = _cofactor(matrices, row, column)
    determinants = np.einsum("...k,...k->...", matrices[..., 0, :], adjugate[..., :, 0])
    return adjugate / determinants[..., None, None]
