"""The errors that gvcal raises on purpose. Each message names the place, the cause and the cure."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class GvcalError(Exception):
    """Base of every expected error. The command prints it and exits with `exit_code`."""

    exit_code = 70


class UsageError(GvcalError, ValueError):
    """An argument, option, configuration or parameter file is wrong."""

    exit_code = 2


class DataError(GvcalError, ValueError):
    """The data cannot be used."""

    exit_code = 65


class CalibrationError(GvcalError):
    """An estimator found no usable answer."""

    exit_code = 70


class TryLaterError(GvcalError):
    """A passing fault: the network, a rate limit, a full disk, or a lock that another run holds."""

    exit_code = 75


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, cut short after `most`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def refuse_unknown(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(unknown(kind, str(name), known))


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among the `known` ones, with the nearest of them."""
    by_lower = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Choose from {listing(by_lower.values(), 40)}."
