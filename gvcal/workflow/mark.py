"""What `gvcal mark` does."""

from collections.abc import Collection
from pathlib import Path
from typing import Unpack

from gvcal.book.mark import Book
from gvcal.errors import UsageError
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.readers.daily import Closes
from gvcal.workflow import data
from gvcal.workflow.book import mark_book
from gvcal.workflow.choice import Chooser
from gvcal.workflow.fit import writing
from gvcal.workflow.keywords import KeywordsWithBasket, Swaps
from gvcal.workflow.log import Log
from gvcal.workflow.study import Study


def mark(
    swaps: Swaps | None = None,
    closes: Closes | None = None,
    *,
    config: str | Path | None = None,
    **settings: Unpack[KeywordsWithBasket],
) -> Book:
    """Value held swaps on the last close, each from the closes of its own assets, and store the marks.

    Args:
        swaps: each a `Position`, or a mapping like a [[swap]] table; by default those of `config`.
        closes: by default the configuration's, or else those in the data folder.
        **settings: keys of the configuration, such as data_dir, end or window. A swap sees its own closes, however
            late `start` is.
    """
    return mark_study(Study.of(config, closes, swap=swaps, **settings), Log())


def mark_study(study: Study, log: Log) -> Book:
    if not study.positions:
        raise UsageError("there is no swap to mark. Add [[swap]] tables to the configuration, and pass `config`.")
    prices = data.all_prices(study)
    log.note(*data.notes_on_origin(study, prices))
    with writing(study):
        return mark_positions(study, prices)


def mark_positions(study: Study, prices: Prices | None, unrefreshed: Collection[str] = ()) -> Book:
    """The caller holds the folder's lock. `prices` are the study's, on all dates. No stored fit bears on a mark."""
    chooser = Chooser(study, "dynamic", prices=prices, is_stated=True)
    until_end = prices and Period(end=study.period.end).cut(prices)
    return mark_book(study.positions, until_end, study.data_dir, chooser.lead, study.settings, unrefreshed)
