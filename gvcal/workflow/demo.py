"""What `gvcal demo` does."""

import tempfile
from dataclasses import replace
from pathlib import Path

from gvcal.atomic import write_text
from gvcal.book.book import Book
from gvcal.calibration.fitting import calibrate, checked_basket
from gvcal.errors import UsageError
from gvcal.market.prices import Prices, iso
from gvcal.readers.demo import CREDIT, demo_prices
from gvcal.reporting.document import Text
from gvcal.workflow.choice import Chooser
from gvcal.workflow.fetch import PRICES_FILE, closes_csv
from gvcal.workflow.log import Log
from gvcal.workflow.mark import Marker
from gvcal.workflow.outputs import DEMO_PAGE
from gvcal.workflow.report import overview_of
from gvcal.workflow.run import METHODS, Run, write_page
from gvcal.workflow.study import Study

_START = {"start_date": "2018-10-01", "maturity": "2019-03-15"}
_CAPPED = {"contract": "variance", "cap": 2.5}
_WITH_OIL = {"contract": "covariance", "disrupted": ["2018-11-23", "2018-12-24"]}  # WTI has no close on those half days
_SWAPS = [
    _CAPPED | {"name": "spx-march", "basket": "SP500", "strike": "16%", "vega_notional": 100_000},
    _CAPPED | {"name": "nasdaq-sold", "basket": "NASDAQ", "strike": "21%", "vega_notional": -60_000},
    _WITH_OIL | {"name": "oil-and-spx", "basket": "SP500,WTI", "strike": 0.012, "notional": 2e7},
]
_ROWS_APART = 5  # of the earlier marks


def demo(data_dir: Path, closes_file: Path | None, log: Log) -> Run:
    """The whole job on the closes that come with arch. Nothing stored is read or changed."""
    prices = demo_prices()
    if closes_file:
        text = closes_csv(prices.closes)
        if closes_file.name == PRICES_FILE or (closes_file.is_file() and closes_file.read_bytes() != text.encode()):
            raise UsageError(f"--closes {closes_file} is for other data. Choose another name.")
        write_text(closes_file, text)
        log.note(f"Wrote {closes_file}")
    study = Study.of(None, prices, data_dir=data_dir / DEMO_PAGE.removesuffix(".html"), end=prices.closes.index[-1])
    basket = checked_basket(prices, list(prices.closes), study.settings)
    pairs = sorted(study.pairs(METHODS), key=lambda pair: pair[1])
    fits = [calibrate(basket, model, method, study.settings) for model, method in pairs]
    dynamic = [fit for fit in fits if fit.method == "dynamic"]
    overview = overview_of(Chooser(study), dynamic, by_rule=False, remarks=[Text(f"{CREDIT} The swaps are made up.")])
    overview = replace(overview, fits=fits, book=_book(prices))
    return Run(fits, overview.book, overview, write_page(overview, data_dir / DEMO_PAGE, log))


def _book(prices: Prices) -> Book:
    """Marked once a week since the swaps began, and on the last two closes."""
    days = prices.closes.dropna().loc[_START["start_date"] :].index
    with tempfile.TemporaryDirectory() as folder:
        study = Study.of(None, prices, data_dir=folder, end=days[-1], swap=[_START | swap for swap in _SWAPS])
        marker = Marker(study, prices)
        for day in [*days[:-2:_ROWS_APART], days[-2]]:
            marker.night(iso(day), has_risk=False).mark_all(study.positions)
        return marker.last_night()
