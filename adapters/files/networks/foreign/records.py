"""One element of another tool's file, whose values are checked as they are asked for."""

import math
from collections.abc import Mapping
from typing import Any

from adapters.files import cells
from adapters.files.problems import FileError, Origin, Problem, quoted
from dss.validation import printable


class Record:
    def __init__(self, origin: Origin, own_id: object, values: Mapping[str, Any]) -> None:
        self.origin, self.id, self.values = origin, id_text(own_id), values

    def wrong(self, column: str, message: str, mend: str = "correct it") -> FileError:
        return FileError([Problem(self.origin, message, mend, column)])

    def maybe(self, column: str) -> float | None:
        """A number, or None where the file has none. It may be infinite."""
        value = self.values.get(column)
        if value is None or value == "":
            return None
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise self.wrong(column, f"{quoted(value)} is not a number") from None
        return None if math.isnan(number) else number

    def number(self, column: str, default: float | None = None) -> float:
        number = self.maybe(column)
        number = default if number is None else number
        if number is None:
            raise self.wrong(column, "the value is missing", "fill it in")
        if math.isinf(number):
            raise self.wrong(column, "the value is infinite")
        return number

    def positive(self, column: str, default: float | None = None) -> float:
        if (number := self.number(column, default)) <= 0:
            raise self.wrong(column, f"{number:g} is not above zero")
        return number

    def limit(self, column: str) -> float | None:
        """A rating, or None where it is missing, zero or infinite."""
        number = self.maybe(column)
        return None if not number or number == math.inf else number

    def flag(self, column: str, default: bool | None = None) -> bool:
        value = self.values.get(column)
        missing = value is None or value != value
        found = default if missing else cells.flag(str(value).strip())
        if found is None:
            cause = "the value is missing" if missing else f"{quoted(value)} is unclear"
            raise self.wrong(column, cause, "write true or false, or 1 or 0")
        return found

    def text(self, column: str) -> str:
        value = self.values.get(column)
        if not isinstance(value, str | int | float) or value != value:
            return ""
        return label_text(value)

    def reference(self, column: str) -> str:
        if self.values.get(column) is None:
            raise self.wrong(column, "the value is missing", "fill it in")
        return id_text(self.values[column])


def id_text(value: object) -> str:
    return cells.without_decimals(label_text(value))


def label_text(value: object) -> str:
    return cells.clean(printable(" ".join(str(value).split())))
