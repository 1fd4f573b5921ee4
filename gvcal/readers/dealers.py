"""Dealers' quotes of variance strikes: a row for each date, asset and maturity."""

import datetime
import os
import re
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import pandas as pd

from gvcal.atomic import checked_path
from gvcal.errors import DataError, UsageError, listing
from gvcal.market.period import as_day
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.records import DATE, PERCENT, TERM, TEXT, Columns, Record, read_records

GivenQuotes: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_COLUMNS = Columns(
    kinds={"date": DATE, "asset": TEXT, "maturity": TERM, "strike": PERCENT},
    required=("date", "asset", "maturity", "strike"),
    aliases=dict.fromkeys(("ticker", "symbol", "underlying"), "asset") | dict.fromkeys(("tenor", "expiry"), "maturity"),
)
_VOLATILITIES = (1, 1000)  # in percent


class DealerQuote(NamedTuple):
    """`maturity` is a date, or a term such as "6m" from the quote's `date`."""

    place: str
    date: datetime.date
    asset: str
    maturity: datetime.date | str
    volatility: float


def read_dealer_quotes(given: GivenQuotes, form: FileForm) -> tuple[list[DealerQuote], list[str]]:
    """The quotes, and warnings."""
    records, warnings = (
        _of_frame(given)
        if isinstance(given, pd.DataFrame)
        else read_records(checked_path(given, "`quotes`"), _COLUMNS, form)
    )
    quotes = list(map(_quote, records))
    _refuse_conflicts(quotes)
    return quotes, warnings


def _of_frame(frame: pd.DataFrame) -> tuple[list[Record], list[str]]:
    table = frame.reset_index().rename(columns=lambda header: _COLUMNS.key_of(str(header)) or header)
    rows = table.filter(list(_COLUMNS.kinds)).iterrows()
    return [Record(f"`quotes`, row {at + 1}", row.dropna().to_dict()) for at, (_, row) in enumerate(rows)], []


def _quote(record: Record) -> DealerQuote:
    place, values = record.place, record.values
    if missing := [name for name in _COLUMNS.required if name not in values]:
        raise DataError(f"{place} has no {listing(missing)}. Fill in the row, or delete it.")
    percent = re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", str(values["strike"]))
    if not percent or not _VOLATILITIES[0] <= float(percent[1]) <= _VOLATILITIES[1]:
        raise DataError(
            f"{place}: the strike {values['strike']} is no volatility such as 24%. Write it with its % sign."
        )
    try:
        date, written = as_day("the date", values["date"]), values["maturity"]
        is_term = isinstance(written, str) and re.fullmatch(r"\d+\.?\d* ?[dwmy]", written.strip(), re.IGNORECASE)
        maturity = str(written).lower().replace(" ", "") if is_term else as_day("the maturity", written)
    except UsageError as error:
        raise DataError(f"{place}: {error} A maturity may also be a term such as 6m.") from None
    if maturity <= date if isinstance(maturity, datetime.date) else not float(maturity[:-1]):
        raise DataError(f"{place}: the maturity {maturity} is not after the date {date}. Fix the row.")
    return DealerQuote(place, date, str(values["asset"]).strip(), maturity, float(percent[1]) / 100)


def _refuse_conflicts(quotes: Iterable[DealerQuote]) -> None:
    seen: dict[tuple[object, ...], DealerQuote] = {}
    for quote in quotes:
        first = seen.setdefault((quote.date, quote.asset.casefold(), quote.maturity), quote)
        if first.volatility != quote.volatility:
            raise DataError(
                f"{quote.place}: {quote.asset} to {quote.maturity} has another strike on {quote.date} in "
                f"{first.place}. Keep one."
            )
