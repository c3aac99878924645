"""What a master knows of one station: when to interrogate it, and which of its values is newest.

An answer to an interrogation has no time, and a station may send its buffered events before, among
or after the answers. Time tags tell which is newer, but a clock may be wrong. So wherever an event
and an answer disagree, the station is interrogated again.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from adapters.scada.iec104 import asdus
from adapters.scada.iec104.address import Station
from adapters.scada.iec104.asdus import Asdu
from adapters.scada.iec104.readings import MAX_SKEW_S, doubted_for_its_zone, read_value, undated
from adapters.scada.iec104.timing import Timing
from adapters.scada.points import ANALOGUE, FAULT_RECORD, STALE, Heard, Level, Point, Reading, Stray

PULSE_S = 0.001
REFUSED = "the station refused the interrogation; check its common address"
REFUSALS = {
    asdus.UNKNOWN_TYPE: "the station does not know interrogations",
    asdus.UNKNOWN_CAUSE: "the station does not know the interrogation's cause",
    asdus.UNKNOWN_COMMON_ADDRESS: "the station does not know this common address",
    asdus.UNKNOWN_OBJECT: "the station does not know the interrogation's object address",
}


class Receiver(Protocol):
    """Who takes what stations say. It is called on the master's thread, and must not wait."""

    def tell(self, topic: str, heard: Heard) -> None: ...

    def tell_link(self, name: str, reason: str | None) -> None:
        """Take the news that a station is lost for `reason`, or is up if there is none."""

    def when_kept(self, task: Callable[[], None]) -> None:
        """Run `task`, on any thread, once all that has been told is safe."""


class _Change(NamedTuple):
    value: Level | float
    is_buffered: bool


@dataclass
class _Interrogation:
    """One that is under way. Its answers are told together, so a trip goes with its opening."""

    heard_at: float
    ends_at: float
    is_answered: bool = False
    answers: dict[Point, Reading] = field(default_factory=dict)
    changes: dict[Point, _Change] = field(default_factory=dict)


