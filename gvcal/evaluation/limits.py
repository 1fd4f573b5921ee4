"""The largest sizes that backtests and scans accept."""

from numbers import Integral

from gvcal.errors import UsageError

MOST_RETURNS = 1_000_000
MOST_SAMPLED_BASKETS = 1_000_000
#: Lower than for one quote, since every origin or basket is simulated.
MOST_PATHS = 1_000_000
_LEAST_PATHS = 100


def check_count(keyword: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(f"{keyword} must be a whole number from {least:,} to {most:,}; it is {value}.")


def check_simulation(paths: int, seed: int) -> None:
    check_count("`paths`", paths, _LEAST_PATHS, MOST_PATHS)
    if not isinstance(seed, Integral) or seed < 0:
        raise UsageError(f"`seed` must be a whole number, 0 or more; it is {seed}.")
