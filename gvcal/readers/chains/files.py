"""Files of option quotes as chains, one for each asset and day."""

import datetime
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market.chain import Chain
from gvcal.market.chain_symbols import asset_of
from gvcal.market.dates import read_dates
from gvcal.market.period import parse_date
from gvcal.readers.chains.quotes import read_rows
from gvcal.readers.chains.titles import spot_in, stamp_in
from gvcal.readers.closes.files import name_of_file, named_files
from gvcal.readers.tables.form import FileForm, FormKeywords
from gvcal.readers.tables.table import DatedTable

_STYLES = {"a": "american", "e": "european"}


@dataclass(frozen=True)
class Given:
    """What the user says of the chains. See `read_chains`."""

    asset: str | None = None
    date: datetime.date | None = None
    spot: float | None = None
    style: str | None = None
    kind: str | None = None


def read_chains(
    *paths: str | Path,
    asset: str | None = None,
    date: datetime.date | str | None = None,
    spot: float | None = None,
    style: str | None = None,
    kind: str | None = None,
    **overrides: Unpack[FormKeywords],
) -> list[Chain]:
    """The option chains in some files, by asset and date. Files of one asset and day make one chain.

    Args:
        asset, date: choose among several; where there is one or the files do not say, they name it.
        spot, style: in place of the files' own. The style is "american" or "european".
        kind: "call" or "put", for a file that does not say which it holds.
        overrides: the keywords of `read_prices`; `date_column` names the expiry.
    """
    day = None if date is None else parse_date("`date`", str(date)).date()
    return read_chain_files(list(map(Path, paths)), Given(asset, day, spot, style, kind), FileForm(**overrides))


def read_chain_paths(paths: Sequence[str | os.PathLike[str]], form: FileForm) -> list[Chain]:
    """Of files, folders of them or NAME=FILE, each of which must say what day it is of."""
    chains = []
    for name, path in named_files(paths, [], "`chains`"):
        chains += read_chain_files([path], Given(asset=name), form)
    return _merged(chains)


def read_chain_files(paths: Sequence[Path], given: Given, form: FileForm) -> list[Chain]:
    if not paths:
        raise UsageError("no file of option quotes is named. Pass one.")
    chains = _merged([chain for path in paths for chain in _chains_of_file(path, given, form)])
    if given.asset:
        chains = _of_asset(chains, given.asset)
    if given.date:
        chains = _of_date(chains, given.date)
    if given.spot is not None and len(chains) > 1:
        raise UsageError(
            f"`spot` is one price, and there are {len(chains)} chains. Choose one with `asset` and `date`."
        )
    return [replace(chain, spot=given.spot) for chain in chains] if given.spot is not None else chains


def _chains_of_file(path: Path, given: Given, form: FileForm) -> Iterator[Chain]:
    table, quotes = read_rows(path, given.kind, form)
    titles = table.above[: table.header_at]
    notes, warnings = [], list(table.warnings)
    if "date" not in quotes:
        day, how, doubts = _date_of_file(table, quotes, given)
        quotes["date"] = pd.Timestamp(day)
        notes += how
        warnings += doubts
    quotes["asset"] = _assets(quotes, given.asset or name_of_file(path))

    for (asset, moment), rows in quotes.groupby(["asset", quotes["date"].dt.normalize()]):
        listed = "root" in rows and moment.date() != given.date
        day = _last_weekday(moment.date()) if listed else moment.date()
        moved = [f"{moment:%Y-%m-%d} is a {moment:%A}, so the quotes are those of {day}."] * (day != moment.date())
        latest = _last_snapshot(rows)
        yield Chain(
            asset=str(asset),
            date=day,
            quotes=latest,
            spot=_spot(latest) or spot_in(titles),
            style=given.style or _style(latest),
            notes=(
                *notes,
                *moved,
                *["Of each contract's quotes that day, the last is used."] * (len(latest) < len(rows)),
            ),
            warnings=tuple(warnings),
        )


def _assets(quotes: pd.DataFrame, default: str) -> pd.Series | str:
    """Each quote's asset, by its column or else its root. Names that differ only in case are one."""
    column = next((name for name in ("asset", "root") if name in quotes), None)
    if column is None:
        return default
    spelling: dict[str, str] = {}
    names = {}
    for text in filter(None, quotes[column].unique()):
        name = asset_of(text) if column == "root" or text == "SPXW" else text
        names[text] = spelling.setdefault(name.casefold(), name)
    return quotes[column].map(names).fillna(next(iter(spelling.values())) if len(spelling) == 1 else default)


