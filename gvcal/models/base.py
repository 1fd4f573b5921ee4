"""What every model offers to the engines and estimators."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from gvcal.errors import UsageError, listing, refuse_unknown, unknown
from gvcal.models.parameters import checked, parameter
from gvcal.numerics.basics import Array, ComplexArray, time_rule
from gvcal.numerics.laplace import LogLaplace
from gvcal.numerics.windows import open_window


class NotDeterminedError(UsageError):
    """A calculation needs a parameter that the model was not given."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """The joint law of some assets' log prices. Time is in years and variances are annualized.

    Σ_t is the instantaneous covariance, jumps included, and Ω the realized covariance over [0, maturity].
    Where a method takes `approximate`, True asks for Brockhaus-Long in place of the exact E√v.
    """

    name: ClassVar[str]
    #: The engine to name for expected covariances and determinants.
    formula: ClassVar[str] = "quadrature"
    #: Whether Ω is known in advance under continuous sampling.
    deterministic: ClassVar[bool] = False

    assets: tuple[str, ...]
    mean_return: Array | None = parameter("a", default=None)

    def __post_init__(self) -> None:
        names = self.assets
        if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
            raise UsageError(f'assets must be a list of names such as ["A", "B"]; it is {names!r}.')
        if len(set(names)) < len(names):
            raise UsageError(f"assets names one asset twice: {listing(names)}. Name each once.")
        object.__setattr__(self, "assets", tuple(names))
        sizes = {"a": len(names)}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.metadata and value is not None:
                object.__setattr__(self, field.name, checked(field.name, value, field.metadata["declaration"], sizes))

    @classmethod
    def from_params(cls, values: Mapping[str, Any]) -> Self:
        refuse_unknown(f"{cls.name} parameter", values, [field.name for field in fields(cls)])
        if missing := [f.name for f in fields(cls) if f.default is MISSING and f.name not in values]:
            raise UsageError(f"the {cls.name} model needs {listing(missing)}. Add what is missing.")
        return cls(**values)

    def to_params(self) -> dict[str, Any]:
        """The model as plain data, in the format of a parameter file."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        plain = {key: np.asarray(value).tolist() for key, value in values.items() if value is not None}
        return {"model": self.name, **plain}

    def select(self, assets: Sequence[str]) -> Self:
        """The model of some of the assets, in the order given."""
        if tuple(assets) == self.assets:
            return self
        for asset in assets:
            if asset not in self.assets:
                raise UsageError(f"the basket names an {unknown('asset', asset, self.assets)}")
        chosen = [self.assets.index(asset) for asset in assets]
        changes: dict[str, Any] = {"assets": tuple(assets)}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.metadata and value is not None:
                for axis, letter in enumerate(field.metadata["declaration"].axes):
                    value = value.take(chosen, axis) if letter == "a" else value
                changes[field.name] = value
        return replace(self, **changes)

    @classmethod
    def _unchecked_from(cls, values: Mapping[str, object]) -> Self:
        """The one way past the checks of the constructor."""
        model = cls.__new__(cls)
        model.__dict__.update(values)
        return model

    def unchecked(self, **changes: object) -> Self:
        """A copy with other parameters, for inner loops whose values are admissible by construction."""
        return self._unchecked_from(self.__dict__ | changes)

    @classmethod
    def stacked(cls, size: int, **parameters: Any) -> Self:
        """Many models of `size` nameless assets at once, unchecked, for `window_determinants`.

        Parameters may have leading axes before their own. Those broadcast, and lead the result too.
        """
        values: dict[str, object] = {"assets": ("",) * size}
        for field in fields(cls)[1:]:
            value = parameters.get(field.name, field.default)
            if field.metadata and value is not None:
                own_axes = len(field.metadata["declaration"].axes)
                value = np.expand_dims(value, -1 - own_axes) if np.ndim(value) > own_axes else np.asarray(value)
            values[field.name] = value
        return cls._unchecked_from(values)

    def _need(self, name: str, purpose: str) -> Array:
        value = getattr(self, name)
        if value is None:
            raise NotDeterminedError(
                f"{purpose} needs {name}, which this {self.name} model does not determine (a curve fit cannot). "
                "Fit with `method='dynamic'`, or give it in a parameter file."
            )
        return value

    @property
    @abstractmethod
    def fastest_rate(self) -> float:
        """The rate, per year, of the quickest change in any one asset's moments."""

    @abstractmethod
    def mean_variance(self, maturity: float) -> Array:
        """The diagonal of EΩ, shape (n,), in closed form."""

    def mean_covariance(self, maturity: float, approximate: bool = False) -> Array:
        """EΩ, shape (n, n)."""
        return self.mean_variance(maturity)[None]

    @abstractmethod
    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        """E|Σ_t| at each of `times`."""

    def mean_determinant(self, maturity: float, approximate: bool = False) -> float:
        """The mean of E|Σ_t| over [0, maturity]."""
        times, weights = time_rule(maturity, self.fastest_rate * len(self.assets))
        return float(weights @ self.determinant_curve(times, approximate))

    def window_determinants(self, edges: Array, window: int) -> Array | None:
        """E|S| / b for `window` returns between each two evenly spaced `edges`; None if that takes simulation."""
        return None

    def windowed_determinant(self, window: int, count: int, step: float, seen: Array) -> float | None:
        """The mean of E|S| / b over `count` windows of returns that are `step` years apart, or None.

        The first window already holds the returns `seen` (k, n).
        """
        edges = step * (window * np.arange(count + 1) - len(seen))
        if not len(seen):
            coming = self.window_determinants(edges, window)
            return None if coming is None else float(coming.mean())
        whole = self.window_determinants(np.array([0, step * window]), window)
        later = self.window_determinants(edges[1:], window) if count > 1 else np.empty(0)
        if whole is None or later is None:
            return None
        growth = whole.item() / np.linalg.det(self.mean_covariance(step * window))
        first = open_window(seen, window, step, self.mean_covariance(edges[1]), growth)
        return (first + float(later.sum())) / count

    @abstractmethod
    def log_laplace(self, s: Array, maturity: float) -> Array:
        """log E e^(-sΩ) of a one-asset model, for a vector s."""

    @abstractmethod
    def variance_of_realized(self, maturity: float) -> float:
        """Var Ω of a one-asset model."""

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array | None:
        """The diagonal of EΩ when Ω sums `steps` squared returns, or None if that takes simulation."""
        return None

    def sampled_transform(self, maturity: float, steps: int, rate: float) -> LogLaplace | None:
        """s -> log E e^(-sX) for complex s, where X is one asset's Ω on `steps` closes over about its mean; or None."""
        return None

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        """log E e^(iuX) of a one-asset model, where X is the log of price over forward, so that E e^X = 1."""
        raise UsageError(f"the {self.name} model prices no options.")

    @abstractmethod
    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        """Draws of Ω (paths, n, n), or with `determinant` of the time average of |Σ_t| (paths,).

        `paths` is even. Path j and path j + paths/2 may be antithetic; the pairs are independent.
        """

    @abstractmethod
    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """Log returns (paths, steps, n) at a rate of zero, paired like `simulate_continuous`."""

    @abstractmethod
    def shift_variance(self, asset: int, amount: float) -> Self:
        """The model with one asset's variance today raised by `amount`."""

    def shift_correlation(self, amount: float) -> Self:
        """The model with every pair's correlation raised by `amount`."""
        return self
