"""`gridmend edit` as a process, and its worker."""

import os
import pty
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from adapters import load_network
from adapters.cli.edit import edit
from adapters.editing.worker import Worker
from adapters.files.networks.folder import EXAMPLES
from dss.errors import GridmendError, InputError
from tests.support.edited_folders import SWITCHES, ring


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("city556", "gridmend import city556"),
        ("oakvale", "gridmend import oakvale"),
        (str(EXAMPLES / "oakvale"), "bundled example"),
        ("grid.xlsx", "gridmend import grid.xlsx"),
        ("absent.json", "no such file"),
        ("grid/nodes.csv", "give the folder"),
        ("grid", "needs a terminal"),
    ],
)
def test_what_cannot_be_edited_is_refused(tmp_path, monkeypatch, source, cause):
    monkeypatch.chdir(tmp_path)
    ring(tmp_path / "grid")
    Path("grid.xlsx").touch()
    with pytest.raises(InputError, match=cause):
        edit(source)


async def test_the_worker_outlives_a_fault_and_its_own_death_but_not_the_editor():
    with Worker() as worker:
        first = await worker.ask(os.getpid)
        with pytest.raises(GridmendError, match="ValueError"):
            await worker.ask(int, "one")
        with pytest.raises(GridmendError, match="was ended"):
            await worker.ask(os._exit, 1)
        second = await worker.ask(os.getpid)
    assert len({first, second, os.getpid()}) == 3
    with pytest.raises(ProcessLookupError):
        os.kill(second, 0)


def test_an_interrupt_asks_and_a_termination_keeps_the_edits(tmp_path):
    folder, scratch = ring(tmp_path / "grid"), tmp_path / "scratch"
    scratch.mkdir()
    ours, theirs = pty.openpty()
    command = [Path(sys.executable).with_name("gridmend"), "edit", folder]
    environment = os.environ | {"TMPDIR": str(scratch), "COLUMNS": "80", "LINES": "24"}

    def wait_for(words):
        shown = b""
        while words.encode() not in shown:
            assert select.select([ours], [], [], 200)[0], shown
            shown += os.read(ours, 65536)

    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as p:
        try:
            wait_for("no backfeed")  # from the worker
            os.write(ours, b"/Tie\ro")
            wait_for("normally closed")
            p.send_signal(signal.SIGINT)
            wait_for("Leave?")
            p.terminate()
            wait_for("the unsaved edits are kept in")
            assert p.wait() == 128 + signal.SIGTERM
        finally:
            p.kill()
            os.close(ours)
            os.close(theirs)
    assert (folder / "switches.csv").read_text() == SWITCHES
    assert not load_network(tmp_path / "grid-unsaved").normally_open.any()
    assert not list(scratch.glob("gridmend-edit-*"))
