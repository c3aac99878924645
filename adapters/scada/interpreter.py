"""Make events of readings: only what changes, and a position together with its trip signal."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple, get_args

from adapters.scada.iec104.address import Station
from adapters.scada.points import ANALOGUE, FAULT_RECORD, Device, Level, Point, Reading, Signal
from dss.live.engine import Engine
from dss.live.protocol.events import Cause, IndicatorState, Position, SwitchState
from dss.live.state.logbook import NewTrip, moment
from dss.live.state.records import SAME_CLOCK_S, Trip

logger = logging.getLogger("gridmend")

# An opening and a trip signal belong together if they happen, or arrive, this close.
TOGETHER_S = 10.0
# A position that is polled may come this long after its trip signal.
SLOWEST_POLL_S = 300.0
# A switch's events are at least this far apart, so that the service takes them in our order.
TICK_S = 0.001
TICKS_IN_A_BURST = 50
STATES: dict[Level, SwitchState] = {
    "on": "closed",
    "off": "open",
    "between": "intermediate",
    "bad": "bad",
}
INDICATIONS: dict[Level, IndicatorState] = {"on": "passed", "off": "clear", "bad": "bad"}
ORDER = {signal: place for place, signal in enumerate(get_args(Signal))}

Item = dict[str, Any]  # an event, which may still lack its id


class When(NamedTuple):
    at: float
    arrived_at: float
    is_live: bool = True  # or else it is a state that was found, and may be of any age
    by_command: bool = False

    def near(self, other: "When | None") -> bool:
        gaps = (self.at - other.at, self.arrived_at - other.arrived_at) if other else ()
        return any(abs(gap) <= TOGETHER_S for gap in gaps)


@dataclass
class _Contact:
    level: Level | None = None
    definite: Level | None = None  # the latest `on` or `off`
    changed_at: float = -math.inf  # by the sender's clock
    steady_since: float = math.inf  # by ours
    is_awaited: bool = False  # its sender has been asked for it since a trip


@dataclass
class _Switch:
    """What the service has been told."""

    position: Position  # the latest that was definite
    state: SwitchState | None = None
    known: bool = False  # `position` was reported, and is not just the normal one
    told_at: float = -math.inf
    opened: When | None = None  # None if it was open from the start
    cause: Cause | None = "command"  # of that opening
    may_lock_out: bool = False  # that opening may be a trip, and no lockout has been reported
    waiting: dict[Signal, When] = field(default_factory=dict)  # signals that came first
    indication: IndicatorState = "clear"
    indicated_at: float = -math.inf
    trips_seen: int = 0
    unanswered_trip_at: float | None = None
    measured: dict[Signal, float | None] = field(default_factory=dict)
    recorded: When | None = None  # its latest fault current


def digest(*parts: object) -> str:
    return blake2b(repr(parts).encode(), digest_size=10).hexdigest()


class Interpreter:
    """Turn readings into events, from the live state on: a restart repeats and misses no change.

    What is stamped before `first_start` is the initial state. `journalled` looks up an event's id.
    """

    def __init__(
        self,
        points: Sequence[Point],
        engine: Engine,
        first_start: float,
        journalled: Callable[[str], bool],
    ) -> None:
        self._skew_s = engine.state.settings.live.max_clock_skew_s
        self._history_ends = first_start - self._skew_s
        self._contacts = {point: _Contact() for point in points}
        self._groups: defaultdict[tuple[str, Signal], list[_Contact]] = defaultdict(list)
        self._switches: dict[str, _Switch] = {}
        self._points: defaultdict[str, list[Point]] = defaultdict(list)
        indicators = [point for point in points if point.signal == "indicator"]
        self.current_indicators = {point.switch for point in indicators} - {
            point.switch for point in indicators if point.stale_after_s != math.inf
        }
        self._trips = 0
        self._items: list[Item] = []
        self._placed_now: set[str] = set()  # the switches whose position is in this message
        tripped = {trip.switch: trip for _, trip in engine.incidents.trips if not trip.closed_since}
        for point, contact in self._contacts.items():
            name = point.switch
            self._groups[name, point.signal].append(contact)
            self._points[name].append(point)
            if name not in self._switches:
                self._switches[name] = _remembered(name, engine, tripped.get(name), journalled)
            if point.signal == "position":
                contact.definite = "off" if self._switches[name].position == "open" else "on"
                if (record := engine.records.switches.get(name)) and record.moves:
                    contact.changed_at = record.moves[-1].order - TICKS_IN_A_BURST * TICK_S
            elif point.signal == "indicator" and point.is_plain and name in self.current_indicators:
                shown = engine.records.indicators.get(name)
                if shown and shown.state == "clear":  # the broker has kept each change since
                    contact.level, contact.steady_since = "off", shown.stamp.at

    def events(self, readings: Iterable[Reading], arrived_at: float) -> list[Item]:
        """The events of one message. Within a moment, a trip signal is read before its position."""
        self._items = []
        horizon = arrived_at + self._skew_s
        readings = [r if r.at is None or r.at <= horizon else r._replace(at=None) for r in readings]
        readings.sort(
            key=lambda r: (r.at or math.inf if r.source == "live" else 0, ORDER[r.point.signal])
        )
        self._placed_now = {r.point.switch for r in readings if r.point.signal == "position"}
        for reading in readings:
            at = arrived_at if reading.at is None else reading.at
            when = When(at, arrived_at, reading.source == "live", reading.by_command)
            point, value, trips = reading.point, reading.value, self._trips
            if point.signal in FAULT_RECORD:
                self._fault_record(reading, when)
            elif point.signal in ANALOGUE:
                self._measure(point, None if isinstance(value, str) else value, when.at)
            elif isinstance(value, str):
                # Only a switch is ever on its way.
                level = "bad" if value == "between" and point.signal != "position" else value
                self._read(reading, level, when)
            if self._trips != trips:
                self._restate_bad_indicators(when.at)
        return self._items

    def confirm_clear(self, trip: NewTrip) -> tuple[list[Item], set[Device | Station]]:
        """Report the indicators that a trip has left clear. Return too whom to ask for the rest.

        Silence counts only from a sender that has outlived the trip, which may have cut its supply.
        """
        self._items, to_ask = [], set[Device | Station]()
        told = trip.switch in self._switches and self._switches[trip.switch].position == "open"
        own = self._points[trip.switch] if told else []
        witnesses = {point.sender for point in own if point.signal == "position"}
        for name in sorted(self.current_indicators.intersection(trip.indicators)):
            self._switches[name].unanswered_trip_at = trip.at
            for point in self._points[name]:
                if point.signal == "indicator" and point.sender and point.sender not in witnesses:
                    self._contacts[point].is_awaited = True
                    to_ask.add(point.sender)
            self._answer_trip(name)
        return self._items, to_ask

    def _answer_trip(self, name: str) -> None:
        switch, contacts = self._switches[name], self._groups[name, "indicator"]
        if (trip_at := switch.unanswered_trip_at) is None or any(c.is_awaited for c in contacts):
            return
        switch.unanswered_trip_at = None
        # One that was first heard long after the trip may have passed, and reset itself.
        if all(c.level == "off" and c.steady_since <= trip_at + TOGETHER_S for c in contacts):
            switch.indicated_at = max(trip_at, switch.indicated_at) + TICK_S
            self._add("fault_indicator", name, switch.indicated_at, state="clear")

    def _measure(self, point: Point, value: float | None, at: float) -> None:
        """Report a current with the latest good power, and again when that changes its sign."""
        values = self._switches[point.switch].measured
        former, values[point.signal] = values.get(point.signal), value
        turned = (former and former > 0) != (value and value > 0)
        if (current_a := values.get("current")) is not None and (
            point.signal == "current" or turned
        ):
            power = {} if values.get("power") is None else {"p_kw": values["power"]}
            self._add("measurement", point.switch, at, current_a=current_a, **power)

    def _fault_record(self, reading: Reading, when: When) -> None:
        """Report a relay's record when its current changes, as the relay repeats its last one.

        It is reported again if its number of phases follows.
        """
        name, signal = reading.point.switch, reading.point.signal
        switch, value = self._switches[name], reading.value
        if isinstance(value, str) or value == switch.measured.get(signal):
            return
        switch.measured[signal] = value
        if signal == "fault_current":
            is_news = reading.source in ("live", "historical") and when.at >= self._history_ends
            switch.recorded = when if is_news and value else None
        elif not when.near(switch.recorded):
            return
        phases = switch.measured.get("fault_phases")
        if switch.recorded and (phases or not self._groups[name, "fault_phases"]):
            fields = {
                "current_a": switch.measured["fault_current"],
                "phases": phases and int(phases),
            }
            self._add("fault_current", name, switch.recorded.at, **fields)

    def _read(self, reading: Reading, level: Level, when: When) -> None:
        point, contact = reading.point, self._contacts[reading.point]
        if _is_late(reading, contact):
            if level != contact.level or reading.source == "historical":
                self._late(reading, level, when.at)
            return
        former, is_undated = contact.definite, contact.level == "bad" and reading.at is None
        was_set = any(each.definite == "on" for each in self._groups[point.switch, point.signal])
        if level != contact.level:
            contact.level, contact.steady_since = level, when.arrived_at
        if level in ("on", "off"):
            contact.definite = level
            if former not in (None, level) and reading.at is not None:
                contact.changed_at = reading.at
        is_news = reading.source == "live" and when.at >= self._history_ends
        if point.signal == "position":
            self._position(point.switch, STATES[level], when, is_news)
        elif point.signal == "indicator":
            contact.is_awaited = False
            is_seen = when.is_live and former != level and not is_undated
            self._indicator(point.switch, when, is_seen=is_seen)
            self._answer_trip(point.switch)
        elif level == "on" and not was_set:
            if former or is_news:
                self._signal(point.switch, point.signal, when, seen_to_rise=bool(former))
            else:
                self._warn_if_standing(point.switch)
        elif level == "off" and point.signal == "lockout":
            self._switches[point.switch].waiting.pop("lockout", None)

    def _position(self, name: str, state: SwitchState, when: When, is_news: bool) -> None:
        switch = self._switches[name]
        if state == switch.state:
            return
        if "bad" in (state, switch.state) and when.at <= switch.told_at:
            # A change of quality often keeps the value's stamp, but it is news of now.
            when = when._replace(at=when.arrived_at, is_live=False)
        if state != "open" or switch.position == "open":
            self._tell(name, state, when.at)
        elif not switch.known and not is_news:
            self._tell(name, "open", when.at, "command")
            switch.opened, switch.cause, switch.may_lock_out = None, "command", False
            self._warn_if_standing(name)
        else:
            signals = {signal for signal, rose in switch.waiting.items() if rose.near(when)}
            if not is_news and self._level(name, "lockout") == "on":
                signals.add("lockout")
            watched = is_news and switch.state != "bad" and self._is_quiet(name, when)
            watched |= when.by_command
            self._open(name, when, "protection" if signals else "command" if watched else None)
            if "lockout" in signals:
                self._lock_out(name, when)

    def _is_quiet(self, name: str, when: When) -> bool:
        """Whether the switch's trip points show that it did not trip."""
        contacts, since = self._groups[name, "trip"], when.arrived_at - TOGETHER_S
        unused = self._switches[name].waiting.values()
        if any(when.arrived_at - rose.arrived_at < SLOWEST_POLL_S for rose in unused):
            return False
        return bool(contacts) and all(c.level == "off" and c.steady_since < since for c in contacts)

    def _signal(self, name: str, signal: Signal, when: When, *, seen_to_rise: bool) -> None:
        """Take a set trip or lockout signal. If it was not seen to rise, it may be an old latch."""
        switch, has_position = self._switches[name], bool(self._groups[name, "position"])
        former = switch.state if has_position else None
        if switch.position == "closed" and has_position and former != "bad":
            switch.waiting[signal] = when  # until it opens: the breaker may have failed
            self._trips += signal == "trip"
            return
        belongs = switch.position == "open" and when.near(switch.opened)
        follows = signal == "lockout" and switch.position == "open" and switch.may_lock_out
        only_news = not has_position and switch.position == "closed"
        if not (seen_to_rise or belongs or follows or only_news):
            return
        if switch.opened and belongs and has_position:
            if switch.cause != "protection":
                # As a late report, this makes a trip of the opening instead of adding another.
                at = switch.opened.at - TICK_S / 2
                self._add("switch", name, at, state="open", cause="protection")
                self._trips += switch.cause == "command"
                switch.cause, switch.may_lock_out = "protection", True
        elif signal == "trip" or switch.position == "closed":
            self._open(name, when, "protection")
        if signal == "lockout":
            self._lock_out(name, when)
        if (
            former in ("bad", "intermediate")
            and former != switch.state
            and name not in self._placed_now
        ):
            self._tell(name, former, when.at)

    def _open(self, name: str, when: When, cause: Cause | None) -> None:
        switch = self._switches[name]
        self._tell(name, "open", when.at, cause)
        if not when.is_live:
            self._items[-1]["unseen"] = True
        switch.opened, switch.cause = When(switch.told_at, when.arrived_at), cause
        switch.may_lock_out = cause != "command"
        switch.waiting.clear()
        self._trips += cause != "command"

    def _lock_out(self, name: str, when: When) -> None:
        self._add("lockout", name, self._next_time(name, when.at))
        self._switches[name].state, self._switches[name].may_lock_out = "open", False

    def _tell(self, name: str, state: SwitchState, at: float, cause: Cause | None = None) -> None:
        switch, at = self._switches[name], self._next_time(name, at)
        item = self._add("switch", name, at, state=state, cause=cause)
        switch.state = state
        if state in ("open", "closed"):
            switch.position, switch.known = state, True
        elif not switch.known:
            item["id"] = _unheard_id(name, moment(at).timestamp())

    def _next_time(self, name: str, at: float) -> float:
        switch = self._switches[name]
        switch.told_at = max(at, switch.told_at + TICK_S)
        return switch.told_at

    def _indicator(self, name: str, when: When, *, is_seen: bool) -> None:
        """Report an indicator. One that is polled is news after each trip, unless it is latched."""
        switch, indication = self._switches[name], INDICATIONS[self._level(name, "indicator")]
        is_news = indication != switch.indication
        unseen = is_news and indication == "passed" and not is_seen
        if name not in self.current_indicators:
            since = when.arrived_at - SLOWEST_POLL_S
            lately = (c for c in self._groups[name, "indicator"] if c.steady_since > since)
            is_latched = indication == "passed" and not any(c.level == "on" for c in lately)
            is_news |= self._trips != switch.trips_seen and not is_latched
        elif indication == "clear":  # it will hold until the next report, so all must have said it
            is_heard = all(contact.level for contact in self._groups[name, "indicator"])
            is_news = is_heard and (is_news or switch.indicated_at == -math.inf)
        if is_news:
            switch.indication, switch.trips_seen = indication, self._trips
            switch.indicated_at = max(when.at, switch.indicated_at + TICK_S)
            self._add("fault_indicator", name, switch.indicated_at, state=indication, unseen=unseen)

    def _restate_bad_indicators(self, at: float) -> None:
        """Report bad indicators again: one that is silent at a trip may be taken as clear."""
        for name, switch in self._switches.items():
            if switch.indication == "bad" and at > switch.indicated_at + TICKS_IN_A_BURST * TICK_S:
                switch.indicated_at = at
                self._add("fault_indicator", name, at, state="bad")

    def _level(self, name: str, signal: Signal) -> Level:
        """Combine all the switch's points for one signal, such as a phase and an earth fault."""
        levels = {contact.level for contact in self._groups[name, signal]}
        return "on" if "on" in levels else "bad" if "bad" in levels else "off"

    def _late(self, reading: Reading, level: Level, at: float) -> None:
        """Report a late reading, dated to tell what happened and not to change the present."""
        point, switch = reading.point, self._switches[reading.point.switch]
        latest = switch.indicated_at if point.signal == "indicator" else switch.told_at
        if reading.source == "retained" or at < self._history_ends:
            return
        fields: Item
        if point.signal == "indicator":
            kind, fields = "fault_indicator", {"state": INDICATIONS[level]}
            if latest == -math.inf:  # it has been clear so far, which the service takes as read
                latest = switch.indicated_at = at + TICK_S
                self._add(kind, point.switch, latest, state=switch.indication)
        elif point.signal == "position":
            kind, fields = "switch", {"state": STATES[level]}
        elif level == "on" and reading.source == "historical":
            kind, fields = "switch", {"state": "open", "cause": "protection"}
        else:
            return
        if latest > -math.inf:
            item = self._add(kind, point.switch, min(at, latest - TICK_S / 2), **fields)
            item["id"] = f"late-{digest(point.switch, point.address, level, at)}"

    def _warn_if_standing(self, name: str) -> None:
        switch = self._switches[name]
        is_set = "on" in (self._level(name, "trip"), self._level(name, "lockout"))
        if is_set and switch.state == "open" and not switch.opened:
            logger.warning(
                "a switch starts open with its trip or lockout signal set; "
                "if its fault is still there, report it",
                extra={"switch": name},
            )

    def _add(self, kind: str, name: str, at: float, **fields: object) -> Item:
        self._items.append({"type": kind, "switch": name, "time": moment(at), **fields})
        return self._items[-1]


