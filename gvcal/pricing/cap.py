"""The most that a leg pays."""

import math
from collections.abc import Callable
from typing import NamedTuple

_TOLERANCE = 1e-9
_MOST_STEPS = 50


class Cap(NamedTuple):
    """In the leg's own units: a `level`, or a `multiple` of the strike."""

    level: float = math.inf
    multiple: float | None = None

    def at(self, strike: float) -> float:
        return self.level if self.multiple is None else self.multiple * strike

    def fair_strike(self, capped_mean: Callable[[float], float], uncapped_mean: float) -> float:
        """The K with K = E min(leg, cap(K)), given level -> E min(leg, level).

        The right side is concave in K and at most the uncapped mean. So secants from there fall to the root.
        """
        above, strike = uncapped_mean, capped_mean(self.at(uncapped_mean))
        if self.multiple is None:
            return strike
        gap_above = above - strike
        for _ in range(_MOST_STEPS):
            if abs(above - strike) <= _TOLERANCE * strike:
                break
            gap = strike - capped_mean(self.at(strike))
            if gap >= gap_above:
                break
            above, gap_above, strike = strike, gap, strike - gap * (above - strike) / (gap_above - gap)
        return strike
