"""A swap that is held: one [[swap]] table of the configuration."""

import datetime
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any

from gvcal.errors import UsageError, listing, unknown
from gvcal.market.baskets import parse_basket
from gvcal.market.period import parse_date
from gvcal.pricing.contracts import contract_type
from gvcal.pricing.maturity import as_date, to_years
from gvcal.pricing.terms import CONTINUOUS, DAILY, DEMEANED, Terms

_NUMBERS = ("notional", "vega_notional", "rate", "target_return")
#: What the market sets, and may change during a swap's life.
_NOT_TERMS = ("name", "rate")


@dataclass(frozen=True, kw_only=True)
class Position:
    """A swap that is held. Its fields mean what the keywords of `price` do.

    Attributes:
        name: what its marks are stored under.
        start_date: its first close.
        maturity: a date, or its whole life, such as "6m".
        notional, vega_notional: give one; it is negative if the swap was sold.
        sampling: "daily" or "demeaned".
        window: of a determinant swap; by default that of the settings.
    """

    name: str
    contract: str
    basket: Sequence[str]
    start_date: datetime.date | str
    maturity: datetime.date | str
    strike: float | str
    notional: float | None = None
    vega_notional: float | None = None
    rate: float = 0.0
    weights: Sequence[float] | Mapping[str, float] | None = None
    target_return: float | None = None
    sampling: str = DAILY
    window: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise UsageError(f'a swap\'s name must be one line of text, such as "aapl-june", not {self.name!r}.')
        try:
            self._read_basket_and_dates()
            self._check_terms()
        except UsageError as error:
            raise UsageError(f"swap {self.name}: {error}") from None

    def _read_basket_and_dates(self) -> None:
        basket, maturity = self.basket, self.maturity
        if not isinstance(basket, str | list | tuple) or not all(isinstance(asset, str) for asset in basket):
            raise UsageError(f'basket must be a list of names such as ["KO", "AAPL"], not {basket!r}.')
        start = as_date(self.start_date) or self.start_date
        start = parse_date("start_date", str(start)).date()
        if end := as_date(maturity):
            if end <= start:
                raise UsageError(f"maturity {end} must come after start_date {start}.")
            to_years((end - start).days / 365.25)
        elif isinstance(maturity, str):
            to_years(maturity, today=start)
        else:
            raise UsageError(f'maturity must be a date such as 2026-06-18 or a term such as "6m", not {maturity!r}.')
        object.__setattr__(self, "basket", parse_basket(basket))
        object.__setattr__(self, "start_date", start)
        object.__setattr__(self, "maturity", end or str(maturity).strip().lower())

    def _check_terms(self) -> None:
        contract_type(str(self.contract), self.basket)
        for name in _NUMBERS:
            value = getattr(self, name)
            if isinstance(value, bool):
                raise UsageError(f"{name} must be a number, not {value!r}.")
        if self.strike is None:
            raise UsageError('strike must be a number or a volatility such as "27%".')
        if (self.notional is None) == (self.vega_notional is None):
            raise UsageError("give one of notional and vega_notional, negative if the swap was sold.")
        if self.sampling in (None, CONTINUOUS):
            raise UsageError(f'a held swap settles on closes, so sampling is "{DAILY}" or "{DEMEANED}".')
        weights = Terms(**self.keywords()).weights_of(self.basket)
        if weights is not None:
            if weights.shape != (len(self.basket),):
                raise UsageError(f"weights must be {len(self.basket)} numbers, one for each of {listing(self.basket)}.")
            object.__setattr__(self, "weights", tuple(weights.tolist()))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], place: str = "a swap") -> "Position":
        values = {str(key).lower().replace("-", "_"): value for key, value in table.items()}
        place = f"swap {values['name']}" if "name" in values else place
        known = [field.name for field in fields(cls)]
        for key in values:
            if key not in known:
                raise UsageError(f"{place}: {unknown('key', key, known)}")
        if missing := [field.name for field in fields(cls) if field.default is MISSING and field.name not in values]:
            raise UsageError(f"{place} lacks {listing(missing)}. Add what is missing.")
        return cls(**values)

    def keywords(self) -> dict[str, Any]:
        """Its terms as keywords of `price`."""
        names = ("start_date", "strike", *_NUMBERS, "weights", "sampling", "window")
        return {name: getattr(self, name) for name in names}

    @property
    def digest(self) -> str:
        """Of its terms. Marks made under other terms are those of another swap, whatever its name."""
        terms = {name: value for name, value in asdict(self).items() if name not in _NOT_TERMS and value is not None}
        terms = {name: float(value) if isinstance(value, int) else value for name, value in terms.items()}
        terms["basket"] = [asset.casefold() for asset in self.basket]
        return hashlib.sha256(json.dumps(terms, sort_keys=True, default=str).encode()).hexdigest()[:16]


def read_positions(tables: Iterable[Position | Mapping[str, Any]]) -> tuple[Position, ...]:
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
