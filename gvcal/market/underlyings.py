"""What the name of an option's asset says: whether it is an index or a coin, where it trades, and the style."""

import re
from collections.abc import Iterable

from gvcal.market.calendars import ALWAYS_OPEN, NEW_YORK, exchange_of_ticker
from gvcal.market.chain_symbols import INDEX_OF_ROOT

_WITH_EUROPEAN_OPTIONS = {
    NEW_YORK: " ".join([*INDEX_OF_ROOT, "GSPC SP500"]),
    ALWAYS_OPEN: "BTC XBT ETH SOL XRP BNB DOGE BITCOIN ETHEREUM",
    "XBOM": "NIFTY NIFTY50 BANKNIFTY FINNIFTY MIDCPNIFTY NIFTYNXT50 SENSEX BANKEX",
    "XETR": "SX5E OESX ESTX50 STOXX50E DAX ODAX GDAXI",
    "XLON": "UKX FTSE FTSE100",
    "XSWX": "SMI OSMI",
    "XPAR": "CAC40 FCHI",
    "XAMS": "AEX",
    "XTKS": "NKY N225 NK225 NIKKEI TOPIX",
    "XHKG": "HSI HSCEI",
    "XKRX": "KOSPI KOSPI2 KOSPI200",
    "XTAI": "TAIEX TXO",
    "XASX": "XJO",
}
_EXCHANGE_OF = {name: code for code, names in _WITH_EUROPEAN_OPTIONS.items() for name in names.split()}


def index_or_coin(name: str) -> str | None:
    """The first that is known among the words of a name, such as "^SPX", "BTCUSDT" or "spx_calls_2002"."""
    words = (re.sub(r"USD[CT]?$", "", word) for word in re.findall(r"[A-Z\d]+", name.upper()))
    return next((word for word in words if word in _EXCHANGE_OF), None)


def exchange_of_name(name: str) -> str | None:
    return exchange_of_ticker(name) or _EXCHANGE_OF.get(index_or_coin(name) or "")


def style_of(asset: str, roots: Iterable[str], exchange: str | None, is_listed: bool) -> str | None:
    """Listed options on a known index or coin are European, and all others American. None if they are not listed.

    A share or a fund may have an index's name on another exchange, as BTC and DAX do in New York.
    """
    listed = {root for root in roots if root}
    homes = {_EXCHANGE_OF[known] for name in (asset, *listed) if (known := index_or_coin(name))}
    if exchange == ALWAYS_OPEN or exchange in homes:
        return "european"
    return "american" if listed or is_listed else None
