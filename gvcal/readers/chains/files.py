"""Files of option quotes as chains, one for each asset and snapshot."""

import datetime
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, Unpack

import pandas as pd

from gvcal.errors import DataError, GvcalError, UsageError, listing, unknown
from gvcal.market.chain import Chain, moment_text
from gvcal.market.chain_symbols import INDEX_OF_ROOT, ROOTS_NAME_ASSETS_FROM, asset_of
from gvcal.market.underlyings import exchange_of_name
from gvcal.readers.chains.given import Given
from gvcal.readers.chains.moments import SAME_SNAPSHOT, moments_of
from gvcal.readers.chains.quotes import Reading, read_rows
from gvcal.readers.chains.roles import GivenColumns
from gvcal.readers.chains.snapshots import Remarks, chains_of
from gvcal.readers.chains.titles import asset_in_name, asset_in_titles, spot_in
from gvcal.readers.closes.files import named_files
from gvcal.readers.tables.form import FileForm, FormKeywords, read_beside_prices

#: A file, a folder, "NAME=FILE" or a chain, or several of those.
GivenChains: TypeAlias = str | os.PathLike[str] | Chain | Sequence[str | os.PathLike[str] | Chain]
_IN_THE_NAME = (
    "With `chains`, only `column` can be passed. Put the rest in the file's name, as in "
    "AMD_2023-08-18_exp_2023-09-15_calls.csv."
)


def read_chains(
    *paths: str | Path,
    asset: str | None = None,
    date: datetime.date | str | None = None,
    spot: float | None = None,
    style: str | None = None,
    kind: str | None = None,
    expiry: datetime.date | str | None = None,
    column: GivenColumns | None = None,
    **overrides: Unpack[FormKeywords],
) -> list[Chain]:
    """The option chains in some files, by asset and time. Files of one asset and snapshot make one chain.

    Args:
        asset, date: choose among several; where there is one or the files do not say, they name it. A date may have
            a time of day, by the exchange's clock.
        spot, style: in place of the files' own. The style is "american" or "european".
        kind: "call" or "put", for a file that does not say which it holds.
        expiry: of a file that does not say; or which of several.
        column: the header of each role that is not recognized, as {"bid": "Geld"} or ["bid=Geld"].
        overrides: the keywords of `read_prices`; `date_column` names the expiry.
    """
    given = Given.of(asset=asset, date=date, spot=spot, style=style, kind=kind, expiry=expiry, column=column)
    return read_chain_files(list(map(Path, paths)), given, FileForm(**overrides))


def read_chain_files(paths: Sequence[Path], given: Given, form: FileForm) -> list[Chain]:
    if not paths:
        raise UsageError("no file of option quotes is named. Pass one.")
    files = [_read_file(path, given, form) for path in paths]
    chains = _chains(_of_asset(files, given.asset) if given.asset else files, given)
    if given.date:
        chains = _of_date(chains, given.date, given.time)
    if given.spot is None:
        return chains
    if len({(chain.asset, chain.date) for chain in chains}) > 1:
        raise UsageError(
            f"`spot` is one price, and there are {len(chains)} chains. Choose one with `asset` and `date`."
        )
    return [replace(last_snapshot(chains), spot=given.spot)]


def as_chains(given: GivenChains, column: GivenColumns | None, form: FileForm) -> list[Chain]:
    """Each file must say what day it is of. `form` is that of the price files."""

    def read(paths: Sequence[str | os.PathLike[str]], how: FileForm) -> list[Chain]:
        files = []
        for name, path in named_files(paths, [], "`chains`"):
            try:
                file = _read_file(path, Given.of(asset=name, column=column), how)
            except GvcalError as error:
                if not re.search("`(date|expiry|kind)[`=]", str(error)):
                    raise
                raise type(error)(f"{error} {_IN_THE_NAME}") from None
            files += _of_asset([file], name) if name else [file]
        return _chains(files, Given()) if files else []

    items = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    paths = [item for item in items if not isinstance(item, Chain)]
    return [*read_beside_prices(read, paths, form), *(item for item in items if isinstance(item, Chain))]


def last_snapshot(chains: Sequence[Chain]) -> Chain:
    """Of one asset's chains, with a note if it has others."""
    last = max(chains, key=_moment)
    note = f"This is the last of {len(chains)} snapshots; `date` chooses another, by its day or day and time."
    return replace(last, notes=(*last.notes, note)) if len(chains) > 1 else last


def _moment(chain: Chain) -> datetime.datetime:
    return datetime.datetime.combine(chain.date, chain.time or datetime.time.max)


_File = tuple[pd.DataFrame, Remarks]


