"""Which column of a table of option quotes holds what: by its header, if its cells agree."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market import dates
from gvcal.market.chain_symbols import is_symbol
from gvcal.market.underlyings import index_or_coin
from gvcal.market.vocabulary import plain
from gvcal.readers.chains.roles import QUOTED, Claim, Roles, kind_of, word_of
from gvcal.readers.chains.table import QuoteTable
from gvcal.readers.tables.numbers import is_number

_CLOCK = re.compile(r"\d\d?:\d\d.{0,16}")
#: Headers of dates that are not the day of the quotes.
_OTHER_DATES = re.compile(r"div|earn|creat|list|issue|settle|deliver|exp|last|first|start|end|prev")


@dataclass(frozen=True)
class Leg:
    """One quote in each row of a table: the column of each role, and what the header itself says of the others.

    Calls and puts side by side are two legs. `is_half` marks those that stand under the same headers, so that only
    the cells can tell which is which. A grid of volatilities has a leg for each column.
    """

    columns: dict[str, int]
    said: dict[str, str] = field(default_factory=dict)
    is_half: bool = False


class _Column(NamedTuple):
    rank: int
    at: int
    kind: str


def find_legs(table: QuoteTable, roles: Roles, date_format: str | None) -> list[Leg]:
    _check_given(table, roles)
    found = _candidates(table, roles, date_format)
    given = {claim.role for claim in roles.given}
    for sides in (("bid", "ask"), ("price",), ("volatility",)):
        if given.intersection(QUOTED) and not given.intersection(sides):
            continue
        kinds = [{column.kind: None for column in found.get(side, ())} for side in sides]
        if shared := [kind for kind in kinds[0] if kind in kinds[-1]]:
            named = [kind for kind in shared if kind]
            legs = [leg for kind in named or shared for leg in _legs_of(table, found, kind, sides)]
            break
    else:
        legs = _legs_of_a_grid(table, found, date_format)
    if not legs:
        raise refusal(table, _found_in(found), "bid and ask, price or volatility", "bid")
    if not {"strike", "symbol"} & {*legs[0].columns, *legs[0].said}:
        raise refusal(table, legs[0].columns, "strike", "strike")
    return legs


def _found_in(found: dict[str, list[_Column]]) -> dict[str, int]:
    return {role: columns[0].at for role, columns in found.items()}


def refusal(table: QuoteTable, found: dict[str, int], lacking: str, role: str, other_cure: str = "") -> DataError:
    """It names the roles that were found, and the one that was not."""
    has = listing(f"{name} in {table.header[at] or f'column {at + 1}'!r}" for name, at in found.items())
    spare = listing((header for at, header in enumerate(table.header) if header and at not in found.values()), 20)
    return DataError(
        f"{table.grid.name}: found {has or 'no role of an option chain'}, but no {lacking}. "
        + (f"The other columns are {spare}. " if spare else "")
        + f"Pass {other_cure}`column='{role}=HEADER'`."
    )


def _check_given(table: QuoteTable, roles: Roles) -> None:
    met = {claim[::2] for at, header in enumerate(table.header) for claim in roles.claims(header, at)}
    for claim, header in roles.given.items():
        is_there = plain(header) in map(plain, table.header) or header in table.header
        if claim[::2] not in met or not (is_there or header.isdecimal()):
            raise UsageError(f"{table.grid.name}: for the {claim.role}, {unknown('column', header, table.header)}")


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    """One bad cell should be named as such, and not hide its column."""
    return 2 * sum(map(bool, map(test, cells))) > len(cells)


def _could_be(role: str, cells: list[str], date_format: str | None) -> bool:
    """One header can mean two things: "underlying" is a name or a price, and "type" may say "option"."""

    def is_date(text: str) -> bool:
        return dates.is_date(text, date_format)

    if role in ("asset", "root"):
        return bool(cells) and len(set(cells)) <= max(len(cells) / 2, 2) and not _mostly(_is_fraction, cells)
    if role in ("expiry", "date", "last_trade"):
        return _mostly(is_date, cells)
    if role == "time":
        return _mostly(lambda text: is_date(text) or _CLOCK.fullmatch(text), cells)
    if role == "coin":
        return _mostly(index_or_coin, cells)
    if role == "type":
        return _mostly(kind_of, cells)
    if role in ("spot", "forward", "days"):
        return _mostly(is_number, cells)
    return True


def _is_fraction(text: str) -> bool:
    return re.fullmatch(r"[\d,]+[.,]\d+", text) is not None


def _candidates(table: QuoteTable, roles: Roles, date_format: str | None) -> dict[str, list[_Column]]:
    """For each role, the columns that could have it, the best first. A column has one role."""
    found: dict[str, list[_Column]] = {}
    for at, header in enumerate(table.header):
        cells, claims = table.sample(at), roles.claims(header, at)
        if not any(claim.is_given for claim in claims):
            if _mostly(is_symbol, cells[:20]):
                kinds = [kind for kind in ("call", "put") if kind in plain(header)]
                claims = (Claim("symbol", kinds[0] if len(kinds) == 1 else "", 0),)
            claims = tuple(claim for claim in claims if _could_be(claim.role, cells, date_format))[:1]
        if not claims and not roles.of(header) and _mostly(lambda text: _is_plain_date(text, date_format), cells):
            is_one_day = len({dates.without_clock(text)[0] for text in cells}) == 1
            is_dated = re.search("date|time|day", word_of(header)) and not _OTHER_DATES.search(word_of(header))
            claims = (Claim("date", "", 1) if is_dated and is_one_day else Claim("other dates", "", 0),)
        for claim in claims:
            found.setdefault(claim.role, []).append(_Column(claim.rank, at, claim.kind))
    return {role: sorted(columns) for role, columns in found.items()}


def _is_plain_date(text: str, date_format: str | None) -> bool:
    """Without a header to say so, a number such as a volume is no date."""
    return dates.is_date(text, date_format) and (not dates.is_count(text) or len(text) == len("20240131"))


def _best(columns: list[_Column], kind: str) -> list[int]:
    """Those of the best rank, among the kind's own or else among those of no kind."""
    own = [column for column in columns if column.kind == kind] or [column for column in columns if not column.kind]
    return [column.at for column in own if column.rank == own[0].rank]


