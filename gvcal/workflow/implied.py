"""The variance strikes that option chains replicate, from files or from the store."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from gvcal.errors import DataError, UsageError, listing
from gvcal.implied import ImpliedStrikes, clean, replicate
from gvcal.implied.smiles import DAYS_PER_YEAR
from gvcal.market.chain import Chain, as_chain
from gvcal.pricing import maturity
from gvcal.readers.chains.files import last_snapshot, read_chain_files, read_chains
from gvcal.readers.chains.given import Given
from gvcal.readers.chains.roles import GivenColumns
from gvcal.readers.tables.form import FileForm, FormKeywords
from gvcal.store.chains import chain_dates, latest_chain
from gvcal.store.connection import DatabaseFile

Maturity = str | float | datetime.date


class ChainKeywords(FormKeywords, total=False):
    """What `read_chains` takes beside the asset, date and spot."""

    style: str | None
    kind: str | None
    expiry: datetime.date | str | None
    column: GivenColumns | None


def implied_strikes(
    chain: Chain | pd.DataFrame | str | Path,
    maturities: Maturity | Sequence[Maturity] | None = None,
    *,
    rate: float | None = None,
    dividend_yield: float | None = None,
    asset: str | None = None,
    date: datetime.date | str | None = None,
    spot: float | None = None,
    **overrides: Unpack[ChainKeywords],
) -> ImpliedStrikes:
    """The variance strike of each expiry of a chain, and of each of `maturities` between them, free of any model.

    Args:
        chain: a file, a chain from `read_chains`, yfinance's frames joined into one, or a table from `read_quotes`.
        maturities: like "3m", a date, or years. By default 30 days, 3m, 6m, 1y and 2y, where the expiries reach.
        rate: continuous. European options of three months or more give it themselves.
        spot, dividend_yield: for the forwards, where there are no calls and puts at one strike to give them.
        asset, date: where the chain does not say, or its file holds several. Of one day's, the last is taken.
        overrides: for a file, the other keywords of `read_chains`.
    """
    if isinstance(chain, str | Path):
        chains = read_chains(chain, asset=asset, date=date, spot=spot, **overrides)
        if len({(one.asset, one.date) for one in chains}) > 1:
            held = listing((one.label for one in chains), 4)
            raise UsageError(f"the file holds {held}. Choose with asset and date, or loop over read_chains().")
        chain = last_snapshot(chains)
    elif overrides:
        raise UsageError(f"{listing(overrides)} can be given only with a file.")
    else:
        chain = as_chain(chain, asset=asset, date=date, spot=spot)
    terms = [maturities] if isinstance(maturities, str | float | int | datetime.date) else maturities
    years = {} if terms is None else {_name(term): _years(term, chain.date) for term in terms}
    return replicate(clean(chain, rate, dividend_yield)).at(years)


def _name(term: Maturity) -> str:
    if isinstance(term, datetime.date):
        return f"{term:%Y-%m-%d}"
    return term.strip() if isinstance(term, str) else f"{term:g}y"


def _years(term: Maturity, today: datetime.date) -> float:
    """A date is counted in calendar days, as the expiries are."""
    end = maturity.as_date(_name(term))
    if end is None:
        return maturity.to_years(term if isinstance(term, int | float) else _name(term), today=today)
    if end <= today:
        raise UsageError(f"`maturity` {end} is not after the quotes of {today}. Pick a later date.")
    return (end - today).days / DAYS_PER_YEAR


def find_chains(
    paths: Sequence[Path], assets: Sequence[str], data_dir: Path, given: Given, form: FileForm
) -> tuple[list[Chain], list[DataError]]:
    """The chains in `paths`, or else the stored ones of `assets` (all by default), and an error for each lack."""
    if paths:
        return read_chain_files(paths, given, form), []
    if given.expiry or given.column:
        raise UsageError("`expiry` and `column` are for files. Name one, or leave them out.")
    file = DatabaseFile(data_dir)
    stored = chain_dates(file)
    if not stored:
        raise DataError(f"{data_dir} holds no option chain. Name a file, or run gvcal fetch --options in market hours.")
    wanted = [given.asset] if given.asset else list(dict.fromkeys(assets)) or list(stored)
    if given.spot is not None and len(wanted) > 1:
        raise UsageError(f"`spot` is one price, and there are {len(wanted)} assets. Choose one with `asset`.")
    chains, errors = [], []
    for asset in wanted:
        chain = latest_chain(file, asset, given.date)
        if chain and given.date in (None, chain.date):
            chains.append(replace(chain, spot=given.spot or chain.spot, style=given.style or chain.style))
        elif days := next((days for name, days in stored.items() if name.casefold() == asset.casefold()), None):
            errors.append(DataError(f"{asset} has no chain of {given.date}. Pass `date` {listing(days[::-1], 3)}."))
        else:
            errors.append(DataError(f"{asset} has no stored chain. Run gvcal fetch {asset} --options in market hours."))
    return chains, errors
