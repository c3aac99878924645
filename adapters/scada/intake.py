"""Turn gateways' messages into deliveries of events, which carry the messages' own receipts.

So the service acknowledges a message only once its events, and all before them, are committed.
"""

import itertools
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from uuid import uuid4

from pydantic_core import to_json

from adapters.mqtt.connection import OutsideMessage, Receipt
from adapters.scada.ageing import AGEING_LINK, Ageing
from adapters.scada.iec104.address import Station
from adapters.scada.interpreter import Interpreter, Item, digest
from adapters.scada.plain import PlainReader
from adapters.scada.points import Device, Heard, Point
from dss.live.protocol import events, topics
from dss.live.protocol.link import Delivery
from dss.live.state.logbook import NewTrip, moment
from dss.validation import shorten

logger = logging.getLogger("gridmend")

EVENTS_PER_DELIVERY = 500
FINGERPRINTS_KEPT = 10_000
# A broker sends its redeliveries in one run, straight after a connection.
RUN_ENDS_AFTER_S = 0.3
PROBLEMS_REPEAT_S = 600.0


class Intake:
    """Turn points into events, on one thread. `latest_ids` are the journal's latest events'."""

    def __init__(
        self,
        points: Sequence[Point],
        interpreter: Interpreter,
        latest_ids: Iterable[str],
        deliver: Callable[[Delivery], None],
        now: float,
    ) -> None:
        self.reader, self._interpreter, self._deliver = PlainReader(points), interpreter, deliver
        self.trips: deque[NewTrip] = deque()  # whose indicators may still be about to change
        self.ageing = Ageing(points, now)
        self._taken = dict.fromkeys(each.partition("-")[0] for each in latest_ids)
        self._run_id, self._numbers = uuid4().hex[:8], itertools.count()
        self._held: list[OutsideMessage | Delivery] = []
        self._quiet_until: dict[Point | str, float] = {}
        self.due_at = math.inf  # of `release`, on the monotonic clock

    def take(self, arrival: OutsideMessage | Delivery) -> None:
        """Take one arrival. Our own format passes through, so that receipts stay in order."""
        if isinstance(arrival, Delivery):
            (self._held.append if self._held else self._deliver)(arrival)
        elif arrival.redelivered:
            self._held.append(arrival)
            self.due_at = time.monotonic() + RUN_ENDS_AFTER_S
        else:
            self.release()
            self._translate(arrival, self._read(arrival))

    def release(self) -> None:
        """Read the redeliveries. Most have no id or time, but each keeps its packet number.

        Messages are committed in order, so all up to the last familiar one have had their effect.
        Packet numbers are used again, though, so each point's latest value is read all the same:
        it gives no event if it is no change.
        """
        if not self._held:
            return
        held, self._held, self.due_at = self._held, [], math.inf
        heard = {
            n: self._read(each) for n, each in enumerate(held) if isinstance(each, OutsideMessage)
        }
        familiar = [
            n
            for n, m in enumerate(held)
            if isinstance(m, OutsideMessage) and _fingerprint(m) in self._taken
        ]
        repeats = [n for n in heard if familiar and n <= familiar[-1]]
        latest = {reading.point: reading for n in repeats for reading in heard[n].readings}
        for number, arrival in enumerate(held):
            if isinstance(arrival, Delivery):
                self._deliver(arrival)
                continue
            news = heard[number]
            if familiar and number <= familiar[-1]:
                news = Heard([r for r in news.readings if latest[r.point] is r], [])
            self._translate(arrival, news)

    def tell(
        self,
        topic: str,
        heard: Heard,
        arrived_at: float,
        receipt: Receipt | Callable[[], None] | None = None,
        fingerprint: str = "point",
    ) -> None:
        """Deliver the events of what was heard. A `receipt` is settled once they are committed."""
        items = self._problems(topic, heard, arrived_at)
        for item in self._interpreter.events(heard.readings, arrived_at):
            items.append({"id": self._new_id(fingerprint)} | item)
        self._send(topic, items, arrived_at, receipt)

    @property
    def confirm_at(self) -> float:
        """When `confirm_clear` is due."""
        return self.trips[0].ask_at if self.trips else math.inf

    def confirm_clear(self, now: float) -> set[Device | Station]:
        """Report the indicators that trips have left clear. Return whom to ask for the rest."""
        to_ask: set[Device | Station] = set()
        while now >= self.confirm_at:
            items, senders = self._interpreter.confirm_clear(self.trips.popleft())
            self._send("clear", [{"id": self._new_id("clear")} | each for each in items], now, None)
            to_ask |= senders
        return to_ask

    def _send(self, topic: str, items: list[Item], arrived_at: float, receipt: object) -> None:
        if not items and not receipt:
            return
        starts = range(0, max(len(items), 1), EVENTS_PER_DELIVERY)
        for start in starts:
            payload = to_json(items[start : start + EVENTS_PER_DELIVERY])
            own_receipt = receipt if start == starts[-1] else None
            self._deliver(Delivery(f"{topics.EVENTS}/{topic}", payload, own_receipt, arrived_at))

    def tell_link(self, name: str, lost_because: str | None, now: float) -> None:
        """Report that a link is lost, or with no cause that it is up."""
        event = {"id": self._new_id("link"), "time": moment(now), "type": "link"}
        event |= {"link": shorten(name, 200), "state": "up" if lost_because is None else "lost"}
        event |= {"reason": shorten(lost_because, 500)} if lost_because else {}
        self._deliver(Delivery(f"{topics.EVENTS}/{name}", to_json(event), None, now))

    def expire(self, now: float) -> None:
        """Make the points bad that have been silent for their stale age."""
        if now >= self.ageing.due_at and (readings := self.ageing.expire(now)):
            self.tell("stale", Heard(readings, []), now)
            first = readings[0].point
            more = f", nor from {len(readings) - 1:,} more" if len(readings) > 1 else ""
            cause = f"nothing has come from {first.address} for {first.stale_after_s:g} s{more}"
            self.tell_link(AGEING_LINK, cause, now)

    def _new_id(self, fingerprint: str) -> str:
        return f"{fingerprint}-{self._run_id}-{next(self._numbers)}"

    def _read(self, message: OutsideMessage) -> Heard:
        try:
            return self.reader.read(message)
        except Exception:
            # Unacknowledged, it would come back at every start, and in the end block the rest.
            logger.exception("a message could not be read")
            return Heard([], [], "internal error; see the service's log")

    def _translate(self, message: OutsideMessage, heard: Heard) -> None:
        fingerprint = _fingerprint(message)
        self._taken.pop(fingerprint, None)
        self._taken[fingerprint] = None
        while len(self._taken) > FINGERPRINTS_KEPT:
            del self._taken[next(iter(self._taken))]
        was_whole = self.ageing.is_whole
        heard = heard._replace(readings=self.ageing.renew(heard.readings, message.arrived_at))
        self.tell(message.topic, heard, message.arrived_at, message.receipt, fingerprint)
        if self.ageing.is_whole and not was_whole:
            self.tell_link(AGEING_LINK, None, message.arrived_at)

    def _problems(self, topic: str, heard: Heard, now: float) -> list[Item]:
        """A point that is wrong at every poll must not fill the journal."""
        found: list[tuple[Point | str, str]] = [(topic, heard.problem)]
        if not heard.problem:
            found += [(r.point, r.problem and f"{r.point}: {r.problem}") for r in heard.readings]
        items: list[Item] = []
        for culprit, reason in found:
            if not reason:
                self._quiet_until.pop(culprit, None)
            elif now >= self._quiet_until.get(culprit, 0.0):
                self._quiet_until[culprit] = now + PROBLEMS_REPEAT_S
                items.append({"type": events.UNREADABLE, "reason": reason})
        return items


def _fingerprint(message: OutsideMessage) -> str:
    """A message's fingerprint, which its redelivery shares."""
    return digest(message.topic, message.payload, message.receipt.message)
