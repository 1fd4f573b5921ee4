"""One asset's option quotes of one day, as one checked value."""

import datetime
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing
from gvcal.market.calendars import ALWAYS_OPEN, hours_of
from gvcal.market.chain_symbols import asset_of, exchange_of_symbol, parse_symbols
from gvcal.market.underlyings import exchange_of_name, style_of

#: The columns of `Chain.quotes`.
COLUMNS = ("expiry", "strike", "kind", "bid", "ask", "price", "root", "place", "volatility", "forward")
KINDS = ("call", "put")
STYLES = ("american", "european")


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """Option quotes as they were read, before any is judged.

    Attributes:
        date: the trading day that the quotes are of.
        time: of the quotes, by the exchange's clock. None is the close.
        quotes: a row per contract. It must have `expiry`, `strike` and `kind` ("call" or "put"), and `bid` and `ask`,
            a `price` or an implied `volatility`. The other `COLUMNS` are added: `price` is the middle wherever there
            is one, `root` is the start of the contract's symbol, such as SPXW, `place` is its row in a file, and
            `forward` serves where parity gives none. Unknown text is "".
        spot: the asset's price, if it is known.
        style: "american" or "european". By default options on a known index or coin are European and other listed
            ones American. It is None for a table of lone prices, which is taken as European.
        exchange: the code of its calendar, such as "XNYS", or "24/7" for a coin. By default what the names say.
        notes: what the reader chose. warnings: what it doubts.
    """

    asset: str
    date: datetime.date
    quotes: pd.DataFrame
    spot: float | None = None
    style: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    time: datetime.time | None = None
    exchange: str | None = None

    def __post_init__(self) -> None:
        if self.spot is not None and not 0 < self.spot < math.inf:
            raise UsageError(f"`spot` must be positive, not {self.spot}.")
        if self.style not in (None, *STYLES):
            raise UsageError(f"`style` must be american or european, not {self.style!r}.")
        quotes = _complete(self.quotes)
        object.__setattr__(self, "quotes", quotes)
        roots = quotes["root"].unique()
        named = (code for name in (self.asset, *roots) if (code := exchange_of_name(name)))
        object.__setattr__(self, "exchange", self.exchange or next(named, None))
        is_listed = self.has_spreads and bool((quotes["kind"] == "put").any())  # calls alone are hardly exercised
        object.__setattr__(self, "style", self.style or style_of(self.asset, roots, self.exchange, is_listed))

    @property
    def has_spreads(self) -> bool:
        """Whether it is quoted in bids and asks. Its last prices, which may be years old, are then never used."""
        return bool(self.quotes["ask"].notna().mean() > 0.5)

    @property
    def days_to_close(self) -> float:
        """From the quotes to the hour at which options expire. A coin trades on after that, so it may be negative."""
        if self.time is None:
            return 0.0
        close, quoted = (datetime.datetime.combine(self.date, at) for at in (hours_of(self.exchange).close, self.time))
        days = (close - quoted) / datetime.timedelta(1)
        return days if self.exchange == ALWAYS_OPEN else max(days, 0.0)

    @property
    def label(self) -> str:
        return f"{self.asset}'s chain of {moment_text(self.date, self.time)}"


def moment_text(date: datetime.date, time: datetime.time | None) -> str:
    return f"{date}" if time is None else f"{date} {time:%H:%M}"


def _complete(given: pd.DataFrame) -> pd.DataFrame:
    """A copy with just the `COLUMNS`, each of its own type."""
    if not isinstance(given, pd.DataFrame):
        raise UsageError(f"quotes must be a DataFrame, not a {type(given).__name__}. Call read_quotes() first.")
    needed = ["expiry", "strike", "kind"] + ([] if {"bid", "ask"} <= set(given) or "volatility" in given else ["price"])
    if missing := [column for column in needed if column not in given]:
        raise UsageError(f"quotes need the columns expiry, strike, kind and price; {listing(missing)} is missing.")
    quotes = given.reset_index(drop=True).reindex(columns=COLUMNS)
    try:
        quotes["expiry"] = pd.to_datetime(quotes["expiry"]).dt.tz_localize(None).dt.normalize().dt.as_unit("s")
        for column in ("strike", "bid", "ask", "price", "volatility", "forward"):
            quotes[column] = quotes[column].astype(float).replace([np.inf, -np.inf], np.nan)
    except (ValueError, TypeError) as error:
        cause = str(error).splitlines()[0]
        raise DataError(f"quotes need dates as expiries, and numbers as strikes and prices: {cause}") from None
    if quotes["expiry"].isna().any():
        raise DataError("a quote has no expiry. Drop its row.")
    if strange := sorted(map(repr, set(quotes["kind"].unique()) - set(KINDS))):
        raise DataError(f"the kind of a quote must be call or put, not {strange[0]}.")
    for column in ("root", "place"):
        quotes[column] = quotes[column].astype(object).fillna("").astype(str)
    quotes["price"] = ((quotes["bid"] + quotes["ask"]) / 2).fillna(quotes["price"])
    return quotes


