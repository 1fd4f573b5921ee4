"""A result as a matplotlib Figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gvcal.book.book import Book
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.errors import UsageError
from gvcal.evaluation.result import Backtest
from gvcal.implied import ImpliedStrikes
from gvcal.reporting import book, implied
from gvcal.reporting.canvas import drawn
from gvcal.reporting.document import Figure
from gvcal.reporting.figures import backtests, fits, strikes
from gvcal.reporting.quote import Quote

if TYPE_CHECKING:
    import matplotlib.figure


def plot(result: Fit | Backtest | Quote | Sequence[Quote] | ImpliedStrikes | Book) -> "matplotlib.figure.Figure":
    """The main figure of a fit, a backtest, a term structure, a chain's implied strikes or a book.

    It shows in a notebook, and `savefig` writes it. pyplot does not know of it.
    """
    figure = _figure_of(result)
    return drawn(figure.draw, figure.x, figure.y)


def _figure_of(result: object) -> Figure:
    if isinstance(result, Fit):
        return fits.smiles(result)[-1] if result.method == OPTIONS else fits.fitted([result])[0]
    if isinstance(result, Backtest):
        return backtests.strikes_and_legs(result)
    if isinstance(result, ImpliedStrikes):
        return implied.figures(result)[0]
    if isinstance(result, Book) and (chart := book.chart(result)):
        return chart
    quotes = [result] if isinstance(result, Quote) else result
    if isinstance(quotes, list | tuple) and quotes and all(isinstance(quote, Quote) for quote in quotes):
        sheets: dict[tuple[object, ...], list[Quote]] = {}
        for quote in quotes:
            sheets.setdefault((quote.basket, quote.contract, quote.model, quote.method), []).append(quote)
        return strikes.term_structure(list(sheets.values()))
    raise UsageError(
        "plot takes a Fit, a Backtest, a term structure, implied strikes or a book with marks, "
        f"not this {type(result).__name__}."
    )
