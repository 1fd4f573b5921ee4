"""A swap's risk: its one valuation again, on a moved model or after another return, with the same random numbers."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gvcal.models.base import Model
from gvcal.models.moved import Moved
from gvcal.numerics.basics import TINY, Array, symmetric_power, to_correlation
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.engines.formulas import MONTE_CARLO, ModelOutlook
from gvcal.pricing.swap import Swap
from gvcal.pricing.valuation import AUTOMATIC, Valuation, value

POINT = 0.01
_PATHS = 5000  # differences on the same paths need far fewer than a strike
_LEAST_VOLATILITY_SHARE = 0.25  # that a fall in volatility leaves
_LEAST_EIGENVALUE_SHARE = 0.1  # of a correlation matrix's smallest, that a rise leaves


class Stress(NamedTuple):
    """Of every asset: its next log return, and what is added to its volatility and to each of its correlations."""

    next_return: float = 0.0
    volatility: float = 0.0
    correlation: float = 0.0


STRESSES = {
    "prices -10%, volatilities +10, correlations +0.2": Stress(math.log(0.9), 0.1, 0.2),
    "volatilities +5": Stress(volatility=0.05),
    "volatilities -5": Stress(volatility=-0.05),
    "correlations +0.2": Stress(correlation=0.2),
}


class Risk(NamedTuple):
    """Changes in value.

    Attributes:
        vega: by asset, if its volatility over the rest of the life is one point higher.
        gamma: by asset, if its next log return is 1%, over its being 0.
        correlation_risk: if every pair's correlation is one point higher.
        stress: by the names of STRESSES.
    """

    vega: dict[str, float]
    gamma: dict[str, float]
    correlation_risk: float
    stress: dict[str, float]


def risk_of(valuation: Valuation, assets: tuple[str, ...], model: Model | None, engine: Engine = AUTOMATIC) -> Risk:
    if model is None or valuation.swap.open_share == 0:
        return Risk(dict.fromkeys(assets, 0.0), dict.fromkeys(assets, 0.0), 0.0, dict.fromkeys(STRESSES, 0.0))
    moves = _Moves(valuation, model, engine)
    one_point = dict(zip(assets, POINT * np.eye(len(assets)), strict=True))
    return Risk(
        vega={asset: moves.change(volatility=move) for asset, move in one_point.items()},
        gamma={asset: moves.change(next_return=move) for asset, move in one_point.items()},
        correlation_risk=moves.change(correlation=POINT),
        stress={name: moves.change(*stress) for name, stress in STRESSES.items()},
    )


class _Moves:
    def __init__(self, valuation: Valuation, model: Model, engine: Engine) -> None:
        self._swap, self._model = valuation.swap, model
        self._engine = replace(engine.held_to(valuation.leg), paths=engine.paths or _PATHS)
        is_drawn = valuation.leg.engine == MONTE_CARLO
        self._as_it_stands = self._leg(self._swap, model) if is_drawn else valuation.fair_strike

    def _leg(self, swap: Swap, model: Model) -> float:
        return value(swap, model, self._engine).fair_strike

    def change(
        self, next_return: Array | float = 0.0, volatility: Array | float = 0.0, correlation: float = 0.0
    ) -> float:
        """A return is set against one of 0, so that the day's passing is no part of it."""
        swap, model, before = self._swap, self._model, self._as_it_stands
        if swap.size == 1 or swap.contract.diagonal:
            correlation = 0.0
        if np.any(next_return) and not swap.delay:
            swap, before = swap.after(next_return), self._after_a_still_day
        if np.any(volatility) or correlation:
            model = Moved.of(model, self._matrix(volatility, correlation))
        if swap is self._swap and model is self._model:
            return 0.0
        return self._swap.worth(self._leg(swap, model)) - self._swap.worth(before)

    @cached_property
    def _after_a_still_day(self) -> float:
        return self._leg(self._swap.after(0.0), self._model)

    @cached_property
    def _volatilities(self) -> Array:
        """Over the rest of the life."""
        on_closes = ModelOutlook(self._model, self._swap).sampled_variances() if self._swap.sampling.daily else None
        variances = self._swap.over_the_rest(self._model.mean_variance) if on_closes is None else on_closes
        return np.sqrt(np.maximum(variances, TINY))

    @cached_property
    def _correlation(self) -> Array:
        return to_correlation(self._swap.over_the_rest(self._model.mean_covariance))

    def _matrix(self, volatility: Array | float, correlation: float) -> Array:
        """A = D' C'^½ C^-½ D⁻¹ takes the covariance D C D to D' C' D'."""
        old = self._volatilities
        new = np.maximum(old + volatility, _LEAST_VOLATILITY_SHARE * old)
        if not correlation:
            return np.diag(new / old)
        mixing = symmetric_power(raised(self._correlation, correlation), 0.5) @ symmetric_power(self._correlation, -0.5)
        return new[:, None] * mixing / old


def raised(correlation: Array, amount: float) -> Array:
    """With `amount` added to every pair. If that is no correlation matrix, pairs share it by their room below 1."""
    size, most = len(correlation), 1 - _LEAST_EIGENVALUE_SHARE
    if amount <= most * np.linalg.eigvalsh(correlation)[0]:
        return correlation + amount * (1 - np.eye(size))
    room = 1 - correlation
    return correlation + room * min(amount * size * (size - 1) / room.sum(), most)
