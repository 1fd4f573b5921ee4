"""The value of a swap under a model. `price`, `mark`, `backtest` and `scan` all come here."""

import math
from dataclasses import dataclass, replace

from gvcal.errors import DataError, UsageError
from gvcal.models.base import Model
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.engines.formulas import SETTLED, ExpectedLeg
from gvcal.pricing.swap import Swap

AUTOMATIC = Engine()


@dataclass(frozen=True)
class Valuation:
    """The `swap` has its strike and its weights, even if its terms left them open."""

    swap: Swap
    leg: ExpectedLeg
    chose_weights: bool = False

    @property
    def fair_strike(self) -> float:
        return self.leg.mean

    @property
    def value(self) -> float:
        return self.swap.worth(self.leg.mean)


def value(swap: Swap, model: Model | None, engine: Engine = AUTOMATIC) -> Valuation:
    """`model` may be None where the swap needs none."""
    if model is None and swap.needs_a_model:
        raise UsageError("this swap is still running, or its weights are open, so it needs a fit or a model. Pass one.")
    chose_weights = not swap.contract.is_fixed
    if model is not None and chose_weights:
        covariance = swap.over_the_rest(model.mean_covariance) if swap.delay else model.mean_covariance(swap.years)
        swap = replace(swap, contract=swap.contract.fixed(covariance, model.mean_return))

    if model is None or swap.open_share == 0:
        settled = float(swap.leg_on(swap.past))
        most = swap.cap.at(settled if swap.strike is None else swap.strike) if swap.cap else math.inf
        leg = ExpectedLeg(min(settled, most), SETTLED)
    else:
        leg = engine.expect(model, swap)
    if not math.isfinite(leg.mean):
        raise UsageError(
            f"the {swap.contract.name} strike overflows under these parameters. "
            "Check that they are annualized fractions."
        )
    if swap.delay and leg.mean < 0 and not swap.contract.signed:
        raise DataError("the variance between this swap's start and its end comes out negative. Check the quotes.")
    return Valuation(swap.struck_at(leg.mean) if swap.strike is None else swap, leg, chose_weights)


def sensitivities(valuation: Valuation, model: Model, engine: Engine) -> dict[str, float]:
    """Derivatives of the value by each asset's variance today, by all correlations together, and by the rate.

    They are differences of second order on common random numbers, one-sided because a variance may be near zero.
    """
    swap, slopes = valuation.swap, {}
    engine = engine.held_to(valuation.leg)

    def worth(moved: Model, rate: float = swap.rate) -> float:
        return value(replace(swap, rate=rate), moved, engine).value

    variances = model.mean_variance(swap.years_to_end)
    for at, asset in enumerate(model.assets):
        step = 1e-3 * float(variances[at]) or 1e-6
        one, two = (worth(model.shift_variance(at, count * step)) for count in (1, 2))
        slopes[f"variance[{asset}]"] = (4 * one - two - 3 * valuation.value) / (2 * step)
    if swap.size > 1:
        slopes["correlation"] = (worth(model.shift_correlation(1e-5)) - worth(model.shift_correlation(-1e-5))) / 2e-5
    slopes["rate"] = (worth(model, swap.rate + 1e-5) - worth(model, swap.rate - 1e-5)) / 2e-5
    return slopes
