"""From a held swap's valuation to its mark, and the parts of its change since the last one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gvcal.book.mark import Mark
from gvcal.errors import UsageError
from gvcal.market.prices import iso
from gvcal.models import make_model
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.models.base import Model
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.risk import risk_of
from gvcal.pricing.swap import Swap
from gvcal.pricing.valuation import Valuation, value


def mark_of(name: str, basket: tuple[str, ...], date: str, valuation: Valuation, model: Model | None) -> Mark:
    """Without its change and its risk."""
    swap = valuation.swap
    settled = swap.steps_left == 0
    return Mark(
        name=name,
        date=date,
        value=valuation.value,
        fair_strike=valuation.fair_strike,
        realized=swap.realized,
        remaining_strike=_remaining_strike(swap, model),
        days_elapsed=swap.days_elapsed,
        days_left=swap.steps_left,
        settled=settled,
        settled_on=iso(swap.observed.closes.index[-1]) if settled and swap.observed else None,
        contract=swap.contract.name,
        basket=basket,
        strike=swap.strike,
        notional=swap.notional,
        weights=swap.contract.portfolio,
        std_error=valuation.leg.std_error,
        cap=swap.cap_level,
        expected_days=swap.divisor,
        days_to_start=swap.delay or None,
    )


def with_risk(mark: Mark, valuation: Valuation, model: Model | None) -> Mark:
    vega, gamma, correlation_risk, stress = risk_of(valuation, mark.basket, model)
    return replace(mark, vega=vega, gamma=gamma, correlation_risk=correlation_risk, stress=stress)


def model_record(model: Model) -> dict[str, Any]:
    """As plain data: its parameters, with any market's curves under "curves"."""
    if not isinstance(model, Anchored):
        return model.to_params()
    curves = {
        asset: [curve.years.tolist(), curve.variance.tolist(), curve.age] for asset, curve in model.curves.items()
    }
    return model.shape.to_params() | {"curves": curves}


def recorded_model(record: Mapping[str, Any]) -> Model:
    shape = make_model({name: value for name, value in record.items() if name != "curves"})
    curves = {
        asset: VarianceCurve(np.array(years), np.array(variance), age)
        for asset, (years, variance, age) in record.get("curves", {}).items()
    }
    return Anchored.of(shape, curves, on_closes=True) if curves else shape


def _remaining_strike(swap: Swap, model: Model | None) -> float | None:
    """None if so few days cannot make a swap, as with less than a determinant's window."""
    try:
        return value(swap.rest(), model).fair_strike if swap.open_share else None
    except UsageError:
        return None


def with_parts_of_change(mark: Mark, valuation: Valuation, earlier: Swap, old_model: Model) -> Mark:
    """`earlier` is the swap on the date of the previous mark, which `old_model` made.

    With V(model, closes), the old model M₀, the old closes C₀, today's C₁, and C₀ held flat until today as F:

        time    = V(M₀, F) - V(M₀, C₀)
        fit     = V(M₁, C₁) - V(M₀, C₁)
        returns = change - time - fit

    The last is V(M₀, C₁) - V(M₀, F), and any restatement of older closes. All take tonight's engine and random
    numbers, so that their differences hold no noise.
    """
    assert mark.value is not None
    assert mark.change is not None
    swap, engine = valuation.swap, Engine().held_to(valuation.leg)
    flat = swap.past.copy()
    flat[len(earlier.past) :] = 0
    time = value(replace(swap, past=flat), old_model, engine).value - value(earlier, old_model, engine).value
    fit = mark.value - value(swap, old_model, engine).value
    return replace(mark, change_from_returns=mark.change - time - fit, change_from_fit=fit, change_from_time=time)
