"""The data to measure on: real where GVCAL_REFERENCE_DIR names it, else made up."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import gvcal
from gvcal.market.baskets import PAPER_TICKERS
from tests.support.bars import made_up_bars, report_dates
from tests.support.markets import example_model, made_up_closes

MARKET = {"date": "2002-04-18", "spot": 1124.47, "rate": 0.019, "dividend_yield": 0.012}


class Inputs:
    """`nine` and `nine_long` are files of the paper's stocks, `panel` one of 100, and `quotes` a table of calls.

    `bars` are four years of three assets with every input.
    """

    def __init__(self, scratch):
        self.scratch, reference = scratch, os.environ.get("GVCAL_REFERENCE_DIR")
        self.origin = "Real closes and quotes" if reference else "Made-up data, as GVCAL_REFERENCE_DIR is not set"
        folder = Path(reference).resolve() / "data" if reference else scratch
        self.nine, self.nine_long = folder / "nine_close.csv", folder / "nine_long_close.csv"
        self.panel = folder / "panel.csv"
        if not reference:
            made_up_closes(PAPER_TICKERS, 752).to_csv(self.nine)
            made_up_closes(PAPER_TICKERS, 1500).to_csv(self.nine_long)
            made_up_closes([f"S{i}" for i in range(100)], 3500).to_csv(self.panel)
        self.bars = _with_events(_real_bars(folder) if reference else made_up_bars(days=1000))
        self.quotes = gvcal.read_quotes(folder / "spx_calls_2002.csv") if reference else _made_up_calls()


def _real_bars(folder):
    prices = gvcal.read_daily(*sorted((folder / "ohlcv/us").iterdir())[:3], market=folder / "ohlcv/vix.csv")
    return prices.narrowed_to(prices.closes.dropna()[-1000:])


def _with_events(prices):
    """The dates are made up, which changes no time."""
    return replace(prices, events={asset: report_dates(prices, asset, 10) for asset in prices.closes})


def _made_up_calls():
    days, strikes = (grid.ravel() for grid in np.meshgrid([29, 64, 155, 246, 337, 428, 610], np.arange(975, 1350, 35)))
    terms = {name: value for name, value in MARKET.items() if name != "date"}
    prices = gvcal.option_prices(example_model("bates", 1), strikes, days / 365, **terms)
    expiry = pd.Timestamp(MARKET["date"]) + pd.to_timedelta(days, "D")
    return pd.DataFrame({"expiry": expiry, "strike": strikes, "kind": "call", "price": prices})
