"""What is asked of a quote: the keywords of `price`, sorted and checked once."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any, TypedDict

from gvcal.errors import UsageError, refuse_unknown
from gvcal.market.prices import Prices
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.intervals.bootstrap import LEAST_RESAMPLES, MOST_RESAMPLES
from gvcal.pricing.maturity import Maturity
from gvcal.pricing.terms import Dates, Terms, Weights, is_number
from gvcal.readers.chains.files import GivenChains
from gvcal.readers.chains.roles import GivenColumns
from gvcal.readers.daily import Closes, as_prices
from gvcal.readers.dealers import GivenQuotes


class PriceKeywords(TypedDict, total=False):
    """The fields of `Terms`, and these.

    Attributes:
        basket: the model's assets to use; all by default.
        closes, allow_jumps: of a running swap; by default the fit's closes.
        quotes, chains: the market, whose level of variance the source then takes, unless `at_market` is False.
        column: of the files of `chains`, as for `read_chains`.
        periods_per_year: of those closes; by default the fit's, or 252.
        engine, paths, seed: see `Engine`.
        quantiles, sensitivities: whether to add them.
        bootstrap: for the interval of a dynamic or counts fit. None needs no refit, 0 gives no interval, and any other
            number takes the parameters' error from so many resamples. jobs and scheduler spread those.
    """

    start_date: datetime.date | str | None
    strike: float | str | None
    notional: float | None
    vega_notional: float | None
    variance_notional: float | None
    cap: float | str | None
    expected_days: int | None
    disrupted: Dates | None
    dividends: bool | None
    initial_price: float | None
    final_price: float | None
    rate: float
    weights: Weights | None
    target_return: float | None
    sampling: str | None
    window: int | None

    basket: Sequence[str] | None
    closes: Closes | None
    quotes: GivenQuotes | None
    chains: GivenChains | None
    column: GivenColumns | None
    at_market: bool | None
    allow_jumps: bool
    periods_per_year: float | None
    engine: str
    paths: int | None
    seed: int
    quantiles: bool
    sensitivities: bool
    bootstrap: int | None
    jobs: int
    scheduler: str | None
    progress: Progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """`terms` differ in their maturity alone. The other fields are those of `PriceKeywords`."""

    terms: Sequence[Terms]
    prices: Prices | None = None
    allow_jumps: bool = False
    periods_per_year: float | None = None
    engine: Engine = field(default_factory=Engine)
    quantiles: bool = False
    sensitivities: bool = False
    bootstrap: int | None = None
    workers: Workers = field(default_factory=Workers)

    @classmethod
    def of(cls, contract: str | None, maturities: Iterable[Maturity], keywords: PriceKeywords) -> "Request":
        refuse_unknown("keyword", keywords, PriceKeywords.__annotations__)
        stated: dict[str, Any] = {name: value for name, value in keywords.items() if name in _TERMS}
        closes, progress = keywords.get("closes"), keywords.get("progress", no_progress)
        return cls(
            terms=[Terms(contract=contract, maturity=maturity, **stated) for maturity in maturities],
            prices=None if closes is None else as_prices(closes),
            allow_jumps=keywords.get("allow_jumps", False),
            periods_per_year=keywords.get("periods_per_year"),
            engine=Engine(keywords.get("engine", "auto"), keywords.get("paths"), keywords.get("seed", 0), progress),
            quantiles=keywords.get("quantiles", False),
            sensitivities=keywords.get("sensitivities", False),
            bootstrap=keywords.get("bootstrap"),
            workers=Workers(keywords.get("jobs", 1), keywords.get("scheduler")),
        )

    def __post_init__(self) -> None:
        year, resamples = self.periods_per_year, self.bootstrap
        if year is not None and not (is_number(year) and year > 0):
            raise UsageError(f"`periods_per_year` must be a positive number; it is {year!r}.")
        if resamples and not (isinstance(resamples, Integral) and LEAST_RESAMPLES <= resamples <= MOST_RESAMPLES):
            raise UsageError(
                f"`bootstrap` needs at least {LEAST_RESAMPLES} resamples for a 95% interval and takes at most "
                f"{MOST_RESAMPLES:,}, or 0 for no interval; it is {resamples}."
            )

    @property
    def start_date(self) -> datetime.date | str | None:
        return self.terms[0].start_date if self.terms else None

    def without_ranges(self) -> "Request":
        return replace(self, quantiles=False, bootstrap=0)


_TERMS = {declared.name for declared in fields(Terms)}
