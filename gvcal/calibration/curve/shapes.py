"""The E|Σ_t| curves of the paper's method, with their derivatives, for many sets of values at once.

Equation numbers are those of Gebresilassie, Gebreslasie and Lin (2025), arXiv:2510.20047v1.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gvcal.calibration.settings import Settings
from gvcal.calibration.variables import Variable
from gvcal.models.base import Model
from gvcal.models.bns.plain import BNS
from gvcal.models.bns.subordinator import Subordinator
from gvcal.models.heston.model import Heston
from gvcal.numerics.basics import Array, brockhaus_long, expected_root
from gvcal.realized import Sample

Values = dict[str, Array]

_FIRST_SPEED, _SPEEDS = 2.0, (0.05, 50.0)
_LEVEL_FACTOR = 10.0  # a level stays within this factor of the sample variance
_FIXED_FACTOR = 100.0  # the same for a value taken from the data, if the user frees it
_LEAST_DISPERSION = 1e-4
_MOST_LEVERAGE = 15.0  # even at the slowest speed, jumps may then hold ten times the sample variance
_RELATIVE_STEP = 1e-6


class JumpFactor(NamedTuple):
    """The factor that price jumps put on |C| ∏Ev, with the derivatives of its logarithm.

    Attributes:
        by_mean: by each Ev. by_values: by the named values, with Ev held.
    """

    value: Array | float
    by_mean: Array | float
    by_values: Values


class Curve(ABC):
    """Values have shape (starts, n or 1, 1). Curves are (starts, times), in units of the mean realized value."""

    model: ClassVar[str]
    #: The name of the long-run mean of v.
    level: ClassVar[str]

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.midpoints = (np.arange(sample.windows) + 0.5) * sample.window / sample.periods_per_year
        self.unit = float(sample.realized.mean())
        # Variances enter over their sample values, so that a product of many does not underflow.
        self._sample_variance = sample.variance[:, None]
        log_determinant = np.linalg.slogdet(sample.correlation)[1] + np.log(sample.variance).sum()
        self._sample_determinant = np.exp(log_determinant - np.log(self.unit))

    @abstractmethod
    def variables(self) -> list[Variable]:
        """The unknowns, with those of one name together."""

    @abstractmethod
    def build(self, values: Values) -> Model:
        """The model with one set of values, each of shape (n or 1,)."""

    def evaluate(
        self, values: Values, times: Array, wanted: Sequence[str], rough: bool = False
    ) -> tuple[Array, Values]:
        """The curve, and the derivatives of its logarithm by the `wanted` values. `rough` is enough for a search.

        The curve is |C| ∏Ev_i(t) times the jump factor, with Ev(t) = level + (v(0) - level) e^(-speed t) (eq. 3, 22).
        """
        kept = np.exp(-values["speed"] * times)
        gap = values["initial_variance"] - values[self.level]
        mean = values[self.level] + gap * kept
        jumps = self._jump_factor(values, mean, times, wanted, rough)
        curve = (mean / self._sample_variance).prod(axis=1) * (self._sample_determinant * jumps.value)

        by_mean = jumps.by_mean + 1 / mean
        by_start = by_mean * kept
        slopes = {"speed": by_start * (-gap * times), self.level: by_mean - by_start, "initial_variance": by_start}
        for name, slope in jumps.by_values.items():
            slopes[name] = slopes[name] + slope if name in slopes else slope
        for name in wanted:
            if values[name].shape[1] < mean.shape[1]:  # one value serves all assets
                slopes[name] = slopes[name].sum(axis=1, keepdims=True)
        return curve, {name: slopes[name] for name in wanted}

    def _jump_factor(self, values: Values, mean: Array, times: Array, wanted: Sequence[str], rough: bool) -> JumpFactor:
        return JumpFactor(1.0, 0.0, {})

    @property
    def _from_the_sample(self) -> dict[str, Any]:
        sample = self.sample
        return {"assets": sample.assets, "mean_return": sample.mean_return, "correlation": sample.correlation}

    def _levels(self) -> list[Variable]:
        return [
            Variable(self.level, asset, variance, variance / _LEVEL_FACTOR, variance * _LEVEL_FACTOR)
            for asset, variance in zip(self.sample.assets, self.sample.variance, strict=True)
        ]

    def _initial_variances(self) -> list[Variable]:
        """v(0) is fixed at the first window's sample variance."""
        sample = self.sample
        return [
            _fixed("initial_variance", asset, first, variance)
            for asset, first, variance in zip(sample.assets, sample.window_variances[0], sample.variance, strict=True)
        ]


def _fixed(name: str, asset: str | None, value: float, typical: float) -> Variable:
    return Variable(name, asset, value, typical / _FIXED_FACTOR, typical * _FIXED_FACTOR, free=False)


class HestonCurve(Curve):
    """E|Σ_t| = |C| ∏ (θ_i + (v_i(0) - θ_i) e^(-k_i t)) (eq. 8)."""

    model = "heston"
    level = "long_run_variance"

    def variables(self) -> list[Variable]:
        speeds = [Variable("speed", asset, _FIRST_SPEED, *_SPEEDS) for asset in self.sample.assets]
        return [*speeds, *self._levels(), *self._initial_variances()]

    def build(self, values: Values) -> Model:
        return Heston.from_params(self._from_the_sample | dict(values))


