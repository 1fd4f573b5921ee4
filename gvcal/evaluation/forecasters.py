"""Whatever quotes a strike in a backtest: each model by its dynamic method, and the baselines."""

from dataclasses import replace
from functools import partial

import numpy as np

from gvcal.calibration.fitting import ESTIMATORS
from gvcal.evaluation.baselines import BASELINES
from gvcal.evaluation.refit import RANGE, Forecast, Forecaster, Quoter, Refit
from gvcal.pricing.engines.montecarlo import generator, simulate_returns
from gvcal.pricing.valuation import value

_RANGE_PATHS = 400


def dynamic(model: str, refit: Refit) -> Quoter:
    """The strike that `price` gives, and the range of the leg on simulated closes.

    The range takes Weibull's plotting position k / (paths + 1), under which a further draw falls below the k-th
    smallest with just that probability. So few paths make a range noisy, but not too narrow or too wide on average.
    """
    estimate = ESTIMATORS[model]["dynamic"](refit.sample, refit.settings)
    model_after = estimate.track(refit.history)
    swap = refit.swap

    def forecast(count: int) -> Forecast:
        today = model_after(count)
        rng = generator(refit.engine.seed, count)
        returns = simulate_returns(today, rng, _RANGE_PATHS, swap.steps, swap.sampling.periods_per_year, 0.0)
        low, high = np.quantile(swap.contract.settle(returns, swap.sampling), RANGE, method="weibull")
        capped = replace(swap, cap=refit.cap_after(count))
        return Forecast(value(capped, today, refit.engine).fair_strike, low, high, is_capped=True)

    return forecast


MODELS: dict[str, Forecaster] = {name: partial(dynamic, name) for name in ESTIMATORS if "dynamic" in ESTIMATORS[name]}
FORECASTERS: dict[str, Forecaster] = MODELS | BASELINES
