"""Whose each row of a long table is."""

import re
from collections.abc import Sequence

import pandas as pd

from gvcal.errors import DataError, listing
from gvcal.market import vocabulary
from gvcal.readers.tables import numbers
from gvcal.readers.tables.table import DatedTable


def symbol_column(table: DatedTable, headers: dict[int, str], unknown: Sequence[int]) -> int | None:
    """By its header, or else the first column of an `unknown` role that tells the rows of each date apart."""
    repeats = len(set(table.date_texts)) < 0.75 * len(table.date_texts)
    named = []
    for index, header in headers.items():
        if (order := vocabulary.rank(header, (*vocabulary.SYMBOL, vocabulary.SECURITY))) is None:
            continue
        sample = table.sample(index)
        # Symbols may be all digits, like 0700, but a column of prices headed CODE or SYM is an asset.
        numeric = not sample or all(map(numbers.is_number, sample))
        if not numeric or repeats or len(set(sample)) == 1 or len(header) > 5:
            named.append((order, index))
    if named:
        return min(named)[1]
    if len(set(table.date_texts)) > 0.95 * len(table.date_texts):
        return None
    return next((index for index in unknown if _tells_rows_apart(table, index)), None)


def _tells_rows_apart(table: DatedTable, index: int) -> bool:
    if any(numbers.is_number(cell) and not cell.isdecimal() for cell in table.sample(index)):
        return False
    cells = table.grid.column(index, table.rows)
    pairs = set(zip(table.date_texts, cells, strict=True))
    added = len(pairs) - len(set(table.date_texts))
    return 1 < len(set(cells)) < len(cells) / 2 and added > 0.9 * (len(cells) - len(set(table.date_texts)))


def symbols_of(table: DatedTable, index: int, is_chosen: bool, notes: list[str]) -> pd.Series:
    """Each row's asset. Unless the column `is_chosen` by the user, a security's permanent number rules over it."""
    symbols = _texts(table, index)
    keys = [at for at, header in enumerate(table.header) if vocabulary.key(header) in vocabulary.SECURITY]
    if keys and not is_chosen:
        issues = [at for at, header in enumerate(table.header) if vocabulary.key(header) == "iid"]
        securities = _texts(table, keys[0])
        if issues and (issue := _texts(table, issues[0])).groupby(securities).nunique().max() > 1:
            securities = securities + "-" + issue
        if (securities != "").all():
            symbols = _by_security(table, securities if keys[0] == index else symbols, securities, keys[0], notes)
    if (symbols == "").any():
        row = int((symbols == "").argmax())
        raise DataError(f"{table.place(row)} names no asset. Fill in its symbol or delete the row.")
    return symbols


def _texts(table: DatedTable, index: int) -> pd.Series:
    """Without the marks that keep a spreadsheet from dropping leading zeros."""
    cells = table.grid.column(index, table.rows)
    bare = {cell: re.sub(r"""^'|^="(.*)"$""", r"\1", cell) for cell in set(cells)}
    return pd.Series([bare[cell] for cell in cells], dtype=object)


def _by_security(
    table: DatedTable, tickers: pd.Series, securities: pd.Series, column: int, notes: list[str]
) -> pd.Series:
    """A security keeps its ticker as its name if it had no other, and no other security had that one."""
    pairs = pd.DataFrame({"ticker": tickers, "security": securities}).drop_duplicates()
    pairs = pairs[pairs["ticker"] != ""]
    is_clear = ~pairs["ticker"].duplicated(keep=False) & ~pairs["security"].duplicated(keep=False)
    if not is_clear.all():
        held = pairs[~is_clear].groupby("security", sort=False)["ticker"].agg("/".join)
        named = listing(f"{security} ({own})" for security, own in held.items())
        notes.append(
            f"{table.grid.name}: tickers change hands or change, so these are named by {table.header[column]}: {named}."
        )
    names = dict(zip(pairs["security"][is_clear], pairs["ticker"][is_clear], strict=True))
    return pd.Series([names.get(security, security) for security in securities], dtype=object)
