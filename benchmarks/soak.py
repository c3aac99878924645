"""A million events, while the service and the broker are killed. It fails if one is lost.

python -m benchmarks.soak [--events 1000000] [--kills 12] [--no-resending]

The kills fall in the first third, so that one process lives through the rest and shows its memory.
"""

import argparse
import json
import sqlite3
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random

import numpy as np
import psutil

from adapters import load_network
from adapters.mqtt.embedded import free_port
from benchmarks.intake import Measurements, wait_until_committed
from benchmarks.processes import GRIDMEND, Watcher, first_true, mosquitto, running
from benchmarks.service import event, reports, tripped_by, trips
from dss.grid.network import Network
from simulator.faults import draw_faults

PER_MESSAGE = 100
EVENTS_PER_S = 5000
MESSAGES_A_FAULT = 100  # from its trip to its repair
RESENT_S = 5.0
MOST_GROWTH = 0.05


def payloads(network: Network, count: int) -> Iterator[str]:
    """Yield measurements, and among them one fault after another."""
    stream, random = Measurements(network), Random(0)
    for number in range(count // PER_MESSAGE):
        if number % MESSAGES_A_FAULT == 0:
            fault = draw_faults(network, 1, random)
            tripped = tripped_by(network, fault)
            yield json.dumps(trips(tripped) + reports(fault, "confirmed"))
        yield stream.array(PER_MESSAGE)
        if (number + 1) % MESSAGES_A_FAULT == 0:
            closings = [event("switch", switch=switch, state="closed") for switch in tripped]
            yield json.dumps(reports(fault, "repaired") + closings)


class Site:
    """A broker and a service. Leaving the stack of either kills it with SIGKILL."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._port = folder, free_port()
        self.broker_life, self.service_life = ExitStack(), ExitStack()

    def start_broker(self) -> None:
        self.broker = self.broker_life.enter_context(mosquitto(self.folder, self._port))

    def start_service(self, until: str) -> None:
        serve = (GRIDMEND, "serve", "city556", "--broker", self.broker, "--db", self.folder / "db")
        pid = self.service_life.enter_context(running(self.folder / "service.log", until, *serve))
        self.service = psutil.Process(pid)

    def kill(self, victims: str) -> None:
        if victims != "broker":
            self.service_life.close()
        if victims != "service":
            self.broker_life.close()
            self.start_broker()
        if victims != "broker":
            self.start_service("")  # events go on while it starts


def soak(site: Site, count: int, kills: int, resends: bool) -> bool:
    site.start_broker()
    site.start_service('"message": "ready"')
    time.sleep(3)  # until the broker has saved the session
    messages, random = count // PER_MESSAGE, Random(0)
    moments = random.sample(range(1, messages // 3), kills)
    victims = {at: ("service", "broker", "both")[n % 3] for n, at in enumerate(moments)}
    latest = deque[str](maxlen=round(RESENT_S * EVENTS_PER_S / PER_MESSAGE))
    client, sent, memory_mib = Watcher(site.broker), set[str](), []
    with closing(client.link):
        for number, payload in enumerate(payloads(load_network("city556"), count)):
            client.link.publish("events", payload)
            latest.append(payload)
            sent.update(f"e{each['id']}" for each in json.loads(payload))
            time.sleep(PER_MESSAGE / EVENTS_PER_S)
            if number in victims:
                site.kill(victims[number])
            if victims.get(number) in ("broker", "both"):
                wait_for_the_gateway(client)
                for again in latest if resends else ():
                    client.link.publish("events", again)
            if number > messages * 0.35:
                memory_mib.append(site.service.memory_info().rss / 2**20)
        wait_until_committed(client)
    with closing(sqlite3.connect(site.folder / "db")) as db:
        kept = [key for (key,) in db.execute("SELECT key FROM journal WHERE key IS NOT NULL")]
        logged = dict(db.execute("SELECT kind, count(*) FROM log GROUP BY kind").fetchall())
    lost = len(sent.difference(kept))
    quarters_mib = [np.median(quarter) for quarter in np.array_split(memory_mib, 4)]
    print(
        f"{len(sent):,} events, {logged['opened']} incidents, {kills} kills: {lost:,} lost, "
        f"{len(kept) - len(set(kept))} kept twice, {logged.get('error', 0)} errors, "
        f"{logged.get('events_lost', 0)} alarms of a loss. Memory after the last kill: "
        f"medians of {', '.join(f'{each:.0f}' for each in quarters_mib)} MiB by quarter, "
        f"at most {max(memory_mib):.0f}"
    )
    is_flat = quarters_mib[-1] < quarters_mib[1] * (1 + MOST_GROWTH)  # caches fill in the first
    return bool(not lost and "error" not in logged and is_flat)


def wait_for_the_gateway(client: Watcher) -> None:
    """Return once it has connected again, which the retained status shows."""
    client.heard["status"].clear()
    first_true(lambda: client.heard["status"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--kills", type=int, default=12)
    parser.add_argument(
        "--no-resending",
        action="store_true",
        help=f"the gateway does not repeat its last {RESENT_S:g} s after losing the broker",
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        site = Site(Path(name))
        with site.broker_life, site.service_life:
            passed = soak(site, options.events, options.kills, not options.no_resending)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
