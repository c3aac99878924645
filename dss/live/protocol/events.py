"""What the field reports, and how a payload of it is read."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from dss.errors import InputError
from dss.grid.elements import Id, Place
from dss.time_stamps import read_time
from dss.validation import explain, shorten

MAX_PAYLOAD_BYTES = 2**20
MAX_BATCH = 10_000
MAX_NESTING = 8
CONTAINERS = frozenset({dict, list})
# The type of an item that stands for a SCADA value which could not be made into an event.
UNREADABLE = "unreadable"

Position = Literal["open", "closed"]
SwitchState = Literal["open", "closed", "intermediate", "bad"]
IndicatorState = Literal["passed", "clear", "bad"]
Cause = Literal["protection", "command"]
Reason = Annotated[str, Field(max_length=2000)]
# It was found so after a gap in the reports, and may have changed at any time in that gap.
Unseen = Annotated[bool, Field(exclude_if=lambda value: not value)]


class Incoming(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    id: Id


Time = Annotated[datetime, BeforeValidator(lambda value, info: read_time(value, now=info.context))]


class _Event(Incoming):
    time: Time


class SwitchEvent(_Event):
    type: Literal["switch"] = "switch"
    switch: Id
    state: SwitchState
    cause: Cause | None = None
    unseen: Unseen = False


class LockoutEvent(_Event):
    type: Literal["lockout"] = "lockout"
    switch: Id


class IndicatorEvent(_Event):
    type: Literal["fault_indicator"] = "fault_indicator"
    switch: Id
    state: IndicatorState
    unseen: Unseen = False


class FaultEvent(_Event, Place):
    type: Literal["fault"] = "fault"
    state: Literal["confirmed", "repaired"]


class TagEvent(_Event):
    type: Literal["tag"] = "tag"
    switch: Id
    state: Literal["set", "cleared"]
    reason: Reason | None = None
    keeps_dead: list[Place] = Field([], max_length=1000)


class MeasurementEvent(_Event):
    type: Literal["measurement"] = "measurement"
    switch: Id
    current_a: float = Field(ge=0)
    # Positive from the switch's node into its line.
    p_kw: float | None = Field(None, exclude_if=lambda value: value is None)


class FaultCurrentEvent(_Event):
    """A fault's current, as the relay at a switch recorded it."""

    type: Literal["fault_current"] = "fault_current"
    switch: Id
    current_a: float = Field(gt=0, le=1e7)
    phases: Annotated[int, Field(ge=1, le=3)] | None = None  # with none, two or three


class WeatherEvent(_Event):
    type: Literal["weather"] = "weather"
    wind_m_s: float = Field(ge=0, le=150)


class LinkEvent(_Event):
    """A link to the field is lost, or is up again. Its points' own events say what is now bad."""

    type: Literal["link"] = "link"
    link: Id
    state: Literal["lost", "up"]
    reason: Reason | None = None


class ForecastValue(BaseModel, frozen=True, allow_inf_nan=False):
    time: Time
    factor: float = Field(ge=0, le=100)


class ForecastEvent(_Event):
    """Factors for a profile, each until the next. The last holds as long as the one before it."""

    type: Literal["forecast"] = "forecast"
    profile: Id = "default"
    values: list[ForecastValue] = Field(min_length=2, max_length=10_000)


Event = (
    SwitchEvent
    | LockoutEvent
    | IndicatorEvent
    | FaultEvent
    | TagEvent
    | MeasurementEvent
    | FaultCurrentEvent
    | WeatherEvent
    | ForecastEvent
    | LinkEvent
)
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])


def read_json(payload: bytes) -> Any:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload has {len(payload)} bytes; the limit is {MAX_PAYLOAD_BYTES}")
    try:
        return from_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        if not payload:
            cause = "it is empty, which is how a retained message is deleted"
            raise InputError(f"the payload is not JSON: {cause}") from None
        if "recursion" in str(error):
            raise _too_deep() from None
        raise InputError(f"the payload is not JSON: {error}") from None


def read_batch(payload: bytes) -> list[Any]:
    """The items of a payload, still unchecked, so that one bad item does not cost the rest."""
    value = read_json(payload)
    items = value if isinstance(value, list) else [value]
    if len(items) > MAX_BATCH:
        raise InputError(f"the array has {len(items)} events; the limit is {MAX_BATCH}")
    return items


def read_item(adapter: TypeAdapter[Any], item: Any, now: datetime | None = None) -> Any:
    """Read one event, request or query. `now` settles a time stamp that could mean two things."""
    if not isinstance(item, dict):
        raise InputError("this is not a JSON object")
    if not CONTAINERS.isdisjoint(map(type, item.values())):
        _check_nesting(item, 1)
    if "type" not in item:
        raise InputError("type is missing")
    if item["type"] == UNREADABLE and item.get("reason"):
        raise InputError(shorten(str(item["reason"]), 500))
    try:
        return adapter.validator.validate_python(item, context=now)
    except ValidationError as error:
        finding = error.errors()[0]
        if finding["type"] == "union_tag_invalid":
            expected = finding["ctx"]["expected_tags"].replace("'", "")
            raise InputError(f"type {item['type']!r:.60} is not one of {expected}") from None
        raise InputError(explain(error, skip=1)) from None


def _check_nesting(value: dict[str, Any] | list[Any], depth: int) -> None:
    if depth > MAX_NESTING:
        raise _too_deep()
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            _check_nesting(inner, depth + 1)


def _too_deep() -> InputError:
    return InputError(f"the JSON is nested more than {MAX_NESTING} deep")
