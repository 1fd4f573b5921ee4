"""A folder's fetched histories as one `Prices`, on the basis that is asked for."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gvcal.errors import DataError, listing
from gvcal.market.prices import Prices
from gvcal.readers.yahoo.history import MARKET_CODES, RAW, UNMARKED, TickerHistory
from gvcal.store.earnings import read_earnings
from gvcal.store.histories import Histories


def stored_prices(folder: Histories, basis: str, assets: Sequence[str], market: str | None = None) -> Prices:
    """The `assets` that have closes on `basis`, with their bars, exchanges and earnings, and the index `market`."""
    if not assets:
        raise DataError(f"{folder.csv_path} does not exist yet. Run gvcal fetch, or pass a file as `prices`.")
    asked = [folder.by_ticker[asset] for asset in assets]
    histories = [history for history in asked if len(history.closes(basis))]
    if not histories:
        raise DataError(_lacking(asked, basis))
    closes = _table({history.ticker: history.closes(basis) for history in histories})

    columns: dict[str, dict[str, pd.Series]] = {}
    for history in histories:
        for name, values in history.series(basis).items():
            columns.setdefault(name, {})[history.ticker] = values
    reports = [(ticker, one) for ticker, own in read_earnings(folder.file).items() if ticker in closes for one in own]
    confirmed: dict[str, tuple[pd.Timestamp, ...]] = {}
    for ticker, (date, until) in reports:
        if until is None:
            confirmed[ticker] = (*confirmed.get(ticker, ()), date)
    exchanges = {history.ticker: MARKET_CODES.get(history.listing.exchange or "") for history in histories}
    prices = Prices(
        closes,
        series={name: _table(own).reindex(closes.index) for name, own in columns.items()},
        basis=basis,
        exchanges={ticker: code for ticker, code in exchanges.items() if code},
        events=confirmed,
        estimated_events={ticker: (date, until) for ticker, (date, until) in reports if until is not None},
        market=None if market is None else _index(folder, market),
    )
    return _with_remarks(prices, folder, asked, basis)


def _table(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(columns).sort_index().rename_axis("Date")


def _index(folder: Histories, market: str) -> pd.Series:
    history = folder.by_ticker.get(market.upper())
    if history is None:
        command = _fetch_command([folder.by_ticker[asset] for asset in folder.assets], RAW)
        raise DataError(f"the index {market} has not been fetched. Run {command} --market {market}, or name a file.")
    return history.closes(RAW)


def _tickers(histories: Sequence[TickerHistory]) -> str:
    return listing(history.ticker for history in histories)


def _fetch_command(histories: Sequence[TickerHistory], basis: str) -> str:
    tickers = " ".join(history.ticker for history in histories) if len(histories) <= 12 else "TICKER..."
    return f"gvcal fetch {tickers}" + ("" if basis == RAW else " --adjusted")


def _lacking(histories: Sequence[TickerHistory], basis: str) -> str:
    command = _fetch_command(histories, basis)
    return f"The {basis} closes of {_tickers(histories)} are missing or incomplete. Run {command}."


def _with_remarks(prices: Prices, folder: Histories, histories: Sequence[TickerHistory], basis: str) -> Prices:
    """With what the reader of prices.csv said, the places of closes that are in it, and doubts about the basis."""
    in_csv = {history.ticker for history in histories if history.csv_basis in (basis, UNMARKED)}
    csv = folder.csv or Prices(prices.closes)
    notes, warnings = list(csv.notes), list(csv.warnings)
    if behind := [history for history in histories if not _is_current(history, basis)]:
        warnings.append(_lacking(behind, basis))
    if others := [history for history in histories if history.ticker not in in_csv]:
        notes.append(f"The {basis} closes of {_tickers(others)} come from {folder.file.path}.")
    if unmarked := [history for history in histories if history.csv_basis == UNMARKED]:
        (notes if basis == RAW else warnings).append(
            f"{folder.csv_path} does not say whether the closes of {_tickers(unmarked)} are adjusted for dividends. "
            f"They are used as they are until you run {_fetch_command(unmarked, basis)}."
        )
    return replace(
        prices,
        notes=tuple(notes),
        warnings=tuple(warnings),
        basis=None if unmarked else basis,
        locate=lambda asset, date: csv.locate(asset, date) if asset in in_csv else "",
    )


def _is_current(history: TickerHistory, basis: str) -> bool:
    closes = history.closes(basis)
    return len(closes) > 0 and closes.index[[0, -1]].equals(history.bars.index[[0, -1]])
