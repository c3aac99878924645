"""The service's own figures, for its status and its metrics. Any thread may read them."""

import statistics
from collections import Counter, deque
from collections.abc import Callable
from uuid import uuid4

from prometheus_client import Histogram

from dss.live.engine import Engine
from dss.live.protocol.messages import HEARTBEAT_S

COUNTERS = {
    "events": "Events that were new",
    "duplicates": "Events and requests that were repeats",
    "rejected": "Messages that were refused",
    "requests": "Dispatchers' requests",
    "plans": "Answers of the planner",
    "overtaken": "Searches that an event made useless",
    "unsafe_plans": "Plans that the safety check dropped or withdrew",
    "queries_refused": "Queries for which the queue had no room",
    "broker_losses": "Times that the connection to the broker was lost",
}
GAUGES = {
    "open_incidents": "Incidents that are open",
    "dark_customers": "Customers without supply",
    "alarms": "Alarms that nobody has acknowledged",
    "events_lost_alarms": "Of those, the ones that say that events may have been lost",
    "lost_links": "Links to the field that are down",
}
LATENCIES = {"journal": "From arrival to commit", "plan": "From arrival to plans"}
BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
LATENCIES_KEPT = 200
STALLED_AFTER_S = 15 * HEARTBEAT_S


class Vitals:
    def __init__(self, unpublished: Callable[[], str | None]) -> None:
        self.unpublished = unpublished  # what the broker refuses to take
        self.instance = uuid4().hex[:12]
        self.counters = Counter(dict.fromkeys(COUNTERS, 0))
        self.gauges = dict.fromkeys(GAUGES, 0)
        self.histograms = {
            name: Histogram(
                f"gridmend_{name}_latency_seconds", text, registry=None, buckets=BUCKETS_S
            )
            for name, text in LATENCIES.items()
        }
        self._latest_s = {name: deque[float](maxlen=LATENCIES_KEPT) for name in LATENCIES}
        self.is_connected = False
        self.blocked_because: str | None = None
        self._beat_at: float | None = None  # on the monotonic clock

    def observe(self, latency: str, seconds: float) -> None:
        self._latest_s[latency].append(seconds)
        self.histograms[latency].observe(seconds)

    def latency_ms(self) -> dict[str, float]:
        return {
            f"{name}_{figure.__name__}": round(1000 * figure(samples), 2)
            for name, samples in self._latest_s.items()
            if samples
            for figure in (statistics.median, max)
        }

    def beat(self, engine: Engine, now: float) -> None:
        """Take the gauges, on the engine's own thread, which thereby shows that it runs."""
        records, network = engine.records, engine.state.network
        self._beat_at = now
        self.gauges = {
            "open_incidents": len(records.incidents),
            "dark_customers": int(network.customers[network.node_flags(records.outages)].sum()),
            "alarms": len(records.alarms),
            "events_lost_alarms": sum(alarm.kind == "events_lost" for alarm in records.alarms),
            "lost_links": sum(bool(link.text) for link in records.links.values()),
        }

    def ailment(self, now: float) -> str | None:
        """Say why the service cannot advise now, if it cannot."""
        if self.blocked_because:
            return f"blocked: {self.blocked_because}"
        if self._beat_at is None:
            return "starting"
        if not self.is_connected:
            return "the broker is lost"
        if now > self._beat_at + STALLED_AFTER_S:
            return f"stalled for {now - self._beat_at:.0f} s"
        return self.unpublished()
