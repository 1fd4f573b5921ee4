"""The forecasts that a quant would use in place of gvcal's models. They see closes only."""

from dataclasses import replace

import numpy as np

from gvcal.calibration import smoothing
from gvcal.calibration.fitting import ESTIMATORS
from gvcal.evaluation.dcc import Dcc
from gvcal.evaluation.refit import RANGE, Forecast, Forecaster, Quoter, Refit
from gvcal.numerics.basics import Array
from gvcal.pricing.contracts import CONTINUOUS
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.valuation import value

_EWMA_DECAYS = (0.94, 0.97, 0.99)
_HAR_WINDOWS = (1, 2, 6)  # with windows of ten days: a fortnight, a month, a quarter
_HAR_LEAST_ROWS = 50


def dcc(refit: Refit) -> Quoter:
    """The leg on the daily covariances that DCC-GARCH forecasts."""
    covariances_after = Dcc.fit(refit.sample.returns).track(refit.returns, refit.swap.steps)
    return lambda count: Forecast(float(refit.plug_in(covariances_after(count))))


def har(refit: Refit) -> Quoter:
    """The heterogeneous autoregression of Corsi (2009), by least squares on every day of the sample:

        log y(t) = β₀ + β₁ log x₁(t) + β₂ log x₂(t) + β₆ log x₆(t) + ε(t),

    where y is the coming leg and x_k the leg on the last k windows. The strike is the exponential of the fitted value
    times the mean of exp ε, the smearing estimate of Duan (1983). The range comes from the quantiles of ε. A leg that
    can be negative is regressed without logarithms.
    """
    steps, signed = refit.swap.steps, refit.swap.contract.signed
    spans = [windows * refit.sample.window for windows in _HAR_WINDOWS]
    longest = max(spans)
    refit.sample.require(longest + steps + _HAR_LEAST_ROWS, "HAR")

    # Row i of both is for the day when longest + i returns are known.
    outcomes = refit.legs(steps)[longest : refit.train - steps + 1]
    regressors = np.column_stack([refit.legs(span)[longest - span :] for span in spans])
    if not signed:
        floor = 1e-6 * outcomes.mean()  # a stale spell can make a leg 0
        outcomes = np.log(np.maximum(outcomes, floor))
        regressors = np.log(np.maximum(regressors, floor))

    design = np.column_stack([np.ones(len(regressors)), regressors])
    beta = np.linalg.lstsq(design[: len(outcomes)], outcomes)[0]
    residuals = outcomes - design[: len(outcomes)] @ beta
    low, high = np.quantile(residuals, RANGE)
    smearing = 1.0 if signed else np.exp(residuals).mean()

    def forecast(count: int) -> Forecast:
        fitted = design[count - longest] @ beta
        if signed:
            return Forecast(fitted, fitted + low, fitted + high)
        return Forecast(
            np.exp(fitted) * smearing, np.exp(fitted + low), np.exp(fitted + high), np.exp(fitted + residuals)
        )

    return forecast


def ewma(refit: Refit) -> Quoter:
    """The leg on the RiskMetrics covariance Σ(t + 1) = λ Σ(t) + (1 - λ) r(t) r(t)ᵀ, from the sample's mean of r rᵀ.

    λ is whichever of the usual decays forecast this leg best in the sample: by QLIKE, or by squared error for a leg
    that can be negative.
    """
    returns = refit.returns.T
    products = returns[:, None] * returns
    start = products[..., : refit.train].mean(axis=-1, keepdims=True)
    outcomes = refit.legs(refit.swap.steps)[: refit.train - refit.swap.steps + 1]

    def strikes_with(decay: float) -> Array:
        covariances = np.moveaxis(smoothing.ewma(products, decay, start), -1, 0)
        return refit.plug_in(covariances[:, None])  # the forecast is the same for every day ahead

    def loss(strikes: Array) -> float:
        quoted = strikes[: len(outcomes)]
        if refit.swap.contract.signed:
            return float(np.mean((outcomes - quoted) ** 2))
        return float(np.mean(outcomes / quoted + np.log(quoted)))  # QLIKE, less the terms that no strike changes

    best = min(map(strikes_with, _EWMA_DECAYS), key=loss)
    return lambda count: Forecast(float(best[count]))


def historical(refit: Refit) -> Quoter:
    """The mean and range of the same swap's outcomes over the last `train` returns."""
    steps = refit.swap.steps
    legs = refit.legs(steps)

    def forecast(count: int) -> Forecast:
        settled = legs[count - refit.train : count - steps + 1]
        low, high = np.quantile(settled, RANGE)
        return Forecast(float(settled.mean()), low, high, settled)

    return forecast


def curve(refit: Refit) -> Quoter:
    """The leg on the paper's Heston curve, run on past its sample.

    The curve has no vol of variance, so it is the path itself, and the paper prices it with continuous sampling.
    """
    model_after = ESTIMATORS["heston"]["curve"](refit.sample, refit.settings).track(refit.history)
    still = np.zeros(len(refit.sample.assets))
    swap = replace(refit.swap, sampling=replace(refit.swap.sampling, name=CONTINUOUS))
    engine = Engine(paths=100)

    def forecast(count: int) -> Forecast:
        path = model_after(count).unchecked(vol_of_variance=still)
        return Forecast(value(swap, path, engine).fair_strike)

    return forecast


#: The first of these that takes part in a backtest is its reference.
BASELINES: dict[str, Forecaster] = {"dcc": dcc, "har": har, "ewma": ewma, "historical": historical, "curve": curve}