def _date_of_file(table: DatedTable, quotes: pd.DataFrame, given: Given) -> tuple[datetime.date, list[str], list[str]]:
    """The day of a file with no column for it, with a note and a warning on how it was found."""
    name = table.grid.name
    if "days" in quotes and quotes["days"].notna().any() and not given.date:
        counted_from = quotes["expiry"] - pd.to_timedelta(quotes["days"].round(), "D")
        return counted_from.mode()[0].date(), ["The date is the expiry less the days to it."], []
    if "last_trade" in quotes and not given.date:
        return _last_trade(table, quotes["last_trade"]), ["The date is that of the last trade in the file."], []
    stamp = stamp_in(table.above[: table.header_at], quotes["expiry"].min().date())
    if stamp and not stamp.guessed:
        return stamp.day, [], []
    if given.date:
        return given.date, [], []
    if stamp:
        doubt = f"{name}: {stamp.text!r} is read as {stamp.day}, by the first expiry. If that is wrong, pass `date`."
        return stamp.day, [], [doubt]
    raise UsageError(f"{name} does not say which day its quotes are of. Pass `date`.")


def _last_trade(table: DatedTable, texts: pd.Series) -> datetime.date:
    if texts.str.match(r"\d{4}-\d\d-\d\d.*(\+00:00|Z)$|$").all():  # as yfinance writes them, in UTC
        return pd.Timestamp(texts.max()).tz_convert("America/New_York").date()
    filled = texts[texts.str.contains(r"\d")].tolist()
    return read_dates(filled, None, lambda _: f"{table.grid.name}, in the column of last trades")[0].max().date()


def _last_weekday(day: datetime.date) -> datetime.date:
    return day - datetime.timedelta(max(day.weekday() - 4, 0))


def _last_snapshot(rows: pd.DataFrame) -> pd.DataFrame:
    if rows["date"].nunique() == 1:
        return rows
    contract = [column for column in ("root", "expiry", "strike", "kind") if column in rows]
    return rows[rows["date"] == rows.groupby(contract, dropna=False)["date"].transform("max")]


def _spot(rows: pd.DataFrame) -> float | None:
    spots = rows["spot"][rows["spot"] > 0] if "spot" in rows else []
    return float(pd.Series(spots).median()) if len(spots) else None


def _style(rows: pd.DataFrame) -> str | None:
    return _STYLES.get(rows["style"].mode()[0][:1].lower()) if "style" in rows else None


def _merged(chains: list[Chain]) -> list[Chain]:
    merged: dict[tuple[str, datetime.date], Chain] = {}
    for chain in chains:
        if earlier := merged.get((chain.asset, chain.date)):
            chain = replace(
                earlier,
                quotes=pd.concat([earlier.quotes, chain.quotes]),
                spot=earlier.spot or chain.spot,
                notes=tuple(dict.fromkeys(earlier.notes + chain.notes)),
                warnings=earlier.warnings + chain.warnings,
            )
        merged[chain.asset, chain.date] = chain
    assets = list(dict.fromkeys(chain.asset for chain in chains))
    return sorted(merged.values(), key=lambda chain: (assets.index(chain.asset), chain.date))


def _of_asset(chains: list[Chain], asset: str) -> list[Chain]:
    held = list(dict.fromkeys(chain.asset for chain in chains))
    chosen = [name for name in held if name.lstrip("^$_").upper() == asset.lstrip("^$_").upper()]
    if not chosen and len(held) > 1:
        raise UsageError(f"`asset` names an {unknown('asset', asset, held)}")
    kept = [chain for chain in chains if chain.asset in (chosen or held)]
    return [chain if chain.asset == asset else replace(chain, asset=asset) for chain in kept]


def _of_date(chains: list[Chain], date: datetime.date) -> list[Chain]:
    if chosen := [chain for chain in chains if chain.date == date]:
        return chosen
    held = sorted({chain.date for chain in chains})
    if len(held) > 1:
        raise DataError(f"there are no quotes of {date}, only of {listing(held)}. Pass one of those as `date`.")
    doubt = f"The file's quotes are of {held[0]}, and are taken as of {date} because of `date`."
    return [replace(chain, date=date, warnings=(*chain.warnings, doubt)) for chain in chains]
