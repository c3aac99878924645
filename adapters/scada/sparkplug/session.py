"""The host's own connection. It is apart, as it needs a clean session and its own will."""

import json
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, OutsideMessage, Will
from adapters.scada.intake import Intake
from adapters.scada.points import NAMESPACE, Device, Point
from adapters.scada.sparkplug.host import Host, rebirth_request
from dss.errors import GridmendError


class HostSession:
    """Run a `Host` on a broker. `later` hands work to the thread that owns `host` and `intake`."""

    def __init__(
        self,
        points: Sequence[Point],
        broker: Broker,
        host_id: str,
        reorder_timeout_s: float,
        intake: Intake,
        later: Callable[[Callable[[], None]], None],
    ) -> None:
        self._later, self._state_topic = later, f"{NAMESPACE}/STATE/{host_id}"
        self._link = Connection(broker, None, last_will=self._death)
        self._session_ms, self._is_blocked, self._is_closing = 0, False, False
        self._lock = threading.Lock()  # so that the last state to be published is the true one
        self.host = Host(
            points,
            lambda topic, heard: intake.tell(topic, heard, time.time()),
            self._ask_for_rebirth,
            reorder_timeout_s,
            lambda name, lost_because: intake.tell_link(name, lost_because, time.time()),
        )

    def open(self) -> None:
        self._link.also_hear([*self.host.filters, self._state_topic], self._on_message)
        try:
            self._link.open(on_link=self._on_link)
        except GridmendError as error:
            account = self._link.broker.username
            signs_in = f", which signs in as {account} (see --sparkplug-username),"
            raise GridmendError(f"the Sparkplug host{signs_in * bool(account)} {error}") from None

    def close(self) -> None:
        self._is_closing = True
        self._link.close()

    def set_blocked(self, is_blocked: bool) -> None:
        """Be offline while nothing can be kept, so that nodes which store and forward do so."""
        self._is_blocked = is_blocked
        self._announce()
        if not is_blocked:
            self._later(partial(self.host.connected, time.time()))

    def _announce(self) -> None:
        with self._lock:
            state = self._state(online=not self._is_blocked)
            self._link.publish(self._state_topic, state, retain=True)

    def _on_link(self, is_up: bool) -> None:
        if is_up:
            self._announce()
        self._later(partial(self.host.connected, time.time()) if is_up else self.host.disconnected)

    def _on_message(self, message: OutsideMessage) -> None:
        if message.topic != self._state_topic:
            self._later(partial(self.host.hear, message))
        elif not (message.retained or self._is_closing or self._is_blocked or _is_online(message)):
            self._announce()  # the will of an earlier session has come late

    def _ask_for_rebirth(self, edge: Device) -> None:
        if not self._is_blocked:
            self._link.publish(edge.topic("CMD"), rebirth_request(time.time()), qos=0)

    def _death(self) -> Will:
        self._session_ms = int(time.time() * 1000)
        return Will(self._state_topic, self._state(online=False), retain=True)

    def _state(self, *, online: bool) -> str:
        return json.dumps({"online": online, "timestamp": self._session_ms})


def _is_online(state: OutsideMessage) -> bool:
    try:
        return json.loads(state.payload)["online"] is True
    except (ValueError, KeyError, TypeError):
        return False
