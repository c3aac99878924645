"""Read and check a points table."""

import math
from collections.abc import Mapping
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TypeVar, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from adapters.files.cells import NO_VALUE, plain_number, squeezed
from adapters.files.problems import Problem, quoted, settle
from adapters.files.table import Columns, Row, Table, open_table
from adapters.scada import fields
from adapters.scada.iec104 import address as iec104
from adapters.scada.points import ANALOGUE, NAMESPACE, Coding, Device, Point, Signal
from dss.grid.findings import counted
from dss.grid.network import Network
from dss.validation import closest

Choice = TypeVar("Choice", bound=str)

COLUMNS = Columns(
    required=("switch", "signal", "topic"),
    optional=(
        *("field", "metric", "coding", "scale", "quality", "good", "time", "time_zone"),
        "stale_after_s",
    ),
    numbers=("scale",),
    ids=("switch", "metric"),
)
SIGNALS: dict[str, Signal] = {squeezed(name): name for name in get_args(Signal)}
SIGNALS |= {"faultindicator": "indicator"}
CODINGS: dict[str, Coding] = {name: name for name in get_args(Coding)}
CODINGS |= {"bool": "boolean", "doublepoint": "iec61850", "iec608705104": "iec104"}
VERBS = {kind + verb for kind in "ND" for verb in ("BIRTH", "DATA", "DEATH", "CMD")}
MAX_TOPIC_CHARACTERS = 1000
LEAST_STALE_AGE_S = 1
SUGGESTIONS = 20  # each one searches all the switches


class _Mistake(Exception):
    """A mistake in a row. Its arguments are a column, a message and a mend."""


def load_points(path: Path, network: Network) -> list[Point]:
    points, problems = review_points(path, network)
    settle(problems, "; gridmend points check lists them all")
    return points


def review_points(path: Path, network: Network) -> tuple[list[Point], list[Problem]]:
    table = open_table(path, COLUMNS)
    rows: dict[Point, int] = {}
    taken: dict[tuple[str, ...], Point] = {}
    for row in table.rows:
        if "topic" not in row.cells:  # a row of the starter table that has no point
            continue
        try:
            point = _point(row, network, suggests=len(table.problems) < SUGGESTIONS)
            _check_scale(point, table.placeholders.get((row.number, "scale"), ""))
            _claim(point, taken, rows)
            rows[point] = row.number
        except _Mistake as mistake:
            table.report(row.number, *mistake.args)
    if not rows and not table.problems:
        table.problems.append(Problem(table.origin, "no row has a topic", "fill in column topic"))
    if all(problem.severity != "error" for problem in table.problems):
        _warn_of_missing_positions(table, rows)
        _warn_of_stale_indicators(table, rows)
    return list(rows), sorted(table.problems, key=lambda problem: problem.origin.row or 0)


def _warn_of_missing_positions(table: Table, rows: Mapping[Point, int]) -> None:
    placed = {point.switch for point in rows if point.signal == "position"}
    for point, number in rows.items():
        if point.signal in ("trip", "lockout") and point.switch not in placed:
            message = (
                f"{point.switch} has no position point, so it stays open after a {point.signal}"
            )
            table.report(number, "signal", message, "add one, or close it by hand", "warning")


def _warn_of_stale_indicators(table: Table, rows: Mapping[Point, int]) -> None:
    ageless = [p for p in rows if p.signal == "indicator" and p.stale_after_s is None]
    if ageless:
        others = f" and {counted(len(ageless) - 1, 'other')}" if len(ageless) > 1 else ""
        message = (
            f"{ageless[0]}{others} will be stale at a trip unless sent again then, "
            "so that more is kept dead than need be"
        )
        mend = "write never if the gateway sends every change, or else a few times its period"
        table.report(rows[ageless[0]], "stale_after_s", message, mend, "warning")


def _point(row: Row, network: Network, *, suggests: bool) -> Point:
    cells = {
        column: cell
        for column, cell in row.cells.items()
        if column in COLUMNS.required or cell.lower() not in NO_VALUE
    }
    switch = cells.get("switch", "")
    if switch not in network.terminal_of:
        near = suggests and closest(switch, network.terminal_of)
        mend = f"is {near} meant?" if near else "gridmend points starter lists the switches"
        raise _Mistake("switch", f"the network has no switch {quoted(switch)}", mend)
    signal = _choice(cells, "signal", SIGNALS, get_args(Signal))
    device, station = _device(cells["topic"]), _station(cells["topic"])
    field = _object_address(cells) if station else _field(cells, device)
    coding: Coding = "boolean"
    # A position has no default: 1 is closed as a boolean, and open as a double point.
    if signal == "position" or (signal not in ANALOGUE and "coding" in cells):
        coding = _choice(cells, "coding", CODINGS, get_args(Coding))
    scale = float(cells.get("scale", 1))
    if scale != 1 and signal not in ANALOGUE:
        raise _Mistake("scale", f"a {signal} has no scale", "leave it empty")
    if not 0 < (abs(scale) if signal == "power" else scale) < math.inf:
        raise _Mistake("scale", f"{scale:g} is not above zero", "give the amperes for a value of 1")
    return Point(
        switch,
        signal,
        str(device or station or cells["topic"]),
        field,
        device,
        coding,
        scale,
        cells.get("quality", ""),
        tuple(cells.get("good", "").replace("|", " ").split()),
        cells.get("time", ""),
        _zone(cells.get("time_zone", "UTC")),
        _stale_age_s(cells.get("stale_after_s", ""), by_exception=bool(device or station)),
        station,
    )


