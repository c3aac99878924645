"""Keep the retained topics in step with the engine. Only committed state is published."""

import json
import time

from adapters.runtime.vitals import Vitals
from dss.live import views
from dss.live.engine import Engine
from dss.live.protocol import topics
from dss.live.protocol.link import Link
from dss.live.protocol.messages import HEARTBEAT_S, LOG, StatusMessage
from dss.live.state.logbook import Changes, moment
from dss.live.state.records import Incident

STATE_EVERY_S = 0.2


class Publisher:
    def __init__(self, engine: Engine, link: Link, vitals: Vitals) -> None:
        self._engine, self._link, self._vitals = engine, link, vitals
        self._state_outdated = self._incidents_outdated = False
        self._state = ""
        self._state_due = self._status_due = 0.0  # on the monotonic clock

    def everything(self) -> None:
        """Publish all anew after a connection, since the broker may have forgotten it."""
        engine, network = self._engine, views.network_message(self._engine.state.network)
        self._link.publish(topics.LAST_RUN, json.dumps({"id": self._vitals.instance}), retain=True)
        self._link.publish(topics.NETWORK, network.model_dump_json(), retain=True)
        for incident in engine.records.lately_ended:
            self._link.publish(topics.below(topics.INCIDENTS, incident), b"", retain=True)
        self._incidents_outdated = True
        self._state, self._state_outdated = "", True
        self._state_due = self._status_due = 0.0

    def publish(self, changes: Changes) -> None:
        engine, known = self._engine, self._engine.records.incidents
        self._vitals.counters["unsafe_plans"] += changes.refused_plans
        self._state_outdated |= bool(changes.entries)
        for ended in changes.ended:
            self._incident(ended)
            self._link.publish(topics.below(topics.INCIDENTS, ended.id), b"", retain=True)
        revised = known.keys() if self._incidents_outdated else changes.revised & known.keys()
        self._incidents_outdated = False
        for incident in sorted(revised, key=int):
            self._incident(known[incident])
        # A dashboard draws an incident's steps on the state, so the two go out together.
        urgent = bool(revised or changes.ended)
        if self._state_outdated and (urgent or time.monotonic() >= self._state_due):
            self._state_outdated, self._state_due = False, time.monotonic() + STATE_EVERY_S
            state = views.state_message(engine).model_dump_json()
            if state != self._state:
                self._state = state
                self._link.publish(topics.STATE, state, retain=True)
        if changes.log:
            self._link.publish(topics.LOG, LOG.dump_json(changes.log))
        if time.monotonic() >= self._status_due:
            self.status()

    def status(self) -> None:
        vitals, now = self._vitals, time.monotonic()
        self._status_due = 0.0 if vitals.blocked_because else now + HEARTBEAT_S
        vitals.beat(self._engine, now)
        message = StatusMessage(
            state="blocked" if vitals.blocked_because else "ready",
            reason=vitals.blocked_because or vitals.unpublished(),
            time=moment(time.time()),
            counters={**vitals.counters, "open_incidents": vitals.gauges["open_incidents"]},
            latency_ms=vitals.latency_ms(),
            instance=vitals.instance,
        )
        self._link.publish(topics.STATUS, message.model_dump_json(exclude_none=True), retain=True)

    def due_in_s(self) -> float:
        due = min(self._status_due, self._state_due) if self._state_outdated else self._status_due
        return due - time.monotonic()

    def _incident(self, incident: Incident) -> None:
        payload = views.incident_message(self._engine, incident).model_dump_json()
        topic = topics.below(topics.INCIDENTS, incident.id)
        self._link.publish(topic, payload, retain=incident.outcome is None)
