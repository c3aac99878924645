"""Run a simulation in real time, against a broker."""

import logging
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence

from pydantic import ValidationError

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.scada.points import Point
from adapters.scada.simulated import SimulatedGateway
from dss.errors import InputError
from dss.live.protocol import topics
from dss.live.protocol.events import Event
from dss.live.protocol.link import Delivery
from dss.live.protocol.messages import IncidentMessage, StateMessage, StatusMessage
from dss.live.protocol.requests import Injection
from simulator.simulation import FieldSimulation

logger = logging.getLogger("gridmend")

SUBSCRIPTIONS = (f"{topics.INCIDENTS}/+", topics.STATE, topics.STATUS, topics.SIMULATOR)
STORM_S = 5.0
# Retained messages follow a subscription at once; this is how long they are waited for.
RETAINED_S = 0.3
# A broker that is killed forgets what it has not yet saved, so a gateway sends its latest again.
EVENTS_RESENT = 10_000


class RunningSimulator:
    """Publish simulated events: as the values of `points`, or as they are if there is no point."""

    def __init__(
        self, simulation: FieldSimulation, broker: Broker, area: str, points: Sequence[Point] = ()
    ) -> None:
        self._gateway = SimulatedGateway(points, broker) if points else None
        self._simulation = simulation
        self._link = Connection(broker, area, queues_offline=True)
        self._inbox: queue.SimpleQueue[Delivery | None] = queue.SimpleQueue()
        self._stopping = False
        self._sent: deque[str] = deque(maxlen=EVENTS_RESENT)
        self.service_state = "offline"
        self._state: StateMessage | None = None
        self._incidents: dict[str, IncidentMessage] = {}

    def open(self) -> None:
        """Connect, and take over the state that the service has, if it is there."""
        self._link.open(SUBSCRIPTIONS, self._inbox.put, self._resend)
        injections, incidents = [], []
        end = time.monotonic() + RETAINED_S
        while delivery := self._next(max(end - time.monotonic(), 0)):
            if delivery.topic == topics.SIMULATOR:
                injections.append(delivery)
            elif topics.split(delivery.topic)[0] == topics.INCIDENTS:
                incidents.append(delivery)
            else:
                self._hear(delivery)
        for delivery in incidents:
            # A service with another database may have left its incidents retained.
            is_listed = not self._state or topics.split(delivery.topic)[1] in self._state.incidents
            if is_listed or not delivery.retained:
                self._hear(delivery)
        if self._state:
            self._simulation.adopt(self._state, list(self._incidents.values()))
        for delivery in injections:
            self._inbox.put(delivery)
        if self._gateway:
            self._gateway.open(self._simulation.field)

    def wait_for_service(self) -> None:
        while self.service_state == "starting" and not self._stopping:
            if delivery := self._next(None):
                self._hear(delivery)

    def run(
        self, duration_s: float | None = None, tell: Callable[[Event], None] = lambda event: None
    ) -> None:
        end = time.time() + (float("inf") if duration_s is None else duration_s)
        while not self._stopping:
            now = time.time()
            for event in self._simulation.advance(now):
                if not (self._gateway and self._gateway.send(event)):
                    self._sent.append(event.model_dump_json(exclude_none=True))
                    self._link.publish(topics.EVENTS, self._sent[-1])
                tell(event)
            if now >= end:
                return
            wake_at = min(end, self._simulation.agenda.next_at or end, now + 60)
            if self._gateway:
                self._gateway.repeat(now)
                wake_at = min(wake_at, self._gateway.repeats_at)
            if delivery := self._next(max(wake_at - time.time(), 0)):
                self._simulation.agenda.run_until(time.time())
                self._hear(delivery)

    def stop(self) -> None:
        self._stopping = True
        self._inbox.put(None)

    def close(self) -> None:
        if self._gateway:
            self._gateway.close()
        self._link.close()

    def _resend(self, is_up: bool) -> None:
        for payload in self._sent.copy() if is_up else ():
            self._link.publish(topics.EVENTS, payload)

    def _next(self, timeout_s: float | None) -> Delivery | None:
        try:
            return self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def _hear(self, delivery: Delivery) -> None:
        topic, payload, simulation = delivery.topic, delivery.payload, self._simulation
        try:
            if topic == topics.STATUS and payload:
                self.service_state = StatusMessage.model_validate_json(payload).state
            elif topic == topics.STATE and payload:
                self._state = StateMessage.model_validate_json(payload)
            elif topic == topics.SIMULATOR:
                if delivery.retained:
                    raise InputError("it is retained, so it would strike again at each connection")
                injection = Injection.model_validate_json(payload)
                if injection.wind_m_s is not None:
                    simulation.blow(injection.wind_m_s)
                simulation.strike([place.element for place in injection.faults])
                simulation.strike_at_random(injection.count, STORM_S * (injection.count > 1))
            elif payload:
                incident = IncidentMessage.model_validate_json(payload)
                self._incidents[incident.id] = incident
                simulation.hear(incident)
            else:
                self._incidents.pop(topics.split(topic)[1], None)
        except (ValidationError, InputError) as error:
            logger.warning("a message was passed over", extra={"topic": topic, "cause": str(error)})
