"""BNS on a forward variance curve, with scheduled jumps: the model that the dynamic method fits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.bns import BNS
from gvcal.models.determinants import expected_determinant
from gvcal.models.diffusion import Draw, Jumps
from gvcal.models.numerics import Array, ComplexArray, gauss_legendre, time_rule
from gvcal.models.parameters import jump_frequency, jump_spread, not_negative, parameter
from gvcal.models.scheduled import Calendar, log_mean_exp

_EVENT_SPAN = 10 / 252  # years over which an event counts in Σ_t, as it does in a window of closes
_SPAN_NODES = 4
_LEVEL_NODES, _LEVEL_WEIGHTS = np.polynomial.hermite_e.hermegauss(16)


@dataclass(frozen=True, kw_only=True, eq=False)
class ForwardBNS(BNS):
    """Each asset's returns are those of a plain BNS model, jumps and events included, times √(g_i(t) M_i).

    g_i(t) = exp Σ_k forward_shift_ik (1 - e^(-forward_speed_k t)) is the forward curve, with a factor for each time
    scale. M_i is the doubt about the level: lognormal with mean 1, and with the variance level_dispersion_i +
    common_level_dispersion in its logarithm, of which the second part is shared. An event is a normal jump with the
    deviation event_std_i, which comes by the Calendar of event_time and event_probability, and from event_horizon_i on
    at event_rate_i a year.
    """

    forward_speed: Array = parameter("f", not_negative, default=())
    forward_shift: Array = parameter("af", default=None)
    level_dispersion: Array = parameter("a", not_negative, default=0.0)
    common_level_dispersion: Array = parameter("", not_negative, default=0.0)
    event_time: Array = parameter("e", not_negative, default=())
    event_probability: Array = parameter("ae", not_negative, default=None)
    event_std: Array = parameter("a", jump_spread, default=0.0)
    event_rate: Array = parameter("a", jump_frequency, default=0.0)
    event_horizon: Array = parameter("a", not_negative, default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for matrix, axis in (("forward_shift", "forward_speed"), ("event_probability", "event_time")):
            if getattr(self, matrix) is None:
                if len(getattr(self, axis)):
                    raise UsageError(f"{axis} needs {matrix}, with a row per asset. Add it.")
                object.__setattr__(self, matrix, np.zeros((len(self.assets), 0)))
        if self.leverage.any() or self.jump_mean.any():
            raise UsageError("a forward curve, a level dispersion or events need leverage and jump_mean of 0.")

    @classmethod
    def from_params(cls, values: Mapping[str, Any]) -> Any:
        """A plain BNS model, unless there is a key that only this one has."""
        plain = {field.name for field in fields(BNS)}
        return BNS.from_params(values) if plain.issuperset(values) else super().from_params(values)

    @property
    def core(self) -> BNS:
        """The plain model, before it is scaled and without its events."""
        plain = object.__new__(BNS)
        vars(plain).update(vars(self))
        return plain

    def curve(self, times: Array) -> Array:
        """g(t), shape (..., n) for times (...)."""
        played_out = -np.expm1(-self.forward_speed * times[..., None])
        return np.exp((self.forward_shift * played_out[..., None, :]).sum(axis=-1))

    def calendar(self, maturity: float) -> Calendar:
        return Calendar(self.event_time, self.event_probability).until(maturity, self.event_rate, self.event_horizon)

    def _event_variance(self, edges: Array) -> Array:
        """The variance a year of the events between each two `edges`, before it is scaled, (spans, n)."""
        return self.calendar(edges[-1]).rates(edges) * self.event_std**2

    @property
    def _curve_rate(self) -> float:
        return max([float(self.speed), *self.forward_speed])

    # Expected values

    def diffusion_variance(self, times: Array) -> Array:
        return self.curve(times) * self.core.diffusion_variance(times)

    def mean_variance(self, maturity: float) -> Array:
        times, weights = time_rule(maturity, 2 * self._curve_rate)
        steady = weights @ (self.diffusion_variance(times) + self.curve(times) * self.jump_variance)
        calendar = self.calendar(maturity)
        scaled_events = (calendar.probability.T * self.curve(calendar.times)).sum(axis=0)
        return steady + scaled_events * self.event_std**2 / maturity

    @property
    def root_rate(self) -> float:
        return max(self.core.root_rate, self._curve_rate / 2)

    def root_products(self, times: Array, approximate: bool) -> Array:
        """E√(M_i M_j) = e^(-(own_i + own_j) / 8), as the common part has a mean of 1."""
        roots = np.sqrt(self.curve(times)) * np.exp(-self.level_dispersion / 8)
        return self.core.root_products(times, approximate) * roots[:, :, None] * roots[:, None, :]

    @property
    def _level_product(self) -> float:
        """E∏M: each pair of assets adds the common dispersion to its logarithm."""
        return math.exp(math.comb(len(self.assets), 2) * float(self.common_level_dispersion))

    def _with_events(self, event_variance: Array) -> BNS:
        """The core with events counted among its own jumps, which is all that a determinant's mean asks."""
        return self.core.unchecked(jump_rate=np.ones(()), jump_std=np.sqrt(self.jump_variance + event_variance))

    def _determinants(self, times: Array, event_variance: Array, approximate: bool = False) -> Array:
        scale = self.curve(times).prod(axis=-1) * self._level_product
        return scale * self._with_events(event_variance).determinant_curve(times, approximate)

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        spans = (times // _EVENT_SPAN).astype(int)
        event_variance = self._event_variance(_EVENT_SPAN * np.arange(spans.max() + 2))
        return self._determinants(times, event_variance[spans], approximate)

    def span_determinants(self, edges: Array, event_variance: Array, approximate: bool = False) -> Array:
        """The mean of E|Σ_t| between each two `edges`, given the events' variance (..., spans, n) there."""
        nodes, weights = gauss_legendre(_SPAN_NODES)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
        determinants = self._determinants(times, event_variance.repeat(_SPAN_NODES, axis=-2), approximate)
        return determinants.reshape(*determinants.shape[:-1], -1, _SPAN_NODES) @ weights

    @staticmethod
    def _spans(maturity: float) -> Array:
        return np.linspace(0, maturity, math.ceil(maturity / _EVENT_SPAN - 1e-9) + 1)

    def mean_determinant(self, maturity: float, approximate: bool = False) -> float:
        edges = self._spans(maturity)
        return float(self.span_determinants(edges, self._event_variance(edges), approximate).mean())

    def window_determinants(self, edges: Array, window: int) -> Array:
        """The core's, with each asset scaled by its curve's mean over the window and the events that fall in it."""
        nodes, weights = gauss_legendre(_SPAN_NODES)
        curve = weights @ self.curve(edges[:-1, None] + (edges[1] - edges[0]) * nodes)
        core = self._with_events(self._event_variance(edges))
        return curve.prod(axis=-1) * self._level_product * core._unlevered_windows(edges, window)

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array:
        """A return's mean is (rate - V / 2) · step, where V is the variance a year; its square adds to Ω."""
        times, weights = time_rule(maturity, 2 * self._curve_rate)
        core, curve = self.core, self.curve(times)
        mean = core.diffusion_variance(times) + self.jump_variance + self._event_variance(np.array([0, maturity]))
        level_square = np.exp(self.level_dispersion + self.common_level_dispersion)
        mean_square = level_square * curve**2 * (mean**2 + core._spread(times))
        squared_drift = rate**2 - rate * curve * mean + mean_square / 4
        return self.mean_variance(maturity) + weights @ squared_drift * maturity / steps

    # Transforms of one asset

    def _memory_rule(self, maturity: float) -> tuple[Array, Array, Array]:
        """Times and weights for a mean over the life, and what a unit shock to v then, or first at 0, adds to ∫g v."""
        half, half_weights = time_rule(maturity / 2, 2 * self._curve_rate)
        times, weights = np.concatenate([half, maturity - half]), np.tile(half_weights / 2, 2)
        starts = np.concatenate([[0], times])
        shares, share_weights = time_rule(1, 2 * self._curve_rate * maturity)
        lags = (maturity - starts)[:, None] * shares
        memory = (self.curve(starts[:, None] + lags)[..., 0] * np.exp(-self.speed * lags)) @ share_weights
        return times, weights, memory * (maturity - starts)

    def _total_transform(self, weight: Array, maturity: float, of_jump: Callable[[Array], Array]) -> Array:
        """log E exp(weight · ∫ g M v) · ∏ e^of_jump(weight · the jump's variance), by Gauss-Hermite over M."""
        spread = math.sqrt(self.level_dispersion.item() + self.common_level_dispersion)
        scaled = weight[..., None] * np.exp(spread * _LEVEL_NODES - spread**2 / 2)
        times, weights, memory = self._memory_rule(maturity)

        on_shocks = scaled[..., None] * memory[1:]
        from_shocks = self._own.exponent(on_shocks) + self._common.exponent(on_shocks * self.common_share)
        jump_variances = self.jump_std**2 * self.curve(times)[:, 0]
        from_jumps = self.jump_rate * np.expm1(of_jump(scaled[..., None] * jump_variances))
        total = maturity * (self.speed * from_shocks + from_jumps) @ weights
        total = total + self._over_start(scaled * self.initial_variance * memory[0])

        calendar = self.calendar(maturity)
        event_variances = self.event_std**2 * self.curve(calendar.times)[:, 0]
        total = total + calendar.log_expected_product(of_jump(scaled[..., None] * event_variances))
        return log_mean_exp(total, _LEVEL_WEIGHTS / _LEVEL_WEIGHTS.sum())

    def log_laplace(self, s: Array, maturity: float) -> Array:
        """A squared normal jump of variance σ² has E e^(wJ²) = (1 - 2 w σ²)^(-1/2)."""
        return self._total_transform(-s / maturity, maturity, lambda exponent: -np.log1p(-2 * exponent) / 2)

    def variance_of_realized(self, maturity: float) -> float:
        """The second derivative of `log_laplace` at 0, by a one-sided difference of second order."""
        step = 1e-3 / self.mean_variance(maturity).item()
        return float(self.log_laplace(step * np.arange(1, 4), maturity) @ [-5, 4, -1]) / step**2

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        """Without leverage, the log price is normal given its total variance V, with the mean -V / 2."""
        weight, times = np.broadcast_arrays(-u * (u + 1j) / 2, time)
        result = np.empty(weight.shape, complex)
        for maturity in np.unique(times).tolist():
            at = times == maturity
            result[at] = self._total_transform(weight[at], maturity, lambda exponent: exponent)
        return result

    # Simulation

    def _draw_level(self, rng: np.random.Generator, paths: int) -> Array:
        """M, shape (n, paths)."""
        own, common = self.level_dispersion[:, None], self.common_level_dispersion
        normals = rng.standard_normal((len(self.assets) + 1, paths))
        return np.exp(np.sqrt(own) * normals[1:] + np.sqrt(common) * normals[0] - (own + common) / 2)

    def _draw_events(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> list[Jumps]:
        calendar, drawn = self.calendar(maturity), []
        for asset in np.flatnonzero(self.event_std).tolist():
            path, date = calendar.draw(rng, asset, paths)
            sizes = np.zeros((len(path), len(self.assets)))
            sizes[:, asset] = rng.normal(0, self.event_std[asset], len(path))
            drawn.append(Jumps(calendar.times[date] / maturity * steps, path, sizes))
        return drawn

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        draw, level = self.core.draw(rng, paths, maturity, steps, shocks), self._draw_level(rng, paths)
        variance = draw.variance * self.curve(np.linspace(0, maturity, steps + 1))[..., None]
        variance *= level
        jumps = []
        for when, path, sizes in (*draw.jumps, *self._draw_events(rng, paths, maturity, steps)):
            scale = self.curve(when * (maturity / steps)) * level.T[path]
            jumps.append(Jumps(when, path, sizes * np.sqrt(scale)))
        return replace(draw, variance=variance, jumps=jumps)

    @property
    def compensator(self) -> Array:
        """It changes with time, so `simulate_returns` takes it off."""
        return np.zeros(len(self.assets))

    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """Jumps are compensated by half their expected variance, which is exact to the second order in their size."""
        edges = np.linspace(0, maturity, steps + 1)
        jump_variance = (self.jump_variance + self._event_variance(edges)) * self.curve((edges[1:] + edges[:-1]) / 2)
        returns = super().simulate_returns(rng, paths, maturity, steps)
        returns -= jump_variance * (maturity / steps / 2)
        return returns

    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        if not determinant:
            return super().simulate_continuous(rng, paths, maturity, steps, determinant)
        edges = self._spans(maturity)
        per_span = math.ceil(steps / (len(edges) - 1))
        steps = per_span * (len(edges) - 1)
        variance = self.core.draw(rng, paths, maturity, steps, shocks=False).variance.transpose(0, 2, 1)
        middles = (np.arange(steps) + 0.5) * (maturity / steps)
        jump_variance = self.jump_variance + self._event_variance(edges).repeat(per_span, axis=0)
        unscaled = expected_determinant(self.correlation, (variance[1:] + variance[:-1]) / 2, jump_variance[:, None])
        return self.curve(middles).prod(axis=1) @ unscaled / steps * self._draw_level(rng, paths).prod(axis=0)
