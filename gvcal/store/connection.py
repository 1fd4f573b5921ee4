"""Opening gvcal.db. A reader changes nothing and is never blocked; a writer works in one transaction."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path, PurePath
from urllib.parse import quote

from gvcal.atomic import checked_path
from gvcal.errors import DataError, GvcalError, TryLaterError, UsageError
from gvcal.store import schema

DATABASE_FILE = "gvcal.db"
_AS_IT_STANDS = "ro&immutable=1"
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def uri_of(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so the server of a Windows network path stays in the path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _code_of(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def now() -> str:
    """The time of a row's creation."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Within `reading` or `writing`, report stored content that cannot be decoded as damage to the file."""
    try:
        yield
    except (zlib.error, ValueError, TypeError, LookupError, AttributeError):
        raise sqlite3.DatabaseError(f"{what} cannot be read") from None


class DatabaseFile:
    """A data folder's gvcal.db. Whatever goes wrong with it is raised as one of gvcal's errors."""

    def __init__(self, data_dir: str | Path) -> None:
        self.path = checked_path(checked_path(data_dir, "`data_dir`") / DATABASE_FILE, "the database")
        self._is_sound = False

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One snapshot, in today's format whatever the file's. With no file yet, every table is empty."""
        with self._explaining():
            if self.path.exists():
                with closing(self._open_to_read()) as database:
                    database.execute("BEGIN")
                    file_format = self._checked_format(database)
                    if file_format:
                        if file_format < schema.FORMAT:
                            schema.view_as_current(database, file_format)
                        yield database
                        return
            with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
                schema.migrate(database)
                yield database

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, committed if the block ends well. The file is made or migrated first, if need be."""
        with self._explaining():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(self._open_to_write("rwc")) as database:
                with database:
                    database.execute("BEGIN")
                    file_format = self._checked_format(database)
                if file_format < schema.FORMAT:
                    schema.migrate(database)
                with database:
                    database.execute("BEGIN IMMEDIATE")
                    yield database

    def vacuum(self) -> None:
        """Give the room of deleted rows back to the disk."""
        with self._explaining(), closing(self._open_to_write("rw")) as database:
            database.execute("VACUUM")

    def _beside(self, ending: str) -> Path:
        """SQLite's log ("wal") or its index ("shm"), which take the permissions that the file has as they are made."""
        return Path(f"{self.path.resolve()}-{ending}")

    def _open_to_read(self) -> sqlite3.Connection:
        """A reader too makes the log and its index. Where it cannot, or could not remove them, it does without."""
        has_log = False
        with suppress(FileNotFoundError):
            has_log = self._beside("wal").stat().st_size > 0
        if not (has_log or all(os.access(path, os.W_OK) for path in (self.path, self.path.parent))):
            return self._open(_AS_IT_STANDS)
        try:
            return self._open("rw")
        except sqlite3.OperationalError as error:
            if _code_of(error) not in (*_NO_ROOM, sqlite3.SQLITE_CANTOPEN):
                raise
        return self._open("rw", locking="EXCLUSIVE") if has_log else self._open(_AS_IT_STANDS)

    def _open_to_write(self, mode: str) -> sqlite3.Connection:
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise UsageError(f"{self.path} is read-only. Make it writable, or pass another `data_dir`.")
        for path in map(self._beside, ("wal", "shm")):
            if path.exists() and not os.access(path, os.W_OK):  # left by a reader while the file was read-only
                with suppress(OSError):
                    path.chmod(self.path.stat().st_mode)
                if path.exists() and not os.access(path, os.W_OK):
                    raise UsageError(f"{path} is read-only, so {DATABASE_FILE} cannot be written. Make it writable.")
        return self._open(mode)

    def _open(self, mode: str, locking: str = "NORMAL") -> sqlite3.Connection:
        """Under EXCLUSIVE `locking`, the log's index is kept in memory."""
        address = f"{uri_of(self.path.resolve())}?mode={mode}"
        database = sqlite3.connect(address, uri=True, timeout=10, isolation_level=None)
        try:
            database.execute(f"PRAGMA locking_mode = {locking}")
            database.execute("PRAGMA temp_store = MEMORY")
            database.execute("PRAGMA schema_version")  # the first read, which opens the log
        except sqlite3.Error:
            database.close()
            raise
        return database

    def _checked_format(self, database: sqlite3.Connection) -> int:
        """0 for a file that a killed first run left empty; raises for one that is not ours to use."""
        file_format, owner, tables = database.execute(
            "SELECT *, (SELECT COUNT(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if not (file_format or owner or tables):
            return 0
        if owner != schema.APPLICATION_ID or file_format < 1:
            raise sqlite3.DatabaseError("it belongs to another program")
        if file_format > schema.FORMAT:
            raise DataError(
                f"{self.path} is from a newer gvcal (format {file_format}; this one reads {schema.FORMAT}) "
                "and is left untouched. Upgrade gvcal, or pass another `data_dir`."
            )
        if not self._is_sound:
            verdict = database.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            schema.check_tables(database, file_format)
            self._is_sound = True
        return file_format

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zlib.error, json.JSONDecodeError, UnicodeDecodeError, OSError) as error:
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> GvcalError:
        code = _code_of(error)
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return TryLaterError(f"{self.path} is locked by another program. Try again when it has finished.")
        if code in _NO_ROOM:
            return TryLaterError(
                f"cannot write {self.path}: {error}. What was stored before is intact. Free some space and run again."
            )
        is_refused = code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM)
        if is_refused or isinstance(error, OSError):
            return UsageError(f"cannot use {self.path}: {error}. Check its permissions, or pass another `data_dir`.")
        return DataError(
            f"{self.path} is corrupt or not a gvcal database ({error}) and is left untouched. "
            "Restore it from a backup, or move it away to start a new history."
        )
