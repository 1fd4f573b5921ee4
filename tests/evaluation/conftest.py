import numpy as np
import pandas as pd
import pytest

from gvcal.market.prices import Prices
from tests.support.markets import made_up_closes


@pytest.fixture(scope="session")
def market():
    """Made-up daily data with every series: bars, an index, and A's earnings, which gap on high volume."""
    rng, closes = np.random.default_rng(1), made_up_closes(list("ABCD"))
    returns = np.log(closes).diff().fillna(0)
    size = returns.abs().ewm(span=20).mean() + 0.002
    earnings = closes.index[30::63]
    gaps, volume = 0.3 * size * rng.standard_normal(closes.shape), 1e6 * rng.lognormal(0, 0.2, closes.shape) + 0 * size
    jumps = pd.Series(0.05 * (-1.0) ** np.arange(len(earnings)), earnings).reindex(closes.index, fill_value=0)
    closes["A"] *= np.exp(jumps.cumsum())
    gaps["A"] += jumps
    volume.loc[earnings, "A"] *= 4
    opens = closes.shift().fillna(closes) * np.exp(gaps)
    series = {
        "open": opens,
        "high": np.maximum(opens, closes) * np.exp(size * rng.uniform(0.1, 0.8, closes.shape)),
        "low": np.minimum(opens, closes) / np.exp(size * rng.uniform(0.1, 0.8, closes.shape)),
        "volume": volume,
    }
    return Prices(closes, series=series, events={"A": tuple(earnings)}, market=1500 * size.mean(axis=1))
