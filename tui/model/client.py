"""The conversation with the service, and whether what it last said can still be trusted."""

import queue
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple, Protocol
from uuid import uuid4

from dss.live.protocol import topics
from dss.live.protocol.link import Delivery
from dss.live.protocol.messages import (
    BUSY,
    LOG,
    IncidentMessage,
    LogEntry,
    NetworkMessage,
    Reply,
    StateMessage,
    StatusMessage,
)
from dss.live.protocol.requests import Injection, LogQuery, Query, Request
from tui.model.network_index import NetworkIndex
from tui.model.outbox import NO_ANSWER, PATIENCE_S, Outbox
from tui.model.shown_state import ShownState

LOG_KEPT = 5000
MISSED_HEARTBEATS = 3


class ClientLink(Protocol):
    def open(
        self,
        subscriptions: Sequence[str],
        on_message: Callable[[Delivery], None],
        on_link: Callable[[bool], None],
    ) -> None: ...

    def publish(self, topic: str, payload: str | bytes) -> None: ...


class _Pending(NamedTuple):
    answered: Callable[[Reply], None]
    deadline: float


class Client:
    """The link's thread only queues. `pump` applies what has come, and reads only the latest."""

    def __init__(self, link: ClientLink, dispatcher: str) -> None:
        self._link, self.dispatcher, self._id = link, dispatcher, uuid4().hex
        self._inbox: queue.SimpleQueue[Delivery | NetworkIndex | bool] = queue.SimpleQueue()
        self._outbox = Outbox(link.publish, dispatcher)
        self._pending: dict[str, _Pending] = {}  # queries
        self._network_hash: int | None = None
        self._network: NetworkIndex | None = None
        self._state: StateMessage | None = None
        self._incidents: dict[str, IncidentMessage] = {}
        self._unreadable: set[str] = set()
        self._heard = 0.0  # on the monotonic clock
        self._has_answered, self._lacks_log = False, True
        self._greeting = ""
        self.shown: ShownState | None = None
        self.log: list[LogEntry] = []  # the newest first
        self.status: StatusMessage | None = None
        self.connected = False
        self.arrivals = 0
        self.heard_at: datetime | None = None

    def open(self) -> None:
        own = (topics.below(topics.REPLIES, name) for name in (self._id, *self._outbox.clients))
        shared = (topics.STATUS, topics.NETWORK, topics.STATE, f"{topics.INCIDENTS}/+", topics.LOG)
        self._link.open((*own, *shared), self._receive, self._inbox.put)

    @property
    def service_trouble(self) -> str | None:
        status = self.status
        if not self.connected:
            return "the broker is out of reach"
        if status is None:
            return "no service has been heard in this area"
        if status.state == "blocked":
            return f"the service cannot write its journal: {status.reason}"
        if status.state != "ready":
            return f"the service is {status.state}"
        if time.monotonic() - self._heard > MISSED_HEARTBEATS * status.heartbeat_s:
            return "the service has fallen silent"
        # The broker keeps a `ready` for ever; only an answer shows that somebody is there.
        return None if self._has_answered else "the service has not answered yet"

    @property
    def stale(self) -> str | None:
        """Why the screen may not show the present."""
        if trouble := self.service_trouble:
            return trouble
        if self.status and self.status.reason:
            return self.status.reason
        if self._unreadable:
            return f"a message on {min(self._unreadable)} cannot be read"
        return None if self.shown else "the network has not arrived yet"

    def request(
        self,
        request: Request,
        answered: Callable[[Reply], None],
        doubted: Callable[[Sequence[str]], None] = lambda tried: None,
    ) -> None:
        """Send a request. `doubted` gets its topics if a live service seems not to have had it."""

        def unless_the_service_is_at_fault() -> None:
            if not self.service_trouble:
                doubted(self._outbox.spellings)

        self._outbox.send(request, answered, unless_the_service_is_at_fault, time.monotonic())

    def ask(self, query: Query, answered: Callable[[Reply], None]) -> None:
        self._pending[query.id] = _Pending(answered, time.monotonic() + PATIENCE_S)
        signed = query.model_copy(update={"client": self._id})
        self._link.publish(topics.QUERIES, signed.model_dump_json())

    def inject(self, injection: Injection) -> None:
        self._link.publish(topics.SIMULATOR, injection.model_dump_json())

    def pump(self) -> None:
        latest: dict[str, Delivery] = {}
        in_turn: list[Delivery] = []
        count = self._inbox.qsize()
        for _ in range(count):
            arrival = self._inbox.get()
            if isinstance(arrival, bool):
                self.connected = arrival
                self._break()
            elif isinstance(arrival, NetworkIndex):
                self._network = arrival
                self._unreadable.discard(topics.NETWORK)
            elif topics.split(arrival.topic)[0] in (topics.STATE, topics.INCIDENTS):
                latest[arrival.topic] = arrival
            else:
                in_turn.append(arrival)
        for delivery in latest.values():
            self._read(delivery)
        if latest or self._network is not (self.shown and self.shown.network):
            self._rebuild()
        for delivery in in_turn:
            self._read(delivery)
        overdue = [key for key, p in self._pending.items() if p.deadline < time.monotonic()]
        for key in overdue:
            self._pending.pop(key).answered(Reply(id=key, refused=NO_ANSWER))
        self._outbox.follow_up(time.monotonic())
        self._greet()
        if count and not self.stale:
            self.heard_at = datetime.now(UTC)
        self.arrivals += count + len(overdue)

    def _receive(self, delivery: Delivery) -> None:
        """Read a delivery off the screen's thread, as a large network takes a while to index."""
        if delivery.topic != topics.NETWORK:
            self._inbox.put(delivery)
        elif hash(delivery.payload) != self._network_hash:
            self._network_hash = hash(delivery.payload)
            try:
                self._inbox.put(NetworkIndex(NetworkMessage.model_validate_json(delivery.payload)))
            except (ValueError, IndexError):
                self._inbox.put(delivery)

    def _read(self, delivery: Delivery) -> None:
        (kind, name), payload = topics.split(delivery.topic), delivery.payload
        self._unreadable.discard(delivery.topic)
        try:
            match kind:
                case topics.STATE:
                    self._state = StateMessage.model_validate_json(payload)
                case topics.INCIDENTS if payload:
                    self._incidents[name] = IncidentMessage.model_validate_json(payload)
                case topics.INCIDENTS:
                    self._incidents.pop(name, None)
                case topics.STATUS:
                    self._hear(StatusMessage.model_validate_json(payload) if payload else None)
                case topics.LOG:
                    self._add_to_log(LOG.validate_json(payload))
                case topics.REPLIES if name in self._outbox.clients:
                    self._outbox.hear(name, Reply.model_validate_json(payload))
                case topics.REPLIES:
                    reply = Reply.model_validate_json(payload)
                    if pending := self._pending.pop(reply.id, None):
                        pending.answered(reply)
                case topics.NETWORK:
                    self._unreadable.add(kind)
        except ValueError:
            if kind in (topics.STATE, topics.INCIDENTS, topics.STATUS):
                self._unreadable.add(delivery.topic)

    def _hear(self, status: StatusMessage | None) -> None:
        self.status, self._heard = status, time.monotonic()
        if status is None or status.state != "ready":
            self._break()

    def _break(self) -> None:
        """Note a break: no answer is to be expected any more, and log entries may be missed."""
        self._has_answered, self._greeting, self._lacks_log = False, "", True
        self._pending = {key: each._replace(deadline=0) for key, each in self._pending.items()}
        self._outbox.expire()

    def _rebuild(self) -> None:
        """The state says which incidents are open: one may have ended while the link was down."""
        if self._network and (state := self._state):
            known = (self._incidents[i] for i in state.incidents if i in self._incidents)
            self.shown = ShownState(
                self._network, state, {incident.id: incident for incident in known}
            )

    def _greet(self) -> None:
        """Fetch the log after a break. The answer also shows that the service is alive."""
        is_ready = self.connected and self.status and self.status.state == "ready"
        if self._greeting or not (self._lacks_log and is_ready):
            return
        query = LogQuery(limit=LOG_KEPT)
        self._greeting = query.id

        def answered(reply: Reply) -> None:
            if self._greeting == query.id:
                self._greeting, self._has_answered = "", reply.refused != NO_ANSWER
                self._lacks_log = reply.refused in (NO_ANSWER, BUSY)
                if reply.log is not None:
                    self.log = sorted(reply.log, key=lambda entry: -entry.id)

        self.ask(query, answered)

    def _add_to_log(self, entries: list[LogEntry]) -> None:
        newest = self.log[0].id if self.log else 0
        self._lacks_log |= bool(entries) and entries[0].id > newest + 1
        self.log = ([e for e in reversed(entries) if e.id > newest] + self.log)[:LOG_KEPT]
