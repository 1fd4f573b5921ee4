"""The baskets of a universe, produced one at a time."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

from gvcal.errors import UsageError


@dataclass(frozen=True)
class Universe:
    """The `listed` baskets, or else every basket of `size` of the assets; with `sample`, a seeded choice of those."""

    assets: Sequence[str]
    size: int = 3
    listed: Sequence[tuple[str, ...]] = ()
    sample: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if not self._all:
            raise UsageError(
                f"--size {self.size} is more than the {len(self.assets)} assets there are. Pass a smaller one."
            )

    @property
    def _all(self) -> int:
        return len(self.listed) or math.comb(len(self.assets), self.size)

    @property
    def count(self) -> int:
        return min(self._all, self.sample or self._all)

    def baskets(self, skip: int = 0) -> Iterator[tuple[str, ...]]:
        """Always in the same order, so that a scan can resume after `skip` of them."""
        if self.count == self._all:
            return islice(self.listed or combinations(self.assets, self.size), skip, None)
        rng, ranks = random.Random(self.seed), set[int]()
        for top in range(self._all - self.count, self._all):  # Floyd's algorithm
            rank = rng.randrange(top + 1)
            ranks.add(top if rank in ranks else rank)
        return map(self.listed.__getitem__ if self.listed else self._at, sorted(ranks)[skip:])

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