def _legs_of(table: QuoteTable, found: dict[str, list[_Column]], kind: str, sides: tuple[str, ...]) -> list[Leg]:
    """One, or two where exchanges set calls and puts side by side under the same headers."""
    best = {role: at for role, columns in found.items() if (at := _best(columns, kind))}
    if not kind and "symbol" in found:
        best.setdefault("symbol", [found["symbol"][0].at])
    twins = {role for role, at in best.items() if len(at) == 2 == sum(_are_alike(table, at[0], one) for one in at)}
    is_halved = not kind and twins.issuperset(sides)
    for side in sides:
        if len(best[side]) > 1 and not is_halved:
            first, second = (table.header[at] for at in best[side][:2])
            raise DataError(
                f"{table.grid.name}: {first!r} and {second!r} could both be the {side}. Choose with "
                f"`column='{side}=HEADER'`, or with call_{side} and put_{side} if they are of two kinds."
            )
    if is_halved and len(symbols := found.get("symbol", [])) == 2:
        best["symbol"] = sorted(column.at for column in symbols)
        twins.add("symbol")
    unused = [role for role in QUOTED if role not in sides and (role != "price" or "bid" not in sides)]
    return [
        Leg(
            {role: at[half if role in twins and is_halved else 0] for role, at in best.items() if role not in unused},
            {"type": kind} if kind else {},
            is_halved and not twins & {"symbol", "type"},
        )
        for half in range(1 + is_halved)
    ]


def _are_alike(table: QuoteTable, one: int, other: int) -> bool:
    return word_of(table.header[one]) == word_of(table.header[other])


def _legs_of_a_grid(table: QuoteTable, found: dict[str, list[_Column]], date_format: str | None) -> list[Leg]:
    """Implied volatilities, with expiries across and strikes down, or the reverse."""
    columns = _found_in(found)
    expiries = [at for at, header in enumerate(table.header) if _is_plain_date(header, date_format)]
    strikes = [at for at, header in enumerate(table.header) if is_number(header)]
    across, down, cells = ("expiry", "strike", expiries) if expiries else ("strike", "expiry", strikes)
    if cells and cells[0] and down not in columns:
        columns[down] = cells[0] - 1
    if down not in columns:
        return []
    shared = {role: at for role, at in columns.items() if role not in (across, "other dates") and at not in cells}
    shared = {role: at for role, at in shared.items() if role == down or at != columns[down]}
    return [Leg(shared | {"volatility": at}, {across: table.header[at]}) for at in cells]
