"""A host application's view of the edge nodes: births, aliases, sequence numbers and deaths."""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.mqtt.connection import OutsideMessage
from adapters.scada import codings
from adapters.scada.points import NAMESPACE, STALE, Device, Heard, Point, Reading, Source, Stray
from adapters.scada.sparkplug import payload as wire
from adapters.scada.sparkplug.metrics import Metrics, Update
from adapters.scada.sparkplug.payload import SEQUENCE_LENGTH, Metric, Payload
from dss.errors import InputError

logger = logging.getLogger("gridmend")

# A node that does not answer a rebirth request within this time is taken to be dead.
BIRTH_WITHIN_S = 10.0
ASK_AGAIN_S = 60.0
REPEATS_KEPT = 32
KINDS = ("BIRTH", "DATA", "DEATH")


class DeviceReport(NamedTuple):
    device: Device
    kind: str
    payload: Payload
    message: OutsideMessage


@dataclass
class _Node:
    devices: list[Device] = field(default_factory=list)  # those that have points
    births: dict[Device, Metrics] = field(default_factory=dict)
    dead: set[Device] = field(default_factory=set)
    birth_number: object = None
    expected: int | None = None
    early: dict[int, DeviceReport] = field(default_factory=dict)  # by sequence number
    latest: deque[tuple[str, bytes]] = field(default_factory=lambda: deque(maxlen=REPEATS_KEPT))
    awaited: set[Device] = field(default_factory=set)  # births that must come by `stale_at`
    gap_ends_at: float = math.inf
    stale_at: float = math.inf
    ask_at: float = math.inf
    asked_at: float = -math.inf


