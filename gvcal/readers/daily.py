"""Daily data in whatever form a caller has them: in memory, or in files."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias, Unpack
from warnings import warn

import pandas as pd

from gvcal.market.prices import Prices
from gvcal.readers.closes.files import form_of, read_price_files
from gvcal.readers.closes.frames import from_frame
from gvcal.readers.context import GivenEvents, GivenMarket, with_context
from gvcal.readers.tables.form import FormKeywords

#: A file, a folder or "NAME=FILE", or several of those.
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
#: What may stand wherever closes are expected.
Closes: TypeAlias = pd.DataFrame | pd.Series | Prices | Paths


def paths_in(closes: object) -> list[str]:
    """The files that `closes` names. Data in memory name none."""
    items = closes if isinstance(closes, list | tuple) else [closes]
    paths = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    return paths if len(paths) == len(items) else []


def as_prices(closes: Closes) -> Prices:
    return read_daily(*paths) if (paths := paths_in(closes)) else from_frame(closes)


def read_daily(
    *sources: Paths, events: GivenEvents | None = None, market: GivenMarket | None = None, **form: Unpack[FormKeywords]
) -> Prices:
    """All that files, folders or "NAME=FILE" hold: closes, and any opens, highs, lows, volumes, splits and dividends.

    Args:
        events: earnings and other known jumps: a file of assets and dates, a mapping, a DataFrame or a Series.
        market: an implied-volatility index such as the VIX: a file, a Series, a DataFrame or a mapping.
        **form: date_column, price_column, symbol_column, date_format, date_shift, decimal, encoding, sheet and
            adjusted, as in the command.
    """
    return _warned(with_context(_read(sources, form), events, market))


def read_prices(*sources: Paths, **form: Unpack[FormKeywords]) -> pd.DataFrame:
    """Closes from files, folders or "NAME=FILE": dates down, a column per asset, NaN where an asset has none.

    Args:
        **form: as for `read_daily`.
    """
    return _warned(_read(sources, form)).closes


def _read(sources: Sequence[Any], form: FormKeywords) -> Prices:
    files = [file for source in sources for file in (source if isinstance(source, list | tuple) else [source])]
    return read_price_files(files, form_of(dict(form)))


def _warned(prices: Prices) -> Prices:
    for warning in prices.warnings:
        warn(warning, stacklevel=3)
    return prices
