"""Write a file whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path
from uuid import uuid4

from adapters.files.problems import cause_of
from dss.errors import InputError

NETWORK_FILES = ("nodes.csv", "lines.csv", "switches.csv", "network.toml", "profiles.csv")


def check_writable(*paths: Path | None) -> None:
    """Call it before long work, so that a mistyped name does not cost the result."""
    for path in filter(None, paths):
        try:
            is_folder, has_folder = path.is_dir(), path.absolute().parent.is_dir()
        except OSError as error:
            raise _refusal(path, error) from None
        if is_folder or not has_folder:
            cause = "this is a folder" if is_folder else "its folder does not exist"
            raise InputError(f"{path}: {cause}")


def check_outputs(written: Iterable[Path | None], read: Iterable[Path | str | None] = ()) -> None:
    """Refuse files that cannot be written, or that would replace an input or each other."""
    outputs, inputs = list(filter(None, written)), [Path(each) for each in read if each]
    check_writable(*outputs)
    inputs += [folder / name for folder in inputs for name in NETWORK_FILES]
    taken = set(map(os.path.realpath, inputs))
    for path in outputs:
        if (real := os.path.realpath(path)) in taken:
            cause = "this is also an input or another output; give each output a file of its own"
            raise InputError(f"{path}: {cause}")
        taken.add(real)


def write_text(path: Path, text: str) -> None:
    check_writable(path)
    content, draft = text.encode(errors="replace"), path.with_name(f".{uuid4().hex}.part")
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(content)  # a link, pipe or device must not be replaced
        else:
            draft.write_bytes(content)
            draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise _refusal(path, error) from None


def _refusal(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: {cause_of(error, 'cannot be written')}")
