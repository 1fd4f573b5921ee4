"""The days on which terms are resolved: the closes so far, and the trading days to come."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from gvcal.calibration.settings import Settings
from gvcal.errors import DataError, UsageError
from gvcal.market.baskets import align, columns_of
from gvcal.market.prices import Prices, iso
from gvcal.pricing.maturity import Maturity, as_date, to_years, years_between
from gvcal.realized import TRADING_DAYS


@dataclass(frozen=True, kw_only=True, eq=False)
class Calendar:
    """A basket's days, as they are known on `date`.

    Attributes:
        prices: closes, of these assets among others. Those after `date` are not seen.
        date: None means the last close for a running swap, and today for a new one.
        window: for terms that state none.
        allow_jumps: accept a one-day move beyond a factor 2.8.
        counts_every_day: a new swap's life up to a date is days / 365, as an option's is.
    """

    assets: tuple[str, ...]
    prices: Prices | None = None
    date: str | None = None
    periods_per_year: float = TRADING_DAYS
    window: int = 10
    allow_jumps: bool = False
    counts_every_day: bool = False

    @classmethod
    def of(
        cls, assets: Sequence[str], prices: Prices | None, settings: Settings, date: str | None = None
    ) -> "Calendar":
        return cls(
            assets=tuple(assets),
            prices=prices,
            date=date,
            periods_per_year=settings.year,
            window=settings.window,
            allow_jumps=settings.allow_jumps,
        )

    @property
    def today(self) -> datetime.date:
        return datetime.date.fromisoformat(self.date[:10]) if self.date else datetime.date.today()

    def closes_since(self, start: datetime.date) -> pd.DataFrame:
        """From the last one on or before `start`."""
        if self.prices is None:
            raise UsageError("a running swap needs the closes since `start_date`. Pass `closes`.")
        known = columns_of(self.prices, self.assets).loc[: self.date]
        if not len(known) or not known.index[0].date() <= start <= known.index[-1].date():
            span = f"start after {self.date}"
            if len(known):
                span = f"run from {iso(known.index[0])} to {iso(known.index[-1])}"
            raise DataError(f"`start_date` {start} is outside the closes, which {span}. Pass `closes` that cover it.")
        earlier = known.loc[: start.isoformat()].dropna()
        since = replace(self.prices, closes=known.loc[earlier.index[-1] if len(earlier) else start.isoformat() :])
        return align(since, self.assets, self.allow_jumps, any_frequency=True, least=1).closes

    def years(self, maturity: Maturity, closes: pd.DataFrame | None) -> float:
        """The whole life of a swap that has seen `closes`, or of a new one."""
        year, end = self.periods_per_year, as_date(maturity)
        if end is None:
            return to_years(maturity, year, self.today)
        own = self.prices and self.prices.narrowed_to(columns_of(self.prices, self.assets).dropna())
        if closes is None:
            if self.counts_every_day and end > self.today:
                return to_years((end - self.today).days / 365)
            return to_years(end, year, self.today, own)
        elapsed = max(len(closes.loc[: end.isoformat()]) - 1, 0) / year
        left = years_between(closes.index[-1].date(), end, year, own)
        if not elapsed + left:
            raise UsageError(f"`maturity` {end} leaves no trading day after `start_date`. Pick a later date.")
        return to_years(elapsed + left)
