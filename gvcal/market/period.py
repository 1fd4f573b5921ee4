"""A range of dates, which may roll with the data."""

import datetime
import re
from dataclasses import dataclass, replace

import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.market import dates
from gvcal.market.prices import EARLIEST_YEAR, LATEST_YEAR, Prices, iso

LATEST = "latest"
#: The age beyond which fetched closes and chains are stale.
STALE_AFTER_DAYS = 7
PAPER_START, PAPER_END = "2021-01-01", "2024-01-01"
_SPAN = re.compile(r"(\d{1,3})([my])")


def parse_date(name: str, text: str, alternative: str = "") -> pd.Timestamp:
    """A day in any spelling that has its year in full and can be read only one way."""
    text = text.strip()
    is_whole_day = re.fullmatch(r"\d{8}", text) or len(re.findall(r"\d+|[^\W\d]{3,}", text)) == 3
    if is_whole_day and re.search(r"\d{4}", text) and dates.is_date(text):
        try:
            return dates.read_dates([text], None, lambda at: name)[0][0]
        except DataError:
            pass
    years = f"{EARLIEST_YEAR} to {LATEST_YEAR}"
    raise UsageError(f"{name} {text} is not a date of the years {years}. Write it like 2023-12-29{alternative}.")


def date_text(date: object) -> str:
    """A date or a timestamp as ISO writes its day; anything else as it is."""
    return re.sub(r"^(\d{4}-\d\d-\d\d)[T ]\d.*", r"\1", str(date))


def as_day(name: str, date: object) -> datetime.date:
    """A date, a timestamp or any text that `parse_date` reads. `name` says where it was given."""
    if type(date) is datetime.date and EARLIEST_YEAR <= date.year <= LATEST_YEAR:
        return date
    return parse_date(name, date_text(date)).date()


def today() -> pd.Timestamp:
    """The date in UTC, so that the machine's time zone changes nothing."""
    return pd.Timestamp.now("UTC").tz_localize(None).normalize()


@dataclass(frozen=True)
class Period:
    """Both ends are inclusive, and None leaves one open. `start` may be a span such as "4y"; `end` may be "latest"."""

    start: str | None = None
    end: str | None = None

    def __post_init__(self) -> None:
        for name in ("start", "end"):
            object.__setattr__(self, name, getattr(self, name) and getattr(self, name).strip().lower())
        last = self.last
        first = self.first(last or today())
        if last is not None:
            object.__setattr__(self, "end", iso(last))
        if first is not None and not self.rolls:
            object.__setattr__(self, "start", iso(first))
        if first is not None and last is not None and first > last:
            raise UsageError(f"`start` {self.start} is after `end` {self.end}. Pass both, in order.")

    @classmethod
    def of(cls, start: object, end: object) -> "Period":
        """From texts, dates or timestamps."""
        return cls(*(None if date is None else date_text(date) for date in (start, end)))

    @property
    def last(self) -> pd.Timestamp | None:
        return None if self.end in (None, LATEST) else parse_date("`end`", str(self.end), f", or {LATEST}")

    @property
    def rolls(self) -> bool:
        return _SPAN.fullmatch(self.start or "") is not None

    def first(self, last: pd.Timestamp) -> pd.Timestamp | None:
        """The first date, when a span is counted back from `last`."""
        if span := _SPAN.fullmatch(self.start or ""):
            months = int(span[1]) * (12 if span[2] == "y" else 1)
            return last - pd.DateOffset(months=min(months, 12 * (last.year - EARLIEST_YEAR)))
        return None if self.start is None else parse_date("`start`", self.start, ", or as a span such as 4y or 18m")

    def for_fetching(self) -> "Period":
        """Open ends become the paper's, unless the start asks for something later."""
        start = self.start or PAPER_START
        return Period(start, self.end or (LATEST if self.rolls or start >= PAPER_END else PAPER_END))

    def cut(self, prices: Prices) -> Prices:
        """The closes in the period. A span counts back from the last close, so a day without one changes nothing."""
        closes = prices.closes
        if self.last is not None:
            closes = closes[closes.index.normalize() <= self.last]
        if self.start and len(closes := closes.dropna(how="all")):
            closes = closes[closes.index >= self.first(closes.index[-1].normalize())]
        if not len(closes):
            have = f"{iso(prices.closes.index[0])} to {iso(prices.closes.index[-1])}"
            raise DataError(f"no closes between `start` and `end`; the data run from {have}. Change the dates.")
        return replace(prices, closes=closes)
