"""A Markov chain that picks one covariance matrix per state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.models.constant import with_correlation_shift, with_variance_shift
from gvcal.models.parameters import (
    MOST_JUMPS,
    Declaration,
    checked,
    correlation_matrix,
    covariance_matrix,
    generator_matrix,
    parameter,
    positive,
    probabilities,
)
from gvcal.numerics.basics import Array, to_covariance
from gvcal.numerics.windows import Day, chain_window


def _expm(matrices: Array) -> Array:
    from scipy.linalg import expm

    return expm(matrices)


def stationary_law(generator: Array) -> Array:
    """The probabilities p with pQ = 0."""
    equations = np.vstack([generator.T / max(np.abs(generator).max(), 1e-300), np.ones(len(generator))])
    law = np.maximum(np.linalg.lstsq(equations, np.eye(len(equations))[-1])[0], 0)
    return law / law.sum()


@dataclass(frozen=True, kw_only=True, eq=False)
class Markov(Model):
    """Σ_t = state_covariance[X_t], where X has `generator` (rates per year), so E f(Σ_t) = p₀ e^(Qt) f."""

    name = "markov"
    formula = "closed-form"

    generator: Array = parameter("ss", generator_matrix)
    state_covariance: Array = parameter("saa", covariance_matrix)
    initial_probability: Array = parameter("s", probabilities)

    @classmethod
    def from_params(cls, values: Mapping[str, Any]) -> Self:
        """Also accepts `state_variance`, a row per state, with one `correlation` for all states."""
        values = dict(values)
        if "state_variance" in values and isinstance(values.get("assets"), list):
            if "state_covariance" in values:
                raise UsageError("state_variance and state_covariance say the same thing. Keep one.")
            sizes = {"a": len(values["assets"])}
            if isinstance(values.get("generator"), list):
                sizes["s"] = len(values["generator"])
            variance = checked("state_variance", values.pop("state_variance"), Declaration("sa", positive), sizes)
            given = values.pop("correlation", 1.0 if sizes["a"] == 1 else None)
            correlation = checked("correlation", given, Declaration("aa", correlation_matrix), sizes)
            values["state_covariance"] = to_covariance(correlation, variance)
        return super().from_params(values)

    @property
    def fastest_rate(self) -> float:
        return float(np.abs(self.generator).max())

    @property
    def _variances(self) -> Array:
        return np.diagonal(self.state_covariance, axis1=1, axis2=2)

    def occupancy(self, maturity: float) -> Array:
        """The expected share of [0, maturity] spent in each state (columns) from each starting state (rows)."""
        states = len(self.generator)
        block = np.zeros((2 * states, 2 * states))
        block[:states] = np.hstack([self.generator * maturity, np.eye(states)])
        return _expm(block)[:states, states:]

    def mean_variance(self, maturity: float) -> Array:
        return np.diag(self.mean_covariance(maturity))

    def mean_covariance(self, maturity: float, approximate: bool = False) -> Array:
        return np.tensordot(self.initial_probability @ self.occupancy(maturity), self.state_covariance, 1)

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        law = self.initial_probability @ _expm(self.generator * times[:, None, None])
        return law @ np.linalg.det(self.state_covariance)

    def mean_determinant(self, maturity: float, approximate: bool = False) -> float:
        return float(self.initial_probability @ self.occupancy(maturity) @ np.linalg.det(self.state_covariance))

    def _day(self, step: float) -> Day:
        """The occupancies are Van Loan's block exponentials."""
        states = len(self.generator)
        blocks = np.tile(np.kron(np.eye(2), self.generator * step), (states, 1, 1))
        blocks[range(states), range(states), range(states, 2 * states)] = 1
        exponentials = _expm(blocks)
        return Day(exponentials[0, :states, :states], exponentials[:, :states, states:], self.state_covariance * step)

    def windowed_determinant(self, window: int, count: int, step: float, seen: Array) -> float | None:
        """A window's value is linear in the law that it starts with, so the later ones are taken together."""
        day = self._day(step)
        if not day.is_tractable:
            return None
        total = chain_window(self.initial_probability, day, window, seen)
        if count > 1:
            starts = step * (window * np.arange(1, count) - len(seen))
            laws = self.initial_probability @ _expm(self.generator * starts[:, None, None])
            total += chain_window(laws.sum(axis=0), day, window, seen[:0])
        return total / count / step ** len(self.assets)

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array:
        """Each return also has the mean (rate - v / 2) · step, taken in one state for the whole step."""
        shares = self.initial_probability @ self.occupancy(maturity)
        return shares @ (self._variances + (rate - self._variances / 2) ** 2 * maturity / steps)

    def log_laplace(self, s: Array, maturity: float) -> Array:
        """Feynman-Kac: E e^(-sΩ) = p₀ exp(QT - s diag(v)) 1."""
        variances = self._variances[:, 0]
        s = np.minimum(s, 1e3 / variances.min())  # beyond this the transform is below any double
        excess = np.diag(variances - variances.min())
        transform = _expm(self.generator * maturity - s[:, None, None] * excess).sum(axis=2) @ self.initial_probability
        return np.log(np.maximum(transform, 1e-300)) - s * variances.min()

    def variance_of_realized(self, maturity: float) -> float:
        """Twice the double integral of v's autocovariance, as the corner of one block exponential (Van Loan 1978)."""
        states = len(self.generator)
        centred = np.diag(self._variances[:, 0] - self.mean_variance(maturity))
        block = np.kron(np.eye(3), self.generator * maturity) + np.kron(np.eye(3, k=1), centred)
        return float(2 * self.initial_probability @ _expm(block)[:states, -states:].sum(axis=1))

    def _simulate_occupancy(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """The share of each step spent in each state, (paths, steps, states), from exact holding times."""
        states = len(self.generator)
        leaving = np.maximum(-np.diag(self.generator), 1e-200)
        if leaving.max() > MOST_JUMPS:
            raise UsageError(
                f"generator leaves a state {leaving.max():,.0f} times a year, and a simulation draws at most "
                f"{MOST_JUMPS:,}. A chain this fast is a constant model with its mean covariance: use that."
            )
        thresholds = np.cumsum((self.generator + np.diag(leaving)) / leaving[:, None], axis=1)[:, :-1]
        changes = np.zeros((paths, steps + 1, states))  # their running sum over steps is the occupancy
        path, clock = np.arange(paths), np.zeros(paths)
        state = rng.choice(states, paths, p=self.initial_probability / self.initial_probability.sum())
        changes[path, 0, state] = 1
        while len(path):
            clock = clock + rng.standard_exponential(len(path)) / leaving[state] * (steps / maturity)
            path, clock, state = (array[clock < steps] for array in (path, clock, state))
            following = (rng.random(len(path))[:, None] >= thresholds[state]).sum(axis=1)
            step = clock.astype(int)
            for offset, share in enumerate((step + 1 - clock, clock - step)):
                changes[path, step + offset, state] -= share
                changes[path, step + offset, following] += share
            state = following
        return np.maximum(changes[:, :-1].cumsum(axis=1), 0)

    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        occupancy = self._simulate_occupancy(rng, paths, maturity, 1)[:, 0]
        return np.tensordot(
            occupancy, np.linalg.det(self.state_covariance) if determinant else self.state_covariance, 1
        )

    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        spans = self._simulate_occupancy(rng, paths, maturity, steps) * (maturity / steps)
        returns = -0.5 * spans @ self._variances
        for state, factor in enumerate(np.linalg.cholesky(self.state_covariance)):
            returns += np.sqrt(spans[..., state, None]) * (rng.standard_normal(returns.shape) @ factor.T)
        return returns

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(state_covariance=with_variance_shift(self.state_covariance, asset, amount))

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(state_covariance=with_correlation_shift(self.state_covariance, amount))
