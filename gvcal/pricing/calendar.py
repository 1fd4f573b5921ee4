"""The days on which terms are resolved."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gvcal.calibration.settings import Settings
from gvcal.errors import DataError, listing
from gvcal.market.baskets import columns_of
from gvcal.market.calendars import TradingDays
from gvcal.market.prices import Prices, iso
from gvcal.pricing.maturity import why_guessed, years_between
from gvcal.realized import TRADING_DAYS


@dataclass(frozen=True, kw_only=True, eq=False)
class Calendar:
    """A basket's days, as they are known on `date`.

    Attributes:
        prices: closes, of these assets among others. Those after `date` are not seen.
        date: None means the last close for a swap with dates, and today for any other.
        due: a later day, if other assets' closes show that it has passed.
        window: for terms that state none.
        allow_jumps: accept a one-day move beyond a factor 2.8, and a fixing far from its close.
        counts_every_day: the time to a date to come is days / 365, as an option's is.
    """

    assets: tuple[str, ...]
    prices: Prices | None = None
    date: str | None = None
    due: str | None = None
    periods_per_year: float = TRADING_DAYS
    window: int = 10
    allow_jumps: bool = False
    counts_every_day: bool = False

    @classmethod
    def of(cls, assets: Sequence[str], prices: Prices | None, settings: Settings) -> "Calendar":
        """On the last close that all the assets have."""
        calendar = cls(
            assets=tuple(assets),
            periods_per_year=settings.year,
            window=settings.window,
            allow_jumps=settings.allow_jumps,
        )
        if prices is None:
            return calendar
        closes = columns_of(prices, assets).dropna()
        if not len(closes):
            raise DataError(f"{listing(closes)} have no close in common. Check the basket.")
        due = prices.closes.last_valid_index()
        return replace(calendar, assets=tuple(closes), prices=prices, date=iso(closes.index[-1]), due=iso(due))

    @property
    def today(self) -> datetime.date:
        return datetime.date.fromisoformat(self.date[:10]) if self.date else datetime.date.today()

    @cached_property
    def _each_assets_prices(self) -> Prices | None:
        if self.prices is None:
            return None
        return replace(self.prices, closes=columns_of(self.prices, self.assets).loc[: self.date])

    @cached_property
    def own_prices(self) -> Prices | None:
        """With the closes that all the assets have, up to the date."""
        prices = self._each_assets_prices
        return None if prices is None else replace(prices, closes=prices.closes.dropna())

    def trading_days(self, around: datetime.date | None = None) -> TradingDays | None:
        prices = self._each_assets_prices
        return None if prices is None else TradingDays(prices, around)

    @cached_property
    def _trading_days(self) -> TradingDays | None:
        return self.trading_days()

    def why_guessed(self, start: datetime.date, end: datetime.date) -> str | None:
        """Why `years_between` is only a guess, if it is."""
        return None if self.counts_every_day else why_guessed(start, end, self.periods_per_year, self._trading_days)

    def years_between(self, start: datetime.date, end: datetime.date) -> float:
        """Of days to come."""
        if self.counts_every_day:
            return max((end - start).days, 0) / 365
        return years_between(start, end, self.periods_per_year, self._trading_days)
