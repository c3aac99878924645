"""From a station's value to a point's reading."""

from adapters.scada import codings
from adapters.scada.iec104.asdus import COMMAND_CAUSES, Asdu, Kind, Value
from adapters.scada.iec104.time_tags import read_tag
from adapters.scada.points import ANALOGUE, Point, Reading

# A time tag that is further than this from our clock is not believed.
MAX_SKEW_S = 60.0
ZONE_STEP_S = 1800.0
CODING_ADVICE: dict[Kind, str] = {
    "single point": "boolean or inverted",
    "double point": "iec104",
}


def expected_kind(point: Point) -> Kind:
    if point.signal in ANALOGUE:
        return "measured value"
    return "single point" if point.coding in ("boolean", "inverted") else "double point"


def read_value(point: Point, asdu: Asdu, value: Value, now: float) -> Reading:
    """Read a value. Only an event keeps its time tag: any other value is the present one."""
    reading = Reading(point, "bad", None, "birth" if asdu.is_answer else "live", value.shown)
    if asdu.is_test:
        return reading._replace(problem="the station marks it as a test")
    if misfit := _misfit(point, asdu):
        return reading._replace(problem=misfit)
    if asdu.is_event:
        reading = _dated(reading, value, now)._replace(by_command=asdu.cause in COMMAND_CAUSES)
    if value.flaws:
        return reading
    if asdu.kind == "protection event":
        return reading._replace(value="on" if value.raw else "off")
    try:
        return reading._replace(value=codings.decode(point, value.raw))
    except ValueError as error:
        return reading._replace(problem=str(error))


def undated(reading: Reading, now: float) -> Reading:
    """Drop a reading's time tag as too far from `now`, and say so."""
    ahead_s = (reading.at or now) - now
    gap = f"{abs(ahead_s):,.0f} s {'ahead of' if ahead_s > 0 else 'behind'} our clock"
    problem = f"the time tag is {gap}; check the station's clock, and column time_zone"
    return reading._replace(at=None, problem=problem)


def doubted_for_its_zone(reading: Reading, now: float) -> Reading:
    """Say so if an event that passes for a buffered one is as old as a wrong zone would make it."""
    behind_s = now - (reading.at or now)
    steps = round(behind_s / ZONE_STEP_S)
    if not steps or abs(behind_s - steps * ZONE_STEP_S) > MAX_SKEW_S:
        return reading
    problem = f"{undated(reading, now).problem}: the event is taken for a buffered one"
    return reading._replace(problem=problem)


def _dated(reading: Reading, value: Value, now: float) -> Reading:
    try:
        reading = reading._replace(at=read_tag(value.tag, reading.point.time_zone, now))
    except ValueError as error:
        return reading._replace(problem=f"{error}; the time of arrival is used")
    return undated(reading, now) if (reading.at or now) > now + MAX_SKEW_S else reading


def _misfit(point: Point, asdu: Asdu) -> str:
    """Say why a type does not fit a point: 1 is closed as a single point, and open as a double."""
    kind, expected = asdu.kind, expected_kind(point)
    if kind == expected or (kind, point.signal) == ("protection event", "trip"):
        return ""
    sent = f"the station sends address {point.field} as a {asdu.description}"
    if kind in CODING_ADVICE and expected in CODING_ADVICE:
        return f"{sent}, which needs the coding {CODING_ADVICE[kind]}"
    return f"{sent}, not a {expected}"
