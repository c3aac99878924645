"""Keep a link to every station of a table, all on one thread."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial

from adapters.scada.iec104 import asdus
from adapters.scada.iec104.address import Endpoint, Station
from adapters.scada.iec104.link import Link, LinkLostError, open_link
from adapters.scada.iec104.loop_thread import LoopThread
from adapters.scada.iec104.session import Receiver, Session, complaint, strays_of
from adapters.scada.iec104.timing import Timing
from adapters.scada.points import Heard, Point

logger = logging.getLogger("gridmend")

# A station stops at its own window, k, which is usually 12. One that does not is left unread.
MAX_UNACKNOWLEDGED = 1000
# Buffered events put off the first interrogation, but only by this many quiet times.
MAX_POSTPONEMENTS = 10


class Master:
    """Listen to the stations of `points`, and to `more` that have none, until it is closed."""

    def __init__(
        self,
        points: Sequence[Point],
        receiver: Receiver,
        timing: Timing,
        more: Iterable[Station] = (),
    ) -> None:
        by_station: dict[Station, list[Point]] = {station: [] for station in more}
        for point in points:
            if point.station:
                by_station.setdefault(point.station, []).append(point)
        placed = {point.switch for point in points if point.signal == "position"}
        by_endpoint: defaultdict[Endpoint, list[Session]] = defaultdict(list)
        for station, own in by_station.items():
            by_endpoint[station.endpoint].append(Session(station, own, placed, receiver, timing))
        self._thread = LoopThread("iec104")
        self._channels = {
            endpoint: _Channel(endpoint, sessions, receiver, timing)
            for endpoint, sessions in by_endpoint.items()
        }
        for channel in self._channels.values():
            self._thread.start(channel.keep_up())

    def interrogate(self, station: Station) -> None:
        """Interrogate a station as soon as it is free. Any thread may call it."""
        with suppress(RuntimeError):  # the master is closed
            self._thread.call(partial(self._channels[station.endpoint].hurry, station))

    def close(self) -> None:
        self._thread.close()


class _Channel:
    """The stations at one endpoint, through one connection after another."""

    def __init__(
        self, endpoint: Endpoint, sessions: Sequence[Session], receiver: Receiver, timing: Timing
    ) -> None:
        self._endpoint, self._receiver, self._timing = endpoint, receiver, timing
        self._sessions = {session.station.common_address: session for session in sessions}
        self._link: Link | None = None

    def hurry(self, station: Station) -> None:
        self._sessions[station.common_address].ask_by(time.time())
        if self._link:
            self._link.wake()

    async def keep_up(self) -> None:
        retry_s = 0.0
        while True:
            link, started_at = None, time.time()
            try:
                async with open_link(self._endpoint, self._timing) as link:
                    self._link = link
                    await self._listen(link)
            except LinkLostError as error:
                reason = str(error)
            except Exception:
                logger.exception("an IEC 104 link failed", extra={"station": str(self._endpoint)})
                reason = "internal error; see the service's log"
            # What happened after the last frame is unknown, however late the loss was noticed.
            heard_at = link.heard_at if link else None
            for session in self._sessions.values():
                session.lose(reason, heard_at)
            has_lasted = (heard_at or 0.0) > started_at + self._timing.longest_retry_s
            retry_s = self._timing.next_retry_s(0.0 if has_lasted else retry_s)
            await asyncio.sleep(retry_s)
            # While the journal is blocked, each new connection would only add to the queue.
            await self._all_kept()

    async def _listen(self, link: Link) -> None:
        quiet_s, sessions = self._timing.quiet_s, self._sessions.values()
        arrived: list[bytes] = []
        while not link.may_send and not arrived:
            arrived = await link.receive(math.inf)
        now = time.time()
        for session in sessions:
            session.connected(now)
        # Buffered events follow the start. If they come first, they can be taken in their order.
        wait_until, wait_at_most_until = now + quiet_s, now + MAX_POSTPONEMENTS * quiet_s
        while True:
            now = time.time()
            for asdu in map(asdus.decode, arrived):
                self._hear(asdu, now)
                if now < wait_until and asdu.is_event and asdu.kind != "measured value":
                    wait_until = min(now + quiet_s, wait_at_most_until)
            if arrived:
                self._when_kept(partial(link.acknowledge, link.received))
            if link.received - link.acknowledged >= MAX_UNACKNOWLEDGED:
                await self._all_kept()
            ask_at = self._interrogate_if_due(link, wait_until)
            due_at = min(ask_at, *(session.due_at for session in sessions))
            arrived = await link.receive(due_at - time.time())

    def _interrogate_if_due(self, link: Link, not_before: float) -> float:
        """Interrogate the station that has waited longest. Return when to look again."""
        now, sessions = time.time(), self._sessions.values()
        for session in sessions:
            session.run_timers(now)
        if not link.may_send:
            return math.inf
        first = min(sessions, key=lambda session: session.ask_at)
        ask_at = max(not_before, first.ask_at, *(session.busy_until for session in sessions))
        if now < ask_at:
            return ask_at
        link.interrogate(first.station.common_address)
        first.asked(now)
        return first.busy_until

    def _hear(self, asdu: asdus.Asdu, now: float) -> None:
        if session := self._sessions.get(asdu.common_address):
            session.hear(asdu, now)
            return
        station = Station(self._endpoint, asdu.common_address)
        if asdu.problem:
            self._receiver.tell(*complaint(station, asdu))
        else:
            self._receiver.tell(str(station), Heard([], strays_of(station, asdu)))

    def _when_kept(self, task: Callable[[], None]) -> None:
        loop = asyncio.get_running_loop()

        def hand_back() -> None:
            with suppress(RuntimeError):  # the master is closed
                loop.call_soon_threadsafe(task)

        self._receiver.when_kept(hand_back)

    async def _all_kept(self) -> None:
        kept = asyncio.Event()
        self._when_kept(kept.set)
        await kept.wait()
