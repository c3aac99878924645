"""The journal's tables. The format's version is the number of its migrations."""

from sqlite_utils import Database
from sqlite_utils.migrations import Migrations

migrations = Migrations("journal")


@migrations()
def create_journal(db: Database) -> None:
    for statement in (
        """CREATE TABLE journal (
            seq INTEGER PRIMARY KEY AUTOINCREMENT,
            received_at REAL NOT NULL,
            key TEXT,
            item TEXT NOT NULL
        )""",
        "CREATE UNIQUE INDEX journal_by_key ON journal (key) WHERE key IS NOT NULL",
        """CREATE TABLE setups (
            id INTEGER PRIMARY KEY,
            network BLOB NOT NULL,
            settings TEXT NOT NULL
        )""",
        """CREATE TABLE snapshots (
            id INTEGER PRIMARY KEY,
            seq INTEGER NOT NULL,
            taken_at REAL NOT NULL,
            setup INTEGER NOT NULL REFERENCES setups (id),
            state BLOB NOT NULL
        )""",
        """CREATE TABLE log (
            id INTEGER PRIMARY KEY,
            time REAL NOT NULL,
            kind TEXT NOT NULL,
            text TEXT NOT NULL,
            incident TEXT,
            by TEXT,
            alarm INTEGER NOT NULL,
            written_at REAL NOT NULL
        )""",
        "CREATE INDEX log_by_age ON log (incident IS NULL, written_at)",
        """CREATE TABLE interruptions (
            incident TEXT,
            start REAL NOT NULL,
            end REAL NOT NULL,
            customers INTEGER NOT NULL,
            kw REAL NOT NULL,
            written_at REAL NOT NULL
        )""",
        "CREATE INDEX interruptions_by_age ON interruptions (written_at)",
    ):
        db.execute(statement)


@migrations()
def add_feedback_runs_and_keys(db: Database) -> None:
    for statement in (
        "CREATE TABLE feedback (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, item TEXT NOT NULL)",
        "CREATE TABLE runs (instance TEXT NOT NULL)",
        "CREATE TABLE keys (key TEXT PRIMARY KEY) WITHOUT ROWID",
        "INSERT INTO keys SELECT key FROM journal WHERE key IS NOT NULL ORDER BY key",
        "DROP INDEX journal_by_key",
        # `keys` is sure to have those of the entries up to this one.
        "CREATE TABLE keys_indexed (seq INTEGER NOT NULL)",
        "INSERT INTO keys_indexed SELECT coalesce(max(seq), 0) FROM journal",
    ):
        db.execute(statement)
