"""Read a structure file and a catalogue; docs/structures.md gives the formats."""

import re
from pathlib import Path

from pydantic import ValidationError

from adapters.files.cells import key_of
from adapters.files.problems import Origin, quoted, refusal, settle
from adapters.files.table import Columns, open_table
from adapters.files.text import decode, read_toml
from dss.errors import InputError
from dss.reliability.structure.catalogue import ComponentType, catalogue, key_of_type
from dss.reliability.structure.description import (
    ComponentError,
    Description,
    ElementDescription,
    build,
)
from dss.reliability.structure.model import Structure
from dss.validation import explain

NUMBERS = ("failures_per_year", "repair_h")
# Where an element begins: its own table, or an inline one. Strings and comments hide both.
ELEMENT_START = re.compile(
    r'''""".*?"""|"[^"\n]*"|'[^'\n]*'|#[^\n]*|(\[\[\s*elements\s*\]\]|\{)''', re.DOTALL | re.I
)


def is_structure_file(source: str) -> bool:
    path = Path(source)
    return path.suffix.lower() in (".toml", ".txt") and path.name != "network.toml"


def load_structure(path: Path, catalogue_path: Path | None = None) -> Structure:
    types, values = load_catalogue(catalogue_path), read_toml(path)
    values.setdefault("name", path.stem)
    try:
        if isinstance(values.get("elements"), list):
            values["elements"] = [_element(*each) for each in enumerate(values["elements"])]
        return build(Description.model_validate(values), types)
    except ComponentError as error:
        raise refusal(_origin(path, error.position), str(error)) from None
    except ValidationError as error:
        raise refusal(path, explain(error)) from None
    except InputError as error:
        raise refusal(path, str(error)) from None


def load_catalogue(path: Path | None) -> dict[str, ComponentType]:
    if path is None:
        return catalogue()
    table = open_table(path, Columns(("type", *NUMBERS), ("unit",), NUMBERS))
    spoilt = {problem.origin.row for problem in table.problems if problem.severity == "error"}
    entries: dict[str, ComponentType] = {}
    for number, cells in (row for row in table.rows if row.number not in spoilt):
        if empty := [column for column in ("type", *NUMBERS) if column not in cells]:
            table.report(number, empty[0], "the cell is empty", "fill it in")
        elif wrong := [column for column in NUMBERS if not 0 <= float(cells[column]) < 1e15]:
            table.report(number, wrong[0], f"{cells[wrong[0]]} is negative or too large", "")
        elif (key := key_of_type(cells["type"])) in entries:
            table.report(number, "type", f"{quoted(cells['type'])} is listed twice", "remove one")
        else:
            rate, repair_h = (float(cells[column]) for column in NUMBERS)
            entries[key] = ComponentType(cells["type"], cells.get("unit", ""), rate, repair_h)
    settle(table.problems)
    if not entries:
        raise refusal(path, "the catalogue has no entry", "add rows under the header")
    return catalogue(entries.values())


def _element(position: int, values: object) -> ElementDescription:
    if not isinstance(values, dict):
        raise InputError(f"elements: {quoted(values)} is not a table such as {{id = 1, …}}")
    plain = {key_of(key): value for key, value in values.items()}
    try:
        return ElementDescription.model_validate(plain)
    except ValidationError as error:
        raise ComponentError(position, str(plain.get("id", "?")), explain(error)) from None


def _origin(path: Path, position: int) -> Origin:
    text = decode(path).text
    starts = [match.start() for match in ELEMENT_START.finditer(text) if match[1]]
    line = text.count("\n", 0, starts[position]) + 1 if position < len(starts) else None
    return Origin(str(path), within=f"line {line}" if line else "")
