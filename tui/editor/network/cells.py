"""What each cell may hold, taken from the bounds of the network's own parts."""

import dataclasses
import functools
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError

from dss.errors import InputError
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.validation import explain
from tui.editor.network.tables import Row
from tui.editor.numbers import NUMBER, read_number

PARTS: dict[str, type] = {
    "nodes": Node,
    "lines": Line,
    "switches": Switch,
    "settings": NetworkSettings,
}
FLAG = ("yes", "no")


class ColumnRule(NamedTuple):
    is_required: bool
    default: str
    is_number: bool
    choices: tuple[str, ...]
    bounds: TypeAdapter[Any]


@functools.cache
def rules(table: str) -> dict[str, ColumnRule]:
    part, found = PARTS[table], {}
    plain, bounded = get_type_hints(part), get_type_hints(part, include_extras=True)
    for field in dataclasses.fields(part):
        hint, default = plain[field.name], field.default
        kinds = (hint, *get_args(hint))
        words = [get_args(kind) for kind in kinds if get_origin(kind) is Literal]
        is_required = default is dataclasses.MISSING
        if isinstance(default, bool):
            default = FLAG[not default]
        found[field.name] = ColumnRule(
            is_required,
            written(default) if isinstance(default, int | float) else _word(default),
            float in kinds or int in kinds,
            FLAG if bool in kinds else words[0] if words else (),
            TypeAdapter(bounded[field.name]),
        )
    return found


def _word(default: object) -> str:
    return default if isinstance(default, str) else ""


def read_cell(table: str, column: str, typed: str) -> str:
    """Return what was typed as the tables hold it, or raise an error that names the column."""
    rule = rules(table).get(column)
    if rule is None:  # one of the user's own
        return typed
    if not typed:
        if rule.is_required:
            raise InputError(f"{column} is needed.")
        return ""
    if not typed.isprintable():
        raise InputError(f"{column} may hold no control character.")
    if column == "id" and typed.startswith("#"):
        raise InputError("A row that starts with # is a comment, so an id may not.")
    cell = read_number(column, typed) if rule.is_number else typed
    try:
        rule.bounds.validate_python(float(cell) if rule.is_number else cell)
    except ValidationError as error:
        raise InputError(f"{column}: {explain(error)}.") from None
    return cell


def read_row(table: str, typed: Row) -> Row:
    return {column: read_cell(table, column, cell) for column, cell in typed.items()}


def number(row: Row, column: str) -> float | None:
    """Return a cell's number, or None if it is empty."""
    if column not in row:
        return None
    if not NUMBER.fullmatch(row[column]):
        cell = f"{column} of {row.get('id', 'this row')}"
        raise InputError(f"{cell} is {row[column]!r}, which is not a number. Mend that first.")
    return float(row[column])


def written(value: float) -> str:
    return f"{value:.12g}"