class Host:
    """A Sparkplug host with no socket or clock. It calls `tell` with a topic and what it heard.

    `tell_link` hears of a node or a device with points: why it is lost, or None at its birth.
    """

    def __init__(
        self,
        points: Iterable[Point],
        tell: Callable[[str, Heard], None],
        ask_for_rebirth: Callable[[Device], None],
        reorder_timeout_s: float,
        tell_link: Callable[[str, str | None], None] = lambda name, lost_because: None,
    ) -> None:
        self._tell, self._ask_for_rebirth, self._tell_link = tell, ask_for_rebirth, tell_link
        self._reorder_timeout_s = reorder_timeout_s
        self._points: dict[Device, dict[str, list[Point]]] = {}
        self._nodes: defaultdict[Device, _Node] = defaultdict(_Node)
        for point in points:
            if device := point.device:
                if device not in self._points:
                    self._nodes[device.edge].devices.append(device)
                self._points.setdefault(device, {}).setdefault(point.field, []).append(point)
        self.filters = [
            f"{NAMESPACE}/{edge.group}/+/{edge.node}{below}"
            for edge in self._nodes
            for below in ("", "/+")
        ]
        self.due_at = math.inf  # of `run_timers`; it may be early

    def connected(self, now: float) -> None:
        """Ask each node for its birth, since births are not retained."""
        for edge, node in self._nodes.items():
            node.asked_at = -math.inf
            self._ask(edge, now)

    def disconnected(self) -> None:
        for edge in self._nodes:
            self._bury(edge, "the broker is lost")

    def ask_afresh(self, edge: Device, now: float) -> None:
        """Ask for a rebirth, to learn that a node lives."""
        self._stop_waiting_if_answered(self._nodes[edge])
        self._ask(edge, now)

    def hear(self, message: OutsideMessage) -> None:
        levels, now = message.topic.split("/"), message.arrived_at
        verb = levels[2] if len(levels) > 2 else ""
        # Sparkplug retains none of these, so a retained one is of an unknown session.
        if (
            verb[1:] not in KINDS
            or len(levels) != {"N": 4, "D": 5}.get(verb[0])
            or message.retained
        ):
            return
        device = Device(levels[1], *levels[3:])
        try:
            report = DeviceReport(device, verb[1:], wire.decode(message.payload), message)
        except InputError as error:
            self._tell(message.topic, Heard([], [], str(error)))
            if verb != "NDEATH":
                self._ask(device.edge, now)
                return
            report = DeviceReport(device, "DEATH", Payload([]), message)
        node = self._nodes[device.edge]
        if verb == "NBIRTH":
            self._node_is_born(node, report, now)
        elif verb != "NDEATH":
            self._put_in_order(node, report, now)
        elif node.birth_number is None or _birth_number(report) in (None, node.birth_number):
            self._bury(device, "the node has died")
        else:  # an earlier session's, or misnumbered, as some nodes' last words are
            self._ask(device, now)

    def run_timers(self, now: float) -> None:
        if now < self.due_at:
            return
        self.due_at = math.inf
        for edge, node in self._nodes.items():
            if now >= node.gap_ends_at:
                self._give_up_on_gap(edge, now)
            if now >= node.stale_at:
                silent = [device for device in node.devices if device in node.awaited]
                lots = {d: [d] for d in silent} if edge in node.births else {edge: silent}
                for whose, devices in lots.items():
                    self._make_stale(whose, devices, "no birth has come")
                node.stale_at = math.inf
            if now >= node.ask_at:
                self._ask(edge, now)
            self._wake_at(min(node.gap_ends_at, node.stale_at, node.ask_at))

    def _node_is_born(self, node: _Node, report: DeviceReport, now: float) -> None:
        born_ms = report.payload.time_ms or math.inf
        overtaking = [r for r in node.early.values() if (r.payload.time_ms or 0) > born_ms]
        node.early = {seq: r for seq, r in node.early.items() if r not in overtaking}
        self._use_early(node, now)
        node.births.clear()
        node.dead.clear()
        node.latest.clear()
        node.birth_number, node.expected = _birth_number(report), None
        node.awaited, node.stale_at = set(node.devices), now + BIRTH_WITHIN_S
        node.ask_at = math.inf
        self._wake_at(node.stale_at)
        self._advance(node, report, now)
        for each in overtaking:
            self._put_in_order(node, each, now)

    def _put_in_order(self, node: _Node, report: DeviceReport, now: float) -> None:
        seq, edge = report.payload.seq, report.device.edge
        if edge not in node.births:
            self._ask(edge, now)
            if edge not in node.dead:
                self._use(node, report, now)
        elif seq is None or node.expected in (None, seq):
            self._advance(node, report, now)
            while node.expected in node.early:
                self._advance(node, node.early.pop(node.expected or 0), now)
            if not node.early:
                node.gap_ends_at = math.inf
        elif (report.message.topic, report.message.payload) not in node.latest:
            if seq in node.early and node.early[seq].payload != report.payload:
                self._give_up_on_gap(edge, now)  # the numbers have come full circle
                self._put_in_order(node, report, now)
                return
            node.early[seq] = report
            node.gap_ends_at = min(node.gap_ends_at, now + self._reorder_timeout_s)
            self._wake_at(node.gap_ends_at)

    def _advance(self, node: _Node, report: DeviceReport, now: float) -> None:
        if report.payload.seq is not None:
            node.expected = (report.payload.seq + 1) % SEQUENCE_LENGTH
        node.latest.append((report.message.topic, report.message.payload))
        self._use(node, report, now)

    def _give_up_on_gap(self, edge: Device, now: float) -> None:
        logger.warning("Sparkplug messages are missing", extra={"node": str(edge)})
        node = self._nodes[edge]
        self._stop_waiting_if_answered(node)
        self._use_early(node, now)
        self._ask(edge, now)

    def _stop_waiting_if_answered(self, node: _Node) -> None:
        if node.ask_at == math.inf:  # the last request was answered, so the next need not wait
            node.asked_at = -math.inf

    def _use_early(self, node: _Node, now: float) -> None:
        start = node.expected or 0
        ahead = sorted(((seq - start) % SEQUENCE_LENGTH, seq) for seq in node.early)
        early, node.early, node.gap_ends_at = node.early, {}, math.inf
        if ahead and ahead[0][0] >= SEQUENCE_LENGTH // 2:
            # The numbers went back, so a birth may be what is missing, and aliases may differ.
            for births in node.births.values():
                births.names.clear()
        for _, seq in ahead:
            self._advance(node, early[seq], now)

    def _use(self, node: _Node, report: DeviceReport, now: float) -> None:
        device, payload = report.device, report.payload
        if report.kind == "DEATH":
            node.births.pop(device, None)
            node.dead.add(device)
            node.awaited.discard(device)
            self._make_stale(device, [device], "the device has died", payload.time_ms)
            return
        source: Source = "birth" if report.kind == "BIRTH" else "live"
        if source == "birth":
            node.births[device] = Metrics()
            node.dead.discard(device)
            node.awaited.discard(device)
        births, points = node.births.get(device, Metrics()), self._points.get(device, {})
        heard, understood = Heard([], []), device in node.births
        for update in births.updates(payload.metrics, declares=source == "birth"):
            name, metric, _ = update
            understood &= name in births.datatypes
            if name in points and device not in node.dead:
                heard.readings.extend(_reading(p, update, payload, source) for p in points[name])
            elif name not in points and not name.startswith((wire.BIRTH_NUMBER, "Node Control/")):
                heard.strays.append(
                    Stray(str(device), name or f"alias {metric.alias}", metric.value)
                )
        if source == "birth":
            heard.readings.extend(
                Reading(point, "bad", None, source, problem=f"the birth has no metric {name}")
                for name in points
                if name not in births.datatypes
                for point in points[name]
            )
        self._tell(report.message.topic, heard)
        if source == "birth" and (points or (node.devices and not device.name)):
            self._tell_link(str(device), None)
        if not understood and (points or not node.devices):
            self._ask(device.edge, now)

    def _ask(self, edge: Device, now: float) -> None:
        """Ask for a rebirth, but not again while the answer to the last request may be coming."""
        node = self._nodes[edge]
        if now >= node.asked_at + BIRTH_WITHIN_S:
            self._ask_for_rebirth(edge)
            node.asked_at, node.ask_at = now, now + ASK_AGAIN_S
            node.awaited = set(node.devices) - node.dead
            node.stale_at = min(node.stale_at, now + BIRTH_WITHIN_S)
        else:
            node.ask_at = node.asked_at + BIRTH_WITHIN_S
        self._wake_at(min(node.stale_at, node.ask_at))

    def _bury(self, edge: Device, cause: str) -> None:
        node = self._nodes[edge]
        if node.early:
            self._use_early(node, max(r.message.arrived_at for r in node.early.values()))
        self._make_stale(edge, [d for d in node.devices if d not in node.dead], cause)
        self._nodes[edge] = _Node(node.devices, dead={edge, *node.devices})

    def _make_stale(
        self, whose: Device, devices: list[Device], cause: str, time_ms: int | None = None
    ) -> None:
        readings = [
            Reading(point, "bad", time_ms / 1000 if time_ms else None, "birth", STALE)
            for device in devices
            for points in self._points.get(device, {}).values()
            for point in points
        ]
        if readings:
            extra = {"node": str(whose), "cause": cause, "points": len(readings)}
            logger.warning("Sparkplug points are stale", extra=extra)
            self._tell(str(whose), Heard(readings, []))
            self._tell_link(str(whose), cause)

    def _wake_at(self, at: float) -> None:
        self.due_at = min(self.due_at, at)


def rebirth_request(now: float) -> bytes:
    """The only command that gridmend ever sends."""
    time_ms = int(now * 1000)
    return wire.encode(Payload([Metric(wire.REBIRTH, True, wire.BOOLEAN, None, time_ms)], time_ms))


def _birth_number(report: DeviceReport) -> object:
    return next((m.value for m in report.payload.metrics if m.name == wire.BIRTH_NUMBER), None)


def _reading(point: Point, update: Update, payload: Payload, source: Source) -> Reading:
    metric = update.metric
    time_ms = metric.time_ms or payload.time_ms
    at = time_ms / 1000 if time_ms else None
    reading = Reading(point, "bad", at, "historical" if metric.historical else source, metric.value)
    if not all(
        codings.is_good(point, quality) if point.good else quality == wire.GOOD
        for quality in update.qualities
    ):
        return reading
    try:
        return reading._replace(value=codings.decode(point, metric.value))
    except ValueError as error:
        return reading._replace(problem=str(error))
