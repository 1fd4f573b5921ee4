"""Prices of European options."""

import numpy as np
from numpy.typing import ArrayLike

from gvcal.calibration.result import Fit
from gvcal.errors import UsageError, unknown
from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.numerics.fourier import FourierPricer
from gvcal.workflow.sources import as_source


def option_prices(
    source: Fit | Model,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    spot: float,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    kind: str = "call",
) -> Array:
    """Calls or puts under a one-asset model, to about 1e-9 of the spot. `strike` and `years` broadcast."""
    model = as_source(source).model
    strikes, times = np.broadcast_arrays(np.asarray(strike, float), np.asarray(years, float))
    if kind not in ("call", "put"):
        raise UsageError(unknown("kind", kind, ("call", "put")))
    if len(model.assets) > 1:
        raise UsageError(f"an option is on one asset, and the model has {len(model.assets)}. Use model.select([name]).")
    if not (spot > 0 and (strikes > 0).all() and (times > 0).all()):
        raise UsageError("spot, strike and years must all be positive.")
    held, paid = spot * np.exp(-dividend_yield * times), strikes * np.exp(-rate * times)
    pricer = FourierPricer(model.log_characteristic, np.log(paid / held).ravel(), times.ravel())
    intrinsic = np.maximum(held - paid if kind == "call" else paid - held, 0)
    return intrinsic + held * pricer.out_of_the_money(model.log_characteristic).reshape(times.shape)
