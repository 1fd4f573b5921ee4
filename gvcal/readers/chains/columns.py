"""Which column of a table of option quotes holds what."""

import re
from dataclasses import dataclass

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market import dates
from gvcal.market.chain_symbols import is_symbol
from gvcal.market.vocabulary import CLOSE, key, plain
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.table import DatedTable


def _words(text: str) -> frozenset[str]:
    return frozenset(map(plain, text.split()))


_EXPIRY = _words(
    "expiry expiration expirydate expirationdate expires expiredate expirdate expdate exdate exp expirydt maturity "
    "maturitydate verfall verfallstag verfallsdatum fälligkeit échéance vencimiento vencimento scadenza expiratie"
)
_CONTRACT = _words(
    "contractsymbol contract contractname contractid option optionsymbol optionroot optionticker occ occsymbol osi "
    "osisymbol symbol ticker calls"
)
#: The headers by which a table of quotes is found: its expiries, or failing those its contracts' symbols.
KEY_HEADERS = (_EXPIRY, _CONTRACT)

# Of a role's patterns, the first that some header matches wins.
_ROLES = {
    "strike": [
        r"k|strike(s|price|pr|px)?|exercise(price)?|basispreis|ausubungspreis|prixdexercice|(preciode)?ejercicio"
    ],
    "kind": [r"(option|contract)(type?|kind|right)|cp(flag)?|pc|callput|putcall", r"type?|kind|right|side|tipo"],
    "asset": [r"(underlying|underlier|act|stock)(symbol|ticker)?|ticker|asset", r"symbol|sym"],
    "root": [r"(option)?root(symbol)?|tradingclass"],
    "date": [
        r"(quote|data|snap|snapshot|trade|trading|asof|pricing|business|valuation)?date|asof|datum|fecha",
        r"(quote|snap|snapshot)?(datetime|timestamp|readtime|time)",
    ],
    "days": [r"days|dte|daysto(expiry|expiration|maturity)"],
    "last_trade": [r"lasttrade(date|time)(edt|est|utc)?"],
    "spot": [
        r"(active)?(underlying|underlier|stock|stk|index|spot)(price|px|last|close|level)(last|close|1545|eod)?|spot",
        r"underlying(bid)?(1545|eod)?",
    ],
    "style": [r"(exercise|option)?style"],
}
_LAST = "|".join(sorted(CLOSE[0] | CLOSE[1] | {"lastsale"}))
_SIDES = {
    "bid": re.compile(r"(best|px)?bid(price|px)?(1545|eod)?|geld(kurs)?"),
    "ask": re.compile(r"(best|px)?(ask|offer)(price|px)?(1545|eod)?|brief(kurs)?"),
    "price": re.compile(rf"mid(price)?|mark|premium|optionprice|{_LAST}"),
}
_KIND_IN_HEADER = re.compile(r"^(call|put)s?|(call|put)s?$|^([cp])(?=bid|ask|last$|mid$)")


@dataclass(frozen=True)
class Leg:
    """The columns of the calls, of the puts, or (`kind` "") of both where each row says which it is."""

    kind: str
    sides: dict[str, int]
    symbol: int | None


@dataclass(frozen=True)
class Columns:
    """Indices into a table's header. `roles` has those of `_ROLES` that were found, and "expiry"."""

    roles: dict[str, int]
    legs: list[Leg]


