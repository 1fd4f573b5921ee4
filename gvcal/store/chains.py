"""Option chains by asset and date, as they were quoted."""

import datetime
import json
import zlib

import pandas as pd

from gvcal.market.chain import Chain
from gvcal.store.connection import DatabaseFile, decoding

_KEPT = ["expiry", "strike", "kind", "bid", "ask", "root"]


def save_chain(file: DatabaseFile, chain: Chain) -> None:
    """Store a chain of bids and asks, in place of any of the same asset and date."""
    quotes = chain.quotes[_KEPT].assign(expiry=chain.quotes["expiry"].dt.strftime("%Y-%m-%d"))
    facts = {"time": chain.time and chain.time.isoformat(), "exchange": chain.exchange}
    content = zlib.compress(json.dumps(quotes.to_dict("list") | facts, separators=(",", ":")).encode(), 9)
    with file.writing() as database:
        row = [chain.asset, chain.date.isoformat(), chain.spot, chain.style, content]
        database.execute("INSERT OR REPLACE INTO chains VALUES (?, ?, ?, ?, ?)", row)


def latest_chain(file: DatabaseFile, asset: str, until: datetime.date | None = None) -> Chain | None:
    """The asset's last chain, or its last on or before `until`. The asset's name may be in any case."""
    last = f"{until or datetime.date.max:%Y-%m-%d}"
    with file.reading() as database:
        row = database.execute(
            "SELECT * FROM chains WHERE asset = ? COLLATE NOCASE AND date <= ? ORDER BY date DESC LIMIT 1",
            [asset, last],
        ).fetchone()
        if row is None:
            return None
        name, date, spot, style, content = row
        with decoding(f"{name}'s chain of {date}"):
            stored = json.loads(zlib.decompress(content))
            return Chain(
                asset=name,
                date=datetime.date.fromisoformat(date),
                quotes=pd.DataFrame({column: stored[column] for column in _KEPT}),
                spot=spot,
                style=style,
                time=datetime.time.fromisoformat(stored["time"]) if stored.get("time") else None,
                exchange=stored.get("exchange"),
            )


def chain_dates(file: DatabaseFile) -> dict[str, list[datetime.date]]:
    """The dates of each asset's stored chains, oldest first."""
    dates: dict[str, list[datetime.date]] = {}
    with file.reading() as database, decoding("the date of a chain"):
        for asset, date in database.execute("SELECT asset, date FROM chains ORDER BY asset, date"):
            dates.setdefault(asset, []).append(datetime.date.fromisoformat(date))
    return dates
