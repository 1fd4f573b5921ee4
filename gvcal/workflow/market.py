"""Swaps at market: each asset's level of variance from dealers' quotes, or else from its option chain."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gvcal.errors import DataError, GvcalError, listing
from gvcal.implied import clean, replicate
from gvcal.market.chain import Chain
from gvcal.market.prices import iso
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.models.constant import Constant
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import CONTRACTS, DEMEANED
from gvcal.pricing.contracts.trace import Trace
from gvcal.pricing.maturity import days_per_year, to_years
from gvcal.pricing.terms import Terms
from gvcal.readers.chains.files import GivenChains, as_chains, is_same_asset, last_snapshot
from gvcal.readers.chains.roles import GivenColumns
from gvcal.readers.dealers import DealerQuote, GivenQuotes, read_dealer_quotes
from gvcal.readers.tables.form import FileForm
from gvcal.store.chains import latest_chain
from gvcal.store.connection import DatabaseFile
from gvcal.tabular import counted
from gvcal.workflow.sources import Source

OLDEST_DAYS = 5  # trading days


class _Level(NamedTuple):
    """One asset's curve, and where it is from. Without a curve, the `warnings` say why."""

    curve: VarianceCurve | None
    source: str = "fit"
    date: datetime.date | None = None
    warnings: tuple[str, ...] = ()


def needs_a_shape(terms: Terms, assets: Sequence[str]) -> bool:
    """Whether the market's variances alone leave a swap's strike open."""
    is_trace = issubclass(CONTRACTS[terms.contract], Trace) if terms.contract else len(assets) == 1
    return not is_trace or terms.cap is not None or terms.sampling == DEMEANED