def find_columns(table: DatedTable, form: FileForm) -> Columns:
    words = [key(header) or plain(header) for header in table.header]  # some vendors write [STRIKE]
    samples = [table.sample(index, 3) for index in range(len(words))]
    symbols = [index for index, cells in enumerate(samples) if cells and all(map(is_symbol, cells))]

    headed = [index for index, word in enumerate(words) if word in _EXPIRY]
    roles = {}
    if headed and table.date_column not in headed and not form.date_column:
        roles["expiry"] = headed[0]
    elif headed or form.date_column or not symbols:
        roles["expiry"] = table.date_column
    for role, patterns in _ROLES.items():
        matches = (at for pattern in patterns for at, word in enumerate(words) if re.fullmatch(pattern, word))
        free = (at for at in matches if at not in symbols and at not in roles.values())
        if (index := next((at for at in free if _could_be(role, samples[at])), None)) is not None:
            roles[role] = index
    if "strike" not in roles and not symbols:
        raise DataError(f"{table.grid.name}: none of {listing(table.header)} is a strike. Head that column 'strike'.")

    sides = _price_columns(table, words, form.price_column)
    kind_of_symbols = {index: words[index].removesuffix("symbol").removesuffix("s") for index in symbols}
    legs = []
    for kind in dict.fromkeys(owner for owner, _ in sides):
        own = [index for index in symbols if kind_of_symbols[index] == kind] or symbols
        legs.append(
            Leg(kind, {side: at for (owner, side), at in sides.items() if owner == kind}, min(own, default=None))
        )
    return Columns(roles, legs)


def _could_be(role: str, cells: list[str]) -> bool:
    """One header can mean two things: "underlying" is a name or a price, and "time" may lack a date."""
    if role in ("asset", "root"):
        return bool(cells) and not any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells)
    if role in ("date", "last_trade"):
        return bool(cells) and all(map(dates.is_date, cells))
    return True


def _price_columns(table: DatedTable, words: list[str], wanted: str | None) -> dict[tuple[str, str], int]:
    """The column of each (kind, side), such as ("call", "bid"). The kind is "" where the header names none."""
    name, header = table.grid.name, table.header
    candidates: dict[tuple[str, str], list[int]] = {}
    for index, (kind, rest) in enumerate(_kinds_and_fields(table, words)):
        if wanted and plain(header[index]) == plain(wanted):
            return {(kind, "price"): index}
        for side, pattern in _SIDES.items():
            if pattern.fullmatch(rest):
                candidates.setdefault((kind, side), []).append(index)
    if wanted:
        raise UsageError(f"{name}: `price_column` names an {unknown('column', wanted, header)}")
    if not candidates:
        raise DataError(
            f"{name}: none of {listing(header)} is an option price. It needs call, put, price, or bid and ask; or "
            "pass `price_column`."
        )

    quoted = {kind for kind, _ in candidates if (kind, "bid") in candidates and (kind, "ask") in candidates}
    found = {}
    for (kind, side), indices in candidates.items():
        if quoted and (kind not in quoted or (side == "price" and len(indices) > 1)):
            continue  # beside bids and asks, other prices are not needed
        if len(indices) > 1 and not words[indices[0]].endswith("1545"):  # Cboe's 15:45 quotes beat its closing ones
            raise DataError(
                f"{name}: {header[indices[0]]!r} and {header[indices[1]]!r} could both be the {side}. "
                "Choose with `price_column`, or head the columns call_bid, call_ask, put_bid and put_ask."
            )
        found[kind, side] = indices[0]
    return found


def _kinds_and_fields(table: DatedTable, words: list[str]) -> list[tuple[str, str]]:
    """Each header as its kind and the rest: ("call", "bid").

    Exchanges set calls and puts side by side under the same headers. A cell "Puts", in the header or in the row above
    it, then marks where the second half starts.
    """
    bids = [index for index, word in enumerate(words) if _SIDES["bid"].fullmatch(word.removesuffix("1"))]
    if len(bids) == 2:
        for row in reversed(table.above):
            starts = {
                word.removesuffix("s"): at for at, word in enumerate(map(plain, row)) if word in ("calls", "puts")
            }
            if len(starts) == 2:
                first, second = sorted(starts, key=starts.__getitem__)
                return [
                    (first if index < starts[second] else second, word.removesuffix("1"))
                    for index, word in enumerate(words)
                ]
    split = []
    for word in words:
        if named := _KIND_IN_HEADER.search(word):
            kind = "call" if named[0].startswith("c") else "put"
            split.append((kind, word[: named.start()] + word[named.end() :] or "price"))
        else:
            split.append(("", word))
    return split
