"""A file of option quotes as a row per quote, with what the file says of each one's asset and day."""

from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, unknown
from gvcal.market.chain import KINDS
from gvcal.market.chain_symbols import parse_symbols
from gvcal.market.dates import read_dates
from gvcal.market.vocabulary import plain
from gvcal.readers.chains.columns import Columns, Leg, find_columns
from gvcal.readers.chains.table import open_quote_table
from gvcal.readers.tables.form import FileForm, FormKeywords
from gvcal.readers.tables.numbers import is_missing, read_numbers
from gvcal.readers.tables.table import DatedTable

_SIDES = ["bid", "ask", "price"]
_KIND_NAMES = {name: kind for kind in KINDS for name in (kind, kind + "s", kind[0], kind[0] + "e")}
_OPTIONMETRICS = {"exdate", "cpflag", "strikeprice", "bestoffer"}


def read_quotes(path: str | Path, kind: str | None = None, **overrides: Unpack[FormKeywords]) -> pd.DataFrame:
    """A row per quote: `expiry`, `strike`, `kind` ("call" or "put"), `price`, `bid`, `ask` and its `place` in the file.

    A file with contract symbols also gives each one's `root`. `read_chains` takes the asset, date and spot as well.
    The price is the middle of bid and ask where a row has both. `kind` settles a file that does not say which it holds.
    The other keywords are those of `read_prices`; `date_column` names the expiry.
    """
    _, quotes = read_rows(Path(path), kind, FileForm(**overrides))
    return quotes[["expiry", "strike", "kind", *_SIDES, "place", *(["root"] if "root" in quotes else [])]]


def read_rows(path: Path, kind: str | None, form: FileForm) -> tuple[DatedTable, pd.DataFrame]:
    """The table, and its quotes with any of the columns root, asset, date, days, last_trade, spot and style."""
    if kind not in (None, *KINDS):
        raise UsageError(unknown("kind", str(kind), KINDS))
    table = open_quote_table(path, form)
    columns = find_columns(table, form)

    numeric = [index for role, index in columns.roles.items() if role in ("strike", "days", "spot")]
    numeric += [index for leg in columns.legs for index in leg.sides.values()]
    values, _ = read_numbers(table.grid, table.rows, {index: table.header[index] for index in sorted(numeric)}, form)
    numbers = dict(zip(sorted(numeric), values.T, strict=True))

    common = pd.DataFrame({"place": [table.grid.place(row) for row in table.rows], **_dates(table, columns, form)})
    for role, index in columns.roles.items():
        if role not in common:
            common[role] = numbers[index] if index in numbers else table.grid.column(index, table.rows)
    if set(map(plain, table.header)) >= _OPTIONMETRICS:
        common["strike"] /= 1000  # as that vendor writes them

    legs = []
    for leg in columns.legs:
        sides = {side: numbers[leg.sides[side]] if side in leg.sides else np.nan for side in _SIDES}
        quotes = _with_contracts(table, common.assign(**sides), leg, kind)
        quotes["price"] = ((quotes["bid"] + quotes["ask"]) / 2).fillna(quotes["price"])
        legs.append(quotes.dropna(subset=_SIDES, how="all"))
    if not any(map(len, legs)):
        raise DataError(f"{table.grid.name}: every price is empty. Check the export, or pass `price_column`.")
    return table, pd.concat(legs, ignore_index=True)


def _dates(table: DatedTable, columns: Columns, form: FileForm) -> dict[str, pd.DatetimeIndex]:
    """Expiries and quote dates are read as one column, so that either settles the order of day and month for both."""
    roles, count = [role for role in ("expiry", "date") if role in columns.roles], len(table.rows)
    if not roles:
        return {}
    texts = [text for role in roles for text in table.grid.column(columns.roles[role], table.rows)]
    moments, _ = read_dates(texts, form.date_format, lambda position: table.place(position % count))
    found = {role: moments[at * count : (at + 1) * count] for at, role in enumerate(roles)}
    return {role: dates.normalize() if role == "expiry" else dates for role, dates in found.items()}


def _with_contracts(table: DatedTable, quotes: pd.DataFrame, leg: Leg, given_kind: str | None) -> pd.DataFrame:
    """Complete the expiry, strike, kind and root. A column of its own outranks the contract's symbol."""
    if leg.kind:
        quotes["kind"] = leg.kind
    elif "kind" in quotes:
        quotes["kind"] = _kinds(table, quotes["kind"])
    if leg.symbol is not None:
        symbols = table.grid.column(leg.symbol, table.rows)
        contracts = parse_symbols(symbols)
        unread = np.flatnonzero(contracts["expiry"].isna() & quotes[_SIDES].notna().any(axis=1))
        if len(unread) and not {"expiry", "strike", "kind"} <= set(quotes):
            text = "" if is_missing(symbols[unread[0]]) else symbols[unread[0]]
            raise DataError(
                f"{table.place(unread[0])}: {text!r} is not an option's symbol, such as AAPL251205C00110000. "
                "Fix the row."
            )
        quotes = quotes.assign(**{name: contracts[name] for name in contracts if name not in quotes})
    if "kind" not in quotes:
        if given_kind is None:
            raise DataError(
                f"{table.grid.name} does not say whether it holds calls or puts. Pass `kind='call'` or `kind='put'`."
            )
        quotes["kind"] = given_kind
    return quotes


def _kinds(table: DatedTable, texts: pd.Series) -> pd.Series:
    kinds = texts.map({text: _KIND_NAMES.get(plain(text)) for text in texts.unique()})
    if len(strange := np.flatnonzero(kinds.isna())):
        raise DataError(f"{table.place(strange[0])}: {texts[strange[0]]!r} is neither call nor put. Fix the row.")
    return kinds
