"""The role that a header gives its column in a table of option quotes."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple, TypeAlias

from gvcal.errors import UsageError, unknown
from gvcal.market.vocabulary import CLOSE, key, plain

#: Headers by role, as a mapping or as texts like "bid=Geld".
GivenColumns: TypeAlias = Mapping[str, str] | Sequence[str] | str

_UNDERLYING = "(underlying|underlier|undrlyg|act|stock|stk|index)"
_OF_QUOTES = "(quote|data|snap|snapshot|trade|trading|asof|pricing|business|valuation|effective|market|observation)"
_SIDE = "(best|px|top)?{}(price|px|pr)?"
# Of a role's patterns, the first that some header matches wins.
_PATTERNS = {
    "strike": [
        r"k|(strike|strk)(s|price|pric|pr|px)?|exercise(price)?|basispreis|ausubungspreis|prixdexercice"
        r"|(preciode)?ejercicio"
    ],
    "expiry": [
        r"(option|contract)?(exp|expir|expiry|expire|expires|expiration|maturity|xpry)(s|date|dt)?|exdate|verfall"
        r"|verfalls(tag|datum)|falligkeit|echeance|vencim(i)?ento|scadenza|expiratie",
        r"(exp|expiry|expire|expiration|maturity)(date)?(time|timestamp|unix|ms|utc)",
    ],
    "type": [
        r"(option|optn|contract)(type?|tp|kind|right)|cp(flag)?|pc|callput|putcall",
        r"type?|kind|right|side|tipo",
    ],
    "bid": [_SIDE.format("bid") + "1545", _SIDE.format("bid") + "(eod)?|geld(kurs)?"],
    "ask": [_SIDE.format("(ask|offer)") + "1545", _SIDE.format("(ask|offer)") + "(eod)?|brief(kurs)?"],
    "price": [
        "|".join(sorted(CLOSE[0] | CLOSE[1])) + "|lastsale|mid(price)?|mark|premium|optionprice",
        "markprice|midpoint",
    ],
    "volatility": [r"(mid|mark)?(iv|ivol|impl?(ied)?vol(atility)?)(mid|mean|pct)?", r"volatility|sigma", r"vol(pct)?"],
    "asset": [rf"{_UNDERLYING}(symbol|ticker)|underlying|underlier|stock|ticker|asset", r"symbol|sym|tckrsymb"],
    "root": [r"(option)?root(symbol)?|tradingclass"],
    "security": [r"secid"],
    "coin": [r"(base)?(currency|coin)"],
    "date": [rf"{_OF_QUOTES}?date|traddt|asof|datum|fecha"],
    "time": [
        rf"{_OF_QUOTES}?(datetime|timestamp|readtime|time)(inlong|utc|et|ms)?|regularmarkettime",
        r"(last)?updated?(at|time)?|(fetched|retrieved|scraped|downloaded|captured)(at|on|date|time)?",
    ],
    "last_trade": [r"lasttraded?(date|time|datetime)(edt|est|utc)?|lastdate"],
    "days": [r"days|dte|daysto(expiry|expiration|maturity)"],
    "spot": [
        rf"(active)?({_UNDERLYING}|spot|underlyingspot)(price|pric|px|last|close|level|value)(last|close|1545|eod)?"
        r"|spot(ref)?|(regularmarket|current)price",
        r"underlying(bid)?(1545|eod)?",
    ],
    "forward": [r"(implied)?(forward|fwd|futures?)(price|px)?"],
    "style": [r"(exercise|option)?(style)|exercisetype"],
}
_COMPILED = {role: list(map(re.compile, patterns)) for role, patterns in _PATTERNS.items()}
#: What a quote may be given in.
QUOTED = ("bid", "ask", "price", "volatility")
#: All that a user may name. A contract's symbol is known by its cells, whatever its header.
ROLES = (*(role for role in _PATTERNS if role not in ("security", "coin")), "symbol")
_OF_A_KIND = (*QUOTED, "symbol")
_KIND_IN_HEADER = re.compile(r"^(call|put)s?|(call|put)s?$|^[cp]e?(?=bid|ask|last|ltp|mid$|iv$)|(?<=bid|ask)[cp]e?$")
_REPEAT = re.compile(r"(\.\d+|_[xy])$")  # as pandas marks a header that it has met before
_GIVEN = -1  # the rank of a user's word


class Claim(NamedTuple):
    """A header's claim to a role. The lowest `rank` wins. `kind` is "call", "put", or "" if the header names none."""

    role: str
    kind: str
    rank: int

    @property
    def is_given(self) -> bool:
        return self.rank == _GIVEN


