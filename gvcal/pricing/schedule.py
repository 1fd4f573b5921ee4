"""A swap's days: those that are scheduled, those that have been observed, and those to come.

After Allen, Einchcomb and Granger (2006), Variance swaps, and ORE's user guide.
"""

import datetime
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing
from gvcal.market.baskets import align, columns_of
from gvcal.market.dividends import dividends_within
from gvcal.market.period import as_day
from gvcal.market.prices import Prices, iso
from gvcal.numerics.basics import Array
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import Sampling
from gvcal.pricing.maturity import as_date, days_per_year, to_years, why_guessed, years_between
from gvcal.pricing.terms import Terms

_LONGEST_HOLIDAY = datetime.timedelta(days=30)
_GUESS_DAYS, _GUESS_SHARE = 7, 0.05  # by which a guess may err: a week's holiday, and some more
_MOST_DAYS = 366 * 200
_FARTHEST_FIXING = 1.25  # from the nearest close; the smallest common split is 4 for 3


@dataclass(frozen=True, eq=False)
class Observed:
    """What a running swap has seen.

    Attributes:
        prices: all that is known of its assets.
        closes: its observations, with any fixings. dividends: those paid between each two.
        days: the scheduled days that have run.
        missing: trading days within the life that lack a close and are not declared disrupted. Unless the swap
            `has_calendar`, they may be holidays.
        idle: days that are declared disrupted, but are none of its days.
    """

    prices: Prices
    closes: pd.DataFrame
    dividends: pd.DataFrame
    days: int
    has_calendar: bool
    missing: pd.DatetimeIndex
    idle: pd.DatetimeIndex

    def returns(self, less_dividends: bool) -> Array:
        """ln(P_t / (P_(t-1) - D_t)), or without the D."""
        closes = self.closes.to_numpy()
        before = closes[:-1] - self.dividends.to_numpy() if less_dividends else closes[:-1]
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(closes[1:] / before)


class Schedule(NamedTuple):
    """The whole life is `years`. `days_left` are the returns to come, which begin after `delay` more days.

    `why_guessed` says why those are only a guess, if they are.
    """

    years: float
    days_left: int
    delay: int = 0
    observed: Observed | None = None
    why_guessed: str | None = None


def schedule(terms: Terms, calendar: Calendar, sampling: Sampling) -> Schedule:
    if terms.start_date is None:
        return _to_come(terms, calendar, sampling, calendar.today, 0)
    start, prices = as_day("`start_date`", terms.start_date), calendar.own_prices
    if prices is None or not len(prices.closes):
        last_close = due = calendar.today
    else:
        last_close = prices.closes.index[-1].date()
        due = max(last_close, as_day("the date", calendar.due or last_close))
    today = calendar.today if calendar.date else last_close
    if start > max(due, today) and (delay := round(calendar.years_between(today, start) * sampling.periods_per_year)):
        return _to_come(terms, calendar, sampling, start, delay)

    if prices is None:
        raise UsageError("a running swap needs the closes since `start_date`. Pass `closes`.")
    return _Running(terms, calendar, sampling, prices, start, max(due, min(start, today))).schedule()


def _to_come(terms: Terms, calendar: Calendar, sampling: Sampling, start: datetime.date, delay: int) -> Schedule:
    if (end := as_date(terms.maturity)) is None:
        years = to_years(terms.maturity, sampling.periods_per_year, start)
        return Schedule(years, sampling.steps_in(years), delay)
    if not (years := calendar.years_between(start, end)):
        raise UsageError(f"`maturity` {end} leaves no trading day after {start}. Pick a later date.")
    guess = calendar.why_guessed(start, end)
    if guess and (stated := _stated_life(terms, sampling, 0, years, (end - start).days)):
        years, guess = stated, None
    return Schedule(to_years(years), sampling.steps_in(years), delay, why_guessed=guess)


