"""A file of option quotes as a row per contract. What no column says is taken from a title or the file's name."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar, Unpack

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.market import dates
from gvcal.readers.chains.cells import quotes_in
from gvcal.readers.chains.columns import find_legs, refusal
from gvcal.readers.chains.given import Given
from gvcal.readers.chains.roles import GivenColumns, Roles
from gvcal.readers.chains.table import QuoteTable, Title, open_quote_file
from gvcal.readers.chains.titles import kind_in, mentions_in
from gvcal.readers.closes.files import name_of_file
from gvcal.readers.tables.form import FileForm, FormKeywords
from gvcal.readers.tables.numbers import is_missing

_Fact = TypeVar("_Fact")
_DAY_FIRST = re.compile(r"\d\d?\W?[^\W\d]{3,}\W?\d\d")  # 12 APR 19


@dataclass
class Reading:
    """A file as it is being read.

    Attributes:
        name: the file's, without its endings.
        quotes: a row per quote. Its `expiry` and `date` are timestamps; `expiry_text` and `date_text` are the cells.
        columns: where the first table has each role.
        sources: where the asset, the expiry and so on were taken from.
    """

    name: str
    table: QuoteTable
    columns: dict[str, int]
    titles: list[Title]
    quotes: pd.DataFrame
    warnings: list[str]
    sources: dict[str, str] = field(default_factory=dict)

    def column(self, role: str) -> str:
        at = self.columns.get(role)
        return "the header" if at is None else f"column {self.table.header[at] or at + 1!r}"


def read_quotes(
    path: str | Path,
    kind: str | None = None,
    *,
    expiry: datetime.date | str | None = None,
    column: GivenColumns | None = None,
    **overrides: Unpack[FormKeywords],
) -> pd.DataFrame:
    """A row per quote: `expiry`, `strike`, `kind` ("call" or "put"), `price`, `bid`, `ask` and its `place` in the file.

    A file with contract symbols also gives each one's `root`, and a table of implied volatilities each `volatility`.
    The price is the middle of bid and ask where a row has both. `read_chains` takes the asset, date and spot as well,
    and explains the keywords.
    """
    given = Given.of(kind=kind, expiry=expiry, column=column)
    reading = read_rows(Path(path), given, FileForm(**overrides))
    quotes = reading.quotes
    if "expiry" not in quotes:
        raise lacks_expiry(reading)
    further = [name for name in ("root", "volatility", "forward") if name in quotes and quotes[name].notna().any()]
    return quotes[["expiry", "strike", "kind", "bid", "ask", "price", "place", *further]]


def read_rows(path: Path, given: Given, form: FileForm) -> Reading:
    """Each quote has its strike and kind; and its expiry, unless the file gives only the days to it."""
    of_the_form = {"expiry": form.date_column, "price": form.price_column}
    roles = Roles({role: header for role, header in of_the_form.items() if header}, given.column)
    file = open_quote_file(path, form, roles)
    legs = [find_legs(table, roles, form.date_format) for table in file.tables]
    parts = [quotes_in(table, own, form) for table, own in zip(file.tables, legs, strict=True)]
    quotes = pd.concat(parts, ignore_index=True)
    if quotes.empty:
        raise DataError(f"{file.tables[0].grid.name}: every price is empty. Check the export, or pass `column`.")

    reading = Reading(name_of_file(path), file.tables[0], legs[0][0].columns, file.titles, quotes, file.warnings)
    _complete_kinds(reading, given)
    _complete_expiries(reading, given, form)
    if given.expiry and not (quotes["expiry"] == pd.Timestamp(given.expiry)).any():
        first, last = quotes["expiry"].agg(["min", "max"]).dt.date
        raise UsageError(f"{path} has expiries from {first} to {last}, but not {given.expiry}. Leave out `expiry`.")
    if given.expiry:
        reading.quotes = reading.quotes[reading.quotes["expiry"] == pd.Timestamp(given.expiry)].copy()
    return reading


def lacks_expiry(reading: Reading) -> DataError:
    return refusal(reading.table, reading.columns, "expiry", "expiry", "`expiry`, or ")


def _from_titles(reading: Reading, fact_in: Callable[[str], _Fact | None]) -> pd.Series | None:
    """For each quote, what the nearest title above it says. None unless each has such a title."""
    titles, rows = reading.titles, reading.quotes["row"]
    counts_above = pd.Series(np.searchsorted([title.row for title in titles], rows), rows.index)
    said = {}
    for count in counts_above.unique():
        said[count] = next((fact for title in reversed(titles[:count]) if (fact := fact_in(title.text))), None)
    return counts_above.map(said) if all(said.values()) else None


def _complete_kinds(reading: Reading, given: Given) -> None:
    quotes = reading.quotes
    if "kind" in quotes:
        return
    if given.kind or quotes["price"].isna().all():  # a call and a put have one implied volatility
        quotes["kind"] = given.kind or "call"
    elif (titled := _from_titles(reading, kind_in)) is not None:
        quotes["kind"], reading.sources["type"] = titled, "the title of each block"
    elif named := kind_in(reading.name):
        quotes["kind"], reading.sources["type"] = named, "the file's name"
    else:
        lacking = "type, which says whether it holds calls or puts"
        raise refusal(reading.table, reading.columns, lacking, "type", "`kind='call'`, `kind='put'` or ")


def _complete_expiries(reading: Reading, given: Given, form: FileForm) -> None:
    quotes, sources = reading.quotes, reading.sources
    if "expiry" in quotes:
        is_by_symbol = "expiry" not in reading.columns and "symbol" in reading.columns
        sources["expiry"] = "the contracts' names" if is_by_symbol else reading.column("expiry")
    elif given.expiry:
        quotes["expiry"] = pd.Timestamp(given.expiry)
    elif (titled := _from_titles(reading, lambda text: _expiry_in(text, reading, given, form))) is not None:
        quotes["expiry"], sources["expiry"] = titled, "the title of each block"
    elif named := _expiry_in(reading.name, reading, given, form):
        quotes["expiry"], sources["expiry"] = named, "the file's name"
    elif "days" not in quotes:
        role = next((role for role in ("other dates", "date") if role in quotes), None)
        if role is None or (role == "date" and given.date is None and quotes["date"].nunique() == 1 < len(quotes)):
            raise lacks_expiry(reading)
        quotes["expiry"], sources["expiry"] = quotes.pop(role), reading.column(role)
    _read_dates(reading, form)


def _expiry_in(text: str, reading: Reading, given: Given, form: FileForm) -> pd.Timestamp | None:
    """The date that is called an expiry, or else the last that is not the day of the quotes."""
    mentions = [mention for mention in mentions_in(text, form.date_format) if mention.of != "stamp"]
    called = [mention for mention in mentions if mention.of == "expiry"]
    if not called and "days" in reading.quotes:
        return None
    quoted = {given.date}
    for role in {"date", "time"} & set(reading.quotes):
        quoted |= {day for found in mentions_in(reading.quotes[role].iloc[0]) for day in found.days}
    mentions = called or [mention for mention in mentions if quoted.isdisjoint(mention.days)]
    if not mentions:
        return None
    last = max(mentions, key=lambda mention: mention.days)
    if len(last.days) > 1:
        raise DataError(
            f"{reading.table.grid.name}: the expiry {last.text!r} could be {last.days[0]} or {last.days[1]}. "
            "Pass `expiry` or `date_format`."
        )
    return pd.Timestamp(last.days[0])


def _read_dates(reading: Reading, form: FileForm) -> None:
    """Expiries and quote dates are read as one column, so that either settles the order of day and month for both."""
    quotes = reading.quotes
    if "time" in quotes:
        _join_clock(quotes, form)
    roles = [role for role in ("expiry", "date") if role in quotes and quotes[role].dtype.kind != "M"]
    texts, count = [text for role in roles for text in quotes[role]], len(quotes)
    if not texts:
        return
    order = form.date_format or ("dmy" if _DAY_FIRST.fullmatch(texts[0]) else None)
    moments, _ = dates.read_dates(texts, order, lambda at: quotes["place"].iloc[at % count])
    for at, role in enumerate(roles):
        quotes[f"{role}_text"] = quotes[role]
        quotes[role] = moments[at * count : (at + 1) * count]
    if "expiry" in roles:
        quotes["expiry"] = quotes["expiry"].dt.normalize()


def _join_clock(quotes: pd.DataFrame, form: FileForm) -> None:
    """Make `date` as exact as `time` allows. A time that some quotes lack is that of their last trades."""
    times = quotes["time"].unique()
    is_whole = all(dates.is_date(text, form.date_format) for text in times)
    if "date" not in quotes and is_whole:
        quotes["date"] = quotes["time"]
    elif "date" not in quotes:
        quotes["last_trade"] = quotes.get("last_trade", quotes["time"])
        del quotes["time"]
    elif is_whole and all(time.startswith(date) for date, time in zip(quotes["date"], quotes["time"], strict=True)):
        quotes["date"] = quotes.pop("time")
    elif not any(is_missing(text) or dates.is_date(text) for text in times) and ":" not in quotes["date"].iloc[0]:
        quotes["date"] += " " + quotes.pop("time")
    else:
        del quotes["time"]
