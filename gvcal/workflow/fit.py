"""Fitting baskets into a data folder."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gvcal.atomic import exclusive
from gvcal.calibration.result import Fit
from gvcal.calibration.variables import check_rules
from gvcal.errors import DataError
from gvcal.market.baskets import Basket
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.store.database import Store
from gvcal.workflow import data
from gvcal.workflow.fetch import LOCK_FILE, too_old
from gvcal.workflow.fits import recalibrate
from gvcal.workflow.log import Log
from gvcal.workflow.study import Assets, Study


@contextmanager
def writing(study: Study) -> Iterator[Store]:
    """The data folder's store, once no other run is writing there."""
    with exclusive(study.data_dir / LOCK_FILE):
        store = Store(study.data_dir)
        store.check()
        yield store


def selection_of(study: Study, period: Period) -> dict[str, Any]:
    """How a fit's closes were chosen; see `Fit.selection`."""
    configured = study.configured or {}
    standing = [configured.get(key) for key in ("start", "end", "prices")]
    return {
        "start": period.start,
        "end": period.end,
        "adjusted": study.form.adjusted,
        "configuration": json.dumps(standing) if any(standing) else "",
    }


def fit_baskets(
    study: Study,
    store: Store,
    prices: Prices,
    period: Period,
    work: Sequence[tuple[Assets, Sequence[tuple[str, str]]]],
    log: Log,
) -> list[Fit]:
    """Fit and store each basket's (model, method) pairs, on its closes in `period`. A failure stops no other."""
    settings, selection, fits = study.settings, selection_of(study, period), []
    check_rules(settings.parameters, list(prices.closes))
    log.alert(*prices.warnings)
    for assets, pairs in work:
        with log.going_on():
            basket = data.basket_in_period(prices, assets, period, settings)
            _check_age(study, basket)
            for model, method in pairs:
                with log.going_on():
                    outcome = recalibrate(store, basket, model, method, settings, selection)
                    fits.append(outcome.fit)
                    log.alert(*outcome.news)
                    if not outcome.is_new:
                        log.note("Where closes and settings are unchanged, the stored fit stands.")
    return fits


def _check_age(study: Study, basket: Basket) -> None:
    """Of closes from files. A fetch checks its own."""
    if study.max_age is not None and study.has_own_data and (stale := too_old(basket.closes.index[-1], study.max_age)):
        raise DataError(f"{','.join(basket.closes)}: {stale}")


def fit_study(study: Study, log: Log) -> list[Fit]:
    """What `gvcal fit` does: by default, the paper's method."""
    pairs = study.pairs(["curve"])
    prices = data.all_prices(study)
    study.period.cut(prices)  # refuses dates that hold no close, once for all baskets
    check_rules(study.settings.parameters, list(prices.closes))
    log.note(*data.notes_on_origin(study, prices))
    work = [(basket, pairs) for basket in data.baskets_of(study, list(prices.closes))]
    with writing(study) as store:
        return fit_baskets(study, store, prices, study.period, work, log)
