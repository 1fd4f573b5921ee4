"""Option quotes in forward terms, without those that no model could match."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.models.numerics import Array


@dataclass(frozen=True)
class Market:
    """The day of the quotes. Rates are continuous and per year, and time is days / 365."""

    date: date
    spot: float
    rate: float
    dividend_yield: float

    def __post_init__(self) -> None:
        if not 0 < self.spot < math.inf:
            raise UsageError(f"--spot must be positive, not {self.spot}.")
        for name, value in (("--rate", self.rate), ("--dividend-yield", self.dividend_yield)):
            if not abs(value) < 1:
                raise UsageError(f"{name} is a fraction per year, so 1.9% is 0.019; it is {value}.")


@dataclass(frozen=True, eq=False)
class Quotes:
    """A price is `intrinsic` + `unit` · (the out-of-the-money option per unit of forward)."""

    table: pd.DataFrame
    time: Array
    log_strike: Array
    unit: Array
    intrinsic: Array

    @classmethod
    def of(cls, table: pd.DataFrame, market: Market) -> "Quotes":
        time = (table["expiry"] - pd.Timestamp(market.date)).dt.days.to_numpy() / 365
        unit = market.spot * np.exp(-market.dividend_yield * time)
        strike = table["strike"].to_numpy(float) * np.exp(-market.rate * time)
        intrinsic = np.maximum(np.where(table["kind"] == "call", unit - strike, strike - unit), 0)
        with np.errstate(all="ignore"):
            return cls(table, time, np.log(strike / unit), unit, intrinsic)

    @property
    def price(self) -> Array:
        return self.table["price"].to_numpy(float)

    @property
    def out_of_the_money(self) -> Array:
        return (self.price - self.intrinsic) / self.unit


def usable_quotes(table: pd.DataFrame, market: Market) -> tuple[Quotes, list[str]]:
    """The quotes that can be fitted, in order, and a sentence on each of the others."""
    for column in ("expiry", "strike", "kind", "price"):
        if column not in table:
            raise UsageError(f"quotes need the columns expiry, strike, kind and price; {column} is missing.")
    table = table.assign(expiry=pd.to_datetime(table["expiry"]).dt.normalize())
    table = table.drop_duplicates(["expiry", "strike", "kind", "price"]).sort_values(
        ["expiry", "kind", "strike"], kind="stable"
    )
    quotes = Quotes.of(table, market)
    ceiling = quotes.intrinsic + quotes.unit * np.minimum(1, np.exp(quotes.log_strike))
    faults, kept = [], []
    for row, time, floor, top in zip(table.itertuples(), quotes.time, quotes.intrinsic, ceiling, strict=True):
        if row.kind not in ("call", "put"):
            raise DataError(f"the kind of a quote must be call or put, not {row.kind!r}.")
        reasons = {
            "has expired": time <= 0,
            "has no positive strike": not row.strike > 0,
            "has no price, or only one of bid and ask": math.isnan(row.price),
            "has its bid above its ask": getattr(row, "bid", math.nan) > getattr(row, "ask", math.nan),
            f"costs {row.price:g}, outside the no-arbitrage bounds {floor:.6g} to {top:.6g}": not floor
            < row.price
            < top,
        }
        reason = next((text for text, applies in reasons.items() if applies), None)
        kept.append(reason is None)
        if reason:
            place = f"{row.place}: " if "place" in table else ""
            faults.append(f"{place}the {row.strike:g} {row.kind} of {row.expiry:%Y-%m-%d} {reason}; left out.")
    table = table[np.array(kept, bool)]
    clashes = table[table.duplicated(["expiry", "strike", "kind"], keep=False)].head(2)
    if len(clashes):
        first = clashes.iloc[0]
        where = f" ({' and '.join(clashes['place'])})" if "place" in table else ""
        raise DataError(
            f"the {first['strike']:g} {first['kind']} of {first['expiry']:%Y-%m-%d} has two prices{where}. Keep one."
        )
    return Quotes.of(table, market), faults
