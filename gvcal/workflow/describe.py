"""What was read, and what looks wrong in it."""

from dataclasses import asdict
from pathlib import Path
from typing import Unpack

import pandas as pd

from gvcal.market import summary
from gvcal.market.period import Period
from gvcal.market.summary import Description
from gvcal.readers.daily import Closes
from gvcal.readers.demo import demo_prices
from gvcal.workflow import data
from gvcal.workflow.keywords import StudyKeywords
from gvcal.workflow.study import Study


def describe_study(study: Study) -> Description:
    on_all_dates = data.all_prices(study)
    prices = study.period.cut(on_all_dates)
    baskets = data.baskets_of(study, list(prices.closes))
    found = summary.describe(prices, baskets, not study.baskets, study.settings.periods_per_year)
    if study.positions:
        from gvcal.workflow.book import doubts_on_days

        until_end = Period(end=study.period.end).cut(on_all_dates)
        found.warnings.extend(doubts_on_days(study.positions, until_end, study.settings))
    return found


def describe(
    closes: Closes | None = None, *, config: str | Path | None = None, **settings: Unpack[StudyKeywords]
) -> pd.DataFrame:
    """A row per asset: its dates, the paper's summary statistics and its volatility.

    The frame's `attrs` hold the "notes" on what was assumed, the "warnings" and the "baskets" with their correlations.

    Args:
        closes: daily data, or the name of a file or folder; by default those in the data folder.
        **settings: keys of the configuration, such as basket, start or date_format.
    """
    found = asdict(describe_study(Study.of(config, closes, **settings)))
    frame = pd.DataFrame(found.pop("assets"), columns=list(summary.AssetSummary.__annotations__)).set_index("name")
    frame.attrs.update(found)
    return frame


def demo_closes() -> pd.DataFrame:
    """Real closes of the S&P 500, the NASDAQ Composite and WTI crude, 2015 to 2018, as the arch package ships them."""
    return demo_prices().closes
