"""The keys of a configuration, as the functions on a data folder take them. None leaves a key as it is configured."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gvcal.book.position import Position
from gvcal.calibration.settings import SettingKeywords
from gvcal.readers.chains.files import GivenChains
from gvcal.readers.chains.roles import GivenColumns
from gvcal.readers.context import GivenEvents, GivenMarket
from gvcal.readers.dealers import GivenQuotes
from gvcal.readers.tables.form import FormKeywords

Swaps = Sequence[Position | Mapping[str, Any]]


class FolderKeywords(SettingKeywords, FormKeywords, total=False):
    """All but `basket` and `swap`, which some functions take as their first argument."""

    data_dir: str | Path | None
    prices: str | Path | Sequence[str | Path] | None
    baskets: str | Path | None
    tickers: str | Sequence[str] | None
    events: GivenEvents | None
    market: GivenMarket | None
    book: str | Path | None
    quotes: GivenQuotes | None
    chains: GivenChains | None
    column: GivenColumns | None
    at_market: bool | None
    since: datetime.date | str | None
    start: datetime.date | str | None
    end: datetime.date | str | None
    model: str | Sequence[str] | None
    method: str | Sequence[str] | None
    engine: str | None
    options: bool | None
    timeout: float | None
    deadline: float | None
    max_age: int | None
    jobs: int | None
    scheduler: str | None


class KeywordsWithBasket(FolderKeywords, total=False):
    basket: Sequence[str | Sequence[str]] | None


class KeywordsWithSwap(FolderKeywords, total=False):
    swap: Swaps | None


class StudyKeywords(KeywordsWithBasket, KeywordsWithSwap, total=False):
    """Every key."""
