"""What the symbol of a listed option says: its root, expiry, kind and strike, and where it trades."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from gvcal.market.calendars import ALWAYS_OPEN, NEW_YORK

#: The index that each root of European, cash-settled options is on.
INDEX_OF_ROOT = {
    **dict.fromkeys(("SPX", "SPXW", "SPXPM", "SPXQ"), "SPX"),
    **dict.fromkeys(("NDX", "NDXP", "NDXW"), "NDX"),
    **dict.fromkeys(("RUT", "RUTW", "RUTQ"), "RUT"),
    **dict.fromkeys(("VIX", "VIXW"), "VIX"),
    **dict.fromkeys(("DJX", "DJXW"), "DJX"),
    **{root: root for root in ("XSP", "XND", "NQX", "MRUT", "XEO", "RUI", "MXEA", "MXEF", "NANOS")},
}
#: Roots that settle on the opening prices of their expiry. All others settle at the close.
SETTLED_AT_THE_OPEN = frozenset(("SPX", "NDX", "RUT", "RUI", "DJX", "VIX", "VIXW"))
#: Until this day a root named a range of strikes, and not an asset.
ROOTS_NAME_ASSETS_FROM = datetime.date(2010, 2, 12)
_LAST_SATURDAY_EXPIRY = datetime.date(2015, 2, 1)


class _Spelling(NamedTuple):
    pattern: re.Pattern[str]
    date_format: str
    exchange: str | None
    per_unit: int


def _spelling(template: str, date: str, date_format: str, exchange: str | None, per_unit: int = 1) -> _Spelling:
    pattern = template.format(
        root=r"(?P<root>[A-Z][A-Z0-9./&]{0,11}?)",
        date=f"(?P<date>{date})",
        kind=r"(?P<kind>[CP])",
        strike=r"(?P<strike>\d{1,7}(?:[.D]\d+)?)",
        padded=r"(?P<strike>\d{8})",
    )
    return _Spelling(re.compile(pattern), date_format, exchange, per_unit)


_SIX, _NAMED = r"\d{6}", r"\d\d?[A-Z]{3}\d\d"
_COIN = r"{root}(?:[-_]USD[CT]?)?-{date}-{strike}-{kind}(?:-USD[CT])?"
_SPELLINGS = (
    # OCC: AAPL251205C00110000, the root perhaps padded, behind a vendor's prefix, or before an exchange's suffix.
    _spelling(r"(?:O:|[.\-+])?{root}[ _-]*{date}{kind}{padded}(?:-\w+|\.\w+)?", _SIX, "%y%m%d", NEW_YORK, 1000),
    _spelling(r"[.\-+]?{root} *{date}{kind}{strike}", _SIX, "%y%m%d", NEW_YORK),  # .AAPL251205C110
    _spelling(r"{root}_{date}{kind}{strike}", _SIX, "%m%d%y", NEW_YORK),  # AAPL_120525C110
    _spelling(r"\$?{root}\|{date}\|{strike}(?P<weekly>W?){kind}", r"\d{8}", "%Y%m%d", NEW_YORK),  # $SPX|20251205|110WC
    _spelling(_COIN, _NAMED, "%d%b%y", ALWAYS_OPEN),  # BTC-5DEC25-61000-C
    _spelling(_COIN, _SIX, "%y%m%d", ALWAYS_OPEN),  # BTC-USD-251205-61000-C
    _spelling(r"OPT(?:IDX|STK){root}{date}{kind}E{strike}", r"\d\d-\d\d-\d{4}", "%d-%m-%Y", "XBOM"),  # India's NSE
    _spelling(r"{root} {date} {strike} {kind}", _NAMED, "%d%b%y", None),  # AAPL 05DEC25 110 C
    _spelling(r"{root}(?: \w\w)? {date} {kind}{strike}(?: INDEX| EQUITY)?", r"\d\d?/\d\d?/\d\d", "%m/%d/%y", None),
)
# Cboe before 2019: "11 Jan 1075.00 (SPXW1128A1075-E)" is year, day, a letter for month and kind, and strike.
_CBOE = re.compile(r"(?:.*\()?([A-Z][A-Z0-9]{0,5}?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)?")


class _Contract(NamedTuple):
    """The `expiry` is None where there is no such day."""

    root: str
    expiry: datetime.datetime | None
    kind: str
    strike: float
    exchange: str | None


@lru_cache(maxsize=4096)
def _day(text: str, date_format: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.strptime(text, date_format)
    except ValueError:
        return None


def _contract(symbol: str) -> _Contract | None:
    text = symbol.strip().upper()
    for spelling in _SPELLINGS:
        if found := spelling.pattern.fullmatch(text):
            root = found["root"]
            if found.groupdict().get("weekly") and f"{root}W" in INDEX_OF_ROOT:
                root += "W"
            kind = "call" if found["kind"] == "C" else "put"
            strike = float(found["strike"].replace("D", ".")) / spelling.per_unit
            return _Contract(root, _day(found["date"], spelling.date_format), kind, strike, spelling.exchange)
    if found := _CBOE.fullmatch(text):
        root, year, day, letter, digits = found.groups()
        is_put, months = divmod(ord(letter) - ord("A"), 12)
        expiry = _day(f"{year}{months + 1:02}{day}", "%y%m%d")
        return _Contract(root, expiry, "put" if is_put else "call", float(digits), NEW_YORK)
    return None


def is_symbol(text: str) -> bool:
    return _contract(text) is not None


def exchange_of_symbol(symbol: str) -> str | None:
    """The calendar of the exchanges that spell their contracts so."""
    contract = _contract(symbol)
    return contract.exchange if contract else None


def parse_symbols(symbols: Sequence[str]) -> pd.DataFrame:
    """A row per symbol: `root`, `expiry`, `kind` and `strike`. The expiry is NaT where a text is no symbol."""
    unread = _Contract("", None, "", float("nan"), None)
    contracts = pd.DataFrame([_contract(symbol) or unread for symbol in symbols], columns=_Contract._fields)
    return contracts.drop(columns="exchange").assign(expiry=pd.to_datetime(contracts["expiry"]))


def is_adjusted(root: str) -> bool:
    """After a split or merger, old contracts deliver something else, and their root gains a digit: AAPL1."""
    return root[-1:].isdigit()


def asset_of(root: str) -> str:
    """The asset that a root is on: SPX for SPXW, and AAPL for AAPL1."""
    return INDEX_OF_ROOT.get(root, root.rstrip("0123456789"))


def last_day_of_trading(expiry: datetime.date) -> datetime.date:
    """Until 2015 listed contracts were dated the Saturday after."""
    return expiry - datetime.timedelta(expiry.weekday() == 5 and expiry < _LAST_SATURDAY_EXPIRY)
