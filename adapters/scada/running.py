"""Run the points of a service: subscriptions, Sparkplug and IEC 104, through one thread."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING
from uuid import uuid4

from adapters.journal.writer import JournalWriter
from adapters.mqtt.connection import Connection, OutsideMessage
from adapters.runtime.extras import require
from adapters.scada.ageing import AGEING_LINK
from adapters.scada.iec104.address import Station, names_station
from adapters.scada.iec104.receiver import IntakeReceiver
from adapters.scada.iec104.timing import STANDARD_TIMING, Timing
from adapters.scada.intake import Intake
from adapters.scada.interpreter import Interpreter
from adapters.scada.points import NAMESPACE, Device, Point
from dss.errors import InputError
from dss.live.engine import Engine
from dss.live.protocol.events import Event, LinkEvent
from dss.live.protocol.link import Delivery
from dss.live.state.entries import event_key
from dss.live.state.logbook import NewTrip, moment

if TYPE_CHECKING:
    from adapters.scada.iec104.master import Master
    from adapters.scada.sparkplug.session import HostSession

logger = logging.getLogger("gridmend")

# Unacknowledged messages are among the journal's last entries, which a snapshot may include.
ENTRIES_BEFORE_SNAPSHOT = 5000


@dataclass(frozen=True)
class Scada:
    """How a service hears its gateways."""

    points: Sequence[Point]
    host_id: str
    reorder_timeout_s: float
    host_username: str | None = None
    iec104_timing: Timing = STANDARD_TIMING

    def __post_init__(self) -> None:
        if self.has_stations:
            require("iec104", "An IEC 104 point")
        if not self.has_sparkplug:
            return
        require("sparkplug", "A Sparkplug point")
        if not self.host_id.isprintable() or not self.host_id or set(self.host_id) & set("/+#"):
            raise InputError(f"--sparkplug-host {self.host_id!r} must be a name without /, + or #")

    @property
    def has_sparkplug(self) -> bool:
        return any(point.device for point in self.points)

    @property
    def has_stations(self) -> bool:
        return any(point.station for point in self.points)


class RunningPoints:
    """A points table at work. Make it before the service runs; `link` calls `take` on delivery."""

    def __init__(
        self,
        scada: Scada,
        link: Connection,
        engine: Engine,
        journal: JournalWriter,
        deliver: Callable[[Delivery], None],
    ) -> None:
        snapshots = journal.snapshots()
        interpreter = Interpreter(
            scada.points,
            engine,
            snapshots[0].taken_at,
            lambda event: bool(journal.known([event_key(event)])),
        )
        latest = journal.entries(snapshots[-1].seq - ENTRIES_BEFORE_SNAPSHOT)
        ids = [entry.item.id for entry in latest if isinstance(entry.item, Event)]
        self._scada, self._broker = scada, link.broker
        self._intake = Intake(scada.points, interpreter, ids, deliver, time.time())
        self.current_indicators = sorted(interpreter.current_indicators)
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="points", daemon=True)
        self._sparkplug: HostSession | None = None
        self._master: Master | None = None
        link.also_hear(self._intake.reader.topics, self.take)
        self._thread.start()

    def take(self, arrival: OutsideMessage | Delivery) -> None:
        self._tasks.put(partial(self._intake.take, arrival))

    def open(self) -> None:
        if self._scada.has_stations:
            from adapters.scada.iec104.master import Master

            receiver = IntakeReceiver(self._intake, self._tasks.put)
            self._master = Master(self._scada.points, receiver, self._scada.iec104_timing)
        if not self._scada.has_sparkplug:
            return
        from adapters.scada.sparkplug.session import HostSession

        # A broker that takes the account for the client id lets each account connect only once.
        scada, own = self._scada, self._broker.username
        broker = replace(self._broker, username=scada.host_username or (own and f"{own}-sparkplug"))
        given = scada.points, broker, scada.host_id, scada.reorder_timeout_s
        self._sparkplug = HostSession(*given, self._intake, self._tasks.put)
        self._sparkplug.open()

    def on_trip(self, trip: NewTrip) -> None:
        """Hear of a trip that is committed, and find out which indicators it has left clear."""
        self._tasks.put(partial(self._intake.trips.append, trip))

    def set_blocked(self, is_blocked: bool) -> None:
        """Hear that the journal cannot be written, or that it can again. It must not wait."""
        if self._sparkplug:
            self._sparkplug.set_blocked(is_blocked)

    def close(self) -> None:
        if self._master:
            self._master.close()
        if self._sparkplug:
            self._sparkplug.close()
        self._tasks.put(None)
        self._thread.join()

    def _work(self) -> None:
        while True:
            wait_s = min(
                self._intake.due_at - time.monotonic(),
                min(self._intake.ageing.due_at, self._intake.confirm_at) - time.time(),
                self._sparkplug.host.due_at - time.time() if self._sparkplug else math.inf,
            )
            try:
                task = self._tasks.get(timeout=None if wait_s == math.inf else max(wait_s, 0))
            except queue.Empty:  # only now, since what a timer waits for may be in the queue
                task = self._run_timers
            if task is None:
                return
            try:
                task()
            except Exception:
                logger.exception("a message could not be handled")

    def _run_timers(self) -> None:
        if time.monotonic() >= self._intake.due_at:
            self._intake.release()
        self._intake.expire(time.time())
        for sender in self._intake.confirm_clear(time.time()):
            if isinstance(sender, Device) and self._sparkplug:
                self._sparkplug.host.ask_afresh(sender, time.time())
            elif isinstance(sender, Station) and self._master:
                self._master.interrogate(sender)
        if self._sparkplug:
            self._sparkplug.host.run_timers(time.time())


def ends_of_dropped_links(points: Sequence[Point], engine: Engine) -> list[LinkEvent]:
    """Return events that end the alarms of lost links which the points table no longer has."""
    kept = {str(each) for point in points for each in (point.sender, point.device)}
    kept |= {AGEING_LINK for point in points if point.finite_age_s}
    reason, now = "the points table does not have it", moment(time.time())
    return [
        LinkEvent(id=uuid4().hex, time=now, link=name, state="up", reason=reason)
        for name, link in engine.records.links.items()
        if link.text and name not in kept
        if name == AGEING_LINK or name.startswith(f"{NAMESPACE}/") or names_station(name)
    ]
