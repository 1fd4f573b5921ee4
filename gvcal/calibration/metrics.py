"""The paper's four error measures, and R² against a constant."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Metrics:
    """APE and ARPE are fractions. A measure that would divide by zero or by a negative value is None.

    rmse: √mean (y - f)².  aae: mean |y - f|.  ape: aae / mean y.  arpe: mean |y - f| / y.
    """

    rmse: float
    ape: float | None
    aae: float
    arpe: float | None
    r_squared: float | None


def measure(realized: np.ndarray, fitted: np.ndarray) -> Metrics:
    unit = float(np.abs(realized).mean()) or 1.0  # determinants of many assets would underflow when squared
    actual, errors = realized / unit, np.abs(realized - fitted) / unit
    squared, spread = float(np.mean(errors**2)), float(actual.var())
    return Metrics(
        rmse=unit * squared**0.5,
        ape=float(errors.mean() / actual.mean()) if actual.mean() > 0 else None,
        aae=unit * float(errors.mean()),
        arpe=float(np.mean(errors / actual)) if (actual > 0).all() else None,
        r_squared=1 - squared / spread if spread > 1e-24 else None,
    )