def _is_late(reading: Reading, contact: _Contact) -> bool:
    """Say whether a reading is late. Sparkplug orders its own; a long step back is a set clock."""
    if reading.point.device or reading.at is None or reading.source in ("birth", "historical"):
        return reading.source == "historical"
    behind_s = contact.changed_at - reading.at
    return behind_s > 0 and (behind_s < SAME_CLOCK_S or reading.source == "retained")


def _unheard_id(name: str, at: float) -> str:
    """Return an id that tells a later run that the switch has never had a definite position."""
    return f"unheard-{digest(name, at)}"


def _remembered(
    name: str, engine: Engine, trip: Trip | None, journalled: Callable[[str], bool]
) -> _Switch:
    switch = _Switch(engine.state.network.switch(name).normal_state)
    if (record := engine.records.switches.get(name)) and (stamp := record.stamp):
        switch.position, switch.state, switch.told_at = record.position, record.state, stamp.order
        definite = record.state == record.position
        switch.known = definite or not journalled(_unheard_id(name, stamp.order))
        if record.position == "open" and record.moves:
            switch.opened = When(record.moves[-1].order, -math.inf)
            switch.cause = "protection" if trip else "command"
            switch.may_lock_out = trip is not None and trip.lockout != "reported"
    if indicator := engine.records.indicators.get(name):
        switch.indication, switch.indicated_at = indicator.state, indicator.stamp.order
    return switch
