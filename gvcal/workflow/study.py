"""The typed settings of a piece of work: which data, which baskets, and how to fit them."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

from gvcal.atomic import checked_path
from gvcal.calibration.fitting import DEFAULT_MODELS, ESTIMATORS, estimator
from gvcal.calibration.result import OPTIONS
from gvcal.calibration.settings import Settings
from gvcal.config import KEYS, Configuration, read_config
from gvcal.errors import UsageError, refuse_unknown
from gvcal.market.baskets import parse_basket
from gvcal.market.period import LATEST, Period
from gvcal.market.prices import Prices
from gvcal.parallel import Workers
from gvcal.pricing.engines.engine import ENGINES
from gvcal.readers.baskets import read_baskets
from gvcal.readers.context import GivenEvents, GivenMarket
from gvcal.readers.daily import Closes, as_prices, paths_in
from gvcal.readers.tables.form import FileForm

if TYPE_CHECKING:
    from gvcal.book.position import Position
    from gvcal.readers.chains.files import GivenChains
    from gvcal.readers.chains.roles import GivenColumns
    from gvcal.readers.dealers import GivenQuotes

Assets = tuple[str, ...]

_FITTING = tuple(declared.name for declared in fields(Settings))
_FORM = tuple(declared.name for declared in fields(FileForm) if declared.name != "own_file")
_AS_GIVEN = ("market", "events", "quotes", "chains", "column", "since", "options", "timeout", "deadline", "max_age")
_BOOK_SPAN = "4y"


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """What is in force: a configuration's values under those given for this one call.

    Attributes:
        files, form: price files in place of the folder's fetched closes, and how to read them.
        closes: daily data in memory, in place of both.
        market, events: a file, a value in memory, or for the market a ticker.
        baskets, models, methods: empty where none is named.
        fitting: the fields of Settings that are stated.
        book: the file that the `positions` are known by; None if they were passed in Python.
        at_market: whether swaps take their level from dealers' `quotes`, or else from `chains` or the stored ones.
        column: the headers in `chains` that are not recognized.
        since: the first night to mark.
        warnings: on the files that were read for it.
        configured: the configuration's own values, or None if there is no configuration.
        given: the keys that were given for this call.
    """

    data_dir: Path = Path("data")
    files: tuple[str, ...] = ()
    form: FileForm = field(default_factory=FileForm)
    closes: Prices | None = None
    period: Period = field(default_factory=Period)
    market: GivenMarket | None = None
    events: GivenEvents | None = None
    baskets: tuple[Assets, ...] = ()
    tickers: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    fitting: Mapping[str, Any] = field(default_factory=dict)
    positions: "tuple[Position, ...]" = ()
    book: Path | None = None
    at_market: bool = False
    quotes: "GivenQuotes | None" = None
    chains: "GivenChains | None" = None
    column: "GivenColumns | None" = None
    since: datetime.date | str | None = None
    warnings: tuple[str, ...] = ()
    options: bool = False
    timeout: float = 15
    deadline: float = 120
    max_age: int | None = None
    configured: Mapping[str, Any] | None = None
    given: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, config: str | Path | Configuration | None = None, closes: Closes | None = None, **given: Any
    ) -> "Study":
        """From a configuration, as a file or as `read_config` gives it, and any of its keys to overrule it with."""
        refuse_unknown("setting", given, [*KEYS, *_FITTING])
        given = {name: value for name, value in given.items() if value is not None}
        if paths := paths_in(closes):  # read as the study's other files are
            closes, given["prices"] = None, paths
        configured = config if config is None or isinstance(config, Configuration) else read_config(config)
        if configured is not None and configured is not config and "data_dir" not in given:
            for warning in configured.on_the_default_folder():
                warn(warning, stacklevel=3)
        values = dict(configured or {})
        if "basket" in given or "baskets" in given:  # either overrules all that the configuration names
            values = {name: value for name, value in values.items() if name not in ("basket", "baskets", "tickers")}
        if "swap" in given or "book" in given:  # either is the whole book
            values = {name: value for name, value in values.items() if name not in ("swap", "book")}
        values |= given

        _check_unused(values)
        fitting = {name: values[name] for name in _FITTING if name in values}
        if values.get("engine") == "brockhaus-long":
            fitting["root"] = "brockhaus-long"
        form = FileForm(**{name: values[name] for name in _FORM if name in values})
        book = checked_path(values["book"], "`book`") if "book" in values else None
        positions, doubts = _positions(values.get("swap"), book, form)
        if book is None and configured is not None and "swap" not in given:
            book = configured.path
        methods = tuple(dict.fromkeys(_several(values.get("method"))))
        files = tuple(map(str, _several(values.get("prices"))))
        period = Period.of(values.get("start"), values.get("end"))
        if positions and not files and closes is None and period == Period():  # a book is about today
            period = Period(_BOOK_SPAN, LATEST)
        study = cls(
            data_dir=checked_path(values.get("data_dir", "data"), "`data_dir`"),
            files=files,
            form=form,
            closes=None if closes is None else as_prices(closes),
            period=period,
            baskets=_baskets(values.get("basket"), values.get("baskets")),
            tickers=tuple(_several(values.get("tickers"))),
            models=tuple(dict.fromkeys(_several(values.get("model")))),
            methods=methods,
            fitting=fitting,
            positions=positions,
            book=book,
            at_market=_is_at_market(values, methods),
            warnings=(*(configured.warnings if configured else ()), *doubts),
            configured=configured,
            given=frozenset(given) | ({"prices"} if closes is not None else set()),
            **{name: values[name] for name in _AS_GIVEN if name in values},
        )
        study.settings  # noqa: B018 (checks them)
        return study

    @property
    def settings(self) -> Settings:
        return Settings(**self.fitting)

    @property
    def has_own_data(self) -> bool:
        """Whether the closes come from elsewhere than the folder."""
        return bool(self.files) or self.closes is not None

    @property
    def market_ticker(self) -> str | None:
        """The market, if it names an index to fetch and not a file."""
        if not isinstance(self.market, str) or os.path.exists(self.market):  # noqa: PTH110 (never raises)
            return None
        return self.market.upper() if self.market.startswith("^") else None

    def pairs(self, default_methods: Sequence[str]) -> list[tuple[str, str]]:
        """Each (model, method) to fit. A model gets those of the methods that it has; by default, at least one."""
        methods = self.methods or default_methods
        models = self.models or (("markov",) if tuple(methods) == ("counts",) else DEFAULT_MODELS)
        pairs = []
        for model in models:
            own = [method for method in methods if method in ESTIMATORS.get(model, ())]
            if not own and (self.methods or model not in ESTIMATORS):
                estimator(model, methods[0])
            pairs += [(model, method) for method in own or list(ESTIMATORS[model])[:1]]
        return pairs


def _check_unused(values: Mapping[str, Any]) -> None:
    """Keys that only some work uses. A wrong value is refused by all."""
    refuse_unknown("engine", [values.get("engine", "auto")], ENGINES)
    Workers(values.get("jobs", 1), values.get("scheduler"))


def _several(value: object) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _baskets(named: object, file: str | Path | None) -> tuple[Assets, ...]:
    """A flat list or tuple of names is one basket. Texts with commas, and lists within it, are a basket each."""
    if isinstance(named, list | tuple) and all(isinstance(name, str) and "," not in name for name in named):
        named = [named] if named else []
    baskets = [parse_basket(basket) for basket in _several(named)]
    if file is not None:
        baskets += read_baskets(checked_path(file, "`baskets`"))
    return tuple(dict.fromkeys(baskets))


def _is_at_market(values: Mapping[str, Any], methods: Sequence[str]) -> bool:
    """Quotes, chains and the options method each ask for it, unless it is turned off."""
    stated = values.get("at_market")
    if not isinstance(stated, bool | None):
        raise UsageError(f"`at_market` must be true or false; it is {stated!r}.")
    return ("quotes" in values or "chains" in values or OPTIONS in methods) if stated is None else stated


def _positions(swaps: object, book: Path | None, form: FileForm) -> "tuple[tuple[Position, ...], list[str]]":
    """Those of the tables and of the spreadsheet, and warnings."""
    if not swaps and book is None:
        return (), []
    from gvcal.book.position import read_book, read_positions

    listed, warnings = read_book(book, form) if book else ((), [])
    return read_positions([*read_positions(swaps or ()), *listed]), warnings
