"""The daily data that a study works on: its own files, the folder's fetched closes, or those of stored fits."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gvcal.calibration.fitting import checked_basket
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.calibration.variables import check_rules
from gvcal.errors import UsageError
from gvcal.market.baskets import Basket, columns_of, default_baskets
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.readers.closes.files import read_price_files
from gvcal.readers.context import with_context
from gvcal.store.connection import DatabaseFile
from gvcal.store.database import Store
from gvcal.store.histories import PRICES_FILE
from gvcal.workflow.fetch import read_stored
from gvcal.workflow.study import Assets, Study

if TYPE_CHECKING:
    from gvcal.store.marks import Ledger
    from gvcal.workflow.market import Market


def with_inputs(study: Study, prices: Prices) -> Prices:
    """`prices` with the study's events and market. A market's ticker is looked up among the fetched."""
    market = study.market
    if study.market_ticker:
        if prices.market is not None:
            market = None
        elif has_fetched(study):
            market = read_stored(study.data_dir, market=study.market_ticker).market
        else:
            raise UsageError(
                f"`market` {market} has not been fetched. Run gvcal fetch --market {market}, or give a file."
            )
    if market is None and study.events is None:
        return prices
    return with_context(prices, study.events, market, study.form)


def ledger_of(study: Study) -> "Ledger":
    """A book goes by its path from the data folder, so that the two can be moved together."""
    from gvcal.store.marks import NO_BOOK, Ledger

    name = NO_BOOK
    if study.book:
        try:
            name = Path(os.path.relpath(study.book.resolve(), study.data_dir.resolve())).as_posix()
        except ValueError:  # on another drive
            name = study.book.resolve().as_posix()
    return Ledger(DatabaseFile(study.data_dir), name, study.positions)


def market_of(study: Study) -> "Market | None":
    if not study.at_market:
        return None
    from gvcal.workflow.market import Market

    return Market(study.quotes, study.chains, study.column, study.form, DatabaseFile(study.data_dir))


def has_fetched(study: Study) -> bool:
    return (study.data_dir / PRICES_FILE).exists()


def fetched_prices(study: Study) -> Prices:
    return with_inputs(study, read_stored(study.data_dir, study.form.adjusted, study.market_ticker))


def all_prices(study: Study) -> Prices:
    """On all dates. A folder with fits but no fetched closes has those that the fits were made from."""
    if study.closes is not None:
        return with_inputs(study, study.closes)
    if study.files:
        return with_inputs(study, read_price_files(study.files, study.form, study.period))
    if not has_fetched(study) and (held := prices_of_fits(study, Store(study.data_dir).latest_by_study())):
        return held
    return fetched_prices(study)


def prices_in_period(study: Study) -> Prices:
    prices = study.period.cut(all_prices(study))
    check_rules(study.settings.parameters, list(prices.closes))
    return prices


def basket_in_period(prices: Prices, assets: Sequence[str], period: Period, settings: Settings) -> Basket:
    """A span such as "4y" counts back from the last close of these assets, whatever others have."""
    own = replace(prices, closes=columns_of(prices, assets))
    return checked_basket(period.cut(own), assets, settings)


def _held_note(study: Study) -> str:
    return f"The closes are those of the fits stored in {study.data_dir}."


def notes_on_origin(study: Study, prices: Prices) -> list[str]:
    """A note if stored fits have supplied the closes."""
    return [note for note in prices.notes if note == _held_note(study)]


def baskets_of(study: Study, assets: Sequence[str]) -> list[Assets]:
    """Those that are named; else those of the book; else the paper's three, or all `assets` as one."""
    held = dict.fromkeys(tuple(position.basket) for position in study.positions)
    return list(study.baskets or held) or default_baskets(assets)


def prices_of_fits(study: Study, fits: Sequence[Fit]) -> Prices | None:
    """Each asset's daily data from the fit that has its newest closes, and of those the most."""
    usable = [fit.prices for fit in fits if fit.prices and fit.selection.get("adjusted", False) == study.form.adjusted]
    ranked = sorted(usable, key=lambda prices: (prices.closes.index[-1], len(prices.closes)))
    owners = {asset: prices for prices in ranked for asset in prices.closes}
    if not owners:
        return None
    tables: dict[str, dict[str, pd.Series]] = {}
    for asset, prices in owners.items():
        for name, table in {"close": prices.closes, **prices.series}.items():
            tables.setdefault(name, {})[asset] = table[asset]
    series = {name: pd.DataFrame(columns).sort_index() for name, columns in tables.items()}
    joined = replace(
        ranked[-1],
        closes=series.pop("close"),
        series=series,
        exchanges={asset: prices.exchanges[asset] for asset, prices in owners.items() if asset in prices.exchanges},
        events={asset: prices.events[asset] for asset, prices in owners.items() if asset in prices.events},
        estimated_events={asset: days for asset, own in owners.items() if (days := own.estimated_events.get(asset))},
        notes=(_held_note(study),),
    )
    return with_inputs(study, joined)
