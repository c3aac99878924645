"""Simulated stations. They answer interrogations, buffer events, and refuse every command."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from hat.drivers import net
from hat.drivers.iec60870 import apci
from hat.drivers.iec60870.encodings import iec101 as wire

from adapters.scada import codings
from adapters.scada.iec104 import asdus
from adapters.scada.iec104.address import Endpoint
from adapters.scada.iec104.link import cause_of
from adapters.scada.iec104.loop_thread import LoopThread
from adapters.scada.iec104.readings import expected_kind
from adapters.scada.iec104.time_tags import write_tag
from adapters.scada.points import Reading
from dss.errors import GridmendError

# Without a handler, the library prints a traceback whenever a master goes away.
logging.getLogger("hat").addHandler(logging.NullHandler())

EVENTS_BUFFERED = 10_000
OBJECTS_PER_ASDU = 30  # as many measured values as fit
LARGEST_FLOAT = 3.4e38
# The type of an answer, and the type of an event, which has a time tag.
TYPES: dict[asdus.Kind, tuple[str, str]] = {
    "single point": ("M_SP_NA", "M_SP_TB"),
    "double point": ("M_DP_NA", "M_DP_TB"),
    "measured value": ("M_ME_NC", "M_ME_TF"),
}


class SimulatedStations:
    """Listen at each endpoint that the readings' points name, and nowhere else."""

    def __init__(self, initial: Iterable[Reading]) -> None:
        self._servers: defaultdict[Endpoint, _Server] = defaultdict(_Server)
        for reading in initial:
            if station := reading.point.station:
                self._servers[station.endpoint].keep(station.common_address, reading)
        self._thread = LoopThread("stations")

    def open(self) -> None:
        for endpoint, server in self._servers.items():
            try:
                self._thread.start(server.listen(endpoint)).result()
            except OSError as error:
                raise GridmendError(
                    f"cannot act as the IEC 104 station at {endpoint}: {cause_of(error)}; "
                    "the table must name a free port of this machine"
                ) from None

    def send(self, reading: Reading) -> None:
        if station := reading.point.station:
            server = self._servers[station.endpoint]
            self._thread.call(partial(server.report, station.common_address, reading))

    def close(self) -> None:
        self._thread.close()


class _Server:
    """The stations at one endpoint. An event is kept until some master has acknowledged it."""

    def __init__(self) -> None:
        self._values: dict[int, dict[str, Reading]] = {}  # by common and object address
        self._buffer: dict[int, bytes] = {}
        self._numbers = itertools.count()
        self._masters: list[apci.Connection] = []

    async def listen(self, endpoint: Endpoint) -> None:
        # The server ends with its tasks. With no limit on the queue, what is sent stays in order.
        self._server = await apci.listen(self._serve, net.TcpAddress(*endpoint), send_queue_size=0)

    def keep(self, common_address: int, reading: Reading) -> None:
        self._values.setdefault(common_address, {})[reading.point.field] = reading

    def report(self, common_address: int, reading: Reading) -> None:
        self.keep(common_address, reading)
        number = next(self._numbers)
        self._buffer[number] = _encoded(common_address, [reading], asdus.SPONTANEOUS)
        self._buffer.pop(number - EVENTS_BUFFERED, None)
        for master in self._masters:
            self._send(master, self._buffer[number], number)

    async def _serve(self, master: apci.Connection) -> None:
        def send_buffer(is_started: bool) -> None:
            for number, data in self._buffer.items() if is_started else ():
                self._send(master, data, number)

        master.register_enabled_cb(send_buffer)
        self._masters.append(master)
        try:
            with suppress(ConnectionError):
                while True:
                    for answer in self._answers(bytes(await master.receive())):
                        self._send(master, answer)
        finally:
            self._masters.remove(master)

    def _send(self, master: apci.Connection, data: bytes, number: int | None = None) -> None:
        async def send() -> None:
            with suppress(ConnectionError):
                await master.send(data, wait_ack=number is not None)
                if number is not None:
                    self._buffer.pop(number, None)

        if master.is_open and master.is_enabled:
            master.async_group.spawn(send)

    def _answers(self, request: bytes) -> Iterator[bytes]:
        def mirrored(cause: int) -> bytes:
            return request[:2] + bytes([cause]) + request[3:]

        asdu = asdus.decode(request)
        if asdu.type_id != asdus.INTERROGATION or asdu.problem:
            yield mirrored(asdus.NEGATIVE_BIT | asdus.UNKNOWN_TYPE)
        elif asdu.cause != asdus.ACTIVATION:
            yield mirrored(asdus.NEGATIVE_BIT | asdus.UNKNOWN_CAUSE)
        elif asdu.common_address not in (*self._values, asdus.EVERY_STATION):
            yield mirrored(asdus.NEGATIVE_BIT | asdus.UNKNOWN_COMMON_ADDRESS)
        elif request[-1] != asdus.WHOLE_STATION:  # there are no groups
            yield mirrored(asdus.NEGATIVE_BIT | asdus.CONFIRMATION)
        else:
            for common_address in self._values:
                if asdu.common_address in (common_address, asdus.EVERY_STATION):
                    yield asdus.interrogation(common_address, asdus.CONFIRMATION)
                    yield from self._present_values(common_address)
                    yield asdus.interrogation(common_address, asdus.TERMINATION)

    def _present_values(self, common_address: int) -> Iterator[bytes]:
        for kind in TYPES:
            readings = self._values[common_address].values()
            alike = [each for each in readings if expected_kind(each.point) == kind]
            for start in range(0, len(alike), OBJECTS_PER_ASDU):
                part = alike[start : start + OBJECTS_PER_ASDU]
                yield _encoded(common_address, part, asdus.INTERROGATED)


def _encoded(common_address: int, readings: Sequence[Reading], cause: int) -> bytes:
    """Encode readings of one kind."""
    is_event = cause == asdus.SPONTANEOUS
    name = TYPES[expected_kind(readings[0].point)][is_event]
    objects = [
        wire.IO(
            int(each.point.field),
            [getattr(wire, f"IoElement_{name}")(*_value_and_quality(each))],
            write_tag(each.at or 0.0, each.point.time_zone) if is_event else None,
        )
        for each in readings
    ]
    full_cause = wire.Cause(cause, is_negative_confirm=False, is_test=False, originator_address=0)
    asdu = wire.ASDU(wire.AsduType[name], full_cause, common_address, objects)
    return bytes(asdus.CODEC.encode_asdu(asdu))


def _value_and_quality(reading: Reading) -> tuple[object, object]:
    raw, kind = codings.encode(reading.point, reading.value), expected_kind(reading.point)
    flags = {"invalid": raw is None, "not_topical": False, "substituted": False, "blocked": False}
    if kind == "measured value":
        overflow = abs(raw or 0.0) > LARGEST_FLOAT
        number = 0.0 if overflow else raw or 0.0
        return wire.FloatingValue(number), wire.MeasurementQuality(**flags, overflow=overflow)
    value_of = wire.SingleValue if kind == "single point" else wire.DoubleValue
    return value_of(int(raw or 0)), wire.IndicationQuality(**flags)