def _stated_life(terms: Terms, sampling: Sampling, elapsed: float, left: float, most_days: int) -> float | None:
    """The years of `expected_days`, which take the place of a guess at those that are `left` if the two are near."""
    if terms.expected_days is None:
        return None
    year = days_per_year(sampling.periods_per_year)
    stated, guessed = terms.expected_days - round(elapsed * year), round(left * year)
    is_near = 0 < stated <= most_days and abs(stated - guessed) <= _GUESS_DAYS + _GUESS_SHARE * guessed
    return terms.expected_days / year if is_near and year == sampling.periods_per_year else None


class _Running:
    """A swap that has started. Its closes are `due` up to a day."""

    def __init__(
        self,
        terms: Terms,
        calendar: Calendar,
        sampling: Sampling,
        prices: Prices,
        start: datetime.date,
        due: datetime.date,
    ) -> None:
        self.terms, self.calendar, self.sampling, self.prices = terms, calendar, sampling, prices
        self.start, self.end, self.due = start, as_date(terms.maturity), due
        trading = calendar.trading_days(around=start)
        assert trading is not None  # the calendar has these prices
        self.trading = trading
        self.disrupted = terms.disrupted_days

    def schedule(self) -> Schedule:
        days, has_calendar = self._days_so_far()
        years, guess = self._years(days, has_calendar)
        scheduled = self.sampling.steps_in(years)

        # Positions among the days. A disrupted first or last day gives way to the next.
        is_disrupted = days.normalize().isin(self.disrupted)
        first, last = (_next_undisturbed(is_disrupted, at) for at in (0, scheduled))
        if last <= first:
            raise UsageError("`disrupted` holds every day of the swap, which leaves no return. Check its dates.")
        if first >= len(days):
            return Schedule(years, last - first, delay=1, why_guessed=guess)

        life = self.prices.closes.reindex(days[: last + 1])
        self._fix(life, first, "first", "initial_price")
        if last < len(days):
            self._fix(life, last, "last", "final_price")
        is_observed = life.notna().all(axis=1).to_numpy() & ~is_disrupted[: last + 1]
        now = int(np.flatnonzero(is_observed)[-1])
        closes = self._checked(life[is_observed])

        if has_calendar:
            expected = days[: now + 1]
        else:
            usual = self.trading.usual(days[0].date(), days[now].date())
            expected = usual.union(self.trading.usual(self.start, self.start))
        passed = self.disrupted if last < len(days) else self.disrupted[self.disrupted <= pd.Timestamp(self.due)]
        observed = Observed(
            prices=self.prices,
            closes=closes,
            dividends=self._dividends(closes),
            days=min(now, scheduled) if now == last else min(now, scheduled - 1),
            has_calendar=has_calendar,
            missing=expected.difference(closes.index).difference(self.disrupted),
            idle=passed.difference(life.index.normalize()),
        )
        return Schedule(years, last - now, observed=observed, why_guessed=guess)

    def _days_so_far(self) -> tuple[pd.DatetimeIndex, bool]:
        """The scheduled days from the first on, and whether an exchange's calendar gave them."""
        dates, start = self.prices.closes.index, self.start
        if not len(dates):
            raise self._outside()
        until = min(self.due, self._latest_end() + _LONGEST_HOLIDAY)
        sessions = self.trading.scheduled(start - _LONGEST_HOLIDAY, until)
        if sessions is None:
            days = dates.union(self._named_days())
        else:
            days = dates[dates <= pd.Timestamp(until)].union(sessions)

        started = days[days < pd.Timestamp(start) + pd.Timedelta(days=1)]
        if not len(started):
            raise self._outside()
        days = days[len(started) - 1 :]
        if dates[0] > min(days[:2][-1], pd.Timestamp(start + _LONGEST_HOLIDAY)):  # more than the first close is lacking
            raise self._outside()
        return days, sessions is not None

    def _latest_end(self) -> datetime.date:
        if self.end:
            return self.end
        steps = self.sampling.steps_in(to_years(self.terms.maturity, self.sampling.periods_per_year, self.start))
        return self.start + datetime.timedelta(days=min(2 * steps, _MOST_DAYS))

    def _named_days(self) -> pd.DatetimeIndex:
        """Without a calendar, the days that the terms themselves show to be scheduled. A start may be a holiday."""
        named = [*self.disrupted.date, *([self.end] if self.end else [])]
        if self.terms.initial_price is not None:
            named.append(self.start)
        return self.trading.usual(self.start, self.due).intersection(pd.DatetimeIndex(named))

    def _outside(self) -> DataError:
        dates = self.prices.closes.index
        span = f"run from {iso(dates[0])} to {iso(dates[-1])}" if len(dates) else f"start after {self.calendar.date}"
        return DataError(f"`start_date` {self.start} is outside the closes, which {span}. Pass `closes` that cover it.")

    def _years(self, days: pd.DatetimeIndex, has_calendar: bool) -> tuple[float, str | None]:
        """Of the whole life, and why the part to come is only a guess, if it is."""
        year = self.sampling.periods_per_year
        if self.end is None:
            return to_years(self.terms.maturity, year, self.start), None
        elapsed = len(days[days.normalize() <= pd.Timestamp(self.end)][1:]) / year
        counted_to = self.due if has_calendar else days[-1].date()
        left = years_between(counted_to, self.end, year, self.trading)
        if not elapsed + left:
            raise UsageError(f"`maturity` {self.end} leaves no trading day after `start_date`. Pick a later date.")
        guess = why_guessed(counted_to, self.end, year, self.trading) if left else None
        most_days = len(self.trading.usual(counted_to + datetime.timedelta(1), self.end)) if guess else 0
        if guess and (stated := _stated_life(self.terms, self.sampling, elapsed, left, most_days)):
            return stated, None
        return to_years(elapsed + left), guess

    def _fix(self, life: pd.DataFrame, at: int, which: str, keyword: str) -> None:
        """Put in the fixing, if there is one. The first and the last day must then have a price."""
        day, fixing = life.index[at], getattr(self.terms, keyword)
        if fixing is None and life.iloc[at].isna().any():
            fixing_cures = f" An official fixing, as `{keyword}`, cures it too." if life.shape[1] == 1 else ""
            raise DataError(
                f"{listing(self._lacking(day))} has no close on {iso(day)}, the swap's {which} day, so it cannot "
                f"settle. Add that close. If the market was disrupted, list the day in `disrupted`.{fixing_cures}"
            )
        if fixing is None:
            return
        closes = self.prices.closes.iloc[:, 0]
        nearest = closes.iloc[closes.index.get_indexer([day], method="nearest")[0]]
        if not 1 / _FARTHEST_FIXING < fixing / nearest < _FARTHEST_FIXING and not self.calendar.allow_jumps:
            raise DataError(
                f"`{keyword}` {fixing:g} is far from {closes.name}'s close of {nearest:g} near {iso(day)}. If the "
                "closes are restated for a split, restate it too. If it is right, pass `allow_jumps`."
            )
        life.iloc[at] = fixing

    def _lacking(self, day: pd.Timestamp) -> list[str]:
        assert self.calendar.prices is not None
        row = columns_of(self.calendar.prices, self.calendar.assets).reindex([day]).iloc[0]
        return list(row.index[row.isna()]) or list(row.index)

    def _checked(self, closes: pd.DataFrame) -> pd.DataFrame:
        own = replace(self.prices, closes=closes)
        return align(own, list(closes), self.calendar.allow_jumps, any_frequency=True, least=1).closes

    def _dividends(self, closes: pd.DataFrame) -> pd.DataFrame:
        dividends = dividends_within(self.prices, closes)
        too_large = dividends.to_numpy() >= closes.to_numpy()[:-1]
        if self.terms.dividends and too_large.any():
            row, column = np.argwhere(too_large)[0]
            raise DataError(
                f"{closes.columns[column]}'s dividend of {dividends.iloc[row, column]:g} on "
                f"{iso(dividends.index[row])} is not below the close before it. Give both in one currency and unit."
            )
        return dividends


def _next_undisturbed(is_disrupted: Array, at: int) -> int:
    while at < len(is_disrupted) and is_disrupted[at]:
        at += 1
    return at
