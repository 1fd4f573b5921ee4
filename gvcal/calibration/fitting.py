"""Which estimator fits which model by which method, and the way from closes to a Fit."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Unpack

import numpy as np
import pandas as pd

from gvcal.calibration.curve.estimate import BnsCurveEstimate, HestonCurveEstimate
from gvcal.calibration.dynamic.estimate import BatesDynamic, BnsDynamic, DynamicEstimate, HestonDynamic
from gvcal.calibration.estimate import Estimate
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.inference import Parameter
from gvcal.calibration.metrics import measure
from gvcal.calibration.regimes.estimate import CountsEstimate, HiddenEstimate
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import SettingKeywords, Settings
from gvcal.calibration.variables import check_rules
from gvcal.errors import CalibrationError, UsageError, refuse_unknown
from gvcal.market.baskets import Basket, align, parse_basket
from gvcal.market.prices import Prices, iso
from gvcal.readers.context import GivenEvents, GivenMarket, with_context
from gvcal.readers.daily import Closes, as_prices
from gvcal.realized import check_window
from gvcal.version import __version__

ESTIMATORS: dict[str, dict[str, type[Estimate]]] = {
    "heston": {"curve": HestonCurveEstimate, "dynamic": HestonDynamic},
    "bates": {"dynamic": BatesDynamic},
    "bns": {"curve": BnsCurveEstimate, "dynamic": BnsDynamic},
    "markov": {"dynamic": HiddenEstimate, "counts": CountsEstimate},
}
DEFAULT_MODELS = ("heston", "bns")


def estimator(model: str, method: str) -> type[Estimate]:
    refuse_unknown("model", [model], ESTIMATORS)
    if method not in ESTIMATORS[model]:
        offers = " or ".join(f"`method='{own}'`" for own in ESTIMATORS[model])
        raise UsageError(f"the {model} model has no {method} method. Pass {offers}.")
    return ESTIMATORS[model][method]


def fits_assets_alone(model: str, method: str) -> bool:
    return issubclass(estimator(model, method), DynamicEstimate)


def checked_basket(prices: Prices, assets: Sequence[str], settings: Settings) -> Basket:
    check_window(settings.window, len(assets))
    return align(prices, assets, settings.allow_jumps, settings.periods_per_year is not None)


@cache
def library_versions() -> dict[str, str]:
    return {"gvcal": __version__} | {name: version(name) for name in ("numpy", "scipy", "pandas", "lmfit", "yfinance")}


def calibrate(basket: Basket, model: str, method: str, settings: Settings) -> Fit:
    make = estimator(model, method)
    closes, assets = basket.closes, tuple(basket.closes.columns)
    sample = sorted_sample(basket.prices, settings)
    estimate = make(sample, settings)
    found = estimate.findings()
    if not np.isfinite([*found.fitted, *(row.estimate for row in found.parameters)]).all():
        raise CalibrationError(
            f"{model} by the {method} method is not finite on {','.join(assets)}. Check it with describe."
        )

    warnings = [*basket.warnings, *found.warnings]
    if singular := np.count_nonzero(sample.realized == 0):
        warnings.append(f"{singular} windows are singular (a stale asset?), so ARPE is undefined.")
    if len(assets) > 1 and sample.window < 1.5 * len(assets):
        warnings.append(f"Windows this short make each determinant mostly noise. Try `window={3 * len(assets) + 3}`.")
    if len(assets) > 3 and np.median(found.realized) < 0.01 * np.median(found.fitted):
        warnings.append(
            f"The typical window is over 100 times below its fitted mean: rare spells decide a determinant of "
            f"{len(assets)} assets. Read its strike as a volatility per asset, and not to the digit."
        )
    dates = closes.index[sample.starts + sample.window].rename("date")
    return Fit(
        basket=assets,
        model=model,
        method=method,
        date=iso(closes.index[-1]),
        rows=_in_basket_order(found.parameters, assets),
        metrics=measure(found.realized, found.fitted),
        series=pd.DataFrame({"realized": found.realized, "fitted": found.fitted}, dates),
        correlation_determinant=float(np.linalg.det(sample.correlation)),
        notes=tuple(found.notes),
        warnings=tuple(warnings),
        alerts=basket.alerts,
        params=estimate.today().select(assets).to_params(),
        settings=asdict(settings),
        details=found.details | ({} if method == "curve" else {"uncertainty": asdict(estimate.uncertainty())}),
        versions=library_versions(),
        closes=closes,
        prices=basket.prices,
    )


def _in_basket_order(rows: list[Parameter], assets: tuple[str, ...]) -> tuple[Parameter, ...]:
    names = list(dict.fromkeys(row.name for row in rows))
    position: dict[str | None, int] = {asset: at for at, asset in enumerate(assets)}
    return tuple(sorted(rows, key=lambda row: (names.index(row.name), position.get(row.asset, -1))))


def fit(
    closes: Closes,
    model: str = "heston",
    method: str = "curve",
    *,
    basket: Sequence[str] | None = None,
    market: GivenMarket | None = None,
    events: GivenEvents | None = None,
    **settings: Unpack[SettingKeywords],
) -> Fit:
    """Calibrate `model` to closes: a table with dates down and a column per asset, a yfinance frame, `Prices` or files.

    Args:
        model: "heston", "bates", "bns" or "markov".
        method: "curve" (the paper's), "dynamic", or for Markov "counts".
        basket: the columns to use; all by default.
        market: an implied-volatility index such as the VIX, as a Series or a file, for a dynamic BNS fit.
        events: the dates of earnings and other known jumps, as a mapping from assets, a DataFrame or a file.
        **settings: any field of `Settings`, such as window=30.
    """
    prices, chosen = with_context(as_prices(closes), events, market), Settings.of(**settings)
    check_rules(chosen.parameters, list(prices.closes))
    assets = parse_basket(basket if basket is not None else list(prices.closes))
    return calibrate(checked_basket(prices, assets, chosen), model, method, chosen)