class BnsCurve(Curve):
    """E|Σ_t| = |C| ∏Ev_i · (1 + λκ₂* Σ δ_ij ρ_i ρ_j γ_ij / √(Ev_i Ev_j)), with δ = C⁻¹ (eq. 21).

    γ_ii = 1, and otherwise γ_ij = γ_i γ_j with the root ratio γ_i = E√v_i / √Ev_i.
    """

    model = "bns"
    level = "own_kappa1"

    def variables(self) -> list[Variable]:
        assets, own_kappa2 = self.sample.assets, self._own_kappa2()
        common_kappa2 = float(own_kappa2.mean())  # only ρ√κ₂* matters to the curve
        doubling = np.sqrt(self.sample.variance / common_kappa2)  # the leverage that doubles a variance at speed 1
        leverages = [
            Variable("leverage", asset, 0.0, -_MOST_LEVERAGE * unit, 0.0, unit=unit)
            for asset, unit in zip(assets, doubling, strict=True)
        ]
        return [
            Variable("speed", None, _FIRST_SPEED, *_SPEEDS),
            *self._levels(),
            *leverages,
            *self._initial_variances(),
            *(_fixed("own_kappa2", asset, value, value) for asset, value in zip(assets, own_kappa2, strict=True)),
            _fixed("common_kappa2", None, common_kappa2, common_kappa2),
        ]

    def _own_kappa2(self) -> Array:
        """κ₂ = 2 Var v (eq. 27 at t = ∞), from the spread of the windows' variances S less their sampling noise.

        For normal returns Var S = Var v + 2 Ev² / (w - 1), and that noise is also 2 ES² / (w + 1).
        """
        sample = self.sample
        noise = 2 * (sample.window_variances**2).mean(axis=0) / (sample.window + 1)
        variance_of_variance = sample.window_variances.var(axis=0, ddof=1) - noise
        return 2 * np.maximum(variance_of_variance, _LEAST_DISPERSION * sample.variance**2)

    def build(self, values: Values) -> Model:
        return BNS.from_params(self._from_the_sample | dict(values, law=self.settings.law))

    def _root_ratio(self, values: Values, times: Array, rough: bool) -> Array:
        """γ = E√v / √Ev. v(t) is what is left of v(0), which is certain, plus what the subordinator has added."""
        decay = values["speed"] * times
        kept = np.exp(-decay)
        certain = values["initial_variance"] * kept
        mean = certain + values["own_kappa1"] * (1 - kept)
        variance = values["own_kappa2"] / 2 * (1 - kept * kept)  # eq. 27
        if self.settings.root == "brockhaus-long":
            return brockhaus_long(mean, variance) / np.sqrt(mean)  # eq. 28
        if rough:  # agrees with eq. 28 to first order in the dispersion, and never falls below the certain part
            dispersion, floor = variance / mean**2, np.sqrt(certain / mean)
            return floor + (1 - floor) / np.sqrt(1 + dispersion / (4 * (1 - floor) + 1e-12))
        own = Subordinator(self.settings.law, values["own_kappa1"], values["own_kappa2"])
        return expected_root(lambda s: own.log_laplace(s, decay) - s * certain, mean) / np.sqrt(mean)

    def _jump_factor(self, values: Values, mean: Array, times: Array, wanted: Sequence[str], rough: bool) -> JumpFactor:
        """F = 1 + Σ δ_ii u_i² + Σ_(i≠j) δ_ij γ_i u_i γ_j u_j, with the loadings u_i = ρ_i √(λκ₂* / Ev_i)."""
        if "leverage" not in wanted and not values["leverage"].any():
            return JumpFactor(1.0, 0.0, dict.fromkeys(("own_kappa2", "common_kappa2"), np.zeros_like(mean)))
        precision = np.linalg.inv(self.sample.correlation)
        diagonal = np.diag(precision)[:, None]
        ratio = self._root_ratio(values, times, rough)
        per_leverage = np.sqrt(values["speed"] * values["common_kappa2"] / mean)
        loading = values["leverage"] * per_leverage
        others = (precision - np.diagflat(diagonal)) @ (loading * ratio)  # Σ_(j≠i) δ_ij γ_j u_j
        half_gradient = diagonal * loading + ratio * others  # ½ ∂F/∂u_i
        factor = 1 + (loading * half_gradient).sum(axis=1)

        # The derivatives of log F. As u_i² is proportional to λκ₂* / Ev_i, one by log u_i² serves all three.
        half_by_loading = half_gradient / factor[:, None]
        by_log_square = loading * half_by_loading
        by_ratio = 2 * loading * others / factor[:, None]
        by_values = {
            "leverage": 2 * half_by_loading * per_leverage,
            "common_kappa2": by_log_square / values["common_kappa2"],
        }
        for name in {"speed", "own_kappa1", "initial_variance", "own_kappa2"}.intersection(wanted):
            # Each γ_i depends on one asset's values only, so one shift of all of them gives every derivative.
            shift = _RELATIVE_STEP * values[name]
            shifted = values | {name: values[name] + shift}
            change = self._root_ratio(shifted, times, rough) - ratio if by_ratio.any() else 0.0
            by_values[name] = by_ratio * change / shift
        if "speed" in wanted:
            by_values["speed"] += by_log_square / values["speed"]
        return JumpFactor(factor, -by_log_square / mean, by_values)


CURVES = {curve.model: curve for curve in (HestonCurve, BnsCurve)}
