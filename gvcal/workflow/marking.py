"""What `gvcal mark` does."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gvcal.atomic import exclusive
from gvcal.calibration.fitting import checked_basket, estimator
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.errors import UsageError
from gvcal.market.period import Period
from gvcal.market.prices import Prices, from_frame
from gvcal.pricing.mark import Book
from gvcal.pricing.position import Position, read_positions
from gvcal.store.database import Store
from gvcal.store.recalibration import recalibrate
from gvcal.workflow.book import mark_book
from gvcal.workflow.fetching import read_stored


def mark(
    swaps: Sequence[Position | Mapping[str, Any]],
    closes: pd.DataFrame | Prices | None = None,
    *,
    data_dir: str | Path = "data",
    model: str = "bns",
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    adjusted: bool = False,
    **settings: Any,
) -> Book:
    """Value held swaps on the last close, and store the marks in `data_dir`.

    Args:
        swaps: each a `Position`, or a mapping like a [[swap]] table.
        closes: by default those that were fetched into `data_dir`, raw unless `adjusted`.
        model, start, settings: of the dynamic fits; see `Settings`. A swap sees its own closes, however early.
        end: mark on the last close up to this date.
    """
    positions = read_positions(swaps)
    if not positions:
        raise UsageError("there is no swap to mark. Add [[swap]] tables to the configuration, and pass --config.")
    chosen = Settings.of(**settings)
    estimator(model, "dynamic")
    period = Period(str(start)[:10] if start else None, str(end)[:10] if end else None)
    prices = Period(end=period.end).cut(read_stored(data_dir, adjusted) if closes is None else from_frame(closes))

    def choose_fit(assets: tuple[str, ...]) -> Fit:
        basket = checked_basket(period.cut(prices), assets, chosen)
        return recalibrate(Store(data_dir), basket, model, "dynamic", chosen).fit

    with exclusive(Path(data_dir) / "gvcal.lock"):
        return mark_book(positions, prices, data_dir, choose_fit, chosen)