def word_of(header: str) -> str:
    bare = _REPEAT.sub("", header)
    return key(bare) or plain(bare)  # some vendors write [STRIKE]


@lru_cache(maxsize=4096)
def _claims(header: str) -> tuple[Claim, ...]:
    word, kind = word_of(header), ""
    readings = [(word, "")]
    if named := _KIND_IN_HEADER.search(word):
        kind = "call" if named[0].startswith("c") else "put"
        readings.append((word[: named.start()] + word[named.end() :] or "price", kind))
    for text, kind in readings:
        claims = [
            Claim(role, kind, rank)
            for role, patterns in _COMPILED.items()
            for rank, pattern in enumerate(patterns)
            if pattern.fullmatch(text)
        ]
        if claims:
            return tuple(claims)
    return ()


class Roles:
    """What headers claim, where the user's word outranks all others. A column may be named by its number from 1."""

    def __init__(self, *columns: GivenColumns) -> None:
        self.given: dict[Claim, str] = {}
        self._roles: dict[str, set[str]] = {}
        for name, header in chain.from_iterable(map(_pairs, columns)):
            self.given[_given_claim(name)] = str(header).strip()

    def claims(self, header: str, index: int | None = None) -> tuple[Claim, ...]:
        names = {plain(header), plain(_REPEAT.sub("", header)), None if index is None else str(index + 1)} - {""}
        given = [claim for claim, name in self.given.items() if plain(name) in names or name == header]
        kind = next((claim.kind for claim in _claims(header)), "")
        return tuple(claim._replace(kind=claim.kind or kind) for claim in given) or _claims(header)

    def of(self, header: str) -> set[str]:
        if header not in self._roles:
            self._roles[header] = {claim.role for claim in self.claims(header)}
        return self._roles[header]


def _pairs(columns: GivenColumns) -> list[tuple[str, str]]:
    if isinstance(columns, Mapping):
        return list(columns.items())
    pairs = []
    for text in columns if isinstance(columns, list | tuple) else [columns]:
        name, _, header = str(text).partition("=")
        if not header.strip():
            raise UsageError(f"`column` takes ROLE=HEADER, such as bid=Geld, and not {text!r}.")
        pairs.append((name, header))
    return pairs


def _given_claim(name: str) -> Claim:
    known = {role: Claim(role, "", _GIVEN) for role in ROLES}
    known |= {f"{kind}_{role}": Claim(role, kind, _GIVEN) for kind in ("call", "put") for role in _OF_A_KIND}
    aliases = {"kind": "type", "call": "call_price", "put": "put_price", "iv": "volatility"}
    spelled = re.sub(r"[\s-]+", "_", str(name).strip().lower()).replace("implied_", "")
    if (claim := known.get(aliases.get(spelled, spelled))) is None:
        raise UsageError(f"`column` names an {unknown('role', str(name), known)}")
    return claim


def kind_of(text: str) -> str | None:
    """ "call" or "put", for C, Calls, CE and the like."""
    word = plain(text).removesuffix("option")
    return next((kind for kind in ("call", "put") if word in (kind, kind + "s", kind[0], kind[0] + "e")), None)
