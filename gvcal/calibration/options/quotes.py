"""The quotes that a model is fitted to: all of a small table, or an even sample of a real chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gvcal.implied.smiles import Smile
from gvcal.numerics.basics import Array
from gvcal.numerics.black import vega

MOST_EXPIRIES, MOST_STRIKES = 10, 21
_SHORTEST_YEARS = 6 / 365  # a nearer expiry shows the day's news more than the model
_LEAST_VEGA = 0.02  # of that at the money. Further out a quote is a tick or two, whatever the volatility


@dataclass(frozen=True, eq=False)
class Quotes:
    """Smiles laid end to end. A price is `unit` · (`intrinsic` + `out_of_the_money`); see `Smile` for each."""

    expiry: pd.DatetimeIndex
    time: Array
    strike: Array
    is_call: Array
    price: Array
    log_strike: Array
    unit: Array
    intrinsic: Array
    out_of_the_money: Array
    volatility: Array

    @classmethod
    def of(cls, smiles: Sequence[Smile]) -> "Quotes":
        sizes = [len(smile.strike) for smile in smiles]
        per_quote = ("strike", "is_call", "price", "log_strike", "intrinsic", "out_of_the_money", "volatility")
        return cls(
            expiry=pd.DatetimeIndex([smile.expiry for smile in smiles], name="date").repeat(sizes),
            time=np.repeat([smile.years for smile in smiles], sizes),
            unit=np.repeat([smile.unit for smile in smiles], sizes),
            **{name: np.concatenate([getattr(smile, name) for smile in smiles]) for name in per_quote},
        )

    def __len__(self) -> int:
        return len(self.time)

    @property
    def relative_vega(self) -> Array:
        """Black's vega as a share of the most that an option of the same expiry can have."""
        return np.sqrt(2 * np.pi) * vega(self.log_strike, self.volatility * np.sqrt(self.time))


def thinned(smiles: Sequence[Smile]) -> list[Smile]:
    """Expiries spread evenly in log time, and in each, strikes spread evenly in log strike.

    Neighbouring quotes say the same thing. All of them would take longer, and give most weight to the next few weeks.
    """
    if sum(len(smile.strike) for smile in smiles) <= MOST_EXPIRIES * MOST_STRIKES:
        return list(smiles)
    lasting = [smile for smile in smiles if smile.years >= _SHORTEST_YEARS] or list(smiles)
    chosen = _evenly(np.log([smile.years for smile in lasting]), MOST_EXPIRIES)
    return [_with_fewer_strikes(lasting[at]) for at in chosen]


def _with_fewer_strikes(smile: Smile) -> Smile:
    slopes = vega(smile.log_strike, smile.volatility * np.sqrt(smile.years))
    telling = np.flatnonzero(slopes >= _LEAST_VEGA * slopes.max())
    rows = telling[_evenly(smile.log_strike[telling], MOST_STRIKES)]
    return replace(smile, strike=smile.strike[rows], is_call=smile.is_call[rows], price=smile.price[rows])


def _evenly(values: Array, most: int) -> Array:
    """The indices, in order, of the values nearest to `most` evenly spaced marks."""
    if len(values) <= most:
        return np.arange(len(values))
    marks = np.linspace(values.min(), values.max(), most)
    return np.unique(np.abs(values - marks[:, None]).argmin(axis=1))
