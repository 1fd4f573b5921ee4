"""From closes to log returns, windows and realized measures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gvcal.errors import DataError, UsageError, listing

TRADING_DAYS = 252
_SMALLEST_LOG_DETERMINANT = -660  # leaves room above the smallest double

#: For each event to come, its row counted from 0; whether it is after that row's close, if that is known; and the
#: probability that it comes on that row.
Upcoming = tuple[tuple[int, bool | None, float], ...]


def log_returns(closes: np.ndarray) -> np.ndarray:
    return np.log(closes[1:] / closes[:-1])


def check_window(window: int, assets: int) -> None:
    if window <= assets:
        raise UsageError(
            f"a window of {window} returns gives a singular covariance for {assets} assets; it must be longer than "
            f"the basket. Pass `window={assets + 1}` or, for less noise, `window={3 * assets + 3}`, "
            "or a smaller `basket`."
        )


def window_starts(count: int, window: int, align: str) -> np.ndarray:
    """How many of `count` returns come before each window."""
    return window * np.arange(count // window) + (count % window if align == "end" else 0)


def determinant_bias(window: int, assets: int) -> float:
    """b in E|S| = b|Σ|: the product of (window - i) / (window - 1) over i = 1..assets."""
    return math.prod((window - i) / (window - 1) for i in range(1, assets + 1))


def window_covariances(returns: np.ndarray, window: int, periods_per_year: float) -> np.ndarray:
    """Annualized sample covariances (..., windows, n, n) of returns (..., count, n). A remainder is dropped."""
    *batch, count, assets = returns.shape
    cut = returns[..., : count - count % window, :].reshape(*batch, count // window, window, assets)
    centred = cut - (np.full(window, 1 / window) @ cut)[..., None, :]
    return np.swapaxes(centred, -1, -2) @ centred * (periods_per_year / (window - 1))


def window_determinants(
    returns: np.ndarray, window: int, periods_per_year: float, bias_correction: bool = True
) -> np.ndarray:
    """The realized value of each window, (..., windows)."""
    determinants = np.maximum(np.linalg.det(window_covariances(returns, window, periods_per_year)), 0)
    return determinants / determinant_bias(window, returns.shape[-1]) if bias_correction else determinants


def realized_covariance(
    returns: np.ndarray, periods_per_year: float, demeaned: bool = False, divisor: int | None = None
) -> np.ndarray:
    """Ω (..., n, n): the annualized mean of r rᵀ, or if `demeaned`, of (r - r̄)(r - r̄)ᵀ with the divisor N - 1.

    N is the `divisor`, or else the number of returns.
    """
    count = returns.shape[-2] if divisor is None else divisor
    if demeaned:
        returns, count = returns - returns.mean(axis=-2, keepdims=True), count - 1
    return np.swapaxes(returns, -1, -2) @ returns * (periods_per_year / max(count, 1))


@dataclass(frozen=True, eq=False)
class History:
    """Log returns (count, n), and other `series` with a row for each return. Indexing takes rows of them all.

    `upcoming` has, for each asset, its known events after the last row. A part of a history knows none.
    """

    returns: np.ndarray
    series: Mapping[str, np.ndarray] = field(default_factory=dict)
    upcoming: tuple[Upcoming, ...] = ()

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice | np.ndarray) -> "History":
        return History(self.returns[rows], {name: values[rows] for name, values in self.series.items()})


@dataclass(frozen=True, eq=False)
class Sample:
    """A basket's history, and how its returns are cut into windows."""

    assets: tuple[str, ...]
    history: History
    window: int = 10
    periods_per_year: float = TRADING_DAYS
    align: str = "start"
    bias_correction: bool = True

    def __post_init__(self) -> None:
        check_window(self.window, len(self.assets))
        self.require(2 * self.window, "two windows")
        for asset, variance in zip(self.assets, self.variance, strict=True):
            if variance < 1e-16:
                raise DataError(f"{asset} is constant, so every determinant is 0. Leave it out of the basket.")
        values, vectors = np.linalg.eigh(self.correlation)
        if values[0] < 1e-8:
            twins = listing(asset for asset, load in zip(self.assets, vectors[:, 0], strict=True) if abs(load) > 0.01)
            raise DataError(
                f"{twins} move as one (a duplicated asset), so every determinant is 0. Leave one of them out."
            )
        if np.log(values * self.variance).sum() < _SMALLEST_LOG_DETERMINANT:
            raise DataError(f"the determinant of {len(self.assets)} assets is below 1e-286. Use a smaller basket.")

    def require(self, count: int, purpose: str) -> None:
        """Refuse a sample of fewer than `count` returns."""
        if len(self.returns) < count:
            raise DataError(
                f"{','.join(self.assets)} has {len(self.returns)} returns ({self.windows} "
                f"windows of {self.window}), too "
                f"few for {purpose}. Give at least {count + 1} closes."
            )

    @property
    def returns(self) -> np.ndarray:
        return self.history.returns

    @property
    def windows(self) -> int:
        return len(self.returns) // self.window

    @property
    def starts(self) -> np.ndarray:
        """How many returns come before each window."""
        return window_starts(len(self.returns), self.window, self.align)

    @property
    def expected_share(self) -> float:
        """The mean of a realized value over |Σ|: 1, or the bias if that is left in."""
        return 1.0 if self.bias_correction else determinant_bias(self.window, len(self.assets))

    @cached_property
    def variance(self) -> np.ndarray:
        return self.returns.var(axis=0, ddof=1) * self.periods_per_year

    @cached_property
    def mean_return(self) -> np.ndarray:
        return self.returns.mean(axis=0) * self.periods_per_year

    @cached_property
    def correlation(self) -> np.ndarray:
        return np.atleast_2d(np.corrcoef(self.returns.T))

    @cached_property
    def window_variances(self) -> np.ndarray:
        """S_ii, shape (windows, n)."""
        covariances = window_covariances(self.returns[self.starts[0] :], self.window, self.periods_per_year)
        return np.diagonal(covariances, axis1=1, axis2=2)

    @cached_property
    def realized(self) -> np.ndarray:
        returns = self.returns[self.starts[0] :]
        values = window_determinants(returns, self.window, self.periods_per_year, self.bias_correction)
        if not values.any():
            raise DataError(
                f"every window of {','.join(self.assets)} is singular. Look for a stale asset with describe."
            )
        return values
