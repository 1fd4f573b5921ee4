"""Whatever quotes a strike in a backtest: the dynamic models, and the baselines that a quant would use otherwise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gvcal.calibration.dynamic.filtering import ewma
from gvcal.calibration.fitting import ESTIMATORS
from gvcal.calibration.settings import Settings
from gvcal.evaluation.dcc import Dcc
from gvcal.models.numerics import Array
from gvcal.pricing.contracts import OnCovariance
from gvcal.pricing.engines import Engine
from gvcal.pricing.montecarlo import generator, simulate_returns
from gvcal.pricing.swap import Swap
from gvcal.realized import History, Sample

RANGE = (0.05, 0.95)
_RANGE_PATHS = 400
_EWMA_DECAYS = (0.94, 0.97, 0.99)
_HAR_WINDOWS = (1, 2, 6)  # with windows of ten days: a fortnight, a month, a quarter


class Forecast(NamedTuple):
    """A strike, and the RANGE quantiles of the leg on closes if the forecaster has a distribution."""

    strike: float
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True, eq=False)
class Refit:
    """What a forecaster gets: it estimates on `sample`, and then follows `history`, which starts with the sample's."""

    sample: Sample
    history: History
    swap: Swap
    settings: Settings
    engine: Engine

    @property
    def returns(self) -> Array:
        return self.history.returns

    def legs(self, length: int) -> Array:
        """The leg on each run of `length` returns; entry t starts after t of them."""
        runs = np.swapaxes(sliding_window_view(self.returns, length, axis=0), 1, 2)
        return self.swap.contract.settle(runs, self.swap.schedule)

    def plug_in(self, covariances: Array) -> Array:
        """The leg on daily covariance forecasts (..., days, n, n)."""
        contract, annual = self.swap.contract, covariances * self.sample.periods_per_year
        return (
            contract.leg(annual.mean(axis=-3))
            if isinstance(contract, OnCovariance)
            else np.linalg.det(annual).mean(axis=-1)
        )


#: Makes the function from a number of returns seen to the forecast, which must use no later return.
Forecaster = Callable[[Refit], Callable[[int], Forecast]]


def _dynamic(model: str, refit: Refit) -> Callable[[int], Forecast]:
    swap, models = refit.swap, ESTIMATORS[model]["dynamic"](refit.sample, refit.settings).track(refit.history)

    def forecast(count: int) -> Forecast:
        today, rng = models(count), generator(refit.engine.seed, count)
        returns = simulate_returns(today, rng, _RANGE_PATHS, swap.steps, swap.schedule.periods_per_year, 0.0)
        low, high = np.quantile(swap.contract.settle(returns, swap.schedule), RANGE, method="weibull")
        return Forecast(refit.engine.value(today, swap).fair_strike, low, high)

    return forecast


def _curve(refit: Refit) -> Callable[[int], Forecast]:
    """The paper's Heston curve, run on past its sample. It has no vol of variance, so the curve itself is the path."""
    models = ESTIMATORS["heston"]["curve"](refit.sample, refit.settings).track(refit.history)
    still = np.zeros(len(refit.sample.assets))
    engine = Engine(paths=100)
    return lambda count: Forecast(engine.value(models(count).unchecked(vol_of_variance=still), refit.swap).fair_strike)


def _historical(refit: Refit) -> Callable[[int], Forecast]:
    """The mean and range of the same swap's outcomes over the last `train` returns."""
    steps, train = refit.swap.steps, len(refit.sample.returns)
    legs = refit.legs(steps)

    def forecast(count: int) -> Forecast:
        past = legs[count - train : count - steps + 1]
        return Forecast(float(past.mean()), *np.quantile(past, RANGE))

    return forecast


def _ewma(refit: Refit) -> Callable[[int], Forecast]:
    """RiskMetrics, with whichever of the usual decays forecast this leg best in the sample."""
    returns, train = refit.returns.T, len(refit.sample.returns)
    products = returns[:, None] * returns
    start = products[..., :train].mean(axis=-1, keepdims=True)
    candidates = [refit.plug_in(np.moveaxis(ewma(products, decay, start), -1, 0)[:, None]) for decay in _EWMA_DECAYS]
    known = refit.legs(refit.swap.steps)[: train - refit.swap.steps + 1]

    def loss(strikes: Array) -> float:
        quoted = strikes[: len(known)]
        return float(np.mean((known - quoted) ** 2 if refit.swap.contract.signed else known / quoted + np.log(quoted)))

    best = min(candidates, key=loss)
    return lambda count: Forecast(float(best[count]))


def _dcc(refit: Refit) -> Callable[[int], Forecast]:
    covariances = Dcc(refit.sample.returns).track(refit.returns, refit.swap.steps)
    return lambda count: Forecast(float(refit.plug_in(covariances(count))))


def _har(refit: Refit) -> Callable[[int], Forecast]:
    """Corsi's regression of the coming leg on its recent values. A positive leg is taken in logs, and the mean of the
    exponentiated residuals brings the forecast back to a level.
    """
    steps, train, signed = refit.swap.steps, len(refit.sample.returns), refit.swap.contract.signed
    spans = [count * refit.sample.window for count in _HAR_WINDOWS]
    longest = spans[-1]
    refit.sample.require(longest + steps + 50, "HAR")
    ahead = refit.legs(steps)[longest : train - steps + 1]
    floor = 1e-6 * np.abs(ahead).mean()  # a stale spell can make a leg 0

    def scaled(legs: Array) -> Array:
        return legs if signed else np.log(np.maximum(legs, floor))

    recent = [scaled(refit.legs(span)[longest - span :]) for span in spans]
    design = np.column_stack([np.ones(len(recent[0])), *recent])
    fitted = design @ np.linalg.lstsq(design[: len(ahead)], scaled(ahead))[0]
    residuals = scaled(ahead) - fitted[: len(ahead)]
    if signed:
        return lambda count: Forecast(*(fitted[count - longest] + np.array([0, *np.quantile(residuals, RANGE)])))
    factors = np.array([np.exp(residuals).mean(), *np.exp(np.quantile(residuals, RANGE))])
    return lambda count: Forecast(*(np.exp(fitted[count - longest]) * factors))


BASELINES: dict[str, Forecaster] = {"dcc": _dcc, "har": _har, "ewma": _ewma, "historical": _historical, "curve": _curve}
FORECASTERS: dict[str, Forecaster] = {model: partial(_dynamic, model) for model in ESTIMATORS} | BASELINES