def _check_scale(point: Point, placeholder: str) -> None:
    """Refuse a word such as n/a: taken for 1, it could make a current a thousand times too low."""
    if point.signal in ANALOGUE and squeezed(placeholder):
        mend = "give the amperes, or kW, for a value of 1, or leave it empty for 1"
        raise _Mistake("scale", f"{quoted(placeholder)} is not a number", mend)


def _stale_age_s(cell: str, *, by_exception: bool) -> float | None:
    if squeezed(cell) == "never" or (by_exception and not cell):
        return math.inf
    if not cell:
        return None
    if by_exception:
        message = "this point reports only changes, so it is current for as long as its link is up"
        raise _Mistake("stale_after_s", message, "leave it empty")
    number = plain_number(cell.removesuffix("s").strip())
    if number is None or not LEAST_STALE_AGE_S <= float(number) < math.inf:
        mend = f"write the seconds, from {LEAST_STALE_AGE_S}, or never"
        raise _Mistake("stale_after_s", f"{quoted(cell)} is not an age", mend)
    return float(number)


def _choice(
    cells: dict[str, str], column: str, known: Mapping[str, Choice], names: tuple[str, ...]
) -> Choice:
    cell = cells.get(column, "")
    if squeezed(cell) not in known:
        message = f"{quoted(cell)} is not a {column}" if cell else "the cell is empty"
        raise _Mistake(column, message, f"write one of {', '.join(names)}")
    return known[squeezed(cell)]


def _device(topic: str) -> Device | None:
    if set(topic) & set("+#") or not topic.isprintable() or len(topic) > MAX_TOPIC_CHARACTERS:
        mend = f"give one topic of up to {MAX_TOPIC_CHARACTERS} characters, without + or #"
        raise _Mistake("topic", f"{quoted(topic)} is not a topic", mend)
    first, *levels = topic.split("/")
    if first == "gridmend":
        raise _Mistake("topic", "topics below gridmend/ are gridmend's own", "use another")
    if first.lower() != NAMESPACE.lower():
        return None
    if len(levels) > 2 and levels[1] in VERBS:  # as copied from an MQTT client
        del levels[1]
    if len(levels) not in (2, 3) or not all(levels):
        mend = f"write {NAMESPACE}/GROUP/NODE or {NAMESPACE}/GROUP/NODE/DEVICE"
        raise _Mistake("topic", f"{quoted(topic)} names no Sparkplug node or device", mend)
    return Device(*levels)


def _station(topic: str) -> iec104.Station | None:
    try:
        return iec104.read_station(topic) if iec104.names_station(topic) else None
    except ValueError as error:
        raise _Mistake("topic", str(error), f"write {iec104.FORM}") from None


def _object_address(cells: dict[str, str]) -> str:
    mend = "give its information object address as one decimal number"
    if "metric" not in cells:
        raise _Mistake("metric", "an IEC 104 point needs a metric", mend)
    for column in ("field", "quality", "good", "time"):
        if column in cells:
            message = "an IEC 104 point has no fields, and brings its own quality and time"
            raise _Mistake(column, message, "leave it empty")
    try:
        return str(iec104.read_object_address(cells["metric"]))
    except ValueError as error:
        raise _Mistake("metric", str(error), mend) from None


def _field(cells: dict[str, str], device: Device | None) -> str:
    """Return a row's JSON field or Sparkplug metric."""
    named = [column for column in ("field", "quality", "time") if column in cells]
    if device:
        if "metric" not in cells:
            raise _Mistake("metric", "a Sparkplug point needs a metric", "give the metric's name")
        if named:
            message = "a Sparkplug metric has no fields, and brings its own quality and time"
            raise _Mistake(named[0], message, "leave it empty")
        return cells["metric"]
    if "metric" in cells:
        mend = (
            f"begin the topic with {NAMESPACE}/ or {iec104.SCHEME}://, or use column field for JSON"
        )
        raise _Mistake("metric", "only a Sparkplug point or an IEC 104 point has a metric", mend)
    if named and "field" not in cells:
        raise _Mistake(
            "field", f"a payload with a {named[0]} needs a field for its value", "name it"
        )
    if "good" in cells and "quality" not in cells:
        raise _Mistake("quality", "column good needs a quality field", "name it")
    for column in named:
        if not fields.is_field(cells[column]):
            mend = "write it as in value, Pos.stVal, phases[0] or points[ioa=1001].value"
            raise _Mistake(column, f"{quoted(cells[column])} is not a field", mend)
    return cells.get("field", "")


def _zone(name: str) -> tzinfo:
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        message = f"{quoted(name)} is not a time zone that this system knows"
        raise _Mistake("time_zone", message, "write it as in Europe/Warsaw") from None


def _claim(point: Point, taken: dict[tuple[str, ...], Point], rows: dict[Point, int]) -> None:
    """Refuse what clashes with an earlier row. One relay may trip several breakers."""
    single = point.signal in ("position", *ANALOGUE)
    role = ("role", point.switch, point.signal, "" if single else point.address)
    address, topic = ("address", point.topic, point.field), ("topic", point.topic)
    if other := taken.get(role):
        raise _Mistake("signal", f"row {rows[other]} has {point} already", "remove one of them")
    other = taken.get(address)
    if other and not {point.signal, other.signal} <= {"trip", "lockout"}:
        message = f"row {rows[other]} maps {point.address} to {other} already"
        raise _Mistake("topic", message, "give each point its own topic, field or metric")
    other = taken.get(topic)
    if other and bool(other.field) != bool(point.field):
        message = f"of this row and row {rows[other]}, which share a topic, only one has a field"
        raise _Mistake("field", message, "a payload is either one value or a JSON document")
    for key in (role, address, topic):
        taken.setdefault(key, point)
