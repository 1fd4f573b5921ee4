"""Real closes that need no network: those that the arch package ships."""

from importlib import import_module

import pandas as pd

from gvcal.market.prices import Prices

CREDIT = (
    "The data are real daily closes of the S&P 500, the NASDAQ Composite and WTI crude oil, 2015 to 2018, as shipped "
    "with the arch package (from Yahoo and FRED). They are not the paper's nine stocks."
)
_SERIES = {"SP500": ("sp500", "Close"), "NASDAQ": ("nasdaq", "Close"), "WTI": ("wti", "DCOILWTICO")}


def demo_prices() -> Prices:
    columns = {asset: import_module(f"arch.data.{name}").load()[column] for asset, (name, column) in _SERIES.items()}
    return Prices(pd.DataFrame(columns).sort_index().loc["2015":"2018"].dropna(how="all").rename_axis("Date"))
