"""Calibrate Heston, BNS and related models to a basket's joint variance, and price swaps on it.

    >>> import gvcal
    >>> print(gvcal.fit(closes, "bns", "dynamic"))  # doctest: +SKIP

The public API is what `__all__` lists. Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gvcal.errors import CalibrationError, DataError, GvcalError, TryLaterError, UsageError
from gvcal.version import __version__

if TYPE_CHECKING:
    from gvcal.calibration.fitting import fit
    from gvcal.calibration.options.fitting import fit_options
    from gvcal.calibration.result import Fit
    from gvcal.config import read_params
    from gvcal.evaluation.backtest import Backtest, backtest
    from gvcal.market.files.closes import read_prices
    from gvcal.market.files.quotes import read_quotes
    from gvcal.models import make_model
    from gvcal.models.base import Model
    from gvcal.pricing.european import option_prices
    from gvcal.pricing.pricer import price, term_structure
    from gvcal.pricing.quote import Quote
    from gvcal.pricing.simulation import simulate
    from gvcal.pricing.sources import combine
    from gvcal.store.database import Store

_HOMES = {
    "calibration.fitting": ["fit"],
    "calibration.options.fitting": ["fit_options"],
    "calibration.result": ["Fit"],
    "config": ["read_params"],
    "evaluation.backtest": ["Backtest", "backtest"],
    "market.files.closes": ["read_prices"],
    "market.files.quotes": ["read_quotes"],
    "models": ["make_model"],
    "models.base": ["Model"],
    "pricing.european": ["option_prices"],
    "pricing.pricer": ["price", "term_structure"],
    "pricing.quote": ["Quote"],
    "pricing.simulation": ["simulate"],
    "pricing.sources": ["combine"],
    "store.database": ["Store"],
}

__all__ = [
    "Backtest",
    "CalibrationError",
    "DataError",
    "Fit",
    "GvcalError",
    "Model",
    "Quote",
    "Store",
    "TryLaterError",
    "UsageError",
    "__version__",
    "backtest",
    "combine",
    "fit",
    "fit_options",
    "make_model",
    "option_prices",
    "price",
    "read_params",
    "read_prices",
    "read_quotes",
    "simulate",
    "term_structure",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gvcal.{module}"), name)
    raise AttributeError(f"module 'gvcal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