def as_chain(
    quotes: Chain | pd.DataFrame,
    *,
    asset: str | None = None,
    date: datetime.date | str | None = None,
    spot: float | None = None,
) -> Chain:
    """Take what a caller has: a chain, a table with the `COLUMNS`, or yfinance's frames joined into one."""
    given: dict[str, Any] = {"asset": asset, "date": None if date is None else _as_date(date), "spot": spot}
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(quotes, pd.DataFrame) and "contractSymbol" in quotes and "kind" not in quotes:
        roots = parse_symbols(quotes["contractSymbol"].head(1).astype(str).tolist())["root"]
        quotes = from_yfinance(asset or asset_of("".join(roots)) or "X", [quotes], date=given.get("date"))
    if isinstance(quotes, Chain):
        return replace(quotes, **given) if given else quotes
    table = _complete(quotes)
    if date is None:
        raise UsageError("a table of quotes does not say which day they are of. Pass date.")
    return Chain(asset=asset or "X", date=given["date"], quotes=table, spot=spot)


def _as_date(date: datetime.date | str) -> datetime.date:
    with suppress(ValueError, TypeError):
        if not pd.isna(moment := pd.Timestamp(date)):
            return moment.date()
    raise UsageError(f"`date` {date} is not a date. Write it like 2023-12-29.")


def from_yfinance(
    asset: str,
    frames: Iterable[pd.DataFrame],
    underlying: Mapping[str, Any] | None = None,
    date: datetime.date | None = None,
) -> Chain:
    """A chain from the `calls` and `puts` of any number of `Ticker.option_chain` replies, and one's `underlying`.

    The frames name expiry and kind only inside `contractSymbol`. Their last prices may be years old, so only bids and
    asks are taken. The date is that of the asset's last trade, or without `underlying` that of the last option trade.
    While the market is open, the asset's last trade also gives the time.
    """
    filled = [frame for frame in frames if frame is not None and len(frame)]
    if not filled:
        raise DataError(f"{asset} has no option quotes.")
    table = pd.concat(filled, ignore_index=True)
    if missing := [column for column in ("contractSymbol", "strike") if column not in table]:
        raise DataError(f"{asset}'s option quotes lack {listing(missing)}, which yfinance's frames have.")
    contracts = parse_symbols(table["contractSymbol"].astype(str).tolist())
    if len(strange := table["contractSymbol"][contracts["expiry"].isna()]):
        raise DataError(f"{asset}'s option quotes have the symbol {strange.iloc[0]!r}, which names no contract.")
    sides = table.reindex(columns=["bid", "ask"]).fillna(0.0)  # Yahoo leaves out a side that is not quoted
    quotes = contracts.assign(strike=table["strike"], bid=sides["bid"], ask=sides["ask"])

    known = underlying or {}
    spot = known.get("regularMarketPrice")
    last_trade = None if date else _last_trade(asset, table, known)
    is_trading = last_trade is not None and known.get("marketState") == "REGULAR" and "regularMarketTime" in known
    return Chain(
        asset=asset,
        date=date or pd.Timestamp(last_trade).date(),
        time=pd.Timestamp(last_trade).time() if is_trading else None,
        exchange=exchange_of_symbol(str(table["contractSymbol"].iloc[0])),
        quotes=quotes,
        spot=float(spot) if isinstance(spot, int | float) and 0 < spot < math.inf else None,
    )


def _last_trade(asset: str, table: pd.DataFrame, underlying: Mapping[str, Any]) -> pd.Timestamp:
    if isinstance(seconds := underlying.get("regularMarketTime"), int | float):
        moment = pd.Timestamp(seconds, unit="s", tz="UTC")
    else:
        moment = pd.to_datetime(table.reindex(columns=["lastTradeDate"])["lastTradeDate"], utc=True).max()
    if pd.isna(moment):
        raise DataError(f"{asset}'s option quotes have no time of a last trade, so their date is unknown.")
    return moment.tz_convert(underlying.get("exchangeTimezoneName") or "America/New_York")
