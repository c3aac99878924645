"""Find and read the files that a script names, as Windows would."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from adapters.files.problems import Origin, quoted, refusal
from adapters.files.text import MAX_FILE_MIB, decode

MAX_FILES = 5000
MAX_DEPTH = 32


class Sources:
    """Reads files for one model, and keeps their number and size within the limits."""

    def __init__(self) -> None:
        self._files = self._characters = 0

    def text(self, path: Path, origin: Origin) -> str:
        text = decode(path, lenient=True).text
        self._files, self._characters = self._files + 1, self._characters + len(text)
        if self._files > MAX_FILES or self._characters > MAX_FILE_MIB * 2**20:
            limits = f"{MAX_FILES:,} files or {MAX_FILE_MIB} MiB"
            raise refusal(origin, f"the model reads more than the limit of {limits}")
        return text


def numbered_lines(path: Path, text: str) -> Iterator[tuple[str, Origin]]:
    """Yield the lines that are not in a block comment, which begins only at a line's start."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif line.strip():
            yield line, Origin(str(path), within=f"line {number}")


def find(folder: Path, name: str, *, is_folder: bool = False) -> Path | None:
    """Return what a script in `folder` means by a name, whatever its slashes and letter case.

    A full path that leads nowhere is from another machine, so its ends are tried in `folder`.
    """
    given = PureWindowsPath(name.strip())
    parts = given.parts[bool(given.anchor) :]
    ways = [(Path(given.anchor.replace("\\", "/")), parts)] if given.anchor else []
    ways += [(folder, parts[n:]) for n in range(len(parts) if given.anchor else 1)]
    for start, rest in ways:
        for suffix in ("",) if is_folder or not rest else ("", ".dss"):
            try:
                path = _follow(start, [*rest[:-1], rest[-1] + suffix] if rest else [])
                if path and (path.is_dir() if is_folder else path.is_file()):
                    return path
            except OSError:  # a name that is too long, or a folder that may not be read
                continue
    return None


def needed(folder: Path, name: str, origin: Origin) -> Path:
    if path := find(folder, name):
        return path
    raise refusal(origin, f"there is no file {quoted(name)} in {folder}", "correct the name")


def _follow(path: Path, parts: list[str]) -> Path | None:
    for part in parts:
        if not (path / part).exists():
            alike = (each.name for each in path.iterdir() if each.name.lower() == part.lower())
            if not (part := min(alike, default="")):
                return None
        path /= part
    return path


def coordinates(text: str) -> Iterator[tuple[str, float, float]]:
    """Yield each bus of a file of coordinates, with its two numbers."""
    for line in text.split("\n"):
        cells = re.findall(r'"[^"]*"|[^\s,=]+', re.split(r"!|//", line)[0])
        try:
            yield cells[0].strip('"').lower(), float(cells[1]), float(cells[2])
        except (IndexError, ValueError):
            continue
