"""From a chain as it came to the quotes that can be trusted."""

from gvcal.errors import DataError
from gvcal.market.chain import Chain

_MOST_DEAD = 2 / 3


def check_chain(chain: Chain) -> None:
    """Raise DataError if the chain has too little life in it to be worth keeping."""
    dead = int((~(chain.quotes["price"] > 0)).sum())
    if dead > _MOST_DEAD * len(chain.quotes):
        raise DataError(
            f"{chain.label}: the quotes are dead. {dead:,} of {len(chain.quotes):,} have no bid and no ask, "
            "as happens overnight. Fetch the chain in market hours."
        )
