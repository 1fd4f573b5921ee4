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
    from gvcal.evaluation.result import Backtest
    from gvcal.implied.strikes import ImpliedStrikes
    from gvcal.market.chain import Chain
    from gvcal.market.daily import read_daily, read_prices
    from gvcal.market.files.chain import read_chains
    from gvcal.market.files.quotes import read_quotes
    from gvcal.market.prices import Prices
    from gvcal.models import make_model
    from gvcal.models.base import Model
    from gvcal.pricing.european import option_prices
    from gvcal.pricing.mark import Book, Mark
    from gvcal.pricing.position import Position
    from gvcal.pricing.pricer import price, term_structure
    from gvcal.pricing.quote import Quote, TermStructure
    from gvcal.pricing.simulation import simulate
    from gvcal.pricing.sources import combine
    from gvcal.reporting.plotting import plot
    from gvcal.store.database import Store
    from gvcal.workflow.backtesting import backtest
    from gvcal.workflow.describing import demo_closes, describe
    from gvcal.workflow.fetching import fetch, read_stored, replaced_histories, restore_history
    from gvcal.workflow.fetching_result import Fetched
    from gvcal.workflow.implied import implied_strikes
    from gvcal.workflow.marking import mark
    from gvcal.workflow.overviews import report
    from gvcal.workflow.quoting import choose_fit
    from gvcal.workflow.running import Run, run
    from gvcal.workflow.scanning import scan

_HOMES = {
    "calibration.fitting": ["fit"],
    "calibration.options.fitting": ["fit_options"],
    "calibration.result": ["Fit"],
    "config": ["read_params"],
    "evaluation.result": ["Backtest"],
    "implied.strikes": ["ImpliedStrikes"],
    "market.chain": ["Chain"],
    "market.daily": ["read_daily", "read_prices"],
    "market.files.chain": ["read_chains"],
    "market.files.quotes": ["read_quotes"],
    "market.prices": ["Prices"],
    "models": ["make_model"],
    "models.base": ["Model"],
    "pricing.european": ["option_prices"],
    "pricing.mark": ["Book", "Mark"],
    "pricing.position": ["Position"],
    "pricing.pricer": ["price", "term_structure"],
    "pricing.quote": ["Quote", "TermStructure"],
    "pricing.simulation": ["simulate"],
    "pricing.sources": ["combine"],
    "reporting.plotting": ["plot"],
    "store.database": ["Store"],
    "workflow.backtesting": ["backtest"],
    "workflow.describing": ["demo_closes", "describe"],
    "workflow.fetching": ["fetch", "read_stored", "replaced_histories", "restore_history"],
    "workflow.fetching_result": ["Fetched"],
    "workflow.implied": ["implied_strikes"],
    "workflow.marking": ["mark"],
    "workflow.overviews": ["report"],
    "workflow.quoting": ["choose_fit"],
    "workflow.running": ["Run", "run"],
    "workflow.scanning": ["scan"],
}

__all__ = [
    "Backtest",
    "Book",
    "CalibrationError",
    "Chain",
    "DataError",
    "Fetched",
    "Fit",
    "GvcalError",
    "ImpliedStrikes",
    "Mark",
    "Model",
    "Position",
    "Prices",
    "Quote",
    "Run",
    "Store",
    "TermStructure",
    "TryLaterError",
    "UsageError",
    "__version__",
    "backtest",
    "choose_fit",
    "combine",
    "demo_closes",
    "describe",
    "fetch",
    "fit",
    "fit_options",
    "implied_strikes",
    "make_model",
    "mark",
    "option_prices",
    "plot",
    "price",
    "read_chains",
    "read_daily",
    "read_params",
    "read_prices",
    "read_quotes",
    "read_stored",
    "replaced_histories",
    "report",
    "restore_history",
    "run",
    "scan",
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
