"""One ticker's daily history as Yahoo has it, on both bases."""

from dataclasses import dataclass

import pandas as pd

#: Closes restated for splits only, and for dividends too.
RAW, ADJUSTED = BASES = ("raw", "adjusted")
#: In place of a basis, for closes in prices.csv that have not been compared with Yahoo's yet.
UNMARKED = "unmarked"
#: Prices within a day, on the raw basis.
DAY_PRICES = ("open", "high", "low")
#: The columns of `TickerHistory.bars`. A split is new shares per old one; it and a dividend are NaN on other days.
COLUMNS = (*BASES, *DAY_PRICES, "volume", "split", "dividend")

#: The market identifier code (ISO 10383) of each of Yahoo's exchanges. An index has that of its members.
_EXCHANGES_BY_CODE = {
    "XNYS": "NYQ SNP DJI NYS WCB CXI",
    "XNAS": "NMS NGM NCM NIM",
    "XASE": "ASE",
    "ARCX": "PCX",
    "BATS": "BTS",
    "XTSE": "TOR",
    "XMEX": "MEX",
    "BVMF": "SAO",
    "XLON": "LSE",
    "XDUB": "ISE",
    "XETR": "GER",
    "XFRA": "FRA",
    "XPAR": "PAR",
    "XAMS": "AMS",
    "XBRU": "BRU",
    "XLIS": "LIS",
    "XMAD": "MCE",
    "XMIL": "MIL",
    "XSWX": "EBS",
    "XWBO": "VIE",
    "XSTO": "STO",
    "XCSE": "CPH",
    "XHEL": "HEL",
    "XOSL": "OSL",
    "XWAR": "WSE",
    "XIST": "IST",
    "XTAE": "TLV",
    "XJSE": "JNB",
    "XBOM": "BSE",
    "XNSE": "NSI",
    "XSES": "SES",
    "XIDX": "JKT",
    "XKLS": "KLS",
    "XBKK": "SET",
    "XHKG": "HKG",
    "XSHG": "SHH",
    "XSHE": "SHZ",
    "XTAI": "TAI",
    "XKRX": "KSC KOE",
    "XTKS": "JPX OSA",
    "XASX": "ASX",
    "XNZE": "NZE",
}
MARKET_CODES = {name: code for code, names in _EXCHANGES_BY_CODE.items() for name in names.split()}


@dataclass(frozen=True)
class Listing:
    """Where and in what a ticker is quoted, in Yahoo's words: "USD", "America/New_York", "NMS", "EQUITY"."""

    currency: str | None = None
    time_zone: str | None = None
    exchange: str | None = None
    kind: str | None = None


@dataclass(frozen=True, eq=False)
class TickerHistory:
    """`bars` has the `COLUMNS` by the exchange's own date.

    `csv_basis` is that of the ticker's column in prices.csv, or None if it has none. If it is UNMARKED, the closes are
    in the column RAW whatever they are.
    """

    ticker: str
    bars: pd.DataFrame
    listing: Listing = Listing()
    csv_basis: str | None = None

    @classmethod
    def unmarked(cls, ticker: str, closes: pd.Series) -> "TickerHistory":
        return cls(ticker, closes.to_frame(RAW).reindex(columns=COLUMNS), csv_basis=UNMARKED)

    def closes(self, basis: str) -> pd.Series:
        """Those that there are."""
        return self.bars[RAW if self.csv_basis == UNMARKED else basis].dropna().rename(self.ticker)

    def series(self, basis: str) -> dict[str, pd.Series]:
        """The series of `Prices.series` that it has, with opens, highs and lows on `basis`."""
        found = {name: self.bars[name] for name in COLUMNS if name not in BASES}
        if basis == ADJUSTED:
            for name in DAY_PRICES:  # divided first, so that a high at the close stays exactly at it
                found[name] = self.bars[name] / self.bars[RAW] * self.bars[ADJUSTED]
        return {name: values for name, values in found.items() if values.notna().any()}

    def same_as(self, other: "TickerHistory | None") -> bool:
        if other is None or (self.listing, self.csv_basis) != (other.listing, other.csv_basis):
            return False
        return self.bars.equals(other.bars)
