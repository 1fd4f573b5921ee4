"""Made-up bars with falls, earnings and a volatility index in them, made without any of gvcal's code."""

import numpy as np
import pandas as pd

from gvcal.market.prices import Prices

QUARTER = 65  # weekdays, so that a report keeps its weekday


def made_up_bars(assets=("A", "B", "C"), days=800, seed=0, report_days=(10, 30, 50), leverage=-0.7):
    """Each day is 26 steps. An asset reports on its row of `report_days` in every quarter, with a gap of four days."""
    rng, size = np.random.default_rng(seed), len(assets)
    steps = 0.8 * rng.standard_normal((days, 26, size)) + 0.6 * rng.standard_normal((days, 26, 1))
    shocks = steps.sum(axis=1) / np.sqrt(26)
    log_volatility = np.zeros((days + 1, size))
    for day in range(days):
        news = leverage * shocks[day] + np.sqrt(1 - leverage**2) * rng.standard_normal(size)
        log_volatility[day + 1] = 0.97 * log_volatility[day] + 0.08 * news
    volatility = 0.012 * np.exp(log_volatility[:-1])
    reports = np.arange(days)[:, None] % QUARTER == np.array(report_days[:size])
    gaps = volatility * (0.3 * rng.standard_normal((days, size)) + 4 * reports * rng.choice([-1, 1], (days, size)))
    session = (steps * volatility[:, None] / np.sqrt(26)).cumsum(axis=1)
    close = (gaps + session[:, -1]).cumsum(axis=0)
    opening = close - session[:, -1]
    logs = {
        "close": close,
        "open": opening,
        "high": opening + np.maximum(session.max(axis=1), 0),
        "low": opening + np.minimum(session.min(axis=1), 0),
        "volume": 10 + 0.2 * rng.standard_normal((days, size)) + 1.2 * reports,
    }
    dates = pd.bdate_range("2020-01-06", periods=days, name="Date")
    tables = {name: pd.DataFrame(100 * np.exp(values), dates, list(assets)) for name, values in logs.items()}
    index = pd.Series(20 * np.exp(log_volatility[1:].mean(axis=1)), dates)
    return Prices(tables.pop("close"), series=tables, market=index)


def report_dates(prices, asset, day, quarters=20):
    """The dates of an asset's reports, those after the last close included."""
    return tuple(pd.bdate_range(prices.closes.index[0], periods=QUARTER * quarters)[day::QUARTER])
