"""Read a scenario file: JSON objects, one a line, spread over lines, or in an array."""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from adapters.files import cells
from adapters.files.problems import Origin, Problem, quoted, refusal, settle
from adapters.files.profiles.times import TimeColumn
from adapters.files.text import SAVE_AS_UTF_8, Decoded, decode
from dss.errors import InputError
from dss.grid.network import Network
from dss.restoration.situation.orders import OrderStart, TimedStep
from dss.restoration.situation.scenario import Circumstances, Scenario
from dss.time_stamps import EXAMPLE
from dss.validation import closest, explain

BETWEEN = re.compile(r"(?:[\s,\ufeff\x1e]+|(?:#|//)[^\n]*)*")
BARE_NUMBER = re.compile(r"\d{1,9}([.,]\d+)?")  # more digits count the seconds since 1970
MAX_PROBLEMS = 100
KEYS = {
    cells.squeezed(key): key
    for key in (*OrderStart.model_fields, *TimedStep.model_fields, "steps", "step", "line", "node")
}

Item = TypeVar("Item")
Start = TypeVar("Start", bound=Circumstances)


def load_scenarios(path: Path, network: Network) -> list[Scenario]:
    """Read a file of scenarios. Ids are checked first, so that no long run fails near its end."""
    numbers = itertools.count(1)

    def read(entry: Any, place: str, found: Decoded) -> Scenario:
        scenario = circumstances(entry, Scenario, f"scenario {next(numbers)}", network, found)
        settle(list(_near_misses(entry, Origin(str(path), within=place))))
        return scenario

    return read_entries(path, read)


def read_entries(path: Path, read: Callable[[Any, str, Decoded], Item]) -> list[Item]:
    """Pass each JSON value of a file to `read`, with its place, and report all errors together."""
    found, items = decode(path), []
    problems = [] if found.doubtful else found.notes(path)
    for line, entry in _entries(found.text, path, problems):
        origin = Origin(str(path), within=f"line {line}")
        try:
            items.append(read(entry, f"line {line}", found))
        except ValidationError as error:
            problems.append(Problem(origin, explain(error)))
        except InputError as error:
            problems.append(Problem(origin, str(error)))
    settle(problems)
    if not items:
        raise refusal(path, "the file holds no scenario")
    return items


def _entries(text: str, path: Path, problems: list[Problem]) -> Iterator[tuple[int, Any]]:
    decoder = json.JSONDecoder(object_pairs_hook=_with_plain_keys)
    position, line, counted = 0, 1, 0
    if (whole := text.strip()).startswith("[") and whole.endswith("]"):
        position, text = text.index("[") + 1, text.rstrip()[:-1]
    while (gap := BETWEEN.match(text, position)) and (position := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        origin = Origin(str(path), within=f"line {line}")
        try:
            entry, position = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            cause = str(error)
            if isinstance(error, json.JSONDecodeError):
                cause = (
                    f"this is not valid JSON: {error.msg.lower()} at {error.lineno}:{error.colno}"
                )
            problems.append(Problem(origin, cause, "JSON needs straight quotes and decimal points"))
            position = text.find("\n{", position) + 1
            if not position or len(problems) > MAX_PROBLEMS:
                return
        else:
            yield line, entry


def _with_plain_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Normalise the keys. Unknown ones are ignored, so `Locked` must not pass for one."""
    entry: dict[str, Any] = {}
    for key, value in pairs:
        name = KEYS.get(cells.squeezed(key), key)
        if name in entry and name in KEYS.values():
            raise ValueError(f"{name} is given twice")
        entry[name] = value
    return entry


def circumstances(
    entry: Any, model: type[Start], default_id: str, network: Network, found: Decoded
) -> Start:
    """Read one JSON object as a scenario, and check its ids against the network."""
    if not isinstance(entry, dict):
        raise InputError('a scenario is an object, such as {"faults": [{"line": "6-8"}]}')
    values = {"id": default_id} | {key: value for key, value in entry.items() if value is not None}
    if isinstance(values["id"], float):
        values["id"] = cells.without_decimals(str(values["id"]))
    if isinstance(scale := values.get("load_scale"), str | bool):
        values["load_scale"] = cells.plain_number(str(scale).strip(), "." * ("." in str(scale)))
        if values["load_scale"] is None:
            raise InputError("load_scale: " + "; ".join(cells.why_no_number(str(scale))))
    if "time" in values:
        values["time"] = _start_time(values["time"], network, str(values["id"]))
    scenario = model.model_validate(values)
    indexes = {"line": network.line_index, "node": network.node_index}
    known: dict[str, list[Any]] = {}
    for key, listed in scenario:
        if key in ("faults", "keep_dead", "outages", "work_zone"):
            known[key] = [
                place.model_copy(update={kind: known_id(own, indexes[kind], found)})
                for place in listed
                for kind, own in [place.element]
            ]
            network.region(place.element for place in known[key])
        elif isinstance(listed, list):
            known[key] = [known_id(switch, network.terminal_of, found) for switch in listed]
            network.terminal_flags(known[key])
    if doubt := found.doubt(scenario.id):
        raise InputError(f"the encoding is unclear: {doubt}; {SAVE_AS_UTF_8}")
    return scenario.model_copy(update=known)


def _start_time(written: object, network: Network, name: str) -> datetime | None:
    """Read a date and time, or a time of today. With no profile, one that is neither is ignored."""
    text = cells.clean(str(written))
    try:
        if not isinstance(written, str | int | float) or BARE_NUMBER.fullmatch(text):
            raise ValueError(f"should be an ISO 8601 date and time, {EXAMPLE}")
        time = TimeColumn([text]).read(text)
    except ValueError as error:
        if network.profiles:
            raise InputError(f"time: {quoted(written)} {error}") from None
        message = f"the time {quoted(written)} is ignored, as it {error}"
        settle([Problem(Origin(name), message, severity="warning")])
        return None
    if isinstance(time, datetime):
        return time
    today = datetime.now(network.time_zone or UTC).date()
    return datetime.combine(today, datetime.min.time()) + time


def known_id(wanted: str, index: Mapping[str, int], found: Decoded) -> str:
    """Return the network's own id, where the code page, padding or `12.0` leave it open."""
    readings = {wanted}
    if found.doubt(wanted):
        readings.add(wanted.encode("cp1252", "replace").decode("cp1250", "replace"))
    for tidy in (str, cells.clean, lambda text: cells.without_decimals(cells.clean(text))):
        known = {tidy(reading) for reading in readings} & index.keys()
        if len(known) > 1:
            raise InputError(f"the encoding is unclear: {found.doubt(wanted)}; {SAVE_AS_UTF_8}")
        if known:
            return known.pop()
    return wanted


def _near_misses(entry: dict[str, Any], origin: Origin) -> Iterator[Problem]:
    for key in entry.keys() - Scenario.model_fields.keys():
        if near := closest(key.lower(), Scenario.model_fields.keys() - entry.keys(), 0.7):
            message = f"the key {quoted(key)} is ignored"
            yield Problem(origin, message, f"did you mean {near}?", severity="warning")
