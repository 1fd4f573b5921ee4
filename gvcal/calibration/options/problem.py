"""The least-squares problem of a fit to options: from a point in a family's box to the misses of its model."""

from collections.abc import Sequence

import numpy as np

from gvcal.calibration.options.families import Family
from gvcal.calibration.options.quotes import Quotes
from gvcal.calibration.variables import Space, Variable
from gvcal.implied.replication import Expiry
from gvcal.models import MODELS
from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.numerics.black import implied_volatility
from gvcal.numerics.fourier import FourierPricer

PRICE, IMPLIED_VOLATILITY = TARGETS = ("price", "implied-volatility")

#: The share of a replicated volatility by which a model may miss it freely: a smooth curve has no earnings dates.
STRIKE_BAND = 0.05

_FAR_MISS = 1e3  # stands in where a model gives no finite price
_SMALLEST_PRICE = 1e-14
_SIGNED_UNIT = 0.3  # the typical size of an unknown that may be negative
_STEP = 1e-6


class OptionProblem:
    """One family against one day's quotes.

    `replicated` are variance strikes that the model's own are drawn toward. Without them a model can match the quotes
    with rare, huge jumps, whose variance lies beyond the last strike where no quote checks it. With them
    the wings are answered for, so misses in implied volatility are weighed by vega. A volatility swap trades near the
    at-the-money volatility: weighing the wings alike put a month's on the S&P 500 at 11.4%, where that was 13.8%.
    """

    def __init__(
        self, family: Family, quotes: Quotes, asset: str, law: str, target: str, replicated: Sequence[Expiry] = ()
    ) -> None:
        self.family, self.quotes, self.target, self.replicated = family, quotes, target, replicated
        self._fixed = {"assets": (asset,)} | ({"law": law} if hasattr(MODELS[family.model], "law") else {})
        self._hundredth_of_spot = float(np.median(quotes.unit) / 100)
        self.weights = quotes.relative_vega if replicated else np.ones(len(quotes))

        quoted_variance = float(np.median(quotes.volatility) ** 2)
        variables, starts = [], []
        for name, unknown in family.unknowns.items():
            size = quoted_variance if unknown.relative else 1.0
            unit = None if unknown.lower > 0 else _SIGNED_UNIT
            starts.append(np.multiply(size, unknown.starts))
            variables.append(Variable(name, None, starts[-1][0], size * unknown.lower, size * unknown.upper, unit=unit))
        self.space = Space(variables)
        self.lowest_start, self.highest_start = self.space.to_point(np.transpose(starts))
        self.middle = (self.lowest_start + self.highest_start) / 2
        self._template = self.checked_model(self.space.to_values(self.middle))

    def reported(self, values: Array) -> dict[str, float]:
        """The t-table's values, from those of the unknowns."""
        return self.family.reported(dict(zip(self.family.unknowns, values.tolist(), strict=True)))

    def checked_model(self, values: Array) -> Model:
        return MODELS[self.family.model].from_params(self._fixed | self.family.parameters(self.reported(values)))

    def _model(self, point: Array) -> Model:
        parameters = self.family.parameters(self.reported(self.space.to_values(point)))
        shaped = {name: np.full_like(getattr(self._template, name), value) for name, value in parameters.items()}
        return self._template.unchecked(**shaped)

    def pricer(self, point: Array, tolerance: float) -> FourierPricer:
        """Integration nodes that suit the model at `point`, and serve for models near it."""
        return FourierPricer(self._model(point).log_characteristic, self.quotes.log_strike, self.quotes.time, tolerance)

    def volatility(self, out_of_the_money: Array) -> Array:
        """The implied volatility of each of a model's prices."""
        quotes = self.quotes
        return implied_volatility(quotes.log_strike, quotes.time, np.maximum(out_of_the_money, _SMALLEST_PRICE))

    def residuals(self, pricer: FourierPricer, point: Array) -> Array:
        """The miss of each quote, in hundredths of the spot or points of volatility, then of each variance strike."""
        quotes, model = self.quotes, self._model(point)
        with np.errstate(all="ignore"):
            prices = pricer.out_of_the_money(model.log_characteristic)
            if self.target == PRICE:
                misses = (prices - quotes.out_of_the_money) * quotes.unit / self._hundredth_of_spot
            else:
                misses = 100 * self.weights * (self.volatility(prices) - quotes.volatility)
            misses = np.append(misses, [self._miss_of_strike(model, expiry) for expiry in self.replicated])
        return np.where(np.isfinite(misses), misses, _FAR_MISS)

    def _miss_of_strike(self, model: Model, expiry: Expiry) -> float:
        """How far the model's variance strike is outside a band around the chain's, weighed like an expiry's quotes."""
        miss = np.sqrt(model.mean_variance(expiry.years).item()) - expiry.volatility
        outside = np.sign(miss) * max(abs(miss) - STRIKE_BAND * expiry.volatility, 0)
        per_point = 1.0 if self.target == IMPLIED_VOLATILITY else np.sqrt(expiry.years / (2 * np.pi))  # Black's vega
        return 100 * outside * per_point * np.sqrt(len(self.quotes) / len(self.replicated))

    def volatility_miss(self, volatility: Array) -> float:
        """The root mean square miss of a model's implied volatilities, under the fit's weights."""
        return float(np.sqrt(np.average((volatility - self.quotes.volatility) ** 2, weights=self.weights**2)))

    def with_jacobian(self, pricer: FourierPricer, point: Array) -> tuple[Array, Array]:
        """Residuals, and their forward differences (unknowns, residuals)."""
        base = self.residuals(pricer, point)
        shifted = np.array([self.residuals(pricer, point + shift) for shift in _STEP * np.eye(len(point))])
        return base, (shifted - base) / _STEP
