"""Run the points of a service: their subscriptions, the Sparkplug session, and one thread."""

import json
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from adapters.journal.writer import JournalWriter
from adapters.mqtt.connection import Connection, OutsideMessage, Will
from adapters.runtime.extras import require
from adapters.scada.intake import Intake
from adapters.scada.interpreter import Interpreter
from adapters.scada.points import NAMESPACE, Device, Point
from dss.errors import GridmendError, InputError
from dss.live.engine import Engine
from dss.live.protocol.events import Event
from dss.live.protocol.link import Delivery
from dss.live.state.entries import event_key

if TYPE_CHECKING:
    from adapters.scada.sparkplug.host import Host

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

    def __post_init__(self) -> None:
        if not self.has_sparkplug:
            return
        require("sparkplug", "A Sparkplug point")
        if not self.host_id.isprintable() or not self.host_id or set(self.host_id) & set("/+#"):
            raise InputError(f"--sparkplug-host {self.host_id!r} must be a name without /, + or #")

    @property
    def has_sparkplug(self) -> bool:
        return any(point.device for point in self.points)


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
        self._intake = Intake(scada.points, interpreter, ids, deliver)
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="points", daemon=True)
        self._host: Host | None = None
        self._session: Connection | None = None
        self._state_topic, self._session_ms = f"{NAMESPACE}/STATE/{scada.host_id}", 0
        link.also_hear(self._intake.reader.topics, self.take)
        self._thread.start()

    def take(self, arrival: OutsideMessage | Delivery) -> None:
        self._tasks.put(partial(self._intake.take, arrival))

    def open(self) -> None:
        """Connect the Sparkplug host apart, as it needs a clean session and its own will."""
        if not self._scada.has_sparkplug:
            return
        from adapters.scada.sparkplug.host import Host, rebirth_request

        # A broker that takes the account for the client id lets each account connect only once.
        own = self._broker.username
        account = self._scada.host_username or (own and f"{own}-sparkplug")
        broker = replace(self._broker, username=account)
        session = self._session = Connection(broker, None, last_will=self._death)

        def ask_for_rebirth(edge: Device) -> None:
            session.publish(edge.topic("CMD"), rebirth_request(time.time()), qos=0)

        host = self._host = Host(
            self._scada.points,
            lambda topic, heard: self._intake.tell(topic, heard, time.time()),
            ask_for_rebirth,
            self._scada.reorder_timeout_s,
        )

        def announce() -> None:
            session.publish(self._state_topic, self._state(online=True), retain=True)

        def on_link(is_up: bool) -> None:
            if is_up:
                announce()
            self._tasks.put(partial(host.connected, time.time()) if is_up else host.disconnected)

        def on_message(message: OutsideMessage) -> None:
            if message.topic != self._state_topic:
                self._tasks.put(partial(host.hear, message))
            elif not message.retained and self._session and not _says_online(message.payload):
                announce()  # the will of an earlier session has come late

        session.also_hear([*host.filters, self._state_topic], on_message)
        try:
            session.open(on_link=on_link)
        except GridmendError as error:
            signs_in = (
                f", which signs in as {account} (see --sparkplug-username)," if account else ""
            )
            raise GridmendError(f"the Sparkplug host{signs_in} {error}") from None

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()
        self._tasks.put(None)
        self._thread.join()

    def _death(self) -> Will:
        self._session_ms = int(time.time() * 1000)
        return Will(self._state_topic, self._state(online=False), retain=True)

    def _state(self, *, online: bool) -> str:
        return json.dumps({"online": online, "timestamp": self._session_ms})

    def _work(self) -> None:
        while True:
            wait_s = min(
                self._intake.due_at - time.monotonic(),
                self._host.due_at - time.time() if self._host else math.inf,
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
        if self._host:
            self._host.run_timers(time.time())


def _says_online(payload: bytes) -> bool:
    try:
        return json.loads(payload)["online"] is True
    except (ValueError, KeyError, TypeError):
        return False