class Market:
    """Without `chains`, those stored in `file` serve."""

    def __init__(
        self,
        quotes: GivenQuotes | None,
        chains: GivenChains | None,
        column: GivenColumns | None,
        form: FileForm,
        file: DatabaseFile | None = None,
    ) -> None:
        read, self.warnings = ([], []) if quotes is None else read_dealer_quotes(quotes, form)
        self._quotes: dict[str, list[DealerQuote]] = {}
        for quote in read:
            self._quotes.setdefault(quote.asset.casefold(), []).append(quote)
        self._chains, self._file = None if chains is None else as_chains(chains, column, form), file
        self._levels: dict[tuple[object, ...], _Level] = {}

    def dated(self, calendar: Calendar, until: datetime.date = datetime.date.max) -> Calendar:
        """On the last of its closes, or without any on the last day that its assets are quoted."""
        if calendar.own_prices is not None and len(closes := calendar.own_prices.closes):
            return replace(calendar, date=iso(closes.index[-1]))
        dates = [quote.date for asset in calendar.assets for quote in self._dealers(asset, until)]
        dates += [chain.date for asset in calendar.assets if (chain := self._chain(asset, until))]
        if not dates:
            raise DataError(f"{listing(calendar.assets)} has no closes, quotes or chain. Pass `quotes` or `chains`.")
        return replace(calendar, date=max(dates).isoformat())

    def source(self, calendar: Calendar, terms: Terms, fitted: Callable[[], Source]) -> Source:
        """The `fitted` model at the market's level. It is not asked for where the market alone gives the strike."""
        assets = calendar.assets
        levels = {asset: self._level(asset, calendar, terms.rate) for asset in assets}
        curves = {asset: level.curve for asset, level in levels.items() if level.curve is not None}
        if str(terms.start_date or "") > calendar.today.isoformat():  # a forward start
            curves = {asset: curve.with_its_forwards() for asset, curve in curves.items()}
        warnings = tuple(warning for level in levels.values() for warning in level.warnings)
        is_complete = len(curves) == len(assets)

        if is_complete and not needs_a_shape(terms, assets):
            flat = Constant(assets=assets, covariance=np.diag([curve.variance[0] for curve in curves.values()]))
            shape = Source(
                flat, "market", date=calendar.date, periods_per_year=calendar.periods_per_year, has_shape=False
            )
        else:
            try:
                shape = fitted()
            except DataError as error:
                raise DataError(" ".join([str(error), *(warnings if not is_complete else ())])) from None
        if not curves:
            return replace(shape, warnings=(*warnings, *shape.warnings))

        on_variances = len(assets) == 1 or (terms.contract is not None and CONTRACTS[terms.contract].diagonal)
        named = (f"{asset}'s {level.source} of {level.date}" for asset, level in levels.items() if level.curve)
        note = f"The level of variance is that of {listing(named)}" + (
            ", and the fit gives the rest." if shape.has_shape else "."
        )
        return replace(
            shape,
            model=Anchored.of(shape.model, curves, on_closes=True),
            measure="risk-neutral" if is_complete and on_variances else "mixed",
            level="+".join(sorted({level.source for level in levels.values()}, key=("quotes", "chain", "fit").index)),
            notes=(*shape.notes, note),
            warnings=(*warnings, *shape.warnings),
        )

    def _level(self, asset: str, calendar: Calendar, rate: float) -> _Level:
        key = asset, calendar.assets, calendar.date, rate
        if key not in self._levels:
            self._levels[key] = self._find(asset, calendar, rate)
        return self._levels[key]

    def _find(self, asset: str, calendar: Calendar, rate: float) -> _Level:
        today, causes = calendar.today, []
        if quotes := self._dealers(asset, today):
            strikes = {quote.maturity: quote.volatility**2 for quote in quotes}
            if level := _fresh(asset, "quotes", quotes[0].date, strikes, calendar):
                return level
            causes.append(f"its last quotes, of {quotes[0].date}, are too old")
        if chain := self._chain(asset, today):
            try:
                implied = replicate(clean(chain, rate or None))
            except GvcalError as error:
                causes.append(f"its chain cannot be used ({error})")
            else:
                strikes = {expiry.expiry: expiry.fair_strike for expiry in implied.expiries}
                if level := _fresh(asset, "chain", chain.date, strikes, calendar):
                    doubts = [f"{asset}'s chain: {warning}" for warning in implied.warnings]
                    return level._replace(warnings=(*level.warnings, *doubts))
                causes.append(f"its last chain, of {chain.date}, is too old")
        cause = " and ".join(causes) or "it has neither quotes nor a chain by then"
        warning = (
            f"{asset} is not at market on {today}, as {cause}. Its variance is the fit's, with no risk premium. "
            f"Give `quotes` or `chains` at most {OLDEST_DAYS} trading days old."
        )
        return _Level(None, warnings=(warning,))

    def _dealers(self, asset: str, until: datetime.date) -> list[DealerQuote]:
        """Those of its last day."""
        known = [quote for quote in self._quotes.get(asset.casefold(), ()) if quote.date <= until]
        last = max((quote.date for quote in known), default=None)
        return [quote for quote in known if quote.date == last]

    def _chain(self, asset: str, until: datetime.date) -> Chain | None:
        if self._chains is None:
            return latest_chain(self._file, asset, until) if self._file else None
        own = [chain for chain in self._chains if is_same_asset(chain.asset, asset) and chain.date <= until]
        return last_snapshot(own) if own else None


def _fresh(
    asset: str, source: str, date: datetime.date, strikes: Mapping[datetime.date | str, float], calendar: Calendar
) -> _Level | None:
    """The curve of variance `strikes` by maturity, in trading days from their `date`. None if it is too old."""
    year = calendar.periods_per_year
    age = calendar.years_between(date, calendar.today)
    by_years = {
        calendar.years_between(date, end) if isinstance(end, datetime.date) else to_years(end, year): strike
        for end, strike in strikes.items()
    }
    live = sorted((years, strike) for years, strike in by_years.items() if years > age)
    days = round(age * days_per_year(year))
    if days > OLDEST_DAYS or not live:
        return None

    times, variances = np.array(live).T
    curve = VarianceCurve(times, variances, age)
    warnings = [f"{asset} is marked at its {source} of {date}, {counted(days, 'trading day')} old."] if days else []
    if source == "quotes" and (np.diff(curve.years * curve.variance) < 0).any():
        warnings.append(f"{asset}'s quotes of {date} give a later maturity less variance in all. Check them.")
    return _Level(curve, source, date, tuple(warnings))