def _read_file(path: Path, given: Given, form: FileForm) -> _File:
    reading = read_rows(path, given, form)
    quotes = reading.quotes
    quotes["asset"] = _assets(reading, given)
    by_name = quotes["asset"].map({asset: exchange_of_name(asset) for asset in quotes["asset"].unique()})
    quotes["exchange"] = quotes.get("exchange", by_name).fillna(by_name).fillna("").astype(str)

    moments = moments_of(reading, quotes["exchange"], given, form)
    quotes = quotes.assign(moment=moments.at, has_clock=moments.has_clock, is_stated=moments.is_stated)
    sources = reading.sources | ({"date": moments.source} if moments.source else {})
    if "expiry" not in quotes:
        quotes = quotes.dropna(subset="days")
        quotes["expiry"] = quotes["moment"].dt.normalize() + pd.to_timedelta(quotes["days"].round(), "D")
        sources["expiry"] = reading.column("days")
    if "spot" not in quotes and (spot := spot_in(reading.titles)):
        quotes["spot"] = spot
    taken = "; ".join(f"the {fact} from {source}" for fact, source in sorted(sources.items()))
    return quotes, Remarks([f"Taken: {taken}."] if taken else [], reading.warnings)


def _assets(reading: Reading, given: Given) -> pd.Series | str:
    """By a column, the contracts' roots, the user, a title or the file's name."""
    quotes, sources = reading.quotes, reading.sources
    roots = [root for root in quotes["root"].unique() if isinstance(root, str)] if "root" in quotes else []
    is_old = "expiry" in quotes and quotes["expiry"].min().date() < ROOTS_NAME_ASSETS_FROM
    if "asset" in quotes:
        sources["asset"] = reading.column("asset")
        return _spelled_alike(quotes["asset"], lambda text: "SPX" if text == "SPXW" else text.removeprefix("$"))
    if any(roots) and not (is_old and len(roots) > 1):
        sources["asset"] = reading.column("root") if "root" in reading.columns else "the contracts' names"
        return _spelled_alike(quotes["root"], asset_of)
    for role, least in (("coin", 1), ("security", 2)):  # a lone security's number is no better name than the file's
        if role in quotes and quotes[role].nunique() >= least:
            sources["asset"] = reading.column(role)
            return quotes[role]
    if given.asset:
        return given.asset
    if index := next((INDEX_OF_ROOT[root] for root in roots if root in INDEX_OF_ROOT), None):
        sources["asset"] = "the contracts' roots"
        return index
    titled = asset_in_titles(reading.titles)
    sources["asset"] = "the title" if titled else "the file's name"
    return titled or asset_in_name(reading.name)


def _spelled_alike(texts: pd.Series, name_of: Callable[[str], str]) -> pd.Series:
    """Names that differ only in case are one. A row without a name has the only one, or else is set apart."""
    spelling: dict[str, str] = {}
    names = {}
    for text in filter(None, texts.dropna().unique()):
        names[text] = spelling.setdefault(name_of(text).casefold(), name_of(text))
    return texts.map(names).fillna(next(iter(spelling.values())) if len(spelling) == 1 else "unnamed")


def _chains(files: Sequence[_File], given: Given) -> list[Chain]:
    quotes = pd.concat([rows.assign(file=at) for at, (rows, _) in enumerate(files)], ignore_index=True)
    remarks = [remark for _, remark in files]
    by_asset = quotes.groupby("asset", sort=False)
    return [
        chain for asset, rows in by_asset for chain in sorted(chains_of(str(asset), rows, remarks, given), key=_moment)
    ]


def is_same_asset(one: str, other: str) -> bool:
    """Yahoo's ^SPX is Cboe's SPX."""
    return one.lstrip("^$_").casefold() == other.lstrip("^$_").casefold()


def _of_asset(files: Sequence[_File], asset: str) -> list[_File]:
    held = list(dict.fromkeys(name for rows, _ in files for name in rows["asset"].unique()))
    chosen = [name for name in held if is_same_asset(name, asset)]
    if not chosen and len(held) > 1:
        raise UsageError(f"`asset` names an {unknown('asset', asset, held)}")
    exchange = exchange_of_name(asset) or ""
    kept = [(rows[rows["asset"].isin(chosen or held)], remarks) for rows, remarks in files]
    return [(rows.assign(asset=asset, exchange=rows["exchange"].replace("", exchange)), said) for rows, said in kept]


def _of_date(chains: list[Chain], date: datetime.date, time: datetime.time | None) -> list[Chain]:
    """Those of that moment. If each asset has only one, that one is taken to be of it."""
    of_the_day = [chain for chain in chains if chain.date == date]

    def is_near(chain: Chain) -> bool:
        stamped = replace(chain, time=time)
        return abs(stamped.days_to_close - chain.days_to_close) <= SAME_SNAPSHOT / datetime.timedelta(1)

    if chosen := [chain for chain in of_the_day if time is None or is_near(chain)]:
        return [replace(chain, time=chain.time or time) for chain in chosen]
    candidates = of_the_day or chains
    held = sorted({moment_text(chain.date, chain.time if time else None) for chain in candidates})
    wanted = moment_text(date, time)
    if len(held) > 1:
        raise DataError(f"there are no quotes of {wanted}, only of {listing(held)}. Pass one of those as `date`.")
    doubt = f"The file's quotes are of {held[0]}, and are taken as of {wanted} because of `date`."
    is_news = not of_the_day or candidates[0].time is not None
    return [
        replace(chain, date=date, time=time or chain.time, warnings=(*chain.warnings, *[doubt] * is_news))
        for chain in candidates
    ]
