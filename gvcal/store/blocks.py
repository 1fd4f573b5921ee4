"""The daily data of a fit, in blocks that every fit to the same data shares."""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Sequence

import pandas as pd

from gvcal.market.prices import Prices, iso
from gvcal.store import packing


def encode_inputs(prices: Prices) -> dict[str, list[bytes]]:
    """All but the closes, as blocks by kind. It is empty where nothing else is known."""
    has_market = prices.market is not None
    if not (
        prices.series or prices.basis or prices.exchanges or prices.events or prices.estimated_events or has_market
    ):
        return {}
    series = dict(sorted(prices.series.items()))
    facts: dict[str, object] = {
        "series": {name: list(table.columns) for name, table in series.items()},
        "basis": prices.basis,
        "exchanges": dict(prices.exchanges),
        "events": {asset: [iso(pd.Timestamp(date)) for date in dates] for asset, dates in prices.events.items()},
        "market": None if prices.market is None else prices.market.name,
    }
    if prices.estimated_events:
        facts["estimated_events"] = {asset: list(map(iso, days)) for asset, days in prices.estimated_events.items()}
    inputs = {"facts": [zlib.compress(json.dumps(facts, sort_keys=True, default=str).encode())]}
    if series:
        tables = [table.reindex(prices.closes.index) for table in series.values()]
        inputs["series"] = packing.pack_quarters(pd.concat(tables, axis=1))
    if prices.market is not None:
        inputs["market"] = packing.pack_quarters(prices.market.to_frame())
    return inputs


def _decode_inputs(closes: pd.DataFrame, inputs: dict[str, list[bytes]]) -> Prices:
    if not inputs:
        return Prices(closes)
    facts = json.loads(zlib.decompress(inputs["facts"][0]))
    series, market = {}, None
    if "series" in inputs:
        wide = packing.unpack(inputs["series"], [asset for assets in facts["series"].values() for asset in assets])
        first = 0
        for name, assets in facts["series"].items():
            series[name] = wide.iloc[:, first : first + len(assets)]
            first += len(assets)
    if "market" in inputs:
        market = packing.unpack(inputs["market"], ["market"])["market"].rename(facts["market"])
    events = {asset: tuple(map(pd.Timestamp, dates)) for asset, dates in facts["events"].items()}
    estimated = facts.get("estimated_events", {})
    return Prices(
        closes,
        estimated_events={
            asset: (pd.Timestamp(first), pd.Timestamp(last)) for asset, (first, last) in estimated.items()
        },
        series=series,
        basis=facts["basis"],
        exchanges=facts["exchanges"],
        events=events,
        market=market,
    )


def save_prices(database: sqlite3.Connection, prices: Prices | None) -> tuple[str, str]:
    """Store the blocks that are new, and return a fit's columns `blocks` and `inputs`."""
    if prices is None:
        return "[]", "{}"
    closes = _save(database, packing.pack_closes(prices.closes))
    inputs = {kind: _save(database, contents) for kind, contents in encode_inputs(prices).items()}
    return json.dumps(closes, separators=(",", ":")), json.dumps(inputs, separators=(",", ":"))


def load_prices(database: sqlite3.Connection, assets: Sequence[str], blocks: str, inputs: str) -> Prices | None:
    """What `save_prices` was given, but for its notes, warnings and places."""
    numbers = json.loads(blocks)
    if not numbers:
        return None
    closes = packing.unpack_closes(_load(database, numbers), assets)
    return _decode_inputs(closes, {kind: _load(database, own) for kind, own in json.loads(inputs).items()})


def delete_unused(database: sqlite3.Connection) -> None:
    database.execute(
        """DELETE FROM blocks WHERE id NOT IN (
            SELECT value FROM fits, json_each(fits.blocks)
            UNION SELECT value FROM fits, json_tree(fits.inputs) WHERE type = 'integer'
        )"""
    )


def _save(database: sqlite3.Connection, contents: Sequence[bytes]) -> list[int]:
    numbers = []
    for content in contents:
        digest = hashlib.sha256(content).digest()[:16]
        database.execute("INSERT OR IGNORE INTO blocks (digest, content) VALUES (?, ?)", [digest, content])
        numbers.append(database.execute("SELECT id FROM blocks WHERE digest = ?", [digest]).fetchone()[0])
    return numbers


def _load(database: sqlite3.Connection, numbers: Sequence[int]) -> list[bytes]:
    rows = [database.execute("SELECT content FROM blocks WHERE id = ?", [number]).fetchone() for number in numbers]
    if None in rows:
        raise sqlite3.DatabaseError("some of a fit's daily data are missing")
    return [content for (content,) in rows]