class Session:
    """A station's points, with no socket or clock. `placed` are the switches with a position."""

    def __init__(
        self,
        station: Station,
        points: Iterable[Point],
        placed: Collection[str],
        receiver: Receiver,
        timing: Timing,
    ) -> None:
        self.station, self._topic = station, str(station)
        self._points, self._placed = list(points), placed
        self._receiver, self._timing = receiver, timing
        self._by_address: defaultdict[int, list[Point]] = defaultdict(list)
        for point in self._points:
            self._by_address[int(point.field)].append(point)
        self._values: dict[Point, Level | float] = {}
        self._tagged_at: dict[Point, float] = {}
        self._reasons: set[str] = set()  # why it is lost, as told so far
        self._is_up = False
        self._retry_s = 0.0
        self._interrogation: _Interrogation | None = None
        self._ask_at = self._first_asked_at = math.inf
        self._caught_up_at = math.inf  # it is set when the first interrogation ends
        # Those that an interrogation need not return: they report unasked, or are named already.
        self._excused: set[Point] = set()

    @property
    def ask_at(self) -> float:
        """When the next interrogation is due."""
        return math.inf if self._interrogation else self._ask_at

    @property
    def busy_until(self) -> float:
        """Until when others on the link should wait, as some stations answer one at a time."""
        return self._interrogation.heard_at + self._timing.quiet_s if self._interrogation else 0.0

    @property
    def due_at(self) -> float:
        """When `run_timers` is due."""
        return self._interrogation.ends_at if self._interrogation else math.inf

    def connected(self, now: float) -> None:
        self._start_afresh(now)

    def ask_by(self, at: float) -> None:
        if self._is_up:  # otherwise one is due anyway, after its back-off
            self._ask_at = min(self._ask_at, at)

    def asked(self, now: float) -> None:
        self._interrogation = _Interrogation(now, now + self._timing.answer_s)
        self._first_asked_at = min(self._first_asked_at, now)
        self._ask_at = now + self._timing.interrogate_every_s

    def lose(self, reason: str, since: float | None = None) -> None:
        """Raise the alarm, and make every point bad as of `since`, or else of now."""
        self._start_afresh(math.inf)
        self._is_up = False
        if reason not in self._reasons:
            self._reasons.add(reason)
            self._receiver.tell_link(self._topic, reason)
        self._tell([Reading(point, "bad", since, "birth", STALE) for point in self._points])

    def run_timers(self, now: float) -> None:
        if not self._interrogation or now < self._interrogation.ends_at:
            return
        if self._interrogation.is_answered:  # not every station says that it has finished
            self._finish(self._interrogation, now)
        else:
            wait = f"{self._timing.answer_s:g} s"
            self._fail(f"the station did not answer the interrogation within {wait}", now)

    def hear(self, asdu: Asdu, now: float) -> None:
        if asdu.type_id == asdus.INTERROGATION:
            self._hear_of_interrogation(asdu, now)
        elif asdu.type_id == asdus.END_OF_INITIALISATION:
            self._start_afresh(now + self._timing.quiet_s)
        elif asdu.problem:
            self._receiver.tell(*complaint(self.station, asdu))
            concerns_us = asdu.first_address in self._by_address
            if not asdu.is_answer and (concerns_us or asdu.type_id in asdus.MONITORING_TYPES):
                self._ask_again(now)
        elif asdu.is_test and not asdu.is_answer:
            if any(value.address in self._by_address for value in asdu.values):
                self._receiver.tell(*complaint(self.station, asdu))
                self._ask_again(now)
        else:
            self._hear_values(asdu, now)

    def _start_afresh(self, ask_at: float) -> None:
        self._ask_at = ask_at
        self._interrogation = None
        self._first_asked_at = math.inf
        self._caught_up_at = math.inf
        self._excused.clear()

    def _ask_again(self, now: float) -> None:
        self.ask_by(now + self._timing.quiet_s)

    def _hear_of_interrogation(self, asdu: Asdu, now: float) -> None:
        if not self._interrogation:
            return
        if asdu.is_negative or asdu.cause in REFUSALS:
            self._fail(REFUSALS.get(asdu.cause, REFUSED), now)
        elif asdu.cause == asdus.TERMINATION:
            self._finish(self._interrogation, now)

    def _fail(self, reason: str, now: float) -> None:
        self.lose(reason)
        self._retry_s = self._timing.next_retry_s(self._retry_s)
        self._ask_at = now + self._retry_s

    def _finish(self, interrogation: _Interrogation, now: float) -> None:
        self._interrogation, self._retry_s = None, 0.0
        self._caught_up_at = min(self._caught_up_at, now + self._timing.catch_up_s)
        was_up, self._is_up = self._is_up, True
        readings = []
        for point in self._points:
            answer, change = interrogation.answers.get(point), interrogation.changes.get(point)
            if answer:
                self._excused.discard(point)
                differs = change is not None and change.value != answer.value
                if differs and point.signal not in ANALOGUE:
                    self._ask_again(now)
                if not (change and differs) or change.is_buffered:
                    readings.append(answer)
            elif point not in self._excused:
                self._excused.add(point)
                problem = f"the interrogation did not return address {point.field}"
                readings.append(Reading(point, "bad", None, "birth", STALE, problem))
        self._tell(readings)
        if not was_up:
            self._reasons.clear()
            self._receiver.tell_link(self._topic, None)

    def _hear_values(self, asdu: Asdu, now: float) -> None:
        interrogation = self._interrogation if asdu.is_answer else None
        readings: list[Reading] = []
        for value in asdu.values:
            for point in self._by_address.get(value.address, ()):
                reading = read_value(point, asdu, value, now)
                if interrogation:
                    interrogation.answers[point] = reading
                elif asdu.is_answer:  # too late, or to another master
                    readings.append(reading)
                else:
                    readings += self._place_in_time(reading, asdu, now)
        if interrogation:
            interrogation.is_answered, interrogation.heard_at = True, now
            is_complete = 0 < len(self._points) == len(interrogation.answers)
            pause_s = self._timing.quiet_s if is_complete else self._timing.answer_s
            interrogation.ends_at = now + pause_s
        self._tell(readings, strays_of(self.station, asdu, self._by_address))

    def _place_in_time(self, reading: Reading, asdu: Asdu, now: float) -> list[Reading]:
        """Return an unasked value as news or as history, and note what it means for the rest."""
        point, at = reading.point, reading.at
        tagged_at = self._tagged_at.get(point, -math.inf)
        is_catching_up = now < self._caught_up_at
        is_buffered = (
            is_catching_up and at is not None and at < max(self._first_asked_at, tagged_at)
        )
        if self._interrogation:
            self._interrogation.changes[point] = _Change(reading.value, is_buffered)
        if not is_buffered:
            self._excused.add(point)
        if self._caught_up_at == math.inf:  # no answer has been told yet that it could undo
            reading = reading if asdu.is_event else reading._replace(source="birth")
        else:
            is_behind = at is not None and (at < tagged_at or at < now - MAX_SKEW_S)
            may_be_old = is_catching_up or is_behind  # a fast clock makes an old event look new
            former = self._values.get(point)
            if may_be_old and point.signal not in ANALOGUE and reading.value != former:
                self._ask_again(now)
            if is_buffered:
                return self._as_history(doubted_for_its_zone(reading, now), asdu)
            if is_behind:
                # A change of quality often keeps the value's tag, which says nothing of the clock.
                keeps_tag = "bad" in (reading.value, former)
                reading = reading._replace(at=None) if keeps_tag else undated(reading, now)
        if reading.at is not None:
            self._tagged_at[point] = max(tagged_at, reading.at)
        return _with_end_of_pulse(reading, asdu)

    def _as_history(self, reading: Reading, asdu: Asdu) -> list[Reading]:
        point = reading.point
        if point.signal in ("trip", "lockout") and point.switch not in self._placed:
            return _with_end_of_pulse(reading, asdu)  # no position can show that this is over
        is_outdated = point.signal in ANALOGUE and point.signal not in FAULT_RECORD
        return [] if is_outdated else [reading._replace(source="historical")]

    def _tell(self, readings: list[Reading], strays: Iterable[Stray] = ()) -> None:
        self._values.update((r.point, r.value) for r in readings if r.source != "historical")
        if (heard := Heard(readings, list(strays))).readings or heard.strays:
            self._receiver.tell(self._topic, heard)


def strays_of(station: Station, asdu: Asdu, mapped: Collection[int] = ()) -> list[Stray]:
    return [
        Stray(str(station), str(value.address), f"{value.shown} ({asdu.description})")
        for value in asdu.values
        if value.address not in mapped
    ]


def complaint(station: Station, asdu: Asdu) -> tuple[str, Heard]:
    """Say why an ASDU is passed over. Repeats are held back by topic, so each type has its own."""
    what = f"cannot be read: {asdu.problem}" if asdu.problem else "is marked as a test"
    problem = f"a message of type {asdu.type_id} for address {asdu.first_address} {what}"
    return f"{station}/type-{asdu.type_id}", Heard([], [], problem)


def _with_end_of_pulse(reading: Reading, asdu: Asdu) -> list[Reading]:
    """Add the end of a protection event, which a station need not send, so the next one counts."""
    if asdu.kind != "protection event" or reading.value != "on":
        return [reading]
    return [reading, reading._replace(value="off", at=reading.at and reading.at + PULSE_S)]
