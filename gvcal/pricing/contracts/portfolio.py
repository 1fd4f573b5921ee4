"""The weights of the constrained-eigenvalue swap: maximize wᵀΩw under wᵀw = 1, Σw = 1 and wᵀμ = target."""

import numpy as np

from gvcal.errors import UsageError


def reachable_returns(mean_return: np.ndarray) -> tuple[float, float]:
    centre = float(mean_return.mean())
    reach = float(np.linalg.norm(mean_return - centre) * np.sqrt(1 - 1 / len(mean_return)))
    return centre - reach, centre + reach


def constrained_weights(covariance: np.ndarray, mean_return: np.ndarray, target: float | None) -> np.ndarray:
    size = len(mean_return)
    low, high = reachable_returns(mean_return)
    slack = 1e-9 * max(abs(low), abs(high))
    if (
        target is None
        or not low - slack <= target <= high + slack
        or (size == 2 and min(target - low, high - target) > slack)
    ):
        reach = f"{low:.10g} or {high:.10g}" if size == 2 else f"{low:.6g} to {high:.6g}"
        problem = (
            "the constrained-eigenvalue swap needs `target_return`"
            if target is None
            else f"`target_return` {target:g} is unreachable"
        )
        raise UsageError(f"{problem}: weights of length 1 that sum to 1 reach {reach} (a fit's returns are per year).")

    spread = mean_return - mean_return.mean()
    nearest, constraints = np.full(size, 1 / size), [np.ones(size)]
    if high - low > slack:
        nearest = nearest + spread * (target - mean_return.mean()) / (spread @ spread)
        constraints.append(spread)
    free = np.linalg.qr(np.transpose(constraints), mode="complete")[0][:, len(constraints) :]
    radius = np.sqrt(max(1 - nearest @ nearest, 0))
    if not free.size or not radius:
        return nearest
    values, vectors = np.linalg.eigh(free.T @ covariance @ free)
    pull = vectors.T @ free.T @ covariance @ nearest
    return nearest + free @ vectors @ _farthest_on_sphere(values[-1] - values, pull, radius)


def _farthest_on_sphere(gaps: np.ndarray, pull: np.ndarray, radius: float) -> np.ndarray:
    """The z of length `radius` that maximizes 2 pull·z - Σ gaps z², where the last gap is 0.

    It is pull / (gaps + shift) for the shift ≥ 0 that gives that length: the secular equation, solved by bisection in
    log shift. In the hard case no shift does, and the last coordinate makes up the length.
    """
    high = float(np.linalg.norm(pull)) / radius + 1e-100
    low = high * 1e-16
    for _ in range(62):
        shift = (low * high) ** 0.5
        low, high = (shift, high) if np.linalg.norm(pull / (gaps + shift)) > radius else (low, shift)
    point = pull / (gaps + high)
    if radius**2 - point @ point > 1e-12 * radius**2:
        point[-1] = np.copysign(np.sqrt(radius**2 - point[:-1] @ point[:-1]), pull[-1])
    return point
