"""What a quote rests on: a fit, given parameters, or option fits joined by past closes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gvcal.calibration.fitting import calibrate, checked_basket, fits_assets_alone
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.settings import Settings
from gvcal.errors import UsageError, listing
from gvcal.implied.strikes import REPLICATED
from gvcal.market.baskets import align, parse_basket
from gvcal.market.prices import iso
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.models.base import Model
from gvcal.models.combined import Combined
from gvcal.models.levy.time_changed import TimeChanged
from gvcal.readers.daily import Closes, as_prices
from gvcal.realized import TRADING_DAYS, History, log_returns


@dataclass(frozen=True, eq=False)
class Source:
    """A model, with what a quote should say about it.

    `own_model` is set where `model` has the level of an option chain: it is the model as it was fitted. Of a basket's
    sources one `leads`, and the others are cross-checks. `level` says what gave the level of variance. A model that
    only carries the market's variances has no shape: it knows nothing of how they may move.
    """

    model: Model
    name: str
    measure: str = "as given"
    date: str | None = None
    fit: Fit | None = None
    periods_per_year: float = TRADING_DAYS
    window: int = 10
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    own_model: Model | None = None
    leads: bool = False
    level: str = "fit"
    has_shape: bool = True

    @property
    def is_at_market(self) -> bool:
        return isinstance(self.model, Anchored) and self.model.on_closes

    @property
    def title(self) -> str:
        if self.fit is None:
            return self.name
        return f"fit {self.fit.id} ({self.fit.label})" if self.fit.id else f"a new fit ({self.fit.label})"


def as_source(given: Source | Fit | Model, basket: Sequence[str] | None = None) -> Source:
    if isinstance(given, Model):
        given = Source(given, given.name, level="parameters")
    elif isinstance(given, Fit):
        given = _from_fit(given)
    elif not isinstance(given, Source):
        raise UsageError(
            f"a price needs a Fit or a Model, not a {type(given).__name__}. Call fit() or make_model() first."
        )
    if basket is None:
        return given
    assets = parse_basket(basket)
    selected = replace(
        given, model=given.model.select(assets), own_model=given.own_model and given.own_model.select(assets)
    )
    if given.fit is None or len(assets) == len(given.model.assets):
        return selected
    return _of_own_assets(selected, given.fit)


def _of_own_assets(source: Source, fit: Fit) -> Source:
    """Part of a wider fit. Where its assets were each fitted alone, their model is joined anew, without the others."""
    assets = source.model.assets
    if fit.prices is None or source.is_at_market or not fit.is_current or not fits_assets_alone(fit.model, fit.method):
        note = f"The fit is to {listing(fit.basket)} together. A fit to {listing(assets)} alone would differ."
        return replace(source, notes=(*source.notes, note))
    settings = Settings(**fit.settings)
    own = calibrate(checked_basket(fit.prices, assets, settings), fit.model, fit.method, settings)
    return replace(_from_fit(replace(own, id=fit.id)), notes=source.notes)


def _from_fit(fit: Fit) -> Source:
    warnings = _doubts(fit) if fit.method == OPTIONS else list(fit.alerts)
    if fit.method == "curve":
        warnings.append(
            "The curve runs on from its first day and knows nothing about today. It was fitted to the determinant "
            "alone, so it does not determine one asset's variance. Prefer `method='dynamic'`."
        )
        if not fit.settings["bias_correction"]:
            warnings.append("This curve was fitted to raw determinants, so its strikes carry their downward bias.")
    year = fit.settings.get("periods_per_year") or TRADING_DAYS
    source = Source(
        fit.to_model(),
        fit.model,
        fit.measure,
        fit.date,
        fit,
        year,
        fit.settings.get("window", 10),
        warnings=tuple(warnings),
    )
    return _at_the_chains_level(source, [fit])


def _at_the_chains_level(source: Source, fits: Sequence[Fit]) -> Source:
    """Set each asset's variance to what its options replicate, where its fit has kept that."""
    curves = {}
    for fit in fits:
        if expiries := fit.details.get(REPLICATED):
            years, variance = np.array([(expiry["years"], expiry["fair_strike"]) for expiry in expiries]).T
            curves[fit.basket[0]] = VarianceCurve(years, variance)
    if not curves:
        return source
    first, last = max(curve.years[0] for curve in curves.values()), min(curve.years[-1] for curve in curves.values())
    note = (
        f"The variance of {listing(curves)} is what the options replicate from {first:.3g} to {last:.3g} years, and is "
        "held flat beyond. The model gives only its shape. "
        "Where prices jump, a variance swap differs a little from that log contract."
    )
    anchored = Anchored.of(source.model, curves)
    return replace(source, model=anchored, own_model=source.model, notes=(*source.notes, note))


def _doubts(fit: Fit) -> list[str]:
    """What a quote should repeat of a fit to options. One without details has alerts on single quotes only."""
    alerts = list(fit.alerts) if fit.details else []
    return alerts if REPLICATED in fit.details else alerts + _hidden_variance(fit)


def _hidden_variance(fit: Fit) -> list[str]:
    """On a stochastic clock the mean correction holds only on average, so prices may spread by a random drift.

    Options see that spread and a swap does not. The log contract, -2 EX / T, is what the same options replicate.
    """
    model, years = fit.to_model(), (fit.series.index.max() - pd.Timestamp(fit.date)).days / 365
    if not isinstance(model, TimeChanged):
        return []
    replicated = -2e4 * model.log_characteristic(np.array([1e-4 + 0j]), np.array([years])).imag.item() / years
    own = model.mean_variance(years).item()
    if own > 0.9 * replicated:
        return []
    return [
        f"{fit.basket[0]}'s {fit.model} fit matches options partly by a random drift, which no swap pays for. To the "
        f"last expiry its variance strike is {own**0.5:.1%} in volatility, where the same options replicate "
        f"{replicated**0.5:.1%}. Price swaps from heston or bates."
    ]


def combine(fits: Sequence[Fit], closes: Closes, allow_jumps: bool = False) -> Source:
    """Join one option fit per asset with the correlation of past `closes`, for `price` and `simulate`.

    Closes after the latest quotes are not used.
    """
    if any(fit.method != OPTIONS for fit in fits):
        raise UsageError("only fits to options can be combined. For closes, fit the whole basket at once.")
    assets = parse_basket([fit.basket[0] for fit in fits])
    dates = sorted({fit.date for fit in fits})
    prices = as_prices(closes)
    basket = align(replace(prices, closes=prices.closes.loc[: dates[-1]]), assets, allow_jumps)
    sample = Settings(window=len(assets) + 1).sample(assets, History(log_returns(basket.closes.to_numpy())))
    parts = tuple(fit.to_model() for fit in fits)
    model = Combined(assets=assets, parts=parts, correlation=sample.correlation, mean_return=sample.mean_return)
    notes = [f"{fit.basket[0]}'s variance: {fit.label}, {fit.scope} (risk-neutral)." for fit in fits]
    first, last = basket.closes.index[[0, -1]]
    notes.append(
        f"Correlation and mean returns: {len(sample.returns)} returns of past closes, {iso(first)} to {iso(last)} "
        "(real-world). Variances and jumps are taken as independent across assets."
    )
    warnings = [f"The option fits are of different days: {listing(dates)}."] if len(dates) > 1 else []
    warnings += [warning for fit in fits for warning in _doubts(fit)]
    name = "+".join(dict.fromkeys(fit.model for fit in fits))
    source = Source(model, name, "mixed", dates[-1], notes=tuple(notes), warnings=(*warnings, *basket.warnings))
    return _at_the_chains_level(source, fits)
