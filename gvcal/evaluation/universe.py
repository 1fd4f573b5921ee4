"""The baskets of a universe, produced one at a time."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from gvcal.errors import UsageError
from gvcal.evaluation.limits import MOST_SAMPLED_BASKETS, check_count

_LARGEST_BASKET = 1000


@dataclass(frozen=True)
class Universe:
    """The `listed` baskets, or else every basket of `size` of the assets; with `sample`, a seeded choice of those."""

    assets: Sequence[str]
    size: int = 3
    listed: Sequence[tuple[str, ...]] = ()
    sample: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_count("`size`", self.size, 1, _LARGEST_BASKET)
        if self.sample is not None:
            check_count("`sample`", self.sample, 1, MOST_SAMPLED_BASKETS)
        if not self._all:
            raise UsageError(
                f"`size` {self.size} is more than the {len(self.assets)} assets there are. Pass a smaller one."
            )

    @property
    def _all(self) -> int:
        return len(self.listed) or math.comb(len(self.assets), self.size)

    @property
    def count(self) -> int:
        return min(self._all, self.sample or self._all)

    def baskets(self) -> Iterator[tuple[str, ...]]:
        """Always in the same order."""
        if self.count == self._all:
            return iter(self.listed or combinations(self.assets, self.size))
        rng, ranks = random.Random(int(self.seed)), set[int]()
        for top in range(self._all - self.count, self._all):  # Floyd's algorithm
            rank = rng.randrange(top + 1)
            ranks.add(top if rank in ranks else rank)
        return map(self.listed.__getitem__ if self.listed else self._at, sorted(ranks))

    def _at(self, rank: int) -> tuple[str, ...]:
        """The basket that `combinations` would give at position `rank`."""
        chosen: list[str] = []
        for position, asset in enumerate(self.assets):
            with_it = math.comb(len(self.assets) - position - 1, self.size - len(chosen) - 1)
            if rank >= with_it:
                rank -= with_it
            else:
                chosen.append(asset)
                if len(chosen) == self.size:
                    break
        return tuple(chosen)
