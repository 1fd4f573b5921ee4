"""A swap that is held: one [[swap]] table of the configuration."""

import datetime
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from gvcal.errors import UsageError, listing, refuse_unknown
from gvcal.market.baskets import parse_basket
from gvcal.pricing.contracts import CONTINUOUS, DAILY, DEMEANED, contract_type
from gvcal.pricing.maturity import to_years
from gvcal.pricing.terms import NOTIONALS, Terms
from gvcal.readers.swaps import read_swap_rows
from gvcal.readers.tables.form import FileForm
from gvcal.spelling import as_keys

#: What may change during a swap's life without making it another.
_NOT_IN_DIGEST = ("name", "rate", "currency", "tags")


@dataclass(frozen=True, kw_only=True)
class Position(Terms):
    """Terms with a name and a basket, and none left open. The fields mean what the keywords of `price` do.

    Attributes:
        name: what its marks are stored under.
        maturity: a date, or its whole life, such as "6m".
        notional, vega_notional, variance_notional: give one; it is negative if the swap was sold.
        sampling: "daily" or "demeaned".
        window: of a determinant swap; by default that of the settings.
        currency, tags: labels, which are no terms. Values in different currencies are never added.
    """

    name: str
    basket: Sequence[str]
    contract: str = field()
    start_date: datetime.date | str = field()
    maturity: datetime.date | str = field()
    strike: float | str = field()
    sampling: str = DAILY
    currency: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise UsageError(f'a swap\'s name must be one line of text, such as "aapl-june", not {self.name!r}.')
        try:
            super().__post_init__()
            self._check_complete()
            self._read_life()
            self._read_basket()
            self._read_labels()
        except UsageError as error:
            raise UsageError(f"swap {self.name}: {as_keys(str(error), KEYS)}") from None

    def _check_complete(self) -> None:
        if missing := [name for name in _REQUIRED if getattr(self, name) is None]:
            raise UsageError(f"{listing(missing)} must be given.")
        if not self._stated(NOTIONALS):
            raise UsageError(
                "give one of notional, vega_notional and variance_notional, negative if the swap was sold."
            )
        if self.sampling in (None, CONTINUOUS):
            raise UsageError(f'a held swap settles on closes, so sampling is "{DAILY}" or "{DEMEANED}".')

    def _read_life(self) -> None:
        start, maturity = self.start_date, self.maturity
        assert isinstance(start, datetime.date)
        if isinstance(maturity, datetime.date):
            to_years((maturity - start).days / 365.25)
        elif isinstance(maturity, str):
            to_years(maturity, today=start)
            object.__setattr__(self, "maturity", maturity.strip().lower())
        else:
            raise UsageError(f'maturity must be a date such as 2026-06-18 or a term such as "6m", not {maturity!r}.')

    def _read_basket(self) -> None:
        basket = self.basket
        if not isinstance(basket, str | list | tuple) or not all(isinstance(asset, str) for asset in basket):
            raise UsageError(f'basket must be a list of names such as ["KO", "AAPL"], not {basket!r}.')
        object.__setattr__(self, "basket", parse_basket(basket))
        self.check_for(contract_type(self.contract, self.basket), self.basket)
        if (weights := self.weights_of(self.basket)) is not None:
            if weights.shape != (len(self.basket),):
                raise UsageError(f"weights must be {len(self.basket)} numbers, one for each of {listing(self.basket)}.")
            object.__setattr__(self, "weights", tuple(weights.tolist()))

    def _read_labels(self) -> None:
        if not isinstance(self.currency, str | None) or not (self.currency or "").isprintable():
            raise UsageError(f'currency must be text such as "USD", not {self.currency!r}.')
        if not isinstance(self.tags, Mapping):
            raise UsageError(f'tags must be a table such as {{ desk = "flow" }}, not {self.tags!r}.')
        object.__setattr__(self, "currency", (self.currency or "").strip().upper() or None)
        object.__setattr__(self, "tags", {str(name): str(text) for name, text in self.tags.items()})

    @classmethod
    def from_table(cls, table: Mapping[str, Any], place: str = "a swap") -> "Position":
        values = {str(key).lower().replace("-", "_"): value for key, value in table.items()}
        place = f"swap {values['name']}" if "name" in values else place
        try:
            refuse_unknown("key", values, KEYS)
        except UsageError as error:
            raise UsageError(f"{place}: {error}") from None
        if missing := [name for name in _REQUIRED if name not in values]:
            raise UsageError(f"{place} lacks {listing(missing)}. Add what is missing.")
        return cls(**values)

    def keywords(self) -> dict[str, Any]:
        """Its terms as keywords of `price`, which takes the contract and the maturity as arguments."""
        return {one.name: getattr(self, one.name) for one in fields(Terms) if one.name not in ("contract", "maturity")}

    @cached_property
    def digest(self) -> str:
        """Of its terms. Marks made under other terms are those of another swap, whatever its name."""
        terms = {
            name: value for name, value in asdict(self).items() if name not in _NOT_IN_DIGEST and value is not None
        }
        terms = {name: float(value) if isinstance(value, int) else value for name, value in terms.items()}
        terms["basket"] = [asset.casefold() for asset in self.basket]
        return hashlib.sha256(json.dumps(terms, sort_keys=True, default=str).encode()).hexdigest()[:16]


#: Of a [[swap]] table.
KEYS = tuple(dict.fromkeys(["name", "basket", *(one.name for one in fields(Position))]))
_REQUIRED = ("name", "basket", "contract", "start_date", "maturity", "strike")


def read_positions(tables: object) -> tuple[Position, ...]:
    """The positions of [[swap]] tables, each under a name of its own."""
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Position | Mapping) for table in tables):
        raise UsageError("swaps must be a list of tables. In a configuration, head each with [[swap]].")
    positions = tuple(
        table if isinstance(table, Position) else Position.from_table(table, f"swap number {number}")
        for number, table in enumerate(tables, start=1)
    )
    names = [position.name for position in positions]
    for name in names:
        if names.count(name) > 1:
            raise UsageError(f"two swaps are named {name}. Give each its own name.")
    return positions


def read_book(path: Path, form: FileForm) -> tuple[tuple[Position, ...], list[str]]:
    """The positions of a spreadsheet, and warnings."""
    records, warnings = read_swap_rows(path, form)
    positions: dict[str, Position] = {}
    for record in records:
        try:
            position = Position.from_table(record.values | {"tags": record.extras}, "the swap")
        except UsageError as error:
            raise UsageError(f"{record.place}: {error}") from None
        if positions.setdefault(position.name, position) is not position:
            raise UsageError(f"{record.place}: two swaps are named {position.name}. Give each its own name.")
    return tuple(positions.values()), warnings
