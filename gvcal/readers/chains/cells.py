"""The cells of a table of option quotes, as a row per quote. Only a cell that the strike rests on can be refused."""

import re

import numpy as np
import pandas as pd

from gvcal.errors import DataError
from gvcal.market.chain_symbols import exchange_of_symbol, parse_symbols
from gvcal.readers.chains.columns import Leg
from gvcal.readers.chains.roles import QUOTED, kind_of, word_of
from gvcal.readers.chains.table import QuoteTable
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.numbers import is_missing, loose_number, read_numbers

_LOOSE = ("price", "volatility", "spot", "forward", "days")
_LARGEST_VOLATILITY = 3  # a typical one above it is in percent
_WIDEST_SMILE = 20  # of the highest volatility in a grid over the lowest
_LEAST_THOUSANDTHS = 200  # of a typical strike over the dearest option


def quotes_in(table: QuoteTable, legs: list[Leg], form: FileForm) -> pd.DataFrame:
    """A column per role, with `row` and `place`. Dates are still text, but for an `expiry` that a symbol gives."""
    needed = {at for leg in legs for role, at in leg.columns.items() if _is_needed(role, leg)}
    numbers, decimal = {}, form.decimal or ("." if table.grid.delimiter == "," else None)
    if needed:
        values, marks = read_numbers(table.grid, table.rows, {at: table.header[at] for at in sorted(needed)}, form)
        numbers, decimal = dict(zip(sorted(needed), values.T, strict=True)), min(marks, default=decimal)

    parts = [_leg(table, leg, numbers, decimal) for leg in legs]
    if legs[0].is_half:
        kinds = ("call", "put") if _calls_come_first(*parts) else ("put", "call")
        parts = [part.assign(kind=kind) for part, kind in zip(parts, kinds, strict=True)]
    quotes = pd.concat(parts, ignore_index=True).dropna(subset=list(QUOTED), how="all")
    quotes["price"] = ((quotes["bid"] + quotes["ask"]) / 2).fillna(quotes["price"])
    if "volatility" in legs[0].columns:
        quotes["volatility"] = _as_fractions(
            table, quotes["volatility"], is_grid="type" not in legs[0].said and bool(legs[0].said)
        )
    if "strike" in legs[0].columns and _are_thousandths(table, quotes):
        quotes["strike"] /= 1000
    return quotes


def _is_needed(role: str, leg: Leg) -> bool:
    return role in ("strike", "bid", "ask") or (role == "price" and "bid" not in leg.columns)


def _leg(table: QuoteTable, leg: Leg, numbers: dict[int, np.ndarray], decimal: str | None) -> pd.DataFrame:
    quotes = pd.DataFrame({"row": table.rows, "place": list(map(table.grid.place, table.rows))})
    quotes[list(QUOTED)] = np.nan
    for role, at in leg.columns.items():
        if at in numbers:
            quotes[role] = numbers[at]
        elif role in _LOOSE:
            quotes[role] = _loosely(table.column(at), decimal)
        else:
            quotes[role] = table.column(at)
    for role, text in leg.said.items():
        quotes[role] = _loosely([text], decimal)[0] if role == "strike" else text

    if "volatility" in leg.columns:
        _check_read(table, leg.columns["volatility"], quotes["volatility"])
    if "type" in quotes:
        quotes["kind"] = quotes["type"].map({text: kind_of(text) for text in quotes["type"].unique()})
    if "symbol" in quotes:
        quotes = _with_contracts(quotes)
    is_option = quotes[list(QUOTED)].notna().any(axis=1) & (quotes.get("strike", 0) > 0)
    if "kind" in quotes and len(strange := quotes[quotes["kind"].isna() & is_option]):
        first = strange.iloc[0]
        raise DataError(f"{first['place']}: {first['type']!r} is neither call nor put. Fix the row.")
    return quotes.dropna(subset="kind") if "kind" in quotes and not leg.is_half else quotes  # such as futures


def _loosely(texts: list[str], decimal: str | None) -> np.ndarray:
    """NaN where a cell is no number. One that ends in % is a hundredth."""
    distinct = {text: text.removesuffix("%").strip() for text in set(texts)}
    mark = decimal or ("," if any(re.fullmatch(r"\d+,\d+", text) for text in distinct.values()) else ".")
    value = {text: loose_number(bare, mark) / (100 if "%" in text else 1) for text, bare in distinct.items()}
    return np.array([value[text] for text in texts])


def _check_read(table: QuoteTable, at: int, values: pd.Series) -> None:
    for row, text, value in zip(table.rows, table.column(at), values, strict=True):
        if np.isnan(value) and not is_missing(text):
            raise DataError(
                f"{table.grid.place(row)}: {text!r} in column {table.header[at]!r} is not a volatility. Fix the cell "
                "or leave it empty."
            )


def _with_contracts(quotes: pd.DataFrame) -> pd.DataFrame:
    """Complete the expiry, strike, kind and root. A column of its own outranks the contract's symbol."""
    contracts = parse_symbols(quotes["symbol"].tolist())
    is_read = contracts["expiry"].notna()
    is_future = quotes["symbol"].str.fullmatch(r"[A-Z_]+-(PERPETUAL|\d\d?[A-Z]{3}\d\d)")
    unread = quotes[~is_read & ~is_future & quotes[list(QUOTED)].notna().any(axis=1)]
    if len(unread) and not {"expiry", "strike", "kind"} <= set(quotes):
        place, text = unread.iloc[0][["place", "symbol"]]
        shown = "" if is_missing(text) else text
        raise DataError(f"{place}: {shown!r} is not an option's symbol, such as AAPL251205C00110000. Fix the row.")
    quotes = quotes.assign(**{name: contracts[name] for name in contracts if name not in quotes})
    exchange = next(map(exchange_of_symbol, quotes["symbol"][is_read]), None)
    return quotes.assign(exchange=exchange)[~is_future]


def _calls_come_first(left: pd.DataFrame, right: pd.DataFrame) -> bool:
    """From one strike to the next higher, a call less its put falls."""
    sides = ["bid", "ask", "price"] if left["bid"].isna().all() else ["bid", "ask"]
    gap = left[sides].mean(axis=1) - right[sides].mean(axis=1)
    return bool(np.sign(gap.diff() * left["strike"].diff()).sum() <= 0)


def _as_fractions(table: QuoteTable, values: pd.Series, is_grid: bool) -> pd.Series:
    """A grid's header does not say what it holds, and prices differ far more than volatilities."""
    quoted = values[values > 0]
    if is_grid and quoted.max() > _WIDEST_SMILE * quoted.min():
        raise DataError(
            f"{table.grid.name} is a grid of values from {quoted.min():g} to {quoted.max():g}, which are not implied "
            "volatilities. Write prices in a row for each expiry and strike."
        )
    return values / 100 if quoted.median() > _LARGEST_VOLATILITY else values


def _are_thousandths(table: QuoteTable, quotes: pd.DataFrame) -> bool:
    """OptionMetrics writes its strikes so, but whoever passes its files on may have divided them."""
    words = set(map(word_of, table.header))
    is_theirs = "strikeprice" in words and not words.isdisjoint(("cpflag", "bestoffer"))
    return is_theirs and bool(quotes["strike"].median() > _LEAST_THOUSANDTHS * quotes["price"].max())
