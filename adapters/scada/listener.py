"""Listen only: what arrives, what it maps to, and what is unmapped."""

import queue
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

from adapters.files.problems import quoted
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, OutsideMessage
from adapters.runtime.extras import require
from adapters.scada.iec104.address import Station
from adapters.scada.iec104.timing import STANDARD_TIMING
from adapters.scada.interpreter import INDICATIONS, STATES
from adapters.scada.plain import PlainReader
from adapters.scada.points import NAMESPACE, REORDER_TIMEOUT_S, STALE, Device, Heard, Point, Reading
from dss.errors import GridmendError

if TYPE_CHECKING:
    from adapters.scada.sparkplug.host import Host

LOOK_UP_EVERY_S = 0.5


class HeardValue(NamedTuple):
    kind: Literal["mapped", "unmapped", "unreadable", "lost", "up"]
    topic: str
    field: str = ""
    value: str = ""  # as it came
    switch: str = ""
    signal: str = ""
    meaning: str = ""
    problem: str = ""


class _Arrival(NamedTuple):
    at: float
    take: Callable[[], None]


class Listener:
    """Show what changes on topics and at stations. It publishes only if it `asks_for_births`."""

    def __init__(
        self, points: Sequence[Point], show: Callable[[HeardValue], None], *, asks_for_births: bool
    ) -> None:
        self._points, self._show, self._asks_for_births = points, show, asks_for_births
        self._reader = PlainReader(points)
        self._inbox: queue.SimpleQueue[_Arrival | None] = queue.SimpleQueue()
        self._host: Host | None = None
        self.latest: dict[tuple[str, ...], HeardValue] = {}
        self.heard: set[Point] = set()
        self.message_count = 0

    def stop(self) -> None:
        self._inbox.put(None)

    def run(
        self,
        broker: Broker | None,
        filters: Sequence[str],
        stations: Sequence[Station],
        duration_s: float | None,
    ) -> None:
        with ExitStack() as stack:
            if stations:
                require("iec104", "An IEC 104 station")
            if broker:
                self._subscribe(stack.enter_context(closing(Connection(broker, None))), filters)
            if stations:
                from adapters.scada.iec104.master import Master

                stack.callback(Master(self._points, self, STANDARD_TIMING, stations).close)
            self._show_until(time.time() + (float("inf") if duration_s is None else duration_s))

    def tell(self, topic: str, heard: Heard) -> None:
        """Take what a station says, from the master's thread, as do the next two methods."""
        self._later(partial(self._hear_station, topic, heard))

    def tell_link(self, name: str, reason: str | None) -> None:
        line = HeardValue("lost" if reason else "up", name, problem=reason or "")
        self._later(partial(self._note, line))

    def when_kept(self, task: Callable[[], None]) -> None:
        self._later(task)

    def _subscribe(self, link: Connection, filters: Sequence[str]) -> None:
        self._host = self._make_host(link)
        link.also_hear(filters, lambda message: self._later(partial(self._hear, message)))
        link.open()
        if self._host and self._asks_for_births:
            self._host.connected(time.time())

    def _show_until(self, end: float) -> None:
        while True:
            try:
                arrival = self._inbox.get(timeout=min(max(end - time.time(), 0), LOOK_UP_EVERY_S))
            except queue.Empty:
                if time.time() >= end:
                    return
            else:
                if arrival is None or arrival.at > end:
                    return
                arrival.take()
            if self._host and self._inbox.empty():
                self._host.run_timers(time.time())

    def _later(self, task: Callable[[], None]) -> None:
        self._inbox.put(_Arrival(time.time(), task))

    def _hear_station(self, topic: str, heard: Heard) -> None:
        # A lost station has a line of its own, in place of one for each point.
        readings = [each for each in heard.readings if each.raw is not STALE or each.problem]
        self.message_count += bool(readings or heard.strays or heard.problem)
        self._tell(topic, heard._replace(readings=readings))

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
