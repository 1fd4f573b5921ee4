"""What the symbol of a listed option says: its root, expiry, kind and strike, and from the root its style."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

# OCC: AAPL251205C00110000, the root perhaps padded, behind a vendor's prefix, or before an exchange's suffix.
_OCC = re.compile(r"(?:O:|[.\-+])?([A-Z][A-Z0-9./]{0,6}?)[ _]*(\d\d)(\d\d)(\d\d)([CP])(\d{8})(?:-\w+|\.\w+)?")
# Brokers write the strike as a plain number: .AAPL251205C110.
_BROKER = re.compile(r"[.\-+]?([A-Z][A-Z0-9./]{0,6}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{1,6}(?:\.\d+)?)")
# Cboe before 2019: "11 Jan 1075.00 (SPXW1128A1075-E)" is year, day, a letter for month and kind, and strike.
_CBOE = re.compile(r"(?:.*\()?([A-Z][A-Z0-9]{0,5}?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)?")

#: The index that each root of European, cash-settled options is on.
_INDEX_OF_ROOT = {
    **dict.fromkeys(("SPX", "SPXW", "SPXPM", "SPXQ"), "SPX"),
    **dict.fromkeys(("NDX", "NDXP"), "NDX"),
    **dict.fromkeys(("RUT", "RUTW", "RUTQ"), "RUT"),
    **dict.fromkeys(("VIX", "VIXW"), "VIX"),
    **dict.fromkeys(("DJX", "DJXW"), "DJX"),
    **{root: root for root in ("XSP", "XND", "NQX", "MRUT", "XEO", "RUI", "MXEA", "MXEF", "NANOS")},
}
#: Roots that settle on the opening prices of their expiry. All others settle at the close.
SETTLED_AT_THE_OPEN = frozenset(("SPX", "NDX", "RUT", "RUI", "DJX", "VIX", "VIXW"))

_Contract = tuple[str, str, str, float]


def _contract(symbol: str) -> _Contract | None:
    text = symbol.strip().upper()
    for pattern, per_unit in ((_OCC, 1000), (_BROKER, 1)):
        if found := pattern.fullmatch(text):
            root, year, month, day, letter, strike = found.groups()
            return root, f"20{year}-{month}-{day}", "call" if letter == "C" else "put", float(strike) / per_unit
    if found := _CBOE.fullmatch(text):
        root, year, day, letter, strike = found.groups()
        is_put, months = divmod(ord(letter) - ord("A"), 12)
        return root, f"20{year}-{months + 1:02}-{day}", "put" if is_put else "call", float(strike)
    return None


def is_symbol(text: str) -> bool:
    return _contract(text) is not None


def parse_symbols(symbols: Sequence[str]) -> pd.DataFrame:
    """A row per symbol: `root`, `expiry`, `kind` and `strike`. The expiry is NaT where a text is no symbol."""
    rows = [_contract(symbol) or ("", "", "", float("nan")) for symbol in symbols]
    contracts = pd.DataFrame(rows, columns=["root", "expiry", "kind", "strike"])
    return contracts.assign(expiry=pd.to_datetime(contracts["expiry"], format="%Y-%m-%d", errors="coerce"))


def is_adjusted(root: str) -> bool:
    """After a split or merger, old contracts deliver something else, and their root gains a digit: AAPL1."""
    return root[-1:].isdigit()


def asset_of(root: str) -> str:
    """The asset that a root is on: SPX for SPXW, and AAPL for AAPL1."""
    return _INDEX_OF_ROOT.get(root, root.rstrip("0123456789"))


def style_of(asset: str, roots: Iterable[str]) -> str | None:
    """Listed options on an index are European, and on a share American. None if no root says that they are listed."""
    listed = {root for root in roots if root}
    if listed & _INDEX_OF_ROOT.keys() or (not listed and asset.lstrip("^$_") in _INDEX_OF_ROOT):
        return "european"
    return "american" if listed else None
