"""A quadrature rule for the law of Y(t), the part of every variance that a common subordinator has supplied.

Given Y the variances are independent, so E f(Σ_t) is one integral over Y. Its law has a known Laplace transform but no
handy density. The rule is gvcal's own, and is built in three steps.

1. The functions f to integrate are square roots times polynomials. Divided by a polynomial P of the same growth, they
   are mixtures of exponentials e^(-sy), since 1 / (a + y)^p = ∫ s^(p - 1) e^(-s (a + y)) ds / Γ(p).
2. So weights w on fixed nodes y integrate them if Σ w e^(-sy) = E[P(Y) e^(-sY)] for all s. The right side is a sum of
   derivatives of the transform.
3. That is asked at fixed probes s, and solved by a truncated singular value decomposition of the matrix e^(-sy).

The result is good to about eight digits.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gvcal.models.bns.subordinator import Subordinator
from gvcal.numerics.basics import Array
from gvcal.numerics.determinants import product_coefficients

# Both are logarithmic grids with zero added, for a Y of size about 1.
_NODES = np.concatenate([[0], np.exp(np.arange(-19, 6.6, 0.25))])
_PROBES = np.concatenate([[0], np.exp(np.arange(-8, 21, 0.25))])
_LEAST_SINGULAR_VALUE = 1e-13  # of the largest


class SharedRule(NamedTuple):
    """E f(Y) = Σ weights · f(nodes) / P(nodes). The nodes serve all times; the others are (times, nodes)."""

    nodes: Array
    weights: Array
    log_polynomial: Array


@cache
def _pseudo_inverse() -> tuple[Array, Array]:
    """U and S⁻¹Vᵀ, where e^(-sy) = U S Vᵀ. Applied in turn, they keep rounding in the harmless directions."""
    left, singular_values, right = np.linalg.svd(np.exp(-_PROBES[:, None] * _NODES), full_matrices=False)
    kept = singular_values > _LEAST_SINGULAR_VALUE * singular_values[0]
    return left[:, kept], right[kept] / singular_values[kept, None]


def shared_rule(common: Subordinator, decay: Array, slopes: Array) -> SharedRule:
    """The rule at each `decay` = speed · t, for P(y) = ∏(1 + slope · y) with `slopes` of shape (times, degree)."""
    size = float(common.kappa1 + common.scale)
    nodes, probes = size * _NODES, _PROBES / size

    # E[P(Y) e^(-sY)] = Σ_k (P's coefficient k) · E[Y^k e^(-sY)] / E e^(-sY) · E e^(-sY)
    tilted_moments = common.moments(slopes.shape[1], decay[:, None], probes)
    tilted_polynomial = np.einsum("kt,kts->ts", product_coefficients(slopes), tilted_moments)
    transform = tilted_polynomial * np.exp(common.log_laplace(probes, decay[:, None]))

    left, right = _pseudo_inverse()
    weights = (transform @ left) @ right
    log_polynomial = np.log1p(slopes[:, None, :] * nodes[:, None]).sum(axis=-1)
    return SharedRule(nodes, weights, log_polynomial)
