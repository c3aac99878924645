"""A master's connection: frames, their numbers and the test for life.

The library's own connection acknowledges a frame as soon as it arrives, and the station then
forgets it. This one acknowledges only when it is told to.
"""

import asyncio
import math
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from hat.drivers.iec60870.apci import encoder
from hat.drivers.iec60870.apci.common import APDU, APDUI, APDUS, APDUU, ApduFunction

from adapters.scada.iec104 import asdus
from adapters.scada.iec104.address import Endpoint
from adapters.scada.iec104.timing import Timing

SEQUENCE_LENGTH = 2**15
SEND_WINDOW = 12  # k
READ_BYTES = 4096
START, TEST, WINDOW = "STARTDT", "a test frame", f"the last {SEND_WINDOW} interrogations"


class LinkLostError(Exception):
    """The connection cannot be used. The message says why."""


class Link:
    """A connection on which nothing can be sent but interrogations and control frames."""

    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, timing: Timing
    ) -> None:
        self._reader, self._writer, self._timing = reader, writer, timing
        self._unread = b""
        self._sent = 0
        self.received = self.acknowledged = 0  # counts of the station's numbered frames
        self._confirmed = 0
        self._awaited: dict[str, float] = {}  # by when each answer is due, on the monotonic clock
        self._test_at = math.inf
        self._failure: LinkLostError | None = None
        self._waiting: asyncio.Timeout | None = None
        self.heard_at: float | None = None
        self._write(APDUU(ApduFunction.STARTDT_ACT))
        self._expect(START)

    @property
    def may_send(self) -> bool:
        return START not in self._awaited and WINDOW not in self._awaited

    def interrogate(self, common_address: int) -> None:
        numbers = self._sent % SEQUENCE_LENGTH, self.acknowledged % SEQUENCE_LENGTH
        self._write(APDUI(*numbers, asdus.interrogation(common_address)))
        self._sent += 1
        if self._sent - self._confirmed >= SEND_WINDOW:
            self._expect(WINDOW)

    def acknowledge(self, count: int) -> None:
        """Let the station forget its first `count` frames."""
        if count > self.acknowledged:
            self.acknowledged = count
            self._write(APDUS(count % SEQUENCE_LENGTH))

    def wake(self) -> None:
        """Make `receive` return now."""
        if self._waiting and not self._waiting.expired():
            self._waiting.reschedule(0)

    async def receive(self, within_s: float) -> list[bytes]:
        """Return the ASDUs that come next, which may be none, or raise `LinkLostError`."""
        if self._failure:
            raise self._failure
        found: list[bytes] = []
        try:
            await self._read(within_s)
            while (frame := self._next_frame()) is not None:
                self._take(frame, found)
            self._run_timers()
        except LinkLostError as error:
            self._failure = error  # what came before it still counts
        return found

    async def _read(self, within_s: float) -> None:
        due_at = min([self._test_at, *self._awaited.values()])
        deadline = asyncio.timeout(min(within_s, due_at - time.monotonic()))
        try:
            async with deadline as self._waiting:
                await self._writer.drain()
                if not (data := await self._reader.read(READ_BYTES)):
                    raise LinkLostError("the station closed the connection")
                self._unread += data
        except OSError as error:
            if not deadline.expired():
                raise LinkLostError(f"the connection broke: {cause_of(error)}") from None
        finally:
            self._waiting = None

    def _next_frame(self) -> APDU | None:
        try:
            size = encoder.get_next_apdu_size(self._unread)
            if len(self._unread) < size:
                return None
            frame = encoder.decode(self._unread[:size])
        except Exception:  # the library raises nothing narrower
            start = self._unread[:6].hex(" ")
            raise LinkLostError(f"the station sent {start}, which is no IEC 104 frame") from None
        self._unread = self._unread[size:]
        return frame

    def _take(self, frame: APDU, found: list[bytes]) -> None:
        self.heard_at, self._test_at = time.time(), time.monotonic() + self._timing.idle_s
        self._awaited.pop(TEST, None)  # any frame shows life
        if isinstance(frame, APDUU):
            if frame.function == ApduFunction.STARTDT_CON:
                self._awaited.pop(START, None)
            elif frame.function == ApduFunction.TESTFR_ACT:
                self._write(APDUU(ApduFunction.TESTFR_CON))
            return
        if isinstance(frame, APDUI):
            if frame.ssn != (due := self.received % SEQUENCE_LENGTH):
                raise LinkLostError(f"the station sent frame {frame.ssn} where {due} was due")
            self.received += 1
            found.append(frame.data)
        if newly := (frame.rsn - self._confirmed) % SEQUENCE_LENGTH:
            self._confirmed += newly
            self._awaited.pop(WINDOW, None)
        if self._confirmed > self._sent:
            raise LinkLostError("the station acknowledged a frame that was not sent")

    def _run_timers(self) -> None:
        now = time.monotonic()
        for what, due_at in self._awaited.items():
            if now >= due_at:
                wait = f"{self._timing.answer_s:g} s"
                raise LinkLostError(f"the station did not answer {what} within {wait}")
        if now >= self._test_at:
            self._test_at = math.inf
            self._write(APDUU(ApduFunction.TESTFR_ACT))
            self._expect(TEST)

    def _expect(self, what: str) -> None:
        self._awaited[what] = time.monotonic() + self._timing.answer_s

    def _write(self, frame: APDU) -> None:
        if not self._writer.is_closing():
            self._writer.write(encoder.encode(frame))


@asynccontextmanager
async def open_link(endpoint: Endpoint, timing: Timing) -> AsyncIterator[Link]:
    """Connect, or raise `LinkLostError`."""
    try:
        async with asyncio.timeout(timing.connect_s):
            reader, writer = await asyncio.open_connection(*endpoint)
    except OSError as error:
        cause = cause_of(error) or f"no answer within {timing.connect_s:g} s"
        raise LinkLostError(f"cannot connect: {cause}") from None
    try:
        yield Link(reader, writer, timing)
    finally:
        writer.transport.abort()  # a close would wait for a dead station to take what is unsent


def cause_of(error: OSError) -> str:
    """Return the system's words for an error, which asyncio replaces with its own."""
    is_system = error.errno is not None and error.errno > 0
    return os.strerror(error.errno or 0) if is_system else error.strerror or str(error)
