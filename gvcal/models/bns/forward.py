"""BNS on a forward variance curve, with scheduled jumps: the model that the dynamic method fits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.bns.level import Level, LevelDraw
from gvcal.models.bns.moving_correlation import MovingCorrelation
from gvcal.models.bns.plain import BNS
from gvcal.models.bns.scheduled import EventCalendar, log_mean_exp
from gvcal.models.diffusion import Draw, Jumps, Mixing
from gvcal.models.parameters import correlation_matrix, jump_frequency, jump_spread, not_negative, parameter
from gvcal.numerics.basics import TINY, Array, ComplexArray, gauss_chi_square, gauss_hermite, gauss_legendre, time_rule
from gvcal.numerics.determinants import expected_determinant
from gvcal.numerics.laplace import LogLaplace

_EVENT_SPAN = 10 / 252  # years over which an event counts in Σ_t, as it does in a window of closes
_SPAN_NODES, _LEVEL_NODES, _SHOCK_NODES = 4, 16, 4
_NOISE_NODES = 5
_CORRELATION_STEPS = 5  # for which a simulated correlation holds


@dataclass(frozen=True, kw_only=True, eq=False)
class ForwardBNS(BNS):
    """Each asset's returns are those of a plain BNS model, jumps and events included, times √(g_i(t) M_i(t)).

    The forward curve g has a factor for each time scale that all assets have, and one at the asset's own speed:

        log g_i(t) = Σ_k forward_shift_ik (1 - e^(-forward_speed_k t)) + own_shift_i (1 - e^(-own_speed_i t)).

    M is the `Level`. The Brownian motions have a `MovingCorrelation`, whose shock is correlation_shock times the normal
    in log M that all assets share. An event is a normal jump with the deviation event_std_i, which comes by the
    EventCalendar of event_time and event_probability, and from event_horizon_i on at event_rate_i a year.
    """

    forward_speed: Array = parameter("f", not_negative, default=())
    forward_shift: Array = parameter("af", default=None)
    own_speed: Array = parameter("a", not_negative, default=0.0)
    own_shift: Array = parameter("a", default=0.0)
    level_dispersion: Array = parameter("a", not_negative, default=0.0)
    common_level_dispersion: Array = parameter("", not_negative, default=0.0)
    level_growth: Array = parameter("a", not_negative, default=0.0)
    common_level_growth: Array = parameter("", not_negative, default=0.0)
    level_speed: Array = parameter("", not_negative, default=0.0)
    long_run_correlation: Array = parameter("aa", correlation_matrix, default=None)
    correlation_speed: Array = parameter("", not_negative, default=0.0)
    correlation_shock: Array = parameter("", default=0.0)
    correlation_dispersion: Array = parameter("", not_negative, default=0.0)
    event_time: Array = parameter("e", not_negative, default=())
    event_probability: Array = parameter("ae", not_negative, default=None)
    event_std: Array = parameter("a", jump_spread, default=0.0)
    event_rate: Array = parameter("a", jump_frequency, default=0.0)
    event_horizon: Array = parameter("a", not_negative, default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        size = len(self.assets)
        for matrix, axis in (("forward_shift", "forward_speed"), ("event_probability", "event_time")):
            if getattr(self, matrix) is None:
                if len(getattr(self, axis)):
                    raise UsageError(f"{axis} needs {matrix}, with a row per asset. Add it.")
                object.__setattr__(self, matrix, np.zeros((size, 0)))
        if self.long_run_correlation is None:
            object.__setattr__(self, "long_run_correlation", self.correlation)
        if self.leverage.any() or self.jump_mean.any():
            raise UsageError(
                "a forward curve, a level dispersion, a moving correlation or events need leverage and jump_mean of 0."
            )
        if self.correlation_dispersion * size > 1:
            raise UsageError(
                f"correlation_dispersion can be at most 1 / {size} for {size} assets, or their correlation matrix may "
                f"be singular; it is {self.correlation_dispersion:g}."
            )

    @classmethod
    def from_params(cls, values: Mapping[str, Any]) -> Any:
        """A plain BNS model, unless there is a key that only this one has."""
        plain = {field.name for field in fields(BNS)}
        return BNS.from_params(values) if plain.issuperset(values) else super().from_params(values)

    @property
    def core(self) -> BNS:
        """The plain model, before it is scaled and without its events."""
        return BNS._unchecked_from(self.__dict__)

    @property
    def _level(self) -> Level:
        """All of a lone asset's level is its own, so that its transforms take one quadrature."""
        own = self.level_dispersion, self.level_growth
        common = self.common_level_dispersion, self.common_level_growth
        if len(self.assets) == 1:
            own, common = (own[0] + common[0], own[1] + common[1]), (np.zeros(()), np.zeros(()))
        return Level(*own, *common, float(self.level_speed))

    @property
    def _moving(self) -> MovingCorrelation:
        speed = float(self.correlation_speed)
        return MovingCorrelation(self.correlation, self.long_run_correlation, speed, self.correlation_dispersion)

    def curve(self, times: Array) -> Array:
        """g(t), shape (..., n) for times (...)."""
        played_out = -np.expm1(-self.forward_speed * times[..., None])
        shared = np.einsum("...nf,...f->...n", self.forward_shift, played_out)
        return np.exp(shared - self.own_shift * np.expm1(-self.own_speed * times[..., None]))

    def calendar(self, maturity: float) -> EventCalendar:
        return EventCalendar(self.event_time, self.event_probability).until(
            maturity, self.event_rate, self.event_horizon
        )

    def _event_variance(self, edges: Array) -> Array:
        """The variance a year of the events between each two `edges`, before it is scaled, (spans, n)."""
        if not self.event_std.any():
            return np.zeros((len(edges) - 1, len(self.assets)))
        return self.calendar(edges[-1]).rates(edges) * self.event_std**2

    @property
    def _curve_rate(self) -> float:
        return max([float(self.speed), *self.forward_speed, *self.own_speed])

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

    def _correlations(self, times: Array, power: int) -> tuple[Array, Array]:
        """Correlations (nodes, ..., times, n, n) and weights for a mean that has the common level to some `power`.

        That factor e^(power · common · Z) moves the mean of Z to power · common.
        """
        nodes, weights = gauss_hermite(_SHOCK_NODES if self.correlation_shock else 1)
        common = np.sqrt(self._level.common(times))
        normals = nodes.reshape(-1, *[1] * max(self.correlation.ndim - 2, 1)) + power * common
        return self._moving.shocked(times, self.correlation_shock * normals), weights

    def diffusion_covariance(self, times: Array, approximate: bool) -> Array:
        """E√(M_i M_j) = e^(-(own_i² + own_j²) / 8), as the common part has a mean of 1."""
        roots = np.sqrt(self.curve(times)) * np.exp(-self._level.own(times) / 8)
        correlations, weights = self._correlations(times, power=1)
        correlation = np.tensordot(weights, self._moving.noisy_mean(correlations), 1)
        return correlation * self.core.root_products(times, approximate) * roots[:, :, None] * roots[:, None, :]

    def _over_shocks(self, times: Array, event_variance: Array, determinants: Callable[[BNS], Array]) -> Array:
        """E∏M times the mean of the core's `determinants`, over the level and the correlation at `times`.

        The events count among the core's own jumps, which is all that a determinant's mean asks.
        """
        size = len(self.assets)
        correlations, weights = self._correlations(times, power=size)
        jump_variance = self.jump_variance + event_variance
        core = self.core.unchecked(correlation=correlations, jump_rate=np.ones(()), jump_std=np.sqrt(jump_variance))
        relative_jumps = jump_variance / np.maximum(core.diffusion_variance(times), TINY)
        noise = self._moving.noisy_determinant_share(times, correlations, relative_jumps)
        level_product = np.exp(math.comb(size, 2) * self._level.common(times))  # each pair adds common² to its log
        return level_product * np.einsum("k,k...->...", weights, determinants(core) * noise)

    def _determinants(self, times: Array, event_variance: Array, approximate: bool) -> Array:
        unscaled = self._over_shocks(times, event_variance, lambda core: core.determinant_curve(times, approximate))
        return self.curve(times).prod(axis=-1) * unscaled

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        spans = (times // _EVENT_SPAN).astype(int)
        event_variance = self._event_variance(_EVENT_SPAN * np.arange(spans.max() + 2))
        return self._determinants(times, event_variance[spans], approximate)

    @staticmethod
    def _spans(maturity: float) -> Array:
        return np.linspace(0, maturity, math.ceil(maturity / _EVENT_SPAN - 1e-9) + 1)

    def mean_determinant(self, maturity: float, approximate: bool = False) -> float:
        edges, (nodes, weights) = self._spans(maturity), gauss_legendre(_SPAN_NODES)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
        determinants = self._determinants(times, self._event_variance(edges).repeat(_SPAN_NODES, axis=0), approximate)
        return float((determinants.reshape(-1, _SPAN_NODES) @ weights).mean())

    def window_determinants(self, edges: Array, window: int) -> Array:
        return self.windows_given_events(edges, window, self._event_variance(edges))

    def windows_given_events(self, edges: Array, window: int, event_variance: Array) -> Array:
        """The core's, with the curve's mean over each window, and the level and correlation of its middle."""
        nodes, weights = gauss_legendre(_SPAN_NODES)
        span = edges[1] - edges[0]
        curve = sum(weight * self.curve(edges[:-1] + span * node) for node, weight in zip(nodes, weights, strict=True))
        middles = edges[:-1] + span / 2
        unscaled = self._over_shocks(middles, event_variance, lambda core: core._unlevered_windows(edges, window))
        return np.prod(curve, axis=-1) * unscaled

    def _sampling_excess(self, maturity: float, steps: int, rate: float) -> Array:
        """A return's mean is (rate - V / 2) · step, where V is the variance a year; its square adds to Ω."""
        times, weights = time_rule(maturity, 2 * self._curve_rate)
        core, curve = self.core, self.curve(times)
        mean = core.diffusion_variance(times) + self.jump_variance + self._event_variance(np.array([0, maturity]))
        mean_square = np.exp(self._level.total(times)) * curve**2 * (mean**2 + core._spread(times))
        squared_drift = rate**2 - rate * curve * mean + mean_square / 4
        return weights @ squared_drift * maturity / steps

    def shift_correlation(self, amount: float) -> Self:
        shift = amount * (1 - np.eye(len(self.assets)))
        return self.unchecked(
            correlation=self.correlation + shift, long_run_correlation=self.long_run_correlation + shift
        )

    # Transforms of one asset

    def _scale_at_nodes(self, times: Array) -> Array:
        """g(t) M(t) at each node of the level's normal, shape (nodes, ...) for times (...)."""
        dispersion = self._level.total(times.ravel()).reshape(times.shape)
        nodes, _ = gauss_hermite(_LEVEL_NODES)
        return self.curve(times)[..., 0] * np.exp(np.multiply.outer(nodes, np.sqrt(dispersion)) - dispersion / 2)

    def _memory_rule(self, maturity: float) -> tuple[Array, Array, Array]:
        """Times and weights for a mean over the life, and what a unit shock to v at 0 and at each adds to ∫g M v."""
        half, half_weights = time_rule(maturity / 2, 2 * self._curve_rate)
        times, weights = np.concatenate([half, maturity - half]), np.tile(half_weights / 2, 2)
        starts = np.concatenate([[0], times])
        shares, share_weights = time_rule(1, 2 * self._curve_rate * maturity)
        lags = (maturity - starts)[:, None] * shares
        memory = (self._scale_at_nodes(starts[:, None] + lags) * np.exp(-self.speed * lags)) @ share_weights
        return times, weights, memory * (maturity - starts)

    def _diffusion_exponent(self, weight: Array, maturity: float, weights: Array, memory: Array) -> Array:
        """log E exp(weight · ∫ g M v) at each node of the level, (..., nodes) for a weight (..., 1, 1)."""
        on_shocks = weight * memory[:, 1:]
        from_shocks = self._own.exponent(on_shocks)
        if self.common_share.any():
            from_shocks = from_shocks + self._common.exponent(on_shocks * self.common_share)
        from_start = self._over_start(weight[..., 0] * self.initial_variance * memory[:, 0])
        return maturity * self.speed * (from_shocks @ weights) + from_start

    def _total_transform(self, weight: Array, maturity: float, of_jump: Callable[[Array], Array]) -> Array:
        """log E exp(weight · ∫ g M v) · ∏ e^of_jump(weight · the jump's variance), by Gauss-Hermite over M."""
        times, weights, memory = self._memory_rule(maturity)
        weight = weight[..., None, None]

        jump_variances = self.jump_std**2 * self._scale_at_nodes(times)
        from_jumps = self.jump_rate * np.expm1(of_jump(weight * jump_variances))
        total = self._diffusion_exponent(weight, maturity, weights, memory) + maturity * from_jumps @ weights

        calendar = self.calendar(maturity)
        event_variances = self.event_std**2 * self._scale_at_nodes(calendar.times)
        total = total + calendar.log_expected_product(of_jump(weight * event_variances))
        return log_mean_exp(total, gauss_hermite(_LEVEL_NODES)[1])

    def log_laplace(self, s: Array, maturity: float) -> Array:
        """A squared normal jump of variance σ² has E e^(wJ²) = (1 - 2 w σ²)^(-1/2)."""
        return self._total_transform(-s / maturity, maturity, lambda exponent: -np.log1p(-2 * exponent) / 2)

    def sampled_transform(self, maturity: float, steps: int, rate: float) -> LogLaplace:
        """On closes, ∫ g M v is multiplied by an independent χ²_ν / ν, and a jump adds to the variance of its day.

        ν gives the noise its variance (Satterthwaite 1946). A jump of variance σ² on a day of variance V turns that
        day's factor (1 - 2 w V)^(-1/2) into (1 - 2 w (V + σ²))^(-1/2). The fewer the closes, the rougher this is.
        """
        core, (times, weights, memory) = self.core, self._memory_rule(maturity)
        curve, mean = self.curve(times)[:, 0], core.diffusion_variance(times)[:, 0]
        level_weights = gauss_hermite(_LEVEL_NODES)[1]

        from_start, *from_shocks = (level_weights @ memory) ** 2
        spread = core._spread(np.zeros(1)).item() * from_start
        spread += maturity * (self.speed * self._kappa2).item() * (weights @ from_shocks)
        square_of_mean = (weights @ (curve * mean)) ** 2 + spread / maturity**2
        mean_of_squares = weights @ (curve**2 * (mean**2 + core._spread(times)[:, 0]))
        noise, noise_weights = gauss_chi_square(
            _NOISE_NODES, steps * square_of_mean / max(mean_of_squares, TINY) or steps
        )

        def on_its_day(at: Array, deviation: Array) -> Callable[[Array], Array]:
            scale = self._scale_at_nodes(at)
            day = core.diffusion_variance(at)[:, 0] * scale * maturity / steps
            return lambda w: -np.log(1 - 2 * w * deviation**2 * scale / (1 - 2 * w * day)) / 2

        calendar, unit = self.calendar(maturity), maturity * max(self.mean_variance(maturity).item(), TINY)
        of_jump, of_event = on_its_day(times, self.jump_std), on_its_day(calendar.times, self.event_std)

        def log_laplace(s: ComplexArray) -> ComplexArray:
            weight = -s[:, None, None] / unit
            by_noise = self._diffusion_exponent(noise[:, None, None, None] * weight, maturity, weights, memory)
            total = log_mean_exp(np.moveaxis(by_noise, 0, -1), noise_weights)
            total += maturity * self.jump_rate * np.expm1(of_jump(weight)) @ weights
            total += calendar.log_expected_product(of_event(weight))
            return log_mean_exp(total, level_weights)

        return log_laplace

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

    def _draw_mixing(self, rng: np.random.Generator, level: LevelDraw, maturity: float, steps: int) -> Mixing | None:
        """None if the correlation cannot move."""
        moves = self.correlation_speed or self.correlation_shock or self.correlation_dispersion
        if len(self.assets) == 1 or not moves:
            return None
        starts = np.arange(0, steps, _CORRELATION_STEPS)
        middles = (starts + np.minimum(starts + _CORRELATION_STEPS, steps)) / 2 * (maturity / steps)
        shocks = self.correlation_shock * level.common
        return Mixing(self._moving.draw_roots(rng, middles, shocks), _CORRELATION_STEPS)

    def _draw_events(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> list[Jumps]:
        calendar, drawn = self.calendar(maturity), []
        for asset in np.flatnonzero(self.event_std).tolist():
            path, date = calendar.draw(rng, asset, paths)
            sizes = np.zeros((len(path), len(self.assets)))
            sizes[:, asset] = rng.normal(0, self.event_std[asset], len(path))
            drawn.append(Jumps(calendar.times[date] / maturity * steps, path, sizes))
        return drawn

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        draw = self.core.draw(rng, paths, maturity, steps, shocks)
        level = self._level.draw(rng, paths)
        times = np.linspace(0, maturity, steps + 1)
        variance = draw.variance * self.curve(times)[..., None]
        variance *= self._level.on_paths(times, level)
        jumps = []
        for when, path, sizes in (*draw.jumps, *self._draw_events(rng, paths, maturity, steps)):
            times = when * (maturity / steps)
            scale = self.curve(times) * self._level.at_jumps(times, path, level)
            jumps.append(Jumps(when, path, sizes * np.sqrt(scale)))
        return replace(draw, variance=variance, jumps=jumps, mixing=self._draw_mixing(rng, level, maturity, steps))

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
        level = self._level.draw(rng, paths)
        mixing = self._draw_mixing(rng, level, maturity, steps)
        correlation = mixing.correlations(np.arange(steps)) if mixing else self.correlation
        unscaled = expected_determinant(correlation, (variance[1:] + variance[:-1]) / 2, jump_variance[:, None])
        scaled = unscaled * self._level.on_paths(middles, level).prod(axis=1)
        return self.curve(middles).prod(axis=1) @ scaled / steps
