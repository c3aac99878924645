"""`backup`: beside a busy writer, back into service, and where it must not write."""

import itertools
import resource
import shutil
import sqlite3
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from typer.testing import CliRunner

from adapters.cli.main import app
from adapters.journal.writer import JournalWriter
from dss.errors import GridmendError, InputError
from dss.live import views
from dss.live.protocol.events import EVENT
from dss.live.state.entries import Entry
from dss.live.state.logbook import Changes, moment
from dss.live.state.settings import Settings
from knowledge_base.store import RuleStore
from tests.support.brokers import wait_for
from tests.support.processes import run
from tests.support.town import town

FIRST_RELEASE = Path(__file__).parents[2] / "stored/database-1.sql"
BALLAST = "CREATE TABLE ballast AS SELECT zeroblob(4000000)"  # so that a copy spans many commits


def back_up(source, target, *flags):
    arguments = ["backup", "--db", str(source), str(target), *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def served_from(path):
    """Return the incidents, tags and rules with which a service starts."""
    with closing(JournalWriter(path, Settings())) as journal, closing(RuleStore(path)) as store:
        engine = journal.restore(town())
        incidents = [views.incident_message(engine, i) for i in engine.records.incidents.values()]
        return incidents, views.state_message(engine).tags, list(store)


@pytest.fixture
def stored(tmp_path):
    """A database of the first release, with an incident, a tag and two rules."""
    execute(tmp_path / "live.db", FIRST_RELEASE.read_text())
    return tmp_path / "live.db"


@contextmanager
def busy_writer(path):
    """Commit one event after another. Yield the ids of those that are committed."""
    committed, done = [], threading.Event()

    def write():
        for number in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            fields = {"id": f"busy{number}", "time": moment(0), "type": "weather", "wind_m_s": 9}
            journal.commit(Changes([Entry(0.0, EVENT.validate_python(fields))], [], []))
            committed.append(f"ebusy{number}")

    with closing(JournalWriter(path, Settings())) as journal:
        (thread := threading.Thread(target=write)).start()
        try:
            wait_for(lambda: committed, "a commit")
            yield committed
        finally:
            done.set()
            thread.join()


def busy_keys(path):
    with closing(sqlite3.connect(path)) as db:
        return [
            key
            for (key,) in db.execute("SELECT key FROM journal ORDER BY seq")
            if key and "busy" in key
        ]


def test_a_service_starts_from_a_copy_made_beside_a_busy_writer(stored, tmp_path):
    incidents, tags, rules = before = served_from(stored)
    assert (len(incidents), list(tags), len(rules)) == (1, ["A-d1@d1"], 2)
    execute(stored, BALLAST)
    with busy_writer(stored) as committed:
        acknowledged = len(committed)
        assert "checked the copy" in back_up(stored, tmp_path / "copy.db")
    kept = busy_keys(tmp_path / "copy.db")
    assert len(kept) >= acknowledged
    assert kept == committed[: len(kept)]
    assert served_from(tmp_path / "copy.db") == before


def test_an_old_format_is_read_beside_a_busy_writer(stored):
    execute(stored, BALLAST)
    with busy_writer(stored), closing(RuleStore(stored, read_only=True)) as store:
        assert len(store) == 2


def test_neither_file_is_migrated_and_the_copy_is_as_private_as_its_source(stored, tmp_path):
    stored.chmod(0o600)
    before, copy = files_in(tmp_path), tmp_path / "it's 100%?.db"
    back_up(stored, copy)
    assert files_in(tmp_path) == before | {copy.name: copy.read_bytes()}
    assert copy.stat().st_mode == stored.stat().st_mode
    with closing(sqlite3.connect(stored)) as old, closing(sqlite3.connect(copy)) as new:
        assert sorted(new.iterdump()) == sorted(old.iterdump())


@pytest.mark.parametrize("remains", ["whole", "damaged", "deleted"])
def test_a_restore_leaves_out_what_a_killed_service_left_beside_its_file(stored, tmp_path, remains):
    before, crashed = served_from(stored), tmp_path / "crashed.db"
    with closing(sqlite3.connect(shutil.copy(stored, tmp_path / "later.db"))) as later:
        later.executescript("DELETE FROM rules; DELETE FROM snapshots")
        for ending in ("", "-wal", "-shm"):
            shutil.copy(tmp_path / f"later.db{ending}", f"{crashed}{ending}")
    if remains == "damaged":
        crashed.write_bytes(b"\xff" * 5000)
    elif remains == "deleted":
        crashed.unlink()
    with pytest.raises(InputError, match="exists; give another name, or --force"):
        back_up(stored, crashed)
    back_up(stored, crashed, "--force")
    assert list(tmp_path.glob("crashed.db-*")) == []
    assert served_from(crashed) == before


def test_a_database_in_use_is_not_replaced(stored, tmp_path):
    back_up(stored, copy := tmp_path / "copy.db")
    with closing(RuleStore(stored)), pytest.raises(InputError, match=r"live.db is in use"):
        back_up(copy, stored, "--force")
    with closing(JournalWriter(stored, Settings())), pytest.raises(InputError, match="is in use"):
        stored.unlink()
        back_up(copy, stored, "--force")
    assert list(tmp_path.glob(".*")) == []


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("live.db", "live.db", "live.db: this is the database that is being copied"),
        ("live.db", "soft.db", "soft.db: this is the database that is being copied"),
        ("live.db", "hard.db", "hard.db: this is the database that is being copied"),
        ("soft.db", "live.db-wal", "live.db-wal: .* or a part of it"),
        ("live.db", "", "this is a folder"),
        ("live.db", "nowhere/copy.db", "copy.db: its folder does not exist"),
        ("missing.db", "copy.db", "missing.db: there is no such file"),
        ("notes.txt", "live.db", "notes.txt: this is not a gridmend database"),
    ],
)
def test_a_slip_of_the_hand_changes_nothing(stored, tmp_path, source, target, cause):
    (tmp_path / "soft.db").symlink_to(stored)
    (tmp_path / "hard.db").hardlink_to(stored)
    (tmp_path / "notes.txt").write_text("not a database")
    before = files_in(tmp_path)
    with pytest.raises(InputError, match=cause):
        back_up(tmp_path / source, tmp_path / target, "--force")
    assert files_in(tmp_path) == before


def test_a_damaged_database_does_not_replace_a_good_copy(stored, tmp_path):
    back_up(stored, tmp_path / "copy.db")
    execute(
        stored,
        """PRAGMA writable_schema = ON;
        UPDATE sqlite_schema SET sql = replace(sql, '(faults)', '(steps)') WHERE type = 'index'""",
    )
    before = files_in(tmp_path)
    with pytest.raises(GridmendError, match=r"live.db is damaged"):
        back_up(stored, tmp_path / "copy.db", "--force")
    assert files_in(tmp_path) == before


def test_a_disk_with_no_room_keeps_the_former_copy_and_no_half_file(stored, tmp_path):
    back_up(stored, tmp_path / "copy.db")
    execute(stored, BALLAST)
    before = files_in(tmp_path)
    result = run(
        *("backup", "--db", stored, tmp_path / "copy.db", "--force"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20)),
    )
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert "cannot be copied to" in result.stderr
    assert "MiB free" in result.stderr
    assert files_in(tmp_path) == before
