"""Open the SQLite file that holds the rule base and the journal."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlite_utils import Database
from sqlite_utils.migrations import Migrations

from dss.errors import GridmendError, InputError

APPLICATION_ID = 0x47524D44  # "GRMD"
BACKUP_MARK = 1  # the `user_version` of a copy, until a service has run on it
BUSY_TIMEOUT_S = 10.0


def open_database(
    path: Path, migrations: Migrations, *, read_only: bool = False, reads_as_is: bool = False
) -> Database:
    """Bring the tables of `migrations` up to date.

    Read-only, that is done on a copy in memory, unless the caller `reads_as_is` any older format.
    """
    with _opening(path, read_only) as db:
        return _prepared(db, path, migrations, read_only, reads_as_is)


def open_unchanged(path: Path) -> sqlite3.Connection:
    """Open a database for reading only, in whichever format it has."""
    with _opening(path, read_only=True) as db:
        return db.conn


@contextmanager
def _opening(path: Path, read_only: bool) -> Iterator[Database]:
    """Yield a database of gridmend's. It stays open, unless the block fails."""
    if read_only and not path.exists():
        raise InputError(f"{path}: there is no such file")
    if path.is_dir() or not path.absolute().parent.is_dir():
        cause = "this is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"{path}: {cause}")
    try:
        uri = f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rwc'}"
        db = _wrap(sqlite3.connect(uri, BUSY_TIMEOUT_S, uri=True, check_same_thread=False))
        try:
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                if db.table_names() or read_only:
                    raise InputError(f"{path}: this is not a gridmend database")
                db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            yield db
        except BaseException:
            db.close()
            raise
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path}: this is not a gridmend database") from None
        raise GridmendError(f"{path}: {error}") from None


@contextmanager
def writing(db: Database) -> Iterator[None]:
    """A transaction that takes the write lock first, and so waits its turn behind other writers."""
    db.conn.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.conn.commit()
    except BaseException:
        db.conn.rollback()
        raise


def room_text(path: Path) -> str:
    """Say how much is free on a file's disk, as the likely cause of a failed write."""
    return f"the disk has {shutil.disk_usage(path.absolute().parent).free / 2**20:.0f} MiB free"


def _wrap(connection: sqlite3.Connection) -> Database:
    return Database(connection, execute_plugins=False)


def _prepared(
    db: Database, path: Path, migrations: Migrations, read_only: bool, reads_as_is: bool
) -> Database:
    known = len(migrations.pending(_wrap(sqlite3.connect(":memory:"))))
    if (version := len(migrations.applied(db))) > known:
        raise InputError(
            f"{path}: its {migrations.name} has format {version}, and this gridmend reads "
            f"up to {known}; upgrade gridmend"
        )
    if read_only and reads_as_is and version:
        return db
    if read_only and version < known:
        copy = sqlite3.connect(":memory:", check_same_thread=False)
        # Python retries a locked copy for ever, so take the lock first, which has a time limit.
        db.execute("BEGIN")
        db.table_names()
        db.conn.backup(copy, pages=-1)  # in several steps, each commit would start it again
        db.close()
        db = _wrap(copy)
    elif not read_only:
        db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA foreign_keys = ON")
    if version < known:
        with writing(db):
            migrations.apply(db)
    return db
