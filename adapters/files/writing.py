"""Write a file whole or not at all."""

from pathlib import Path
from uuid import uuid4

from dss.errors import InputError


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
    return InputError(f"{path}: {(error.strerror or 'cannot be written').lower()}")
