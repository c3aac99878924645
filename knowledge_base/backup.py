"""Copy a database whole, as it stood at one moment, while others go on writing to it."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from dss.errors import GridmendError, InputError
from knowledge_base.database import BACKUP_MARK, open_unchanged, room_text

# SQLite applies what these hold to whichever database has the name that they begin with.
SIDE_FILES = ("-wal", "-shm", "-journal")
SERVICE_LOCK = ".lock"


def back_up(source: Path, target: Path, *, replace: bool = False) -> None:
    """Write a checked copy of `source`, in its own format. A failure leaves `target` as it was."""
    try:
        with closing(open_unchanged(source)) as connection:
            _check_target(source, target, replace)
            with _draft_beside(_real(target), like=source) as draft:
                _copy(connection, source, draft, target)
                _check_target(source, target, replace)  # a long copy leaves time for changes
                with _out_of_use(target):
                    _put_in_place(draft, _real(target))
    except OSError as error:
        raise GridmendError(f"{target}: {(error.strerror or str(error)).lower()}") from None


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` fails on a loop of links


def _beside(path: Path, *endings: str) -> list[Path]:
    return [Path(f"{_real(path)}{ending}") for ending in endings]


def _check_target(source: Path, target: Path, replace: bool) -> None:
    own = _beside(source, *SIDE_FILES, SERVICE_LOCK)
    if _real(target) in own or (target.exists() and target.samefile(source)):
        raise InputError(f"{target}: this is the database that is being copied, or a part of it")
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: this is {'a folder' if target.is_dir() else 'not a file'}")
    if not _real(target).parent.is_dir():
        raise InputError(f"{target}: its folder does not exist")
    for path in (target, *_beside(target, *SIDE_FILES)):
        if path.exists() and not replace:
            raise InputError(f"{path} exists; give another name, or --force to replace it")


@contextmanager
def _draft_beside(target: Path, like: Path) -> Iterator[Path]:
    """Yield an empty file that no more people may read than `like`, and remove what is left."""
    draft = target.with_name(f".{uuid4().hex}.part")
    draft.touch(stat.S_IMODE(like.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR, exist_ok=False)
    try:
        yield draft
    finally:
        for path in (draft, *_beside(draft, *SIDE_FILES)):
            path.unlink(missing_ok=True)


def _copy(connection: sqlite3.Connection, source: Path, draft: Path, target: Path) -> None:
    try:
        # One read transaction. The shell's `.backup` starts again at each commit of a writer.
        connection.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(draft)])
        with closing(sqlite3.connect(draft)) as copy:
            copy.execute(f"PRAGMA user_version = {BACKUP_MARK}")
            (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        cause = str(error)
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            draft.unlink()
            cause += f"; {room_text(draft)}"
        raise GridmendError(f"{source} cannot be copied to {target}: {cause}") from None
    if verdict != "ok":
        raise GridmendError(f"{source} is damaged, so no copy is kept: {verdict}")


@contextmanager
def _out_of_use(target: Path) -> Iterator[None]:
    """Refuse a database that is in use, and keep a service from starting on it meanwhile."""
    in_use = InputError(f"{target} is in use; stop the service or command that has it open")
    (lock,) = _beside(target, SERVICE_LOCK)
    with ExitStack() as held:
        try:
            if lock.exists():
                held.enter_context(FileLock(lock, blocking=False))
        except Timeout:
            raise in_use from None
        if target.exists() and _is_open(target):
            raise in_use
        yield


def _is_open(path: Path) -> bool:
    """Say whether a database is open. Each connection to one in WAL mode holds a lock on it."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:  # a damaged one is what a restore is there to replace
        return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
    return False


def _put_in_place(draft: Path, target: Path) -> None:
    _sync(draft)
    for stale in _beside(target, *SIDE_FILES):
        stale.unlink(missing_ok=True)
    _sync(target.parent)  # or a power cut could leave the old side files with the new database
    draft.replace(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
