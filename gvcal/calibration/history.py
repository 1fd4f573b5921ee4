"""From a basket's daily data to the arrays that estimators see."""

from gvcal.calibration.settings import Settings
from gvcal.market.prices import Prices
from gvcal.realized import History, Sample, log_returns


def sorted_history(prices: Prices) -> History:
    """Estimators see the assets in alphabetical order, so that the order of a basket cannot change a single digit."""
    closes = prices.closes
    order = closes.columns.get_indexer(sorted(closes.columns))
    return History(log_returns(closes.to_numpy()[:, order]))


def sorted_sample(prices: Prices, settings: Settings) -> Sample:
    return settings.sample(tuple(sorted(prices.closes.columns)), sorted_history(prices))
