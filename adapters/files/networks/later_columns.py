"""Columns that a folder may have had for its own ends before gridmend read them."""

from collections.abc import Callable
from typing import get_args

from adapters.files import cells
from adapters.files.table import Table
from dss.grid.elements import LARGEST, Earthing

COORDINATES = ("x", "y")
EMERGENCY = ("emergency_rating_a", "emergency_h")
FAULT_DATA = (
    *("short_circuit_mva", "short_circuit_min_mva", "rx_ratio", "rx_ratio_min"),
    *("converter_fault_kva", "fault_rating_a", "neutral_ohm", "pickup_a", "end_temperature_c"),
    *("r0_ohm", "x0_ohm", "rated_ratio"),
)
NUMBERS = (*EMERGENCY, *FAULT_DATA, "failure_probability")
# The words that each column of words can hold.
READABLE: dict[str, Callable[[str], bool]] = {
    "may_parallel": lambda word: cells.flag(word) is not None,
    "neutral_earthing": lambda word: cells.squeezed(word) in (*get_args(Earthing), "resonant"),
}


def set_aside_foreign(table: Table, known: list[str]) -> list[str]:
    """Take such columns out of a table, with a warning, if they cannot be meant as ours."""
    present = [name for name in (*NUMBERS, *READABLE) if name in table.header]
    causes = {
        name: "none of its values can be read"
        for name in present
        if name in known and _is_unreadable(table, name)
    }
    for name, partner in (EMERGENCY, EMERGENCY[::-1]):
        if name in present and name in known and (partner not in present or partner in causes):
            causes.setdefault(name, f"an emergency rating also needs a column {partner}")
    for name, cause in causes.items():
        table.problems[:] = [problem for problem in table.problems if problem.column != name]
        for row in table.rows:
            row.cells.pop(name, None)
        table.report(None, name, f"this column is not read, as {cause}", "", "warning")
    return list(causes)


def read_coordinates(table: Table) -> None:
    """Keep each node's `x` and `y` if both are numbers. No result hangs on them, so others warn."""
    is_told = not set(COORDINATES) <= set(table.header)
    for row in table.rows:
        typed = [row.cells.pop(column, "-") for column in COORDINATES]
        numbers = [cells.plain_number(text, "." if "." in text else ",") for text in typed]
        if all(number and abs(float(number)) <= LARGEST for number in numbers):
            row.cells.update(zip(COORDINATES, map(str, numbers), strict=True))
        elif not is_told and not cells.NO_VALUE.issuperset(map(str.lower, typed)):
            message = "x and y are not both numbers, so this node and others like it have no place"
            table.report(row.number, "x", message, "write each number alone", "warning")
            is_told = True


def _is_unreadable(table: Table, column: str) -> bool:
    """One value that cannot be read is a slip. Several, and no other, are another's column."""
    filled = [row.cells[column] for row in table.rows if column in row.cells]
    if column not in READABLE:  # what is no number has been reported and left out
        return not filled and sum(problem.column == column for problem in table.problems) > 1
    words = [word for word in filled if word.lower() not in cells.NO_VALUE]
    return len(words) > 1 and not any(map(READABLE[column], words))
