"""Save edited files all together or not at all, and never over another program's changes.

Several files cannot be replaced in one step. So they are first written to a folder of their own,
whose renaming to `UNFINISHED` decides the save. While that folder exists, its files count.
"""

import contextlib
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from uuid import uuid4

from adapters.files.problems import cause_of
from adapters.files.text import read_bytes
from dss.errors import InputError
from dss.grid.naming import all_of

UNFINISHED = ".gridmend-saving"


class ChangedMeanwhile(InputError):
    """A file is no longer what was opened or last saved."""


class WatchedFiles:
    """Some files of one folder, with their `contents` as they were opened or last saved."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self.folder, self.names = folder, tuple(names)
        self.contents = self._read()

    def save(self, new: Mapping[str, bytes]) -> list[str]:
        """Write those of the files that differ, and return their names."""
        changed = {name: raw for name, raw in new.items() if raw != self.contents.get(name)}
        try:
            self._refuse_changes()
            for path in (self.folder / name for name in changed):
                if path.exists() and not os.access(path, os.W_OK):
                    raise InputError(f"{path}: the file is read-only, so nothing was saved")
            if changed:
                self.folder.mkdir(parents=True, exist_ok=True)
            if len(changed) > 1:
                self._replace_together(changed)
            else:
                for name, raw in changed.items():
                    _replace(self.folder / name, raw)
        except OSError as error:
            cause = cause_of(error, "cannot be written")
            raise InputError(f"{self.folder}: {cause}, so the save did not finish") from None
        self.contents = self.contents | changed
        return list(changed)

    def _read(self) -> dict[str, bytes]:
        paths = (self.folder / name for name in self.names)
        return {path.name: read_bytes(path) for path in paths if path.exists()}

    def _refuse_changes(self) -> None:
        now = self._read()
        if names := [name for name in self.names if now.get(name) != self.contents.get(name)]:
            paths = all_of(str(self.folder / name) for name in names)
            raise ChangedMeanwhile(f"{paths} changed on the disk meanwhile, so nothing was saved")

    def _replace_together(self, changed: Mapping[str, bytes]) -> None:
        staging = _spare_name(self.folder)
        try:
            staging.mkdir()
            for name, raw in changed.items():
                _write(staging / name, raw, like=self.folder / name)
            _sync(staging)
            self._refuse_changes()
            staging.rename(self.folder / UNFINISHED)  # fails while another save is under way
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _sync(self.folder)
        replaced = []
        try:
            for name, raw in changed.items():
                _replace(self.folder / name, raw)
                replaced.append(name)
        except OSError:  # such as a file that a spreadsheet holds open
            for name in replaced:
                if name in self.contents:
                    _replace(self.folder / name, self.contents[name])
                else:
                    (self.folder / name).unlink()
            _discard_unfinished(self.folder)
            raise
        _discard_unfinished(self.folder)


def unfinished_files(folder: Path) -> list[Path]:
    """The files of a save that was cut short. They count instead of those of the same names."""
    files = sorted((folder / UNFINISHED).glob("*"))
    for file in files:
        target = folder / file.name
        is_newer = target.exists() and target.stat().st_mtime > file.stat().st_mtime
        if is_newer and read_bytes(target) != read_bytes(file):
            raise ChangedMeanwhile(
                f"{target}: a save was cut short, and this file has changed since; "
                f"take what you need from {file.parent}, and remove that folder"
            )
    return files


def finish_save(folder: Path) -> None:
    """Complete a save that was cut short, if there is one."""
    try:
        if files := unfinished_files(folder):
            for file in files:
                _replace(folder / file.name, read_bytes(file))
            _discard_unfinished(folder)
    except OSError as error:
        cause = cause_of(error, "cannot be written")
        raise InputError(f"{folder}: an earlier save cannot be finished: {cause}") from None


def _discard_unfinished(folder: Path) -> None:
    shutil.rmtree((folder / UNFINISHED).rename(_spare_name(folder)), ignore_errors=True)


def _spare_name(folder: Path) -> Path:
    return folder / f".{uuid4().hex}.part"


def _replace(path: Path, raw: bytes) -> None:
    path = path.resolve()  # a link stays, and its target is replaced
    draft = _spare_name(path.parent)
    try:
        _write(draft, raw, like=path)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync(path.parent)


def _write(path: Path, raw: bytes, like: Path) -> None:
    """Write a new file through to the disk, with the permissions and the owner of another."""
    with path.open("xb") as file:
        if like.exists():
            shutil.copymode(like, path)
            for owner in ((-1, like.stat().st_gid), (like.stat().st_uid, -1)):
                with contextlib.suppress(OSError, AttributeError):  # not everyone may, or can
                    os.chown(path, *owner)
        file.write(raw)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network drives do not offer it
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
