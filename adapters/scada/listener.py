"""Listen only: what arrives, what it maps to, and what is unmapped."""

import queue
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Literal, NamedTuple

from adapters.files.problems import quoted
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, OutsideMessage
from adapters.runtime.extras import require
from adapters.scada.interpreter import INDICATIONS, STATES
from adapters.scada.plain import PlainReader
from adapters.scada.points import NAMESPACE, REORDER_TIMEOUT_S, STALE, Device, Heard, Point, Reading
from dss.errors import GridmendError

if TYPE_CHECKING:
    from adapters.scada.sparkplug.host import Host

LOOK_UP_EVERY_S = 0.5


class HeardValue(NamedTuple):
    kind: Literal["mapped", "unmapped", "unreadable"]
    topic: str
    field: str = ""
    value: str = ""  # as it came
    switch: str = ""
    signal: str = ""
    meaning: str = ""
    problem: str = ""


class Listener:
    """Show what changes on some topics. It publishes nothing, unless it `asks_for_births`."""

    def __init__(
        self, points: Sequence[Point], show: Callable[[HeardValue], None], *, asks_for_births: bool
    ) -> None:
        self._points, self._show, self._asks_for_births = points, show, asks_for_births
        self._reader = PlainReader(points)
        self._inbox: queue.SimpleQueue[OutsideMessage | None] = queue.SimpleQueue()
        self._host: Host | None = None
        self.latest: dict[tuple[str, ...], HeardValue] = {}
        self.heard: set[Point] = set()
        self.message_count = 0

    def stop(self) -> None:
        self._inbox.put(None)

    def run(self, broker: Broker, filters: Sequence[str], duration_s: float | None) -> None:
        with closing(Connection(broker, None)) as link:
            self._host = self._make_host(link)
            link.also_hear(filters, self._inbox.put)
            link.open()
            if self._host and self._asks_for_births:
                self._host.connected(time.time())
            end = time.time() + (float("inf") if duration_s is None else duration_s)
            while True:
                try:
                    message = self._inbox.get(
                        timeout=min(max(end - time.time(), 0), LOOK_UP_EVERY_S)
                    )
                except queue.Empty:
                    if time.time() >= end:
                        return
                else:
                    if message is None or message.arrived_at > end:
                        return
                    self._hear(message)
                if self._host and self._inbox.empty():
                    self._host.run_timers(time.time())

    def _make_host(self, link: Connection) -> "Host | None":
        try:
            require("sparkplug", "Sparkplug")
        except GridmendError:
            if self._asks_for_births or any(point.device for point in self._points):
                raise
            return None
        from adapters.scada.sparkplug.host import Host, rebirth_request

        def ask(edge: Device) -> None:
            if self._asks_for_births:
                link.publish(edge.topic("CMD"), rebirth_request(time.time()), qos=0)
            else:
                problem = "its aliases are unknown until its next birth, which --rebirth asks for"
                self._note(HeardValue("unreadable", str(edge), problem=problem))

        return Host(self._points, self._tell, ask, REORDER_TIMEOUT_S)

    def _hear(self, message: OutsideMessage) -> None:
        if message.topic.startswith("gridmend/"):
            return
        self.message_count += 1
        if not message.topic.startswith(f"{NAMESPACE}/"):
            self._tell(message.topic, self._reader.read(message))
        elif self._host:
            self._host.hear(message)
        else:
            self._note(
                HeardValue("unreadable", message.topic, problem="it needs the sparkplug extra")
            )

    def _tell(self, topic: str, heard: Heard) -> None:
        if "/NBIRTH/" in topic:  # its aliases are no longer unknown
            self.latest.pop((topic.replace("/NBIRTH/", "/"), "", "", ""), None)
        if heard.problem:
            self._note(HeardValue("unreadable", topic, problem=heard.problem))
        for reading in heard.readings:
            point = reading.point
            if reading.raw is not STALE:
                self.heard.add(point)
            self._note(
                HeardValue(
                    "unreadable" if reading.problem else "mapped",
                    *(point.topic, point.field, _shown(reading.raw), point.switch, point.signal),
                    _meaning(reading),
                    reading.problem,
                )
            )
        for stray in heard.strays:
            self._note(HeardValue("unmapped", stray.topic, stray.field, _shown(stray.raw)))

    def _note(self, line: HeardValue) -> None:
        key = (line.topic, line.field, line.switch, line.signal)
        if self.latest.get(key) != line:
            self.latest[key] = line
            self._show(line)


def _shown(raw: object) -> str:
    if raw is None or isinstance(raw, bool):
        return {None: "null", True: "true", False: "false"}[raw]
    return raw[:60] if isinstance(raw, str) else quoted(raw)


def _meaning(reading: Reading) -> str:
    value, signal = reading.value, reading.point.signal
    if not isinstance(value, str):
        return f"{value:.1f} {'kW' if reading.point.signal == 'power' else 'A'}"
    if signal == "position":
        return STATES[value]
    if signal == "indicator":
        return INDICATIONS.get(value, "bad")
    return {"on": "set", "off": "not set"}.get(value, "bad")
