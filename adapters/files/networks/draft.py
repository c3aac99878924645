"""A network while it is being read: its parts, where each came from, and what is wrong so far."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from adapters.files.problems import Origin, Problem, Severity, quoted
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.phases import Circuit
from dss.grid.profiles import Profiles
from dss.validation import closest

Part = TypeVar("Part", Node, Line, Switch, NetworkSettings)

# What stands in for a needed value that is wrong, so that the rest can still be checked.
STAND_INS: dict[type, dict[str, object]] = {
    Node: {"kind": "load", "nominal_kv": 1.0},
    Line: {"r_ohm": 0.0, "x_ohm": 0.0},
    Switch: {"kind": "breaker", "normal_state": "closed"},
    NetworkSettings: {},
}
MENDS = {
    "rating_a": "leave it empty for no limit",
    "emergency_h": "give the hours in any 24 for which the emergency rating may be used",
    "capacity_kva": "leave it empty for no limit",
    "availability": "write a fraction such as 0.9999, not a percentage",
    "failure_probability": "write a chance from 0 to 1, such as 0.1 for 10%",
    "voltage_pu": "write it in per unit, such as 1.02",
    "min_voltage_pu": "write it in per unit, such as 0.95",
    "max_voltage_pu": "write it in per unit, such as 1.05",
    "tap_ratio": "write the ratio relative to the nominal voltages, such as 0.975",
    "end_temperature_c": "write the conductor's temperature in °C, such as 80",
    "generation_kw": "write generation as a positive number here",
}


class Parts(Generic[Part]):
    """The parts of one kind, checked against the model's bounds as they are added."""

    def __init__(self, kind: type[Part], problems: list[Problem]) -> None:
        self.kind: type[Part] = kind
        self.name = kind.__name__.lower()
        self.items: list[Part] = []
        self.origins: list[Origin] = []
        self.lost_ids: set[str] = set()  # of parts too broken to keep
        self.flaws: set[str] = set()  # the columns in which some value was wrong
        self._problems = problems
        self._adapter: TypeAdapter[Part] = TypeAdapter(kind)

    def add(self, values: Mapping[str, Any], origin: Origin, told: Iterable[str] = ()) -> bool:
        """Add an element. `told` names the columns whose problems are reported already."""
        try:
            part = self._adapter.validate_python(values)
        except ValidationError as error:
            wrong = {str(found["loc"][0]): found for found in error.errors(include_url=False)}
            self._problems += (_problem(origin, c, wrong[c]) for c in wrong if c not in told)
            self.flaws.update(wrong)
            sound = {column: value for column, value in values.items() if column not in wrong}
            try:
                part = self._adapter.validate_python(STAND_INS[self.kind] | sound)
            except ValidationError:
                self.lost_ids.add(str(values.get("id")))
                return False
        self.items.append(part)
        self.origins.append(origin)
        return True

    def change(self, position: int, **values: Any) -> None:
        self.items[position] = dataclasses.replace(self.items[position], **values)

    def drop(self, positions: set[int]) -> None:
        if positions:
            kept = [position for position in range(len(self.items)) if position not in positions]
            self.items = [self.items[position] for position in kept]
            self.origins = [self.origins[position] for position in kept]


class Draft:
    def __init__(self, source: object) -> None:
        self.origin = Origin(str(source))
        self.problems: list[Problem] = []
        self.nodes = Parts(Node, self.problems)
        self.lines = Parts(Line, self.problems)
        self.switches = Parts(Switch, self.problems)
        self.settings = NetworkSettings()
        self.profiles, self.profiles_origin = Profiles(), self.origin
        self.circuit: Circuit | None = None  # of an unbalanced network
        self.lists_switches = True
        self.open_lines: set[str] = set()  # those whose `closed` is 0
        self.unread_columns: list[str] = []
        self.complete = True  # no table was unreadable as a whole

    def set_settings(self, values: Mapping[str, Any], origin: Origin) -> None:
        checked = Parts(NetworkSettings, self.problems)
        checked.add(values, origin)
        self.settings = checked.items[0]

    def report(
        self,
        origin: Origin,
        message: str,
        mend: str = "",
        column: str = "",
        kind: str = "value",
        severity: Severity = "error",
        ids: Sequence[str] = (),
    ) -> None:
        self.problems.append(Problem(origin, message, mend, column, kind, severity, ids))


def _problem(origin: Origin, column: str, found: ErrorDetails) -> Problem:
    if found["type"] == "missing":
        return Problem(origin, "the value is missing", "fill it in", column)
    if found["type"] == "literal_error":
        words = found["ctx"]["expected"]
        near = closest(str(found["input"]), words.replace("'", "").replace(",", "").split())
        mend = f"did you mean {near!r}?" if near else f"write {words}"
        return Problem(origin, f"{quoted(found['input'])} is not a known word", mend, column)
    cause = found["msg"].replace("Input should", "it must").replace("String should", "it must")
    message = f"{quoted(found['input'])} is not allowed: {cause}"
    return Problem(origin, message, MENDS.get(column, "correct it"), column)
