"""The E|Σ_t| curves of the paper's method, with their derivatives, for many sets of values at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from gvcal.calibration.settings import Settings
from gvcal.calibration.variables import Variable
from gvcal.models.base import Model
from gvcal.models.bns import BNS
from gvcal.models.heston import Heston
from gvcal.models.numerics import Array, brockhaus_long, expected_root
from gvcal.models.subordinator import Subordinator
from gvcal.realized import Sample

Values = dict[str, Array]

_SPEEDS = (0.05, 50.0)
_LEVEL_FACTOR = 10.0
_LEAST_DISPERSION = 1e-4
_MOST_LEVERAGE = 15.0  # even at the slowest speed, jumps may then hold ten times the sample variance


class Curve(ABC):
    """Values have shape (starts, n or 1, 1). Curves are (starts, times), over the mean realized value."""

    model: ClassVar[str]
    level: ClassVar[str]

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.midpoints = (np.arange(sample.windows) + 0.5) * sample.window / sample.periods_per_year
        self.unit = float(sample.realized.mean())
        self._typical = sample.variance[:, None]
        log_size = np.linalg.slogdet(sample.correlation)[1] + np.log(sample.variance).sum()
        self._size = np.exp(log_size - np.log(self.unit))

    @abstractmethod
    def variables(self) -> list[Variable]:
        """The unknowns, with those of one name together."""

    @abstractmethod
    def build(self, values: Values) -> Model:
        """The model with one set of values, each of shape (n or 1,)."""

    def evaluate(
        self, values: Values, times: Array, wanted: Sequence[str], rough: bool = False
    ) -> tuple[Array, Values]:
        """The curve, and the derivatives of its logarithm by the `wanted` values. `rough` is enough for a search."""
        kept = np.exp(-values["speed"] * times)
        gap = values["initial_variance"] - values[self.level]
        mean = values[self.level] + gap * kept
        factor, by_mean, direct = self._jump_term(values, mean, times, wanted, rough)
        by_mean = by_mean + 1 / mean
        by_start = by_mean * kept
        slopes = {"speed": by_start * (-gap * times), self.level: by_mean - by_start, "initial_variance": by_start}
        for name, slope in direct.items():
            slopes[name] = slopes[name] + slope if name in slopes else slope
        curve = (mean / self._typical).prod(axis=1) * (self._size * factor)
        shared = {name for name in wanted if values[name].shape[1] < mean.shape[1]}
        return curve, {name: slopes[name].sum(1, keepdims=True) if name in shared else slopes[name] for name in wanted}

    def _jump_term(
        self, values: Values, mean: Array, times: Array, wanted: Sequence[str], rough: bool
    ) -> tuple[Array | float, Array | float, Values]:
        """The factor on |C| ∏Ev, and the derivatives of its logarithm by Ev and, with Ev held, by the values."""
        return 1.0, 0.0, {}

    def _levels(self) -> list[Variable]:
        pairs = zip(self.sample.assets, self.sample.variance, strict=True)
        return [Variable(self.level, asset, v, v / _LEVEL_FACTOR, v * _LEVEL_FACTOR) for asset, v in pairs]

    def _initial_variances(self) -> list[Variable]:
        rows = zip(self.sample.assets, self.sample.window_variances[0], self.sample.variance, strict=True)
        return [Variable("initial_variance", asset, first, v / 100, v * 100, free=False) for asset, first, v in rows]


class HestonCurve(Curve):
    """|C| ∏ (θ_i + (v_i(0) - θ_i) e^(-k_i t))."""

    model = "heston"
    level = "long_run_variance"

    def variables(self) -> list[Variable]:
        speeds = [Variable("speed", asset, 2.0, *_SPEEDS) for asset in self.sample.assets]
        return [*speeds, *self._levels(), *self._initial_variances()]

    def build(self, values: Values) -> Model:
        sample = self.sample
        return Heston(assets=sample.assets, mean_return=sample.mean_return, correlation=sample.correlation, **values)


class BnsCurve(Curve):
    """|C| ∏Ev_i · (1 + λκ₂ Σ (C⁻¹)_ij ρ_i ρ_j γ_ij / √(Ev_i Ev_j)), with γ_ij = E√(v_i v_j) / √(Ev_i Ev_j)."""

    model = "bns"
    level = "own_kappa1"

    def variables(self) -> list[Variable]:
        sample = self.sample
        # Var S_ii = Var v + 2 E v² / (w - 1), and the stationary variance of v is κ₂ / 2.
        spread = sample.window_variances.var(axis=0, ddof=1) - 2 * (sample.window_variances**2).mean(axis=0) / (
            sample.window + 1
        )
        kappa2 = 2 * np.maximum(spread, _LEAST_DISPERSION * sample.variance**2)
        common = float(kappa2.mean())
        units = np.sqrt(sample.variance / common)  # the leverage that doubles a variance at speed 1
        return [
            Variable("speed", None, 2.0, *_SPEEDS),
            *self._levels(),
            *(
                Variable("leverage", a, 0.0, -_MOST_LEVERAGE * unit, 0.0, unit=unit)
                for a, unit in zip(sample.assets, units, strict=True)
            ),
            *self._initial_variances(),
            *(
                Variable("own_kappa2", a, k, k / 100, k * 100, free=False)
                for a, k in zip(sample.assets, kappa2, strict=True)
            ),
            Variable("common_kappa2", None, common, common / 100, common * 100, free=False),
        ]

    def build(self, values: Values) -> Model:
        sample = self.sample
        return BNS(
            assets=sample.assets,
            mean_return=sample.mean_return,
            correlation=sample.correlation,
            law=self.settings.law,
            **values,
        )

    def _root_ratio(self, values: Values, times: Array, rough: bool) -> Array:
        decay = values["speed"] * times
        kept = np.exp(-decay)
        left = values["initial_variance"] * kept
        fed = values["own_kappa1"] * (1 - kept)
        mean, variance = left + fed, values["own_kappa2"] / 2 * (1 - kept * kept)
        if self.settings.root == "brockhaus-long":
            return brockhaus_long(mean, variance) / np.sqrt(mean)
        if rough:  # right to first order in the dispersion, and never below the part that is certain
            dispersion, least = variance / mean**2, np.sqrt(left / mean)
            return least + (1 - least) / np.sqrt(1 + dispersion / (4 * (1 - least) + 1e-12))
        own = Subordinator(self.settings.law, values["own_kappa1"], values["own_kappa2"])
        return expected_root(lambda s: own.log_laplace(s, decay) - s * left, mean) / np.sqrt(mean)

    def _jump_term(
        self, values: Values, mean: Array, times: Array, wanted: Sequence[str], rough: bool
    ) -> tuple[Array | float, Array | float, Values]:
        if "leverage" not in wanted and not values["leverage"].any():
            return 1.0, 0.0, dict.fromkeys(("own_kappa2", "common_kappa2"), np.zeros_like(mean))
        inverse = np.linalg.inv(self.sample.correlation)
        diagonal = np.diag(inverse)[:, None]
        ratio = self._root_ratio(values, times, rough)
        per_leverage = np.sqrt(values["speed"] * values["common_kappa2"] / mean)
        full = values["leverage"] * per_leverage
        others = (inverse - np.diagflat(diagonal)) @ (full * ratio)
        pull = diagonal * full + ratio * others
        factor = 1 + (full * pull).sum(axis=1)
        pull, by_ratio = pull / factor[:, None], 2 * full * others / factor[:, None]
        by_scale = full * pull
        direct = {"leverage": 2 * pull * per_leverage, "common_kappa2": by_scale / values["common_kappa2"]}
        for name in {"speed", "own_kappa1", "initial_variance", "own_kappa2"}.intersection(wanted):
            # Each ratio depends on one asset's values only, so one shift of all of them gives every derivative.
            shift = 1e-6 * values[name]
            change = (
                self._root_ratio({**values, name: values[name] + shift}, times, rough) - ratio
                if by_ratio.any()
                else 0.0
            )
            direct[name] = by_ratio * change / shift + (by_scale / values[name] if name == "speed" else 0.0)
        return factor, -by_scale / mean, direct


CURVES = {curve.model: curve for curve in (HestonCurve, BnsCurve)}
