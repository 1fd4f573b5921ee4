"""An estimate with what its standard error is made from."""

from typing import NamedTuple

from gvcal.calibration.dynamic import constants
from gvcal.calibration.inference import OK
from gvcal.numerics.basics import Array


class Statistic(NamedTuple):
    """The error of `value` is a sum of shares, one for each block of STRIDE rows.

    The `transient` shares are forecast errors, and the `persistent` ones last as the variance itself does. `prior` is
    None unless the value was shrunk.
    """

    value: float
    transient: Array
    persistent: Array
    status: str = OK
    prior: float | None = None
    prior_weight: float | None = None


def shares_of_mean(terms: Array) -> Array:
    """Each block's share in the error of the mean of `terms`."""
    blocks = len(terms) // constants.STRIDE
    centred = terms[: blocks * constants.STRIDE] - terms.mean()
    return centred.reshape(blocks, -1).sum(axis=1) / len(terms)
