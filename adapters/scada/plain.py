"""Read the points of a plain topic, whose payload is one value or a JSON document."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from adapters.files.problems import quoted
from adapters.mqtt.connection import OutsideMessage
from adapters.scada import codings, fields
from adapters.scada.points import Heard, Point, Reading, Source, Stray
from dss.errors import InputError
from dss.live.protocol.events import MAX_PAYLOAD_BYTES, read_json
from dss.time_stamps import read_time

Values = dict[str, list[Any]]


class PlainReader:
    def __init__(self, points: Iterable[Point]) -> None:
        self._points: defaultdict[str, list[Point]] = defaultdict(list)
        for point in points:
            if point.is_plain:
                self._points[point.topic].append(point)
        self.topics = list(self._points)
        self._understood: set[str] = set()
        self._named = {
            topic: {
                name for p in own for name in (p.field, p.quality or p.field, p.time or p.field)
            }
            for topic, own in self._points.items()
        }
        self._keys = {topic: fields.selecting_keys(names) for topic, names in self._named.items()}

    def read(self, message: OutsideMessage) -> Heard:
        topic, points = message.topic, self._points.get(message.topic, [])
        source: Source = "retained" if message.retained else "live"
        if not message.payload.strip():  # this is how a retained value is deleted
            return Heard([], [])
        keys = self._keys.get(topic, set())
        try:
            values = fields.flatten(read_json(message.payload), keys)
        except InputError as error:
            if any(point.field for point in points):
                # On a topic that many switches share, there is no telling whose value is lost.
                lost = points if len({point.switch for point in points}) == 1 else []
                return Heard(
                    [Reading(point, "bad", None, source) for point in lost], [], str(error)
                )
            values = {"": [_text(message.payload)]}
        if points and not points[0].field and not isinstance(values.get("", [0])[0], str):
            values = {"": [_text(message.payload)]}  # as text, the bits `10` are not the number
        now = datetime.fromtimestamp(message.arrived_at, UTC)
        readings = [
            _reading(point, values, index, source, now)
            for point in points
            for index in range(len(values.get(point.field, ())))
        ]
        if message.retained:  # of a buffer of changes, only the end is the present state
            readings = list({reading.point: reading for reading in readings}.values())
        problem = ""
        if readings:
            self._understood.add(topic)
        elif points and not keys and topic not in self._understood:
            problem = f"the payload has no value in the field {points[0].field}"
        named = self._named.get(topic, set())
        if keys and any("=" in name for name in values):
            own = tuple(f"].{key}" for key in keys)
            values = {n: v for n, v in values.items() if "=" in n and not n.endswith(own)}
        strays = [Stray(topic, name, raw[-1]) for name, raw in values.items() if name not in named]
        return Heard(readings, strays, problem)


def _text(payload: bytes) -> str:
    return payload[:MAX_PAYLOAD_BYTES].decode("utf-8-sig", errors="replace").strip(" \t\r\n\0")


def _reading(point: Point, values: Values, index: int, source: Source, now: datetime) -> Reading:
    """The `index`th value of the point: a buffer of changes may hold several."""

    def beside(field: str) -> Any:
        found = values.get(field, [])
        if len(found) not in (1, len(values[point.field])):
            raise ValueError(f"the field {field} is missing")
        return found[index % len(found)]

    raw, at, problem = values[point.field][index], None, ""
    if point.time:
        try:
            stamp = beside(point.time)
            try:
                at = read_time(stamp, point.time_zone, now).timestamp()
            except ValueError as error:
                raise ValueError(f"the time {error}, not {quoted(stamp)}") from None
        except ValueError as error:
            problem = f"{error}; the time of arrival is used"
    try:
        good = not point.quality or codings.is_good(point, beside(point.quality))
        return Reading(
            point, codings.decode(point, raw) if good else "bad", at, source, raw, problem
        )
    except ValueError as error:
        return Reading(point, "bad", at, source, raw, str(error))
