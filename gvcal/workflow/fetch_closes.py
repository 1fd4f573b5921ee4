"""One fetch of daily bars: what to ask Yahoo for, and which of its replies to store."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from gvcal.errors import DataError, GvcalError, UsageError
from gvcal.market.period import Period, today
from gvcal.market.prices import iso
from gvcal.readers.yahoo import merging
from gvcal.readers.yahoo.charts import Chart, ask_chart
from gvcal.readers.yahoo.history import ADJUSTED, BASES, RAW, UNMARKED, TickerHistory
from gvcal.readers.yahoo.session import Session
from gvcal.store.histories import Histories
from gvcal.workflow.fetched import Fetched

_SLACK = pd.Timedelta(days=14)  # a span counts back from the last close, which is before today
_LONGEST_HOLIDAY = pd.Timedelta(days=10)
_EARLIEST = pd.Timestamp("1900-01-01")
_MOST_PROBES = 3


@dataclass
class ClosesFetch:
    """Fills `result` as it goes. Its `asked` are the assets; `market` is an index, which gets no column of its own."""

    folder: Histories
    period: Period
    basis: str
    market: str | None
    overwrite: bool
    result: Fetched

    def __post_init__(self) -> None:
        tomorrow = today() + pd.Timedelta(days=1)  # which has begun in Tokyo
        self.last = min(self.period.last or tomorrow, tomorrow)
        first = self.period.first(self.last - _SLACK)
        assert first is not None
        self.first = max(first, _EARLIEST)
        if self.first > self.last:
            raise UsageError(f"Yahoo has closes only from {iso(_EARLIEST)} to today. Change `start` and `end`.")

    def run(self, session: Session) -> dict[str, pd.Timestamp]:
        """Fetch and store. Returns the date of the last close that came for each ticker that is now stored."""
        tickers = list(dict.fromkeys([*self.result.asked, *filter(None, [self.market])]))
        answers = session.ask_each(tickers, lambda ticker: self._ask(session, ticker))
        self.result.failures |= answers.failures
        replies = {ticker: answers.values[ticker].history for ticker in tickers if ticker in answers.values}
        csv_basis = self._csv_basis(session, replies)

        accepted, last_closes = {}, {}
        for ticker, reply in replies.items():
            self.result.notes += answers.values[ticker].notes
            try:
                accepted[ticker] = self._merge(reply, csv_basis)
                last_closes[ticker] = self._last_close(reply, accepted[ticker])
            except GvcalError as error:
                self.result.failures[ticker] = error
        self._save(accepted)
        return last_closes

    def _basis_for(self, ticker: str) -> str:
        return self.basis if ticker in self.result.asked else RAW

    def _ask(self, session: Session, ticker: str) -> Chart:
        """A ticker is asked for over its stored dates too, which Yahoo may restate; the index over the assets'."""
        first, last, stored = self.first, self.last, self.folder.by_ticker.get(ticker)
        for name in [ticker, *self.result.asked] if ticker == self.market else [ticker]:
            if history := self.folder.by_ticker.get(name):
                first, last = min(first, history.bars.index[0]), max(last, history.bars.index[-1])
        bases = (self._basis_for(ticker), stored and stored.csv_basis)
        return ask_chart(session, ticker, first, last, needs_adjusted=ADJUSTED in bases)

    def _csv_basis(self, session: Session, replies: Mapping[str, TickerHistory]) -> str:
        """The basis for a new column of prices.csv: that of the columns that are there, else the one asked for."""
        columns = {ticker: self.folder.by_ticker[ticker] for ticker in self.folder.assets}
        known = [history.csv_basis for history in columns.values() if history.csv_basis in BASES]
        unmarked = {ticker: one.closes(UNMARKED) for ticker, one in columns.items() if one.csv_basis == UNMARKED}
        found = [merging.basis_of(closes, replies[ticker]) for ticker, closes in unmarked.items() if ticker in replies]
        votes = [basis for basis in known + found if basis]
        if not votes and replies:  # learn it from columns that were not asked for, which stay as they are
            others = [ticker for ticker in unmarked if ticker not in self.result.asked][:_MOST_PROBES]
            probes = session.ask_each(others, lambda ticker: self._ask(session, ticker), attempts=1).values
            found = [merging.basis_of(unmarked[ticker], chart.history) for ticker, chart in probes.items()]
            votes = [basis for basis in found if basis]
        return Counter(votes).most_common(1)[0][0] if votes else self.basis

    def _merge(self, reply: TickerHistory, csv_basis: str) -> merging.Merged:
        ticker, stored = reply.ticker, self.folder.by_ticker.get(reply.ticker)
        if stored is not None and stored.csv_basis == UNMARKED:
            stored = merging.marked(stored, merging.basis_of(stored.closes(UNMARKED), reply) or csv_basis)
        own_basis = (stored and stored.csv_basis) or (csv_basis if ticker in self.result.asked else None)
        needed = {self._basis_for(ticker), own_basis or RAW}
        merged = merging.merge(stored, reply, needed, slice(self.first, self.last), self.overwrite)
        merged.history = replace(merged.history, csv_basis=own_basis)
        return merged

    def _last_close(self, reply: TickerHistory, merged: merging.Merged) -> pd.Timestamp:
        """The date of the last close that came within the period. One long before a fixed end is pointed out."""
        basis = self._basis_for(reply.ticker)
        closes = reply.closes(basis).loc[self.first : self.last]
        if closes.empty:
            raise DataError(f"Yahoo has no closes from {iso(self.first)} to {iso(self.last)}. Check the dates.")
        date, end = closes.index[-1], min(self.last, today())
        is_said = date < merged.history.closes(basis).index[-1]
        if self.period.last is not None and date < end - _LONGEST_HOLIDAY and not is_said:
            merged.alerts.append(
                f"{reply.ticker}: Yahoo's history stops early, on {iso(date)}, {(end - date).days:,} days before "
                f"{iso(end)}. It may be delisted or renamed."
            )
        return date

    def _save(self, accepted: Mapping[str, merging.Merged]) -> None:
        histories: Sequence[TickerHistory] = [merged.history for merged in accepted.values()]
        reasons = {ticker: merged.restated for ticker, merged in accepted.items() if merged.restated}
        numbers = self.folder.save(histories, reasons)
        for ticker, merged in accepted.items():
            if merged.restated:
                (self.result.notes if merged.is_routine else self.result.alerts).append(
                    f"{ticker}: {merged.restated}. The old history is kept: "
                    f"gvcal fetch --restore {numbers[ticker]} puts it back."
                )
            self.result.notes += merged.notes
            self.result.alerts += merged.alerts
