"""The SQLite file. Each fit is added in one transaction, and readers are never blocked."""

import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from gvcal.calibration.result import Fit
from gvcal.errors import DataError, GvcalError, TryLaterError, UsageError, listing
from gvcal.store import records

DATABASE_FILE = "gvcal.db"
SCHEMA_VERSION = 1
_APPLICATION_ID = 0x6776636C  # "gvcl"
_SCHEMA = f"""
PRAGMA page_size = 1024;
PRAGMA journal_mode = WAL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS blocks (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, content BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS fits (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    key TEXT NOT NULL UNIQUE,  -- of the data and settings
    basket TEXT NOT NULL,      -- a JSON list
    model TEXT NOT NULL,
    method TEXT NOT NULL,
    turn INTEGER NOT NULL,     -- rises within a basket, model and method; the highest is the latest
    created TEXT NOT NULL,
    blocks TEXT NOT NULL,      -- a JSON list: the closes
    content BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS fits_by_line ON fits (basket, model, method, turn);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
_SAME_LINE = "basket = ? AND model = ? AND method = ?"


class Entry(NamedTuple):
    """A fit without its closes, and when it was stored."""

    fit: Fit
    created: str


def _line(fit: Fit) -> tuple[str, str, str]:
    return json.dumps(fit.basket), fit.model, fit.method


class Store:
    """The fits in a data folder. Reading never creates anything."""

    def __init__(self, data_dir: str | Path = "data") -> None:
        self.path = Path(data_dir) / DATABASE_FILE
        self._checked = False

    def latest(self) -> list[Fit]:
        """The latest fit of each basket, model and method."""
        return self._load("id IN (SELECT id FROM (SELECT id, MAX(turn) FROM fits GROUP BY basket, model, method))")

    def get(self, fit_id: int) -> Fit:
        if found := self._load("id = ?", min(fit_id, 2**62)):
            return found[0]
        latest = listing(fit.id for fit in self.latest()) or "none; run gvcal fit first"
        raise UsageError(f"{self.path} has no fit {fit_id}. The latest are: {latest}.")

    def add(self, fit: Fit) -> Fit:
        """Store a fit as the latest of its kind and return it with its id. An identical one is not stored again."""
        key = records.key_of(fit)
        with self._connect(create=True) as database, database:
            database.execute("BEGIN IMMEDIATE")
            (top,) = database.execute(
                f"SELECT COALESCE(MAX(turn), 0) FROM fits WHERE {_SAME_LINE}", _line(fit)
            ).fetchone()
            if known := database.execute("SELECT id FROM fits WHERE key = ?", [key]).fetchone():
                database.execute("UPDATE fits SET turn = ? WHERE id = ? AND turn < ?", [top + 1, known[0], top])
                return replace(fit, id=known[0])
            blocks = []
            for content in () if fit.closes is None else records.encode_closes(fit.closes):
                digest = hashlib.sha256(content).digest()[:16]
                database.execute("INSERT OR IGNORE INTO blocks (digest, content) VALUES (?, ?)", [digest, content])
                blocks += database.execute("SELECT id FROM blocks WHERE digest = ?", [digest]).fetchone()
            created = datetime.now(UTC).isoformat(timespec="seconds")
            row = [key, *_line(fit), top + 1, created, json.dumps(blocks), records.encode_fit(fit)]
            return replace(
                fit, id=database.execute("INSERT INTO fits VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid
            )

    def find(self, key: str) -> Fit | None:
        """The fit with this `records.fit_key`, if there is one."""
        return next(iter(self._load("key = ?", key)), None)

    def history(self, like: Fit | None = None, most: int = -1) -> list[Entry]:
        """The last `most` fits (all by default), oldest first; with `like`, only of its basket, model and method."""
        where, values = (f"WHERE {_SAME_LINE} ORDER BY turn", _line(like)) if like else ("ORDER BY id", ())
        with self._connect() as database:
            rows = database.execute(f"SELECT id, content, created FROM fits {where} DESC LIMIT ?", [*values, most])
            return [Entry(records.decode_fit(number, content, None), created) for number, content, created in rows][
                ::-1
            ]

    def prune(self, keep: int) -> int:
        """Delete all but the latest `keep` fits of each basket, model and method, and return how many went."""
        if keep < 1:
            raise UsageError(f"pruning must keep at least 1 fit of each kind, not {keep}.")
        ranked = "SELECT id, ROW_NUMBER() OVER (PARTITION BY basket, model, method ORDER BY turn DESC) AS age FROM fits"
        with self._connect() as database:
            with database:
                database.execute("BEGIN IMMEDIATE")
                count = database.execute(
                    f"DELETE FROM fits WHERE id IN (SELECT id FROM ({ranked}) WHERE age > ?)", [keep]
                ).rowcount
                database.execute("DELETE FROM blocks WHERE id NOT IN (SELECT value FROM fits, json_each(fits.blocks))")
            if count:
                database.execute("VACUUM")
        return count

    def check(self) -> None:
        """Raise now if the file could not be used."""
        with self._connect():
            pass

    def _load(self, condition: str, *values: object) -> list[Fit]:
        with self._connect() as database:
            database.execute("BEGIN")  # one snapshot, even if another run prunes meanwhile
            fits = []
            for number, basket, blocks, content in database.execute(
                f"SELECT id, basket, blocks, content FROM fits WHERE {condition} ORDER BY id", values
            ).fetchall():
                parts = [
                    database.execute("SELECT content FROM blocks WHERE id = ?", [at]).fetchone()
                    for at in json.loads(blocks)
                ]
                if None in parts:
                    raise sqlite3.DatabaseError(f"the closes of fit {number} are missing")
                closes = records.decode_closes([part[0] for part in parts], json.loads(basket)) if parts else None
                fits.append(records.decode_fit(number, content, closes))
            return fits

    @contextmanager
    def _connect(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        """A checked connection. With no database yet and none to be made, it is to an empty one in memory."""
        try:
            exists = self.path.exists() and self._has_schema()
            if create and not exists:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(
                self._open("rwc") if exists or create else sqlite3.connect(":memory:", isolation_level=None)
            ) as database:
                if not exists:
                    database.executescript(_SCHEMA)
                yield database
        except (sqlite3.Error, zlib.error, json.JSONDecodeError, OSError) as error:
            raise self._explain(error) from None

    def _open(self, mode: str) -> sqlite3.Connection:
        if not os.access(self.path.parent, os.W_OK) and not self.path.with_name(f"{DATABASE_FILE}-wal").exists():
            mode = "ro&immutable=1"  # SQLite cannot make its index file in a read-only folder
        return sqlite3.connect(
            f"{self.path.resolve().as_uri()}?mode={mode}", uri=True, timeout=10, isolation_level=None
        )

    def _has_schema(self) -> bool:
        """False for a file that a killed first run left empty; raises for one that is not ours to use."""
        if self._checked:
            return True
        with closing(self._open("rw")) as database:
            version, owner, tables = database.execute(
                "SELECT *, (SELECT COUNT(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
            ).fetchone()
            if version > SCHEMA_VERSION:
                raise DataError(
                    f"{self.path} is from a newer gvcal (format {version}; "
                    f"this one reads {SCHEMA_VERSION}) and is left "
                    "untouched. Upgrade gvcal, or pass another --data-dir."
                )
            if not (version or owner or tables):
                return False
            if owner != _APPLICATION_ID or version < 1:
                raise sqlite3.DatabaseError("it belongs to another program")
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
        self._checked = True
        return True

    def _explain(self, error: Exception) -> GvcalError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return TryLaterError(f"{self.path} is locked by another program. Try again when it has finished.")
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return TryLaterError(
                f"cannot write {self.path}: {error}. Earlier fits are intact. Free some space and run again."
            )
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM) or isinstance(
            error, OSError
        ):
            return UsageError(f"cannot use {self.path}: {error}. Check its permissions, or pass another --data-dir.")
        return DataError(
            f"{self.path} is corrupt or not a gvcal database ({error}) and is left untouched. "
            "Restore it from a backup, or move it away to start a new history."
        )
