"""The Barndorff-Nielsen and Shephard model, with each asset's own subordinator and one common to all."""

from dataclasses import dataclass

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.bns.shared_rule import shared_rule
from gvcal.models.bns.subordinator import Subordinator, accumulate, check_law
from gvcal.models.diffusion import Draw, Jumps
from gvcal.models.parameters import not_negative, parameter
from gvcal.models.reverting import Jumping
from gvcal.numerics.basics import TINY, Array, ComplexArray, mean_decay, reverting_mean, root_shortfall, time_rule
from gvcal.numerics.determinants import expected_determinant, shared_determinant
from gvcal.numerics.windows import moments_from_cumulants, persistence_within


@dataclass(frozen=True, kw_only=True, eq=False)
class BNS(Jumping):
    """dv_i = -speed · v_i dt + dZ_i + common_share_i dZ, and the log price jumps by leverage_i dZ.

    The Z_i and Z are independent, run on the clock speed · t, and have the cumulants kappa1 and kappa2.
    """

    name = "bns"

    law: str = "gamma"
    speed: Array = parameter("", not_negative)
    own_kappa1: Array = parameter("a", not_negative, default=0.0)
    own_kappa2: Array = parameter("a", not_negative, default=0.0)
    common_kappa1: Array | None = parameter("", not_negative, default=None)
    common_kappa2: Array = parameter("", not_negative, default=0.0)
    common_share: Array = parameter("a", not_negative, default=0.0)
    leverage: Array = parameter("a", default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_law(self.law)
        if self.common_share.any() and self.common_kappa1 is None:
            raise UsageError("common_share needs common_kappa1, the mean of the common subordinator. Add it.")
        for part in ("own", "common"):
            mean = getattr(self, f"{part}_kappa1")
            if mean is not None and ((mean == 0) & (getattr(self, f"{part}_kappa2") > 0)).any():
                raise UsageError(f"{part}_kappa2 must be 0 where {part}_kappa1 is: a subordinator only rises.")

    @property
    def _own(self) -> Subordinator:
        return Subordinator(self.law, self.own_kappa1, self.own_kappa2)

    @property
    def _common(self) -> Subordinator:
        if not (self.common_share.any() or self.jump_loading.any() or self.common_kappa1):
            return Subordinator(self.law, np.zeros(()), np.zeros(()))
        return Subordinator(self.law, self._need("common_kappa1", "the law of the common jumps"), self.common_kappa2)

    @property
    def _shared(self) -> bool:
        """Whether the variances depend on each other."""
        return bool(np.count_nonzero(self.common_share) > 1 and (self.common_kappa2 * self.speed).any())

    @property
    def level(self) -> Array:
        if self.common_kappa1 is None:
            return self.own_kappa1
        return self.own_kappa1 + self.common_share * self.common_kappa1[..., None]

    @property
    def _speeds(self) -> Array:
        return self.speed[..., None]

    @property
    def fastest_rate(self) -> float:
        return float(self.speed)

    @property
    def root_rate(self) -> float:
        return float(self.speed * max(1, (self.level / np.maximum(self.initial_variance, 1e-9)).max()))

    @property
    def jump_loading(self) -> Array:
        return self.leverage * np.sqrt(self.speed * self.common_kappa2)

    @property
    def compensator(self) -> Array:
        common = self._common
        if (self.leverage * common.scale >= 1).any():
            raise UsageError(f"leverage must stay below {1 / common.scale:.4g}, or the price has no finite mean.")
        return super().compensator + self.speed * common.exponent(self.leverage)

    @property
    def _jump_drift(self) -> Array:
        return super()._jump_drift + self.speed * self.leverage * self._common.kappa1

    @property
    def _kappa2(self) -> Array:
        return self.own_kappa2 + self.common_share**2 * self.common_kappa2

    def _noise(self, times: Array) -> tuple[Array, Array]:
        each = np.full((len(times), 1), self.speed)
        return each * self._kappa2, each * self.leverage * self.common_share * self.common_kappa2

    def _variance_of_variance(self, times: Array) -> Array:
        return -np.expm1(-2 * self.speed * times[:, None]) * self._kappa2 / 2

    def _own_log_laplace(self, s: Array, times: Array) -> Array:
        decay = self.speed * times[:, None]
        return self._own.log_laplace(s, decay) + self._over_start(-s * (self.initial_variance * np.exp(-decay)))

    def _marginal_log_laplace(self, s: Array, times: Array) -> Array:
        own = self._own_log_laplace(s, times)
        if not self.common_share.any():
            return own
        return own + self._common.log_laplace(s * self.common_share, self.speed * times[:, None])

    def _own_mean(self, times: Array) -> Array:
        return reverting_mean(self.initial_variance, self.own_kappa1, self.speed * times[:, None])

    def _given_common(self, times: Array, degree: int, approximate: bool) -> tuple[Array, Array, Array, Array]:
        """The weights and log P of `shared_rule`, and Ev and E√v (times, nodes, n) given Y at each of its nodes."""
        if approximate:
            raise UsageError(
                "Brockhaus-Long needs independent variances, and these share a subordinator. Use `engine='auto'`."
            )
        decay, own_mean = self.speed * times, self._own_mean(times)
        # P(y) grows like the `degree` variances that Y moves most, each from a low value of its own.
        low = own_mean + 0.1 * self.common_share * self._common.kappa1 * -np.expm1(-decay[:, None]) + TINY
        slopes = np.sort(self.common_share / low, axis=1)[:, -degree:]
        rule = shared_rule(self._common, decay, slopes)
        shared = rule.nodes[:, None] * self.common_share
        mean = own_mean[:, None, :] + shared

        # E√(own + shared) = √mean - Σ terms · e^(-s · shared): a product of two matrices for each asset.
        size = own_mean.max(axis=0, keepdims=True)
        s, terms = root_shortfall(lambda s: self._own_log_laplace(s, times), own_mean, size)
        terms_by_asset = np.ascontiguousarray(terms.transpose(2, 1, 0))  # (n, times, s)
        damping = np.exp(-s[:, 0].T[:, :, None] * shared.T[:, None, :])  # (n, s, nodes)
        shortfall = (terms_by_asset @ damping).transpose(1, 2, 0)
        return rule.weights, rule.log_polynomial, mean, np.maximum(np.sqrt(mean) - shortfall, 0)

    def root_products(self, times: Array, approximate: bool) -> Array:
        if not self._shared:
            return super().root_products(times, approximate)
        weights, log_polynomial, _, roots = self._given_common(times, 1, approximate)
        probabilities = weights * np.exp(-log_polynomial)
        return (roots * probabilities[..., None]).transpose(0, 2, 1) @ roots

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        if not self._shared:
            return super().determinant_curve(times, approximate)
        size, loading = len(self.assets), self.jump_loading
        if not loading.any():
            moments = self._common.moments(size, self.speed * times)
            return shared_determinant(
                self.correlation, self._own_mean(times), self.jump_variance, self.common_share, moments
            )
        weights, log_polynomial, mean, roots = self._given_common(times, size, approximate)
        ratio = roots / np.sqrt(np.maximum(mean, TINY))
        at_nodes = expected_determinant(self.correlation, mean, self.jump_variance, loading, ratio, log_polynomial)
        return (weights * at_nodes).sum(axis=1)

    def _root_noise(self, variance: Array) -> Array:
        """A jump z moves √v by about z / √(4 v + 2 z), and the jumps that matter are 2.6 times the scale."""
        return self._speeds * self.own_kappa2 / (4 * variance + 5.2 * self._own.scale)

    def window_determinants(self, edges: Array, window: int) -> Array | None:
        if self.jump_loading.any() and self.common_share.any():
            return None  # a price jump then comes with a burst of variance in the same window
        if self.jump_loading.any():  # the common price jumps enter a window linearly, as they do Σ_t
            without = self.unchecked(leverage=np.zeros(len(self.assets)))
            middles = (edges[1:] + edges[:-1]) / 2
            lift = self.determinant_curve(middles) / without.determinant_curve(middles)
            return lift * without._unlevered_windows(edges, window)
        return self._unlevered_windows(edges, window)

    def _unlevered_windows(self, edges: Array, window: int) -> Array:
        """Y on k distinct days has the joint cumulant κ_k (e^(-λ Σ(t_j - the first t)) - e^(-λ Σ t_j)) / k."""
        if not self._shared:
            return self._independent_windows(edges, window)
        decay, common, cumulants = self.speed * (edges[1] - edges[0]), self._common, []
        not_yet_fed = np.exp(-self.speed * edges[:-1]) * mean_decay(decay)
        for order in range(1, len(self.assets) + 1):
            # Distinct days lie further apart than uniform times do.
            shortfall = (1 - persistence_within(order, decay)) * (window + 1) / window
            kept = np.maximum(1 - shortfall - not_yet_fed**order, 0)
            cumulants.append(common.cumulant(order) / order * kept)
        moments = moments_from_cumulants(np.array(cumulants))
        own = self._window_variances(edges, self.own_kappa1)
        correlation = self._window_correlation(edges, window)
        return shared_determinant(correlation, own, self.jump_variance, self.common_share, moments)

    def _log_transform(
        self, weight: Array | ComplexArray, time: Array | float, on_jumps: ComplexArray | float
    ) -> Array:
        """log E exp(weight ∫v + on_jumps · Z)."""
        total = self._over_start(weight * (self.initial_variance * time * mean_decay(self.speed * time)))
        if self.own_kappa1.any():
            total = total + self._own.log_transform(weight, self.speed, time)
        return total + self._common.log_transform(weight * self.common_share, self.speed, time, on_jumps)

    def log_laplace(self, s: Array, maturity: float) -> Array:
        weight = s / maturity
        total = self._log_transform(-weight, maturity, 0.0) + self._jump_log_laplace(s, maturity)
        if self.jump_loading.any():
            on_variance, on_squares = weight * self.common_share, weight * self.leverage**2
            total += self._common.squared_jump_correction(on_variance, on_squares, self.speed, maturity)
        return total

    def variance_of_realized(self, maturity: float) -> float:
        """A common jump z adds s z · memory + ρ² z² to TΩ, so leverage brings in the cumulants κ₃ and κ₄."""
        spans, weights = time_rule(maturity, self.fastest_rate)
        common, squared = self._common, self.leverage**2
        cross = 2 * squared * self.common_share * common.cumulant(3) * (weights @ self._memory(spans))
        jumps = self.speed * (cross + squared**2 * common.cumulant(4)) / maturity
        return super().variance_of_realized(maturity) + jumps.item()

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        drift = self._jump_exponent(u) - 1j * u * self.compensator
        return self._log_transform(-u * (u + 1j) / 2, time, 1j * u * self.leverage) + time * drift

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        speed, step = float(self.speed), maturity / steps
        common = self._common.simulate(rng, speed, paths, maturity, steps)
        fed = common.fed_to_variance(speed, paths, step, steps)[:, None, :] * self.common_share[:, None]
        for asset in np.flatnonzero(self.own_kappa1):
            own = Subordinator(self.law, self.own_kappa1[asset], self.own_kappa2[asset])
            fed[:, asset] += own.simulate(rng, speed, paths, maturity, steps).fed_to_variance(speed, paths, step, steps)
        jumps = self._draw_own_jumps(rng, paths, maturity, steps)
        if self.leverage.any():
            jumps.append(Jumps(common.when, common.path, common.size[:, None] * self.leverage))
        variance = accumulate(self._draw_start(rng, paths), fed, np.exp(-speed * step))
        return Draw(variance, jumps, drift=common.drift * self.leverage)
