"""Files of European option quotes."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market.files.dates import read_dates
from gvcal.market.files.form import ReadOptions
from gvcal.market.files.numbers import read_numbers
from gvcal.market.files.table import Table, open_table
from gvcal.market.files.vocabulary import CLOSE, key, plain

_EXPIRY = (
    frozenset(
        plain(word)
        for word in "expiry expiration expirydate expirationdate expires expdate exdate exp maturity maturitydate "  # noqa: SIM905
        "verfall verfallstag verfallsdatum fälligkeit échéance vencimiento vencimento scadenza expiratie".split()
    ),
)
_STRIKE = re.compile(
    r"k|strike(s|price)?|exercise(price)?|basispreis|ausubungspreis|prixdexercice|(preciode)?ejercicio"
)
_KIND = re.compile(r"(option|contract)?(type?|kind|right)|cp(flag)?|pc|callput|putcall|tipo")
_SIDES = {
    "bid": re.compile(r"(best)?bid(price)?|geld(kurs)?"),
    "ask": re.compile(r"(best)?(ask|offer)(price)?|brief(kurs)?"),
    "price": re.compile(rf"mid(price)?|mark|premium|optionprice|{'|'.join(sorted(CLOSE[0] | CLOSE[1]))}"),
}


def read_quotes(path: str | Path, kind: str | None = None, **overrides: Any) -> pd.DataFrame:
    """A row per quote: `expiry`, `strike`, `kind` ("call" or "put"), `price`, `bid`, `ask` and its `place` in the file.

    The price is the middle of bid and ask where a row has both. `kind` settles a file that does not say which it holds.
    The other keywords are those of `read_prices`; `date_column` names the expiry.
    """
    options = ReadOptions(**overrides)
    table = open_table(Path(path), options, _EXPIRY)
    words = [key(header) for header in table.header]
    strike = next((index for index, word in enumerate(words) if _STRIKE.fullmatch(word)), None)
    if strike is None:
        raise DataError(f"{table.grid.name}: none of {listing(table.header)} is a strike. Head that column 'strike'.")
    sides = _price_columns(table, options.price_column)
    indices = sorted({strike, *sides.values()})
    values, _ = read_numbers(table.grid, table.rows, {index: table.header[index] for index in indices}, options)
    column = dict(zip(indices, values.T, strict=True))
    expiry, _ = read_dates(table.date_texts, options.date_format, table.place)

    frames = []
    for named_kind in dict.fromkeys(owner for owner, _ in sides):
        frame = pd.DataFrame({"expiry": expiry.normalize(), "strike": column[strike]})
        frame["kind"] = named_kind or _kinds(table, words, kind)
        for side in _SIDES:
            frame[side] = column[sides[named_kind, side]] if (named_kind, side) in sides else np.nan
        frame["price"] = ((frame["bid"] + frame["ask"]) / 2).fillna(frame["price"])
        frame["place"] = [table.grid.place(row) for row in table.rows]
        frames.append(frame.dropna(subset=list(_SIDES), how="all"))
    if not any(map(len, frames)):
        raise DataError(f"{table.grid.name}: every price is empty. Check the export, or pass --price-column.")
    return pd.concat(frames, ignore_index=True)


def _price_columns(table: Table, wanted: str | None) -> dict[tuple[str, str], int]:
    """The column of each (kind, side), such as ("call", "bid"). The kind is "" where the header names none."""
    found: dict[tuple[str, str], int] = {}
    for index, header in enumerate(table.header):
        word = key(header)
        named = re.search(r"^(call|put)s?|(call|put)s?$", word)
        kind, rest = (named[1] or named[2], word.replace(named[0], "", 1)) if named else ("", word)
        if wanted:
            if plain(header) == plain(wanted):
                return {(kind, "price"): index}
            continue
        for side, pattern in _SIDES.items():
            if pattern.fullmatch(rest or ("price" if kind else "")) and found.setdefault((kind, side), index) != index:
                raise DataError(
                    f"{table.grid.name}: {table.header[found[kind, side]]!r} and {header!r} could both be the {side}. "
                    "Choose with --price-column, or head the columns call_bid, call_ask, put_bid and put_ask."
                )
    if wanted:
        raise UsageError(f"{table.grid.name}: --price-column names an {unknown('column', wanted, table.header)}")
    if not found:
        raise DataError(
            f"{table.grid.name}: none of {listing(table.header)} is an option price. It needs call, put, price, or "
            "bid and ask; or pass --price-column."
        )
    return found


def _kinds(table: Table, words: list[str], given: str | None) -> list[str]:
    index = next((index for index, word in enumerate(words) if _KIND.fullmatch(word)), None)
    if index is None:
        if given is None:
            raise DataError(f"{table.grid.name} does not say whether it holds calls or puts. Pass --kind call or put.")
        return [given] * len(table.rows)
    names = {name: kind for kind in ("call", "put") for name in (kind, kind + "s", kind[0], kind[0] + "e")}
    texts = table.grid.column(index, table.rows)
    for position, text in enumerate(texts):
        if plain(text) not in names:
            raise DataError(f"{table.place(position)}: {text!r} is neither call nor put. Fix the row.")
    return [names[plain(text)] for text in texts]
