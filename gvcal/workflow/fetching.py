"""Keeping the fetched closes, prices.csv, current without ever splicing two versions of history."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from gvcal.atomic import write_text
from gvcal.errors import DataError, GvcalError, UsageError, listing
from gvcal.market import checks
from gvcal.market.files.closes import read_price_files
from gvcal.market.files.form import ReadOptions
from gvcal.market.period import Period, today
from gvcal.market.prices import Prices, iso
from gvcal.tabular import counted, csv_text

PRICES_FILE = "prices.csv"
STALE_AFTER_DAYS = 7
_WOBBLE = 1e-4  # Yahoo's adjusted closes differ by about 1e-5 between requests
_SLACK = pd.Timedelta(days=14)  # a span counts back from the last close, which is before today


@dataclass
class Fetched:
    """`closes` is all that is now stored. `notes` are routine; `alerts` deserve a look."""

    closes: pd.DataFrame
    asked: Sequence[str]
    fresh: list[str] = field(default_factory=list)
    failures: dict[str, GvcalError] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)

    def errors(self) -> list[GvcalError]:
        """One error for each distinct failure, naming its tickers."""
        groups: dict[tuple[type[GvcalError], str], list[str]] = {}
        for ticker, error in self.failures.items():
            groups.setdefault((type(error), str(error)), []).append(ticker)
        return [
            kind(f"{listing(tickers)}: {text}" + " Stored closes are kept." * any(t in self.closes for t in tickers))
            for (kind, text), tickers in groups.items()
        ]


def closes_csv(closes: pd.DataFrame) -> str:
    rows = ([iso(date), *values] for date, values in zip(closes.index, closes.to_numpy().tolist(), strict=True))
    return csv_text([["Date", *closes.columns], *rows])


def read_stored(data_dir: Path) -> Prices:
    path = data_dir / PRICES_FILE
    if not path.exists():
        raise DataError(f"{path} does not exist yet. Run gvcal fetch, or pass --prices FILE.")
    return read_price_files([path], ReadOptions(decimal=".", own_file=True))


def too_old(last: pd.Timestamp, max_age: int) -> DataError | None:
    if (age := (today() - last).days) > max_age:
        return DataError(
            f"stale data: the last close, of {iso(last)}, is {age} days old. Check the source, or raise --max-age."
        )
    return None


def fetch(
    tickers: Sequence[str],
    period: Period,
    data_dir: Path,
    adjusted: bool = False,
    timeout: float = 15,
    deadline: float = 120,
    max_age: int | None = None,
) -> Fetched:
    """Fetch `tickers` into prices.csv. The caller holds the folder's lock.

    A ticker that is already stored is asked for over its stored dates too, since Yahoo may have restated them.
    """
    from gvcal.market.yahoo.download import download

    for ticker in tickers:
        if not re.fullmatch(r"[\w^][\w.^=&-]*", ticker):
            raise UsageError(f"{ticker!r} is not a ticker. Write it as Yahoo does, such as BRK-B, ^GSPC or 7203.T.")
    period = period.for_fetching()
    last = period.last or today() + pd.Timedelta(days=1)  # it is already tomorrow in Tokyo
    first = period.first(last - _SLACK)
    assert first is not None
    stored = read_stored(data_dir).closes if (data_dir / PRICES_FILE).exists() else pd.DataFrame()
    columns = {str(name): stored[name].dropna() for name in stored}
    ranges = {
        ticker: (min(first, columns[ticker].index[0]), max(last, columns[ticker].index[-1]))
        if ticker in columns
        else (first, last)
        for ticker in tickers
    }
    reply = download(ranges, adjusted, timeout, deadline)

    result = Fetched(stored, tickers, failures=reply.failures, notes=reply.notes)
    for ticker in filter(reply.closes.__contains__, tickers):
        new = reply.closes[ticker].rename(ticker)
        asked = new.loc[first:last].dropna()
        if faults := checks.not_positive(Prices(asked.to_frame()), asked.to_frame(), fixable=False):
            result.failures[ticker] = DataError(f"in Yahoo's reply, {faults[0]}")
            continue
        columns[ticker] = _merged(ticker, new, columns.get(ticker), result)
        if asked.empty:
            result.failures[ticker] = DataError(
                f"Yahoo has no closes from {iso(first)} to {iso(last)}. Check the dates."
            )
        elif period.last is None and (
            stale := too_old(asked.index[-1], STALE_AFTER_DAYS if max_age is None else max_age)
        ):
            result.failures[ticker] = stale
        else:
            result.fresh.append(ticker)
    if columns:
        result.closes = pd.DataFrame(columns).sort_index()
        if not result.closes.equals(stored):
            write_text(data_dir / PRICES_FILE, closes_csv(result.closes))
    return result


def _merged(ticker: str, reply: pd.Series, stored: pd.Series | None, result: Fetched) -> pd.Series:
    """The reply. Stored closes stand, and fill what it lacks, only if the two agree wherever both have a close."""
    new = reply.dropna()
    old = new.iloc[:0] if stored is None else stored
    both = new.index.intersection(old.index)
    ratios = (new[both] / old[both]).to_numpy()
    moved = np.abs(ratios - 1) > _WOBBLE
    if len(both) and not moved.any():
        new = old.combine_first(new)
    elif moved.any():
        result.notes.append(
            f"{ticker}: history was restated ({counted(int(moved.sum()), 'close')} up to "
            f"{iso(both[moved][-1])}, by a factor of "
            f"{np.median(ratios[moved]):.4g}), so all of it is replaced."
        )
    if len(lost := old.index.difference(new.index)):
        result.alerts.append(
            f"{ticker}: Yahoo's restated history lacks {counted(len(lost), 'close')} stored before, "
            f"up to {iso(lost[-1])}."
        )
    holes = reply.index.difference(new.index)
    if len(holes):
        unseen = holes[holes > old.index[-1]] if len(old) else holes
        text = f"{ticker}: Yahoo sent null closes for {listing(map(iso, holes), 3)}; they stay missing."
        (result.alerts if len(unseen) else result.notes).append(text)
    return new
