"""What is wrong in a user's file, where, and how to mend it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from dss.errors import InputError
from dss.validation import printable, shorten

# An error stops the reading. A note only says how something unclear was read.
Severity = Literal["error", "warning", "note"]
ERRORS_IN_A_MESSAGE = 3


class Origin(NamedTuple):
    """A place in a file."""

    file: str
    row: int | None = None
    within: str = ""  # a sheet, or an element of another tool's file

    def __str__(self) -> str:
        parts = (self.file, self.within, "" if self.row is None else f"row {self.row}")
        return ", ".join(filter(None, parts))


@dataclass(frozen=True, slots=True)
class Problem:
    origin: Origin
    message: str
    mend: str = ""
    column: str = ""
    kind: str = "value"
    severity: Severity = "error"
    ids: Sequence[str] = ()

    def __str__(self) -> str:
        column = f", column {self.column}" if self.column else ""
        return f"{self.origin}{column}: {self.message}" + (f"; {self.mend}" if self.mend else "")


class FileError(InputError):
    """One or more problems, of which the message names the first few."""

    def __init__(self, problems: Sequence[Problem], see_all: str = "") -> None:
        more = len(problems) - ERRORS_IN_A_MESSAGE
        text = " | ".join(map(str, problems[:ERRORS_IN_A_MESSAGE]))
        super().__init__(text + (f" | and {more:,} more{see_all}" if more > 0 else ""))
        self.problems = problems

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return FileError, (self.problems,)


def refusal(place: object, message: str, mend: str = "") -> FileError:
    origin = place if isinstance(place, Origin) else Origin(str(place))
    return FileError([Problem(origin, message, mend, kind="file")])


def settle(problems: Sequence[Problem], see_all: str = "") -> None:
    """Raise the errors, or else log the rest, which reaches standard error by default."""
    if errors := [problem for problem in problems if problem.severity == "error"]:
        raise FileError(errors, see_all)
    for problem in problems:
        logging.getLogger("gridmend").warning("%s", printable(str(problem)))


def quoted(value: object) -> str:
    return shorten(repr(value), 60)


def cause_of(error: OSError, otherwise: str) -> str:
    """Return the system's words for a failure, to follow a path and a colon."""
    return (error.strerror or otherwise).lower()
