"""A quadrature rule for the law of Y(t), the part of every variance that a common subordinator has supplied.

That law has a known Laplace transform but no handy density. The functions to integrate are square roots times
polynomials; divided by a polynomial P of the same growth they are mixtures of exponentials e^(-sy). So weights on a
fixed logarithmic grid that reproduce E[P(Y) e^(-sY)] for all s also integrate them, to about eight digits.
"""

from functools import cache

import numpy as np

from gvcal.models.determinants import product_coefficients
from gvcal.models.numerics import Array
from gvcal.models.subordinator import Subordinator

_NODES = np.concatenate([[0], np.exp(np.arange(-19, 6.6, 0.25))])
_PROBES = np.concatenate([[0], np.exp(np.arange(-8, 21, 0.25))])


@cache
def _factors() -> tuple[Array, Array]:
    """The pseudo-inverse of e^(-sy), kept as two factors so that rounding stays in the harmless directions."""
    left, values, right = np.linalg.svd(np.exp(-_PROBES[:, None] * _NODES), full_matrices=False)
    keep = values > 1e-13 * values[0]
    return left[:, keep], right[keep] / values[keep, None]


def shared_rule(common: Subordinator, decay: Array, slopes: Array) -> tuple[Array, Array, Array]:
    """Nodes y (nodes,), weights w and log P(y), both (times, nodes), with E f(Y) = Σ w f(y) / P(y).

    P(y) = ∏(1 + slope · y), for `slopes` of shape (times, degree).
    """
    unit = float(common.kappa1 + common.scale)
    s = _PROBES / unit
    moments = common.moments(slopes.shape[1], decay[:, None], s)
    transform = np.einsum("kt,kts->ts", product_coefficients(slopes), moments) * np.exp(
        common.log_laplace(s, decay[:, None])
    )
    left, right = _factors()
    nodes = unit * _NODES
    return nodes, (transform @ left) @ right, np.log1p(slopes[:, None, :] * nodes[:, None]).sum(axis=-1)
