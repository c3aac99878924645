"""One client's connection to the broker, within one area. It reconnects by itself."""

import contextlib
import logging
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple
from uuid import uuid4

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from adapters.mqtt.broker import Broker, why_untrusted
from adapters.mqtt.drops import Drops, Packet
from adapters.mqtt.size_probe import SizeProbe
from dss.errors import GridmendError, InputError
from dss.live.protocol import topics
from dss.live.protocol.link import Delivery

logger = logging.getLogger("gridmend")

CONNECT_TIMEOUT_S = 10.0
KEEPALIVE_S = 15
MAX_IN_FLIGHT = 100
# The first wait and the longest. With a session it is short, to take that back from a newcomer.
RECONNECT_S, RECONNECT_TO_A_SESSION_S = (1, 5), (0.05, 5)
FILTERS_PER_PACKET = 200  # brokers limit the size of a packet


class Receipt(NamedTuple):
    connection: int
    message: int
    qos: int


class OutsideMessage(NamedTuple):
    """A message from outside the area, such as a SCADA gateway's."""

    topic: str
    payload: bytes
    receipt: Receipt
    arrived_at: float
    retained: bool = False  # it comes from the broker's store, and may be of any age
    redelivered: bool = False


class Will(NamedTuple):
    topic: str
    payload: str | bytes
    retain: bool


class Trouble(NamedTuple):
    kind: Literal["session_lost", "too_large", "thrown_off"]
    text: str = ""
    drops: int = 0  # short connections in a row


