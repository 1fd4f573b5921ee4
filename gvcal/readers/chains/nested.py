"""Option quotes in nested JSON as flat records. A quote inherits what the levels around it say."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from gvcal.market import dates
from gvcal.market.chain_symbols import is_symbol
from gvcal.readers.chains.roles import QUOTED, Roles

Record = dict[str, Any]

_KIND_IN_KEY = re.compile(r"(?i:(call|put))s?(?![a-z])|(?i:([cp])e?)$")


def unnested(content: Any, roles: Roles) -> list[Record]:
    """Those with a price. If there is none, those with a strike, so that the refusal can name their fields."""
    for wanted in (set(QUOTED), {"strike"}):

        def is_quote(record: Record, wanted: set[str] = wanted) -> bool:
            return any(roles.of(name) & wanted for name in record)

        records = [record for record in _records(content, {}, {}, roles, is_quote) if _names_a_contract(record, roles)]
        if records:
            return _once_each(records, roles)
    return []


def _once_each(records: list[Record], roles: Roles) -> list[Record]:
    """A reply may list some quotes twice. A record without a price may be a title, and stays."""
    distinct: dict[object, Record] = {}
    for at, record in enumerate(records):
        telling = {name: value for name, value in record.items() if roles.of(name) or _is_symbol(value)}
        has_price = any(value and not roles.of(name).isdisjoint(QUOTED) for name, value in telling.items())
        distinct.setdefault(repr(sorted(telling.items())) if has_price else at, record)
    return list(distinct.values())


def _is_symbol(value: object) -> bool:
    return isinstance(value, str) and is_symbol(value)


def _names_a_contract(record: Record, roles: Roles) -> bool:
    """The asset's own quote does not."""
    return any("strike" in roles.of(name) for name in record) or any(map(_is_symbol, record.values()))


def _records(
    node: Any, inherited: Record, keyed: Record, roles: Roles, is_quote: Callable[[Record], bool]
) -> Iterator[Record]:
    """`keyed` is what the keys on the way said, by role."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, inherited, keyed, roles, is_quote)
    if not isinstance(node, dict):
        return
    own, branches = _split(node)
    facts = inherited | {name: value for name, value in own.items() if roles.of(name).difference(QUOTED)}
    below = [record for said, branch in branches for record in _records(branch, facts, keyed | said, roles, is_quote)]
    if below:
        yield from below
    elif is_quote(own):
        record = own | {name: value for name, value in inherited.items() if name not in own}
        has_symbol = any(map(_is_symbol, own.values()))
        held = {role for name in record for role in roles.of(name)}
        yield record | {role: text for role, text in keyed.items() if role not in held and not has_symbol}


def _split(node: Record, prefix: str = "") -> tuple[Record, list[tuple[Record, Any]]]:
    """An object's fields, with those of the plain objects in it; and its branches, each with what its key says."""
    own = {prefix + name: value for name, value in node.items() if not isinstance(value, list | dict)}
    branches = []
    for name, value in node.items():
        if isinstance(value, list | dict) and ((said := _said_by(name)) or isinstance(value, list)):
            branches.append((said, value))
        elif isinstance(value, dict):
            inner, further = _split(value, "underlying " if name.lower().startswith("underl") else prefix)
            own |= {field: cell for field, cell in inner.items() if field not in own}
            branches += further
    return own, branches


def _said_by(name: str) -> Record:
    """A key may be a kind (CE, callExpDateMap), an expiry ("2024-01-19:14"), a strike or a symbol."""
    date = re.sub(r"(?<=^\d{4}-\d\d-\d\d):\d+$", "", name)
    if kind := _KIND_IN_KEY.match(name):
        return {"type": kind[1] or kind[2]}
    if is_symbol(name):
        return {"contract": name}
    if re.fullmatch(r"\d{1,7}(\.\d+)?", name):
        return {"strike": name}
    return {"expiry": date} if dates.is_date(date) else {}
