"""European options from a characteristic function, for all strikes and expiries in one matrix product.

With k = log(strike / forward), Lewis's formula gives an undiscounted price per unit of forward as

    Black(w) + e^(k/2) / π · Re ∫ e^(-iuk) (φ_Black - φ)(u - i/2) / (u² + 1/4) du    over u > 0.

Subtracting the Black model removes the poles, so what multiplies e^(-iuk) is smooth. It is expanded in Legendre
polynomials on panels, each of which is integrated against e^(-iuk) exactly (Filon's idea). The nodes therefore depend
on the model and expiry but not on how far a strike is from the money.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from gvcal.errors import UsageError
from gvcal.numerics.basics import Array, ComplexArray, gauss_legendre
from gvcal.numerics.black import black

LogCharacteristic = Callable[[ComplexArray, Array], ComplexArray]

_ORDER = 12


class UnpriceableError(UsageError):
    """Options cannot be priced with these parameters."""


@cache
def _to_legendre() -> Array:
    """The matrix (nodes, degrees) from values at a panel's nodes to Legendre coefficients."""
    nodes, weights = gauss_legendre(_ORDER)
    return np.polynomial.legendre.legvander(2 * nodes - 1, _ORDER - 1) * weights[:, None] * (2 * np.arange(_ORDER) + 1)


def _panels(
    integrand: Callable[[Array], ComplexArray], scale: float, tolerance: float, most: int
) -> tuple[Array, Array]:
    """Starts and widths. Panels double in width until the integrand is spent, and split until each is resolved."""
    edges = scale * np.concatenate([[0], 2.0 ** np.arange(40)])
    alive = np.flatnonzero(np.abs(integrand(edges[1:])) * edges[1:] > tolerance)
    edges = edges[: max(alive.max(initial=0), 2) + 3]
    starts, widths, done = edges[:-1], np.diff(edges), []
    while len(starts):
        coefficients = integrand(starts[:, None] + widths[:, None] * gauss_legendre(_ORDER)[0]) @ _to_legendre()
        if len(starts) > most or not np.isfinite(coefficients).all():
            raise UnpriceableError("the model's characteristic function is too rough to integrate.")
        rough = np.abs(coefficients[:, -2:]).sum(axis=1) * widths > 10 * tolerance
        done.append((starts[~rough], widths[~rough]))
        starts, widths = np.concatenate([starts[rough], (starts + widths / 2)[rough]]), np.tile(widths[rough] / 2, 2)
    return np.concatenate([pair[0] for pair in done]), np.concatenate([pair[1] for pair in done])


class FourierPricer:
    """Nodes and weights that suit one model to `tolerance`; models near it can be priced with the same ones."""

    def __init__(
        self, log_characteristic: LogCharacteristic, log_strike: Array, time: Array, tolerance: float = 1e-10
    ) -> None:
        self._ceiling = np.minimum(1, np.exp(log_strike))
        self._offset = np.empty(len(time))
        self._blocks: list[tuple[np.ndarray, slice, ComplexArray]] = []
        nodes: list[Array] = []
        for expiry in np.unique(time):
            rows, used = np.flatnonzero(time == expiry), sum(map(len, nodes))
            with np.errstate(all="ignore"):  # a value that is not finite raises UnpriceableError
                u, weights, self._offset[rows] = self._expiry(log_characteristic, log_strike[rows], expiry, tolerance)
            self._blocks.append((rows, slice(used, used + len(u)), weights))
            nodes.append(u)
        self._nodes = np.concatenate(nodes) - 0.5j
        self._times = np.repeat(np.unique(time), [len(u) for u in nodes])

    @staticmethod
    def _expiry(
        log_characteristic: LogCharacteristic, log_strike: Array, expiry: Array, tolerance: float
    ) -> tuple[Array, ComplexArray, Array]:
        from scipy.special import spherical_jn

        variance = -8 * log_characteristic(np.array([-0.5j]), expiry).real.item()
        if not 0 < variance < np.inf:
            raise UnpriceableError(f"the model gives the price no finite mean, or no variance, at {expiry:.4g} years.")

        def integrand(u: Array) -> ComplexArray:
            square = u * u + 0.25
            return (np.exp(-variance * square / 2) - np.exp(log_characteristic(u - 0.5j, expiry))) / square

        starts, widths = _panels(integrand, 2 / np.sqrt(variance), tolerance, int(tolerance**-0.4))
        u = (starts[:, None] + widths[:, None] * gauss_legendre(_ORDER)[0]).ravel()
        k, degrees = log_strike[:, None], np.arange(_ORDER)
        moments = spherical_jn(degrees, np.abs(k * widths / 2)[..., None]) * (-1j * np.sign(k)[..., None]) ** degrees
        per_panel = widths * np.exp(k / 2 - 1j * k * (starts + widths / 2)) / np.pi
        weights = (moments @ _to_legendre().T * per_panel[..., None]).reshape(len(k), -1) / (u * u + 0.25)
        return u, weights, black(log_strike, variance) + (weights @ np.exp(-variance * (u * u + 0.25) / 2)).real

    def out_of_the_money(self, log_characteristic: LogCharacteristic) -> Array:
        """Prices in the units of `black`."""
        values = np.exp(log_characteristic(self._nodes, self._times))
        prices = self._offset.copy()
        for rows, columns, weights in self._blocks:
            prices[rows] -= (weights @ values[columns]).real
        return np.clip(prices, 0, self._ceiling)