class Connection:
    """A link to a broker. Topics are relative to any area; callbacks run on its own thread.

    With a `session`, the broker queues messages while the client is away, and keeps each until it
    is acknowledged. What is published while offline is dropped, unless `queues_offline`.
    A `last_will` that is a function is called for each attempt to connect.
    """

    def __init__(
        self,
        broker: Broker,
        area: str | None,
        *,
        session: str | None = None,
        last_will: tuple[str, str] | Callable[[], Will] | None = None,
        queues_offline: bool = False,
    ) -> None:
        self.broker, self._prefix = broker, "" if area is None else topics.prefix(area)
        self._last_will, self._queues_offline = last_will, queues_offline
        self._has_session, self._drops = session is not None, Drops()
        self._id = session or f"gridmend-{uuid4().hex[:12]}"
        self._client = client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            client_id=self._id,
            clean_session=not self._has_session,
            manual_ack=self._has_session,
        )
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        self.resumed_a_session = self._has_connected = False  # at the first connection
        self.expects_a_session = False
        self.on_trouble: Callable[[Trouble], None] = _log_trouble
        self._refused: list[Packet] = []
        self._too_large: dict[str, str] = {}  # why, by topic
        self._overheard: dict[str, Callable[[Delivery], None]] = {}
        self._probe, self._probe_topic = SizeProbe(), ""
        self._will: Will | None = None
        client.on_pre_connect = self._before_connecting
        client.max_inflight_messages_set(MAX_IN_FLIGHT)
        client.reconnect_delay_set(*RECONNECT_TO_A_SESSION_S if session else RECONNECT_S)
        client.on_socket_open, client.on_connect = _no_delay, self._connected
        client.on_subscribe, client.on_disconnect = self._subscribed, self._disconnected
        client.on_message = self._received
        client.on_connect_fail = lambda client, data: self._drops.out_of_reach()
        self._count = 0
        self._outside: Sequence[str] = ()
        self._on_outside: Callable[[OutsideMessage], None] | None = None
        self._unconfirmed: dict[int | None, list[str]] = {}  # subscriptions, by packet
        self._settled, self._failure = threading.Event(), ""
        self._closing = self._is_up = self._has_ended = False
        self._last_sent: mqtt.MQTTMessageInfo | None = None

    def also_hear(
        self, filters: Sequence[str], on_message: Callable[[OutsideMessage], None]
    ) -> None:
        """Subscribe to whole topics outside the area as well. Call it before `open`."""
        self._outside, self._on_outside = filters, on_message

    def overhear(self, topic: str, on_message: Callable[[Delivery], None]) -> None:
        """Hear a topic if the broker allows it, with nothing kept. Call it before `open`."""
        self._overheard[self._prefix + topic] = on_message

    def probe_sizes_on(self, topic: str) -> None:
        """Check that retained messages get through, by others as large. Call it before `open`."""

        def on_echo(delivery: Delivery) -> None:
            if dropped := self._probe.heard(delivery.payload):
                self._drops.note_limit(dropped[1], time.monotonic())
                self._leave_out(*dropped, retain=True)

        self._probe_topic = self._prefix + topic
        self.overhear(topic, on_echo)

    def open(
        self,
        subscriptions: Sequence[str] = (),
        on_message: Callable[[Delivery], None] = lambda delivery: None,
        on_link: Callable[[bool], None] = lambda is_up: None,
    ) -> None:
        """Returns once subscribed. `on_link` hears of each connection and each loss of one."""
        self._subscriptions, self._on_message, self._on_link = subscriptions, on_message, on_link
        if not self._has_session and (self.broker.username or self.broker.tls):
            self._spare_other_sessions()
        try:
            self._client.connect(self.broker.host, self.broker.port, KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            self._failure = f"its certificate is not trusted: {why_untrusted(error)}"
        except OSError as error:
            self._failure = (error.strerror or str(error)).lower()
        else:
            self._client.loop_start()
            if not self._settled.wait(CONNECT_TIMEOUT_S):
                self._failure = "it does not answer as an MQTT broker"
        if failure := self._failure:
            self.close()
            raise GridmendError(f"cannot use the broker at {self.broker}: {failure}")

    def publish(
        self, topic: str, payload: str | bytes, *, retain: bool = False, qos: int = 1
    ) -> None:
        data = payload.encode() if isinstance(payload, str) else payload
        topic = self._prefix + topic
        if self._drops.is_too_large(len(data), time.monotonic()):
            self._leave_out(topic, len(data), retain)
        elif self._queues_offline or self._client.is_connected():
            self._too_large.pop(topic, None)
            self._last_sent = self._client.publish(topic, data, qos, retain)
            if retain and self._probe_topic:
                for probe in self._probe.payloads(topic, len(data)):
                    self._client.publish(self._probe_topic, probe)

    def unpublished(self) -> str | None:
        """Say which retained topic is out of date because the broker refuses its size, if any."""
        return next(iter(self._too_large.copy().values()), None)

    def acknowledge(self, receipts: Sequence[Receipt | None]) -> None:
        for receipt in receipts:
            # After a reconnection, the same number may stand for another message.
            if receipt and receipt.connection == self._count:
                self._client.ack(receipt.message, receipt.qos)

    def close(self) -> None:
        """A clean goodbye cancels the last will, so that is published first."""
        self._closing = True
        if self._will and self._is_up:
            self.publish(self._will.topic, self._will.payload, retain=self._will.retain)
        if self._last_sent and self._is_up:
            with contextlib.suppress(RuntimeError, ValueError):
                self._last_sent.wait_for_publish(2.0)
        self._client.disconnect()
        self._client.loop_stop()

    def withdraw(self) -> None:
        """Leave at once, with no last will and no reconnection. A callback may call it."""
        self._closing, self._will = True, None
        self._client.disconnect()
        self._client.loop_stop()  # paho forgets a `disconnect` from within its `on_disconnect`
        self._settled.set()

    def _spare_other_sessions(self) -> None:
        """Refuse an account that has a session, if the broker takes the account for the client id.

        A clean connection would wipe that session. This one joins it, and acknowledges nothing.
        """
        with contextlib.closing(Connection(self.broker, None, session=self._id)) as probe:
            probe.open()
        if probe.resumed_a_session:
            raise InputError(
                f"{self.broker} keeps a session for this account, as it does for the service, and "
                "connecting would wipe its subscriptions and its queue; use an account of its own"
            )

    def _before_connecting(self, client: mqtt.Client, data: Any) -> None:
        self._has_ended = False
        # paho has no public way to take a message back, and may be walking them at a disconnection.
        while self._refused:
            packet = self._refused.pop()
            with client._out_message_mutex:
                client._out_messages.pop(packet.number, None)
            self._leave_out(packet.topic, packet.size_bytes, packet.retain)
        if wanted := self._last_will:
            self._will = will = wanted() if callable(wanted) else Will(*wanted, retain=True)
            client.will_set(self._prefix + will.topic, will.payload, qos=1, retain=will.retain)

    def _connected(self, client: mqtt.Client, data: Any, flags: Any, code: Any, extra: Any) -> None:
        if code.is_failure:
            self._fail(f"it refused the connection: {str(code).lower()}")
            return
        self._drops.connected(time.monotonic())
        self._probe.start_again()
        if not self._has_connected:
            self._has_connected, self.resumed_a_session = True, flags.session_present
        if self.expects_a_session and not flags.session_present:
            self._guarded(self.on_trouble, Trouble("session_lost"))
        self.expects_a_session = self._has_session
        filters = [*(self._prefix + topic for topic in self._subscriptions), *self._outside]
        self._unconfirmed = {}
        for start in range(0, len(filters), FILTERS_PER_PACKET):
            part = filters[start : start + FILTERS_PER_PACKET]
            self._unconfirmed[client.subscribe([(topic, 1) for topic in part])[1]] = part
        for topic in self._overheard:
            self._unconfirmed[client.subscribe(topic, 0)[1]] = []
        if not self._unconfirmed:
            self._come_up()

    def _subscribed(self, client: mqtt.Client, data: Any, mid: int, codes: Any, extra: Any) -> None:
        for topic, code in zip(self._unconfirmed[mid], codes, strict=False):
            if code.is_failure:
                self._fail(f"it refused a subscription to {topic}")
                return
        del self._unconfirmed[mid]
        if not self._unconfirmed:
            self._come_up()

    def _come_up(self) -> None:
        self._is_up = True
        self._guarded(self._on_link, True)
        self._settled.set()

    def _disconnected(
        self, client: mqtt.Client, data: Any, flags: Any, code: Any, extra: Any
    ) -> None:
        if self._has_ended:  # paho may tell of one end twice: at a write, and at the next read
            return
        self._count, self._has_ended = self._count + 1, True
        was_up, self._is_up = self._is_up, False
        if not (self._settled.is_set() or self.resumed_a_session):
            self._fail("it closed the connection; it may want mqtts:// or a client certificate")
        elif not self._closing:
            if was_up:
                self._guarded(self._on_link, False)
            self._look_into_the_drop()

    def _look_into_the_drop(self) -> None:
        """Find a packet at which the broker hangs up; paho would resend it for ever."""
        with self._client._out_message_mutex:
            queued = self._client._out_messages.items()
            packets = [Packet(len(m.payload), m.topic, mid, m.retain) for mid, m in queued]
        blamed = self._drops.dropped(packets[:MAX_IN_FLIGHT], time.monotonic())
        self._refused = [p for p in packets if blamed and p.size_bytes >= blamed.size_bytes]
        if self._drops.in_a_row:
            self._guarded(self.on_trouble, Trouble("thrown_off", drops=self._drops.in_a_row))

    def _leave_out(self, topic: str, size_bytes: int, retain: bool) -> None:
        text = (
            f"{topic} cannot be published: the broker takes no message of {size_bytes:,} bytes; "
            "raise its max_packet_size or message_size_limit, and restart it"
        )
        if topic not in self._too_large:
            if retain:
                self._too_large[topic] = text
            self._guarded(self.on_trouble, Trouble("too_large", text))

    def _fail(self, cause: str) -> None:
        if self._settled.is_set():
            logger.error("the broker cannot be used", extra={"cause": cause})
        else:
            self._failure = cause
            self._settled.set()

    def _received(self, client: mqtt.Client, data: Any, message: mqtt.MQTTMessage) -> None:
        receipt = Receipt(self._count, message.mid, message.qos)
        topic, payload, now = message.topic, bytes(message.payload), time.time()
        retained = bool(message.retain)
        if self._prefix and topic.startswith(self._prefix):
            delivery = Delivery(topic.removeprefix(self._prefix), payload, receipt, now, retained)
            self._guarded(self._overheard.get(topic, self._on_message), delivery)
        elif self._on_outside:
            outside = OutsideMessage(topic, payload, receipt, now, retained, bool(message.dup))
            self._guarded(self._on_outside, outside)
        else:  # for a subscription of an earlier run; it is acknowledged in its turn
            self._guarded(self._on_message, Delivery(topics.EVENTS, b"[]", receipt, now))

    def _guarded(self, callback: Callable[[Any], None], argument: Any) -> None:
        """An exception would end paho's thread, with the client still claiming to be connected."""
        try:
            callback(argument)
        except Exception:
            logger.exception("a message could not be handled")


def _log_trouble(trouble: Trouble) -> None:
    if trouble.text:
        logger.error("a message is left out", extra={"cause": trouble.text})


def _no_delay(client: mqtt.Client, data: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Nagle adds 40 ms a hop
