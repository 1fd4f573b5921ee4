"""Expected determinants of Σ = DCD + diag(J) + uuᵀ, with D = diag √v, in time polynomial in the number of assets."""

from itertools import combinations

import numpy as np

from gvcal.numerics import matrices
from gvcal.numerics.basics import TINY, Array


def expected_determinant(
    correlation: Array,
    variance: Array,
    jumps: Array,
    loading: Array | None = None,
    root_ratio: Array | float = 1.0,
    log_unit: Array | float = 0.0,
) -> Array:
    """E|Σ| / e^log_unit for independent v_i with means `variance` (..., n) and E√v_i / √Ev_i = `root_ratio`.

    |DCD + J| is linear in each v_i, so its mean is its value at the means. By the determinant lemma the rank-one
    `loading` u adds uᵀ adj(DCD + J) u, whose entry (i, j) is √(v_i v_j) times a function linear in each other v.
    """
    variance = np.maximum(variance, TINY)
    core = correlation
    if jumps.any():
        core = correlation + (jumps / variance)[..., None] * np.eye(variance.shape[-1])
    determinant = np.exp(matrices.log_determinant(core) + np.log(variance).sum(axis=-1) - log_unit)
    if loading is None or not loading.any():
        return determinant
    inverse = np.linalg.inv(core)
    scaled = loading / np.sqrt(variance)
    damped = scaled * root_ratio  # right off the diagonal, where the root of each variance enters
    solved = damped @ inverse if inverse.ndim == 2 else (inverse @ damped[..., None])[..., 0]
    undamped_diagonal = np.diagonal(inverse, axis1=-2, axis2=-1) * (scaled**2 - damped**2)
    return determinant * (1 + (damped * solved + undamped_diagonal).sum(axis=-1))


def shared_determinant(correlation: Array, variance: Array, jumps: Array, share: Array, moments: Array) -> Array:
    """E|DCD + J| when v = (independent parts with means `variance`) + `share` · Y, from E Y^k (n + 1, times), k ≥ 0.

    DCD + J is similar to C diag(v) + J, so the determinant is its value at Y = 0 times ∏(1 + μ_k Y), with μ the
    eigenvalues of (diag(variance) + C⁻¹J)⁻¹ diag(share).
    """
    variance = np.maximum(variance, 1e-14 * share * moments[1][..., None] + TINY)
    if jumps.any():
        matrix = variance[..., None] * np.eye(share.shape[-1]) + matrices.inverse(correlation) * jumps[..., None, :]
        coefficients = _determinant_coefficients(matrices.inverse(matrix) * share[..., None, :])
    else:
        coefficients = product_coefficients(share / variance)
    growth = sum(coefficient * moment for coefficient, moment in zip(coefficients, moments, strict=True))
    return expected_determinant(correlation, variance, jumps) * growth


def _determinant_coefficients(matrix: Array) -> Array:
    """The coefficients (n + 1, ...) of |I + yM|. They are sums of principal minors, which are quicker while few."""
    size = matrix.shape[-1]
    if size > 3:
        return product_coefficients(np.linalg.eigvals(matrix)).real
    coefficients = product_coefficients(np.diagonal(matrix, axis1=-2, axis2=-1))
    for row, column in combinations(range(size), 2):
        coefficients[2] -= matrix[..., row, column] * matrix[..., column, row]
    coefficients[size] = matrices.determinant(matrix)
    return coefficients


def product_coefficients(slopes: Array) -> Array:
    """The coefficients (n + 1, ...) of ∏(1 + slope · y), for slopes (..., n), lowest power first."""
    coefficients = np.zeros((slopes.shape[-1] + 1, *slopes.shape[:-1]), slopes.dtype)
    coefficients[0] = 1
    for slope in np.moveaxis(slopes, -1, 0):
        coefficients[1:] += slope * coefficients[:-1]
    return coefficients
