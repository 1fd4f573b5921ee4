"""Simulated markets whose true variances on the last day are known."""

import numpy as np
import pandas as pd

import gvcal
from tests.support.markets import KNOWN_MARKETS

_BURN_IN = 150


def market_with_truth(kind, days, seed):
    """Closes, and the true model as of the last one. A model draws its variances first, so a seed repeats them."""
    model, steps = gvcal.make_model(KNOWN_MARKETS[kind]), days + _BURN_IN
    returns = model.simulate_returns(np.random.default_rng(seed), 2, steps / 252, steps)[0, _BURN_IN:]
    variances = model.draw(np.random.default_rng(seed), 2, steps / 252, steps, bool(model.shock_correlation.any()))
    closes = pd.DataFrame(np.exp(returns.cumsum(axis=0)), pd.bdate_range("2015-01-01", periods=days), model.assets)
    return closes, gvcal.make_model(KNOWN_MARKETS[kind] | {"initial_variance": variances.variance[-1, :, 0]})
