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
    from gvcal.book.book import Book
    from gvcal.book.mark import Mark
    from gvcal.book.position import Position
    from gvcal.calibration.fitting import fit
    from gvcal.calibration.options.fitting import fit_options
    from gvcal.calibration.result import Fit
    from gvcal.config import read_params
    from gvcal.evaluation.result import Backtest
    from gvcal.implied.strikes import ImpliedStrikes
    from gvcal.market.chain import Chain
    from gvcal.market.prices import Prices
    from gvcal.models import make_model
    from gvcal.models.base import Model
    from gvcal.readers.chains.files import read_chains
    from gvcal.readers.chains.quotes import read_quotes
    from gvcal.readers.daily import read_daily, read_prices
    from gvcal.reporting.plotting import plot
    from gvcal.reporting.quote import Quote, TermStructure
    from gvcal.store.database import Store
    from gvcal.workflow.backtest import backtest
    from gvcal.workflow.describe import demo_closes, describe
    from gvcal.workflow.european import option_prices
    from gvcal.workflow.fetch import fetch, read_stored, replaced_histories, restore_history
    from gvcal.workflow.fetched import Fetched
    from gvcal.workflow.implied import implied_strikes
    from gvcal.workflow.mark import mark
    from gvcal.workflow.price import choose_fit
    from gvcal.workflow.quotes import price, term_structure
    from gvcal.workflow.report import report
    from gvcal.workflow.run import Run, run
    from gvcal.workflow.scan import scan
    from gvcal.workflow.simulate import simulate
    from gvcal.workflow.sources import combine

_HOMES = {
    "calibration.fitting": ["fit"],
    "calibration.options.fitting": ["fit_options"],
    "calibration.result": ["Fit"],
    "config": ["read_params"],
    "evaluation.result": ["Backtest"],
    "implied.strikes": ["ImpliedStrikes"],
    "market.chain": ["Chain"],
    "readers.daily": ["read_daily", "read_prices"],
    "readers.chains.files": ["read_chains"],
    "readers.chains.quotes": ["read_quotes"],
    "market.prices": ["Prices"],
    "models": ["make_model"],
    "models.base": ["Model"],
    "workflow.european": ["option_prices"],
    "book.book": ["Book"],
    "book.mark": ["Mark"],
    "book.position": ["Position"],
    "workflow.quotes": ["price", "term_structure"],
    "reporting.quote": ["Quote", "TermStructure"],
    "workflow.simulate": ["simulate"],
    "workflow.sources": ["combine"],
    "reporting.plotting": ["plot"],
    "store.database": ["Store"],
    "workflow.backtest": ["backtest"],
    "workflow.describe": ["demo_closes", "describe"],
    "workflow.fetch": ["fetch", "read_stored", "replaced_histories", "restore_history"],
    "workflow.fetched": ["Fetched"],
    "workflow.implied": ["implied_strikes"],
    "workflow.mark": ["mark"],
    "workflow.report": ["report"],
    "workflow.price": ["choose_fit"],
    "workflow.run": ["Run", "run"],
    "workflow.scan": ["scan"],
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
