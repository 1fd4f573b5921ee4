"""The tables of gvcal.db in each format, and the way from one format to the next."""

import sqlite3
from contextlib import closing
from functools import cache

FORMAT = 3
APPLICATION_ID = 0x6776636C  # "gvcl"

_FORMAT_1 = (
    "CREATE TABLE blocks (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, content BLOB NOT NULL)",
    """CREATE TABLE fits (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        key TEXT NOT NULL UNIQUE,  -- of the data and settings
        basket TEXT NOT NULL,      -- a JSON list
        model TEXT NOT NULL,
        method TEXT NOT NULL,
        turn INTEGER NOT NULL,     -- rises within a line of fits; the highest is the latest
        created TEXT NOT NULL,
        blocks TEXT NOT NULL,      -- a JSON list: the closes
        content BLOB NOT NULL
    )""",
    "CREATE INDEX fits_by_line ON fits (basket, model, method, turn)",
)
_TABLES_OF_FORMAT_2 = (
    """marks (
        name TEXT NOT NULL,
        date TEXT NOT NULL,
        terms TEXT NOT NULL,       -- a digest of the swap's terms
        content TEXT NOT NULL,     -- JSON
        PRIMARY KEY (name, terms, date)
    )""",
    """tickers (
        ticker TEXT PRIMARY KEY,
        listing TEXT NOT NULL,     -- JSON: currency, time zone, exchange and kind
        csv_basis TEXT,            -- of its column in prices.csv, or NULL if it has none
        bars BLOB NOT NULL
    )""",
    """replaced (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        created TEXT NOT NULL,
        reason TEXT NOT NULL,
        ticker TEXT NOT NULL,      -- this and the rest as in tickers
        listing TEXT NOT NULL,
        csv_basis TEXT,
        bars BLOB NOT NULL
    )""",
    "earnings (ticker TEXT NOT NULL, date TEXT NOT NULL, PRIMARY KEY (ticker, date))",
    """chains (
        asset TEXT NOT NULL,
        date TEXT NOT NULL,
        spot REAL,
        style TEXT,
        quotes BLOB NOT NULL,
        PRIMARY KEY (asset, date)
    )""",
)
_FORMAT_2 = (
    # The dates and settings that set a line of fits apart from others of the same basket, model and method.
    "ALTER TABLE fits ADD COLUMN study TEXT NOT NULL DEFAULT ''",
    # A JSON object of lists of blocks: the daily data other than closes.
    "ALTER TABLE fits ADD COLUMN inputs TEXT NOT NULL DEFAULT '{}'",
    *(f"CREATE TABLE {table}" for table in _TABLES_OF_FORMAT_2),
)
#: In place of a book, for marks of format 2. They belong to every book that holds their swap.
ANY_BOOK = "*"
_MARKS_OF_FORMAT_2 = f"""
    SELECT '{ANY_BOOK}' AS book, date AS night, name, terms, date,
        CASE WHEN json_valid(content) THEN json_extract(content, '$.mark.value') END AS value,
        NULL AS currency, 0 AS stale, content
    FROM {{}}"""
_NIGHTS = "nights (book TEXT NOT NULL, night TEXT NOT NULL, PRIMARY KEY (book, night))"
_FORMAT_3 = (
    "ALTER TABLE marks RENAME TO marks_of_format_2",
    """CREATE TABLE marks (
        book TEXT NOT NULL,        -- the path of its file, from the data folder; empty for swaps passed in Python
        night TEXT NOT NULL,       -- the newest close of any asset
        name TEXT NOT NULL,
        terms TEXT NOT NULL,       -- a digest of the swap's terms
        date TEXT,                 -- this and the next three are as in the content
        value REAL,
        currency TEXT,
        stale INTEGER NOT NULL,
        content TEXT NOT NULL,     -- JSON
        PRIMARY KEY (book, night, name, terms)
    )""",
    "INSERT INTO marks " + _MARKS_OF_FORMAT_2.format("marks_of_format_2"),
    "DROP TABLE marks_of_format_2",
    f"CREATE TABLE {_NIGHTS}",
    # The last day of a window in which the report is expected, or NULL if its date is confirmed.
    "ALTER TABLE earnings ADD COLUMN until TEXT",
)
#: The statements that make each format from the one before it.
_STEPS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)


def format_of(database: sqlite3.Connection) -> int:
    """0 for a file with nothing in it."""
    return database.execute("PRAGMA user_version").fetchone()[0]


def migrate(database: sqlite3.Connection, target: int = FORMAT) -> None:
    """Bring an empty or older file to the `target` format. It is one transaction, so a kill leaves the old format."""
    if not format_of(database):
        database.execute("PRAGMA page_size = 1024")
        database.execute("PRAGMA journal_mode = WAL")
    with database:
        database.execute("BEGIN IMMEDIATE")
        for number in range(format_of(database), target):  # read under the lock: another run may have migrated
            for statement in _STEPS[number]:
                database.execute(statement)
            database.execute(f"PRAGMA user_version = {number + 1}")
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")


def view_as_current(database: sqlite3.Connection, file_format: int) -> None:
    """Let a connection read an older file as one of today's, through temporary tables."""
    if file_format == 1:
        columns = ", ".join(_expected_columns(1)["fits"])
        database.execute(f"CREATE TEMP VIEW fits AS SELECT {columns}, '' AS study, '{{}}' AS inputs FROM main.fits")
        for table in _TABLES_OF_FORMAT_2:
            database.execute(f"CREATE TEMP TABLE {table.replace('marks', 'marks_of_format_2', 1)}")
        database.execute("ALTER TABLE temp.earnings ADD COLUMN until TEXT")
    else:
        database.execute("CREATE TEMP VIEW earnings AS SELECT ticker, date, NULL AS until FROM main.earnings")
    marks = "marks_of_format_2" if file_format == 1 else "main.marks"
    database.execute("CREATE TEMP VIEW marks AS " + _MARKS_OF_FORMAT_2.format(marks))
    database.execute(f"CREATE TEMP TABLE {_NIGHTS}")


def check_tables(database: sqlite3.Connection, file_format: int) -> None:
    """Raise if a table or a column of the format is missing. Tables that a user has added do no harm."""
    for table, expected in _expected_columns(file_format).items():
        found = _columns(database, table)
        if not found:
            raise sqlite3.DatabaseError(f"its table {table} is missing")
        if found != expected:
            raise sqlite3.DatabaseError(f"the columns of its table {table} have been changed")


@cache
def _expected_columns(file_format: int) -> dict[str, list[str]]:
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
        migrate(database, file_format)
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {table: _columns(database, table) for (table,) in tables}


def _columns(database: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [table])]
