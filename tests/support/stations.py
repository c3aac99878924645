"""IEC 104 stations on loopback: c104's, and one of raw bytes that misbehaves on demand."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import c104

from adapters.mqtt.embedded import LOOPBACK
from adapters.scada.iec104.timing import Timing

QUICK = Timing(quiet_s=0.02, catch_up_s=0, first_retry_s=0.02, longest_retry_s=0.1)
START, STARTED, TEST, TESTED = (bytes([0x68, 4, code, 0, 0, 0]) for code in (7, 11, 67, 131))
SPONTANEOUS, CONFIRMED, FINISHED, ANSWER = 3, 7, 10, 20


def asdu(type_id, cause, *objects, common_address=1):
    """Each object is an address and the bytes that follow it."""
    body = b"".join(address.to_bytes(3, "little") + bytes(rest) for address, rest in objects)
    return struct.pack("<BBHH", type_id, len(objects), cause, common_address) + body


def of_interrogation(cause, common_address=1):
    return asdu(100, cause, (0, [20]), common_address=common_address)


# Of a double point at address 1.
IS_CLOSED = (of_interrogation(CONFIRMED), asdu(3, ANSWER, (1, [2])), of_interrogation(FINISHED))
OPENS = asdu(3, SPONTANEOUS, (1, [1]))


def tag(at, *, invalid=False, summer=False):
    """CP56Time2a of a time since 1970 in UTC, or of a clock's face in ISO 8601."""
    face = datetime.fromisoformat(at) if isinstance(at, str) else datetime.fromtimestamp(at, UTC)
    milliseconds = face.second * 1000 + face.microsecond // 1000
    clock = face.minute | invalid << 7, face.hour | summer << 7
    return struct.pack("<H5B", milliseconds, *clock, face.day, face.month, face.year % 100)


@contextmanager
def c104_station(port, points):
    """Serve `points`, a type and a value by common and object address. Yield them as c104's."""
    server, served = c104.Server(ip=LOOPBACK, port=port, tick_rate_ms=50), {}
    for (common_address, address), (kind, value) in points.items():
        station = server.get_station(common_address) or server.add_station(common_address)
        served[common_address, address] = point = station.add_point(address, kind)
        point.value = value
    server.start()
    try:
        yield server, served
    finally:
        server.stop()


def report(point, value):
    point.value = value
    assert point.transmit(c104.Cot.SPONTANEOUS)


class RawStation:
    """It takes one connection after another, and keeps every frame that it gets in `frames`."""

    def __init__(self, answers=()):
        """`answers` are the ASDUs for an interrogation. `ignores` lists frames to leave be."""
        self.answers, self.ignores = answers, []
        self.frames, self.connections = [], 0
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        self._lock, self._peer = threading.Lock(), None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self.hang_up()
        self._thread.join()
        self._listener.close()

    @property
    def acknowledged(self):
        """The highest count that the master has acknowledged, in a frame of any kind."""
        numbered = (frame for frame in list(self.frames) if frame[2] & 3 != 3)
        return max((int.from_bytes(frame[4:6], "little") >> 1 for frame in numbered), default=0)

    def send(self, data):
        with self._lock:
            numbers = struct.pack("<HH", self.sent % 2**15 << 1, self._received << 1)
            self.sent += 1
            self.write(bytes([0x68, len(data) + 4]) + numbers + data)

    def write(self, data):
        self._peer.sendall(data)

    def hang_up(self):
        with suppress(OSError, AttributeError):
            self._peer.shutdown(socket.SHUT_RDWR)

    def _serve(self):
        with suppress(OSError):
            while True:
                self._peer = self._listener.accept()[0]
                self.sent = self._received = 0
                self.connections += 1
                with self._peer, self._peer.makefile("rb") as stream, suppress(OSError):
                    while len(start := stream.read(2)) == 2:
                        self._answer(start + stream.read(start[1]))

    def _answer(self, frame):
        self.frames.append(frame)
        if frame in (START, TEST) and frame not in self.ignores:
            self.write(STARTED if frame == START else TESTED)
        elif not frame[2] & 1:
            self._received += 1
            for data in self.answers:
                self.send(data)
