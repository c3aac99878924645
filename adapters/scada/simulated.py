"""Publish a simulation's events as a gateway would: as the points of a table."""

import json
import math
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.runtime.extras import require
from adapters.scada import codings, fields
from adapters.scada.interpreter import INDICATIONS, STATES
from adapters.scada.points import ANALOGUE, FAULT_RECORD, Device, Level, Point, Reading, Signal
from dss.live.protocol import events
from dss.live.state.logbook import moment
from simulator.field import Field

if TYPE_CHECKING:
    from adapters.scada.iec104.simulated_station import SimulatedStations
    from adapters.scada.sparkplug.edge import EdgeNode

REPEATS_IN_A_STALE_AGE = 3
LEVELS: dict[str, Level] = {
    state: level for states in (STATES, INDICATIONS) for level, state in states.items()
}


class SimulatedGateway:
    """Publish events as points; plain ones retained. Of a signal's points only the first moves."""

    def __init__(self, points: Sequence[Point], broker: Broker) -> None:
        if any(point.device for point in points):
            require("sparkplug", "A Sparkplug point")
        if any(point.station for point in points):
            require("iec104", "An IEC 104 point")
        self._points, self._broker, self._lock = points, broker, threading.Lock()
        self._by_role = {(point.switch, point.signal): point for point in reversed(points)}
        self._told_at: dict[Point, float] = {}
        self._documents: dict[str, Any] = {}
        self._link = Connection(broker, None, queues_offline=True)
        self._nodes: dict[Device, EdgeNode] = {}
        self._stations: SimulatedStations | None = None
        ages_s = {point: age_s for point in points if (age_s := point.finite_age_s)}
        self._ageing_topics = {point.topic for point in ages_s}
        self._period_s = min(ages_s.values(), default=math.inf) / REPEATS_IN_A_STALE_AGE
        self.repeats_at = time.time() + self._period_s

    def repeat(self, now: float) -> None:
        """Send the points that have a stale age again, if that is due."""
        if now >= self.repeats_at:
            self.repeats_at = now + self._period_s
            with self._lock:
                for topic in self._ageing_topics:
                    self._publish(topic)

    def open(self, field: Field) -> None:
        """Publish the field's present state."""
        now, by_edge, of_stations = time.time(), defaultdict(list), []
        measured = field.measurements(field.level_now())
        for point in self._points:
            value: Level | float = "off"
            if (
                point.signal == "position"
                and not field.opened[field.network.terminal(point.switch)]
            ):
                value = "on"
            elif point.signal in FAULT_RECORD:
                value = 0.0
            elif point.signal in ANALOGUE:
                current_a, p_kw = measured.get(point.switch, (None, None))
                number = current_a if point.signal == "current" else p_kw
                value = "bad" if number is None else round(number, 1)
            if point.device:
                by_edge[point.device.edge].append(Reading(point, value, now))
            elif point.station:
                of_stations.append(Reading(point, value, now))
            else:
                self._write(Reading(point, value, now))
        if of_stations:
            from adapters.scada.iec104.simulated_station import SimulatedStations

            self._stations = SimulatedStations(of_stations)
            self._stations.open()
        if self._documents:
            self._link.open(on_link=self._publish_all)
        for edge, initial in by_edge.items():
            from adapters.scada.sparkplug.edge import EdgeNode

            self._nodes[edge] = EdgeNode(self._broker, edge, initial)
            self._nodes[edge].open()

    def close(self) -> None:
        if self._stations:
            self._stations.close()
        for node in self._nodes.values():
            node.close()
        self._link.close()

    def send(self, event: events.Event) -> bool:
        """Publish an event, or return false if the table has no point for it."""
        changes: list[tuple[Signal, Level | float]]
        match event:
            case events.SwitchEvent(state="closed"):
                changes = [("position", "on"), ("trip", "off"), ("lockout", "off")]
            case events.SwitchEvent():
                changes = [("position", LEVELS[event.state])]
                changes += [("trip", "on")] if event.cause == "protection" else []
            case events.LockoutEvent():
                changes = [("lockout", "on")]
            case events.IndicatorEvent():
                changes = [("indicator", LEVELS[event.state])]
            case events.MeasurementEvent():
                changes = [("current", event.current_a)]
                changes += [] if event.p_kw is None else [("power", event.p_kw)]
            case events.FaultCurrentEvent():
                changes = [("fault_current", event.current_a), ("fault_phases", event.phases or 0)]
            case _:
                return False
        at = event.time.timestamp()
        for signal, value in changes:
            point = self._by_role.get((event.switch, signal))
            # A point holds its latest value, however late an earlier one comes.
            if point and at >= self._told_at.get(point, 0.0):
                self._told_at[point] = at
                self._send(Reading(point, value, at))
        return (event.switch, changes[0][0]) in self._by_role

    def _send(self, reading: Reading) -> None:
        if device := reading.point.device:
            self._nodes[device.edge].send(reading)
            return
        if self._stations and reading.point.station:
            self._stations.send(reading)
            return
        with self._lock:
            self._write(reading)
            self._publish(reading.point.topic)

    def _write(self, reading: Reading) -> None:
        point = reading.point
        values: dict[str, Any] = {point.field: codings.encode(point, reading.value)}
        if point.quality:  # a bad value says so itself, and so spares the others in its payload
            values[point.quality] = (*point.good, "good")[0]
        if point.time:
            values[point.time] = moment(reading.at or 0).isoformat(timespec="milliseconds")
        for name, value in values.items():
            self._documents[point.topic] = fields.place(
                self._documents.get(point.topic), name, value
            )

    def _publish(self, topic: str) -> None:
        self._link.publish(topic, json.dumps(self._documents[topic]), retain=True)

    def _publish_all(self, is_up: bool) -> None:
        with self._lock:
            for topic in self._documents if is_up else ():
                self._publish(topic)
