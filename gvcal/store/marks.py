"""The marks of held swaps, by name, terms and date."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, NamedTuple

import pandas as pd

from gvcal.book.mark import Mark
from gvcal.book.position import Position
from gvcal.store.connection import DatabaseFile, decoding

_AFTER_EVERY_DATE = "A"  # dates are compared as text


class StoredMark(NamedTuple):
    """`params` are those of the model that made the mark, which the next one's change is explained by."""

    mark: Mark
    params: Mapping[str, Any] | None = None


def save_mark(file: DatabaseFile, position: Position, stored: StoredMark) -> None:
    """Store a mark, in place of any of the same swap and date."""
    content = json.dumps({"mark": asdict(stored.mark), "params": stored.params}, separators=(",", ":"))
    with file.writing() as database:
        database.execute(
            "INSERT OR REPLACE INTO marks (name, date, terms, content) VALUES (?, ?, ?, ?)",
            [position.name, stored.mark.date, position.digest, content],
        )


def last_marks(file: DatabaseFile, position: Position, until: str | None = None) -> list[StoredMark]:
    """A swap's last two marks on or before `until`, the newest first."""
    with file.reading() as database, decoding(f"a mark of {position.name}"):
        rows = database.execute(
            "SELECT content FROM marks WHERE name = ? AND terms = ? AND date <= ? ORDER BY date DESC LIMIT 2",
            [position.name, position.digest, until or _AFTER_EVERY_DATE],
        )
        return [_decoded(content) for (content,) in rows]


def _decoded(content: str) -> StoredMark:
    record = json.loads(content)
    values = {field.name: record["mark"][field.name] for field in fields(Mark) if field.name in record["mark"]}
    values = {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}
    values["value"] = float(values["value"])
    return StoredMark(Mark(**values), record["params"])


def value_history(file: DatabaseFile, position: Position, until: str | None = None) -> pd.Series:
    """A swap's stored values by date, up to `until`."""
    with file.reading() as database, decoding(f"a mark of {position.name}"):
        rows = database.execute(
            "SELECT date, json_extract(content, '$.mark.value') FROM marks "
            "WHERE name = ? AND terms = ? AND date <= ? AND json_valid(content) ORDER BY date",
            [position.name, position.digest, until or _AFTER_EVERY_DATE],
        ).fetchall()
        dates = pd.to_datetime([date for date, _ in rows], format="ISO8601")
        return pd.Series([value for _, value in rows], dates, float, position.name)


def has_other_terms(file: DatabaseFile, position: Position) -> bool:
    """Whether a swap of this name was marked under other terms."""
    with file.reading() as database:
        query = "SELECT 1 FROM marks WHERE name = ? AND terms != ? LIMIT 1"
        return database.execute(query, [position.name, position.digest]).fetchone() is not None
