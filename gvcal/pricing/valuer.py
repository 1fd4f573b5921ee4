"""Valuing a held swap on its closes, and explaining the change since its last mark."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.settings import Settings
from gvcal.errors import UsageError
from gvcal.market.baskets import columns_of
from gvcal.market.prices import Prices, iso
from gvcal.models import make_model
from gvcal.models.constant import Constant
from gvcal.pricing.deal import closes_since_start, make_swap
from gvcal.pricing.mark import Mark
from gvcal.pricing.position import Position
from gvcal.pricing.pricer import price
from gvcal.pricing.quote import Quote
from gvcal.pricing.sources import Source
from gvcal.pricing.swap import Swap
from gvcal.pricing.terms import Terms


@dataclass(frozen=True, eq=False)
class Valuer:
    """A position with the closes of its basket. `weights` are those that its first mark fixed."""

    position: Position
    prices: Prices
    settings: Settings
    weights: tuple[float, ...] | None = None

    @cached_property
    def closes(self) -> pd.DataFrame:
        """On the dates that all its assets have, under the data's own names."""
        return columns_of(self.prices, self.position.basket).dropna()

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.closes.columns)

    @property
    def last_close(self) -> str:
        return iso(self.closes.index[-1])

    def _keywords(self, **changes: Any) -> dict[str, Any]:
        own = self.position.keywords()
        shared = {
            "basket": self.assets,
            "closes": self.prices,
            "weights": own["weights"] or self.weights,
            "window": own["window"] or self.settings.window,
            "periods_per_year": self.settings.year,
            "allow_jumps": self.settings.allow_jumps,
            "bootstrap": 0,
        }
        return own | shared | changes

    def _quote(self, source: Source, **changes: Any) -> Quote:
        return price(source, self.position.contract, self.position.maturity, **self._keywords(**changes))

    @property
    def without_a_fit(self) -> Source:
        """A source for what no model bears on: counting a swap's days, and settling it."""
        model = Constant(assets=self.assets, covariance=np.eye(len(self.assets)))
        return Source(model, model.name, date=self.last_close)

    def _progress(self, source: Source) -> tuple[Swap, pd.DataFrame]:
        """The swap as of the source's date, and the closes that it has seen."""
        terms = Terms(**self._keywords(weights=np.ones(len(self.assets))))  # any weights serve to count days
        history = closes_since_start(source, terms)
        assert history is not None
        position = self.position
        swap = make_swap(source, terms, position.contract, position.maturity, position.sampling, history)
        return swap, history.iloc[: len(swap.past) + 1]

    @property
    def needs_a_fit(self) -> bool:
        """A matured swap needs none, unless its weights are still to be chosen."""
        unweighted = self.position.target_return is not None and not (self.position.weights or self.weights)
        return unweighted or self._progress(self.without_a_fit)[0].steps_left > 0

    def mark(self, source: Source) -> Mark:
        """The swap on the source's date, without its change."""
        quote = self._quote(source)
        swap, seen = self._progress(source)
        settled = swap.steps_left == 0
        return Mark(
            name=self.position.name,
            date=source.date,
            value=quote.value,
            fair_strike=quote.fair_strike,
            realized=quote.realized,
            remaining_strike=self._remaining_strike(source, swap, quote) if swap.open_share else None,
            days_elapsed=quote.days_elapsed,
            days_left=swap.steps_left,
            settled=settled,
            settled_on=iso(seen.index[-1]) if settled else None,
            contract=quote.contract,
            basket=quote.basket,
            strike=quote.strike,
            notional=quote.notional,
            weights=quote.weights,
            std_error=quote.std_error,
            model=None if settled else quote.model,
            fit=None if settled else quote.fit,
            warnings=quote.warnings,
        )

    def _remaining_strike(self, source: Source, swap: Swap, quote: Quote) -> float | None:
        """None if so few days cannot make a swap, as with less than a determinant's window."""
        keywords = self._keywords(start_date=None, strike=None, vega_notional=None, weights=quote.weights)
        try:
            return price(source, quote.contract, swap.years_left, **keywords).fair_strike
        except UsageError:
            return None

    def with_change(self, mark: Mark, previous: Mark, params: Mapping[str, Any] | None) -> Mark:
        """`mark` with its change since `previous`, whose model had `params`.

        With V(model, closes), the old model M₀, the old closes C₀, today's C₁, and C₀ held flat until today as F:

            time    = V(M₀, F) - V(M₀, C₀)
            fit     = V(M₁, C₁) - V(M₀, C₁)
            returns = change - time - fit

        The last is V(M₀, C₁) - V(M₀, F), and any restatement of older closes.
        """
        assert mark.value is not None
        assert previous.value is not None
        value, change = mark.value, mark.value - previous.value
        mark = replace(mark, change=change, previous_date=previous.date)
        if params is None:
            return mark
        old = make_model(params)

        def worth(date: str | None, closes: pd.DataFrame) -> float:
            source = Source(old, old.name, date=date)
            quote = self._quote(source, closes=replace(self.prices, closes=closes), weights=mark.weights)
            assert quote.value is not None
            return quote.value

        flat = self.closes.copy()
        flat.loc[flat.index > pd.Timestamp(previous.date)] = np.nan
        time = worth(mark.date, flat.ffill()) - worth(previous.date, self.closes)
        fit = value - worth(mark.date, self.closes)
        return replace(mark, change_from_returns=change - time - fit, change_from_fit=fit, change_from_time=time)
