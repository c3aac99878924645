"""How many events a second the service takes, beside a subscriber that only acknowledges.

python -m benchmarks.intake [flat-out] [steady] [--seconds 60]

It needs mosquitto_pub: a sender in Python would take a core for itself.
"""

import argparse
import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import psutil

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from benchmarks.processes import Watcher, first_true, running
from benchmarks.service import is_ranked, open_incidents, reports, serving, tripped_by, trips
from dss.grid.elements import Element
from dss.grid.network import Network

TICK_S = 0.01
# Events to a message, how many are sent flat out, and the steady rate.
CASES = ((100, 500_000, 20_000), (1, 50_000, 4000))
ROUNDS = 3


class Measurements:
    """Currents at the breakers. Their ids are random, which is the worst case for the journal."""

    def __init__(self, network: Network) -> None:
        self._heads = [json.dumps(each.id) for each in network.switches if each.kind == "breaker"]
        self._random = Random()

    def array(self, count: int) -> str:
        draw, now = self._random, datetime.now(UTC).isoformat()
        items = (
            f'{{"id":"{draw.getrandbits(128):032x}","time":"{now}","type":"measurement",'
            f'"switch":{draw.choice(self._heads)},"current_a":{draw.uniform(60, 62):.2f}}}'
            for _ in range(count)
        )
        return f"[{','.join(items)}]"


def journalled(db: Path) -> int:
    with closing(sqlite3.connect(db)) as raw:
        return int(raw.execute("SELECT count(*) FROM journal WHERE key IS NOT NULL").fetchone()[0])


def gateway_command(broker: Broker, area: str) -> list[str]:
    """Return a command that publishes each line that it is given."""
    command = ["mosquitto_pub", "-h", broker.host, "-p", str(broker.port), "-q", "1", "-l"]
    return [*command, "--nodelay", "-t", f"gridmend/{area}/events"]


def wait_until_committed(client: Watcher) -> None:
    """A query is answered once all before it is committed."""
    client.heard["replies/last"].clear()
    client.send("queries", {"id": "last", "client": "last", "type": "log", "limit": 1})
    first_true(lambda: client.latest("replies/last"))


def only_acknowledge(url: str, messages: int) -> None:
    link, heard = Connection(Broker.from_options(url), "peer", session="peer"), []
    link.open(["events"], lambda each: heard.append(link.acknowledge([each.receipt])))
    print("subscribed", flush=True)
    first_true(lambda: len(heard) >= messages)
    print("done", flush=True)
    time.sleep(60)


def flat_out(per_message: int, count: int) -> None:
    """The same lines go to each in turn, as fast as the broker takes them."""
    with serving(1.0) as (folder, network, _, client):
        broker, lines, log = client.link.broker, folder / "lines", folder / "peer.log"
        stream, messages = Measurements(network), count // per_message

        def send(area: str) -> float:
            with lines.open() as given:
                started = time.monotonic()
                subprocess.run(gateway_command(broker, area), stdin=given, check=True)
            return started

        for number in range(ROUNDS):
            lines.write_text("".join(f"{stream.array(per_message)}\n" for _ in range(messages)))
            peer = (sys.executable, "-m", "benchmarks.intake", "--peer", broker, messages)
            with running(log, "subscribed", *peer):
                started = send("peer")
                first_true(lambda: "done" in log.read_text())
                peer_s = time.monotonic() - started
            started = send("default")
            wait_until_committed(client)
            own_s, lost = time.monotonic() - started, (number + 1) * count
            print(
                f"{per_message} to a message, {number * count:,} in the journal: "
                f"{count / own_s:,.0f} events/s, {lost - journalled(folder / 'live.db')} lost; "
                f"only acknowledging {count / peer_s:,.0f} events/s; ratio {peer_s / own_s:.3f}"
            )


def steady(per_message: int, events_per_s: int, seconds: float) -> None:
    """A steady stream, with a hard fault early on, so that a search runs while it arrives."""
    with serving(1.0) as (folder, network, pid, client):
        process, stream, hard = psutil.Process(pid), Measurements(network), [Element("node", "6")]
        fault = trips(tripped_by(network, hard)) + reports(hard, "confirmed")
        command = gateway_command(client.link.broker, "default")
        ticks, per_tick = round(seconds / TICK_S), round(events_per_s * TICK_S / per_message)
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as gateway:
            started, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
            for tick in range(ticks):
                time.sleep(max(0.0, started + tick * TICK_S - time.monotonic()))
                lines = [stream.array(per_message) for _ in range(per_tick)]
                if tick == round(2 / TICK_S):
                    lines.append(json.dumps(fault))
                    fault_at = time.time()
                print(*lines, sep="\n", file=gateway.stdin, flush=True)
            sending_s = time.monotonic() - started
        wait_until_committed(client)
        late_s, sent = time.monotonic() - started - sending_s, ticks * per_tick * per_message
        busy = (sum(process.cpu_times()[:2]) - cpu_s) / sending_s
        latencies = (json.loads(each.payload).get("latency_ms") for each in client.heard["status"])
        slowest_ms = max((each or {}).get("journal_max", 0) for each in latencies)
        heard = client.heard[f"incidents/{open_incidents(client)[0]['id']}"]
        listed_at = next(each.arrived_at for each in heard if is_ranked(json.loads(each.payload)))
        print(
            f"{per_message} to a message: {sent / sending_s:,.0f} events/s for {sending_s:.0f} s "
            f"on {busy:.0%} of a core; {sent + len(fault) - journalled(folder / 'live.db')} lost; "
            f"the last was journalled {late_s:.2f} s later, and none waited over {slowest_ms:.0f} "
            f"ms in the service; a lost substation's plans took {listed_at - fault_at:.1f} s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["flat-out", "steady"])
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--peer", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        only_acknowledge(options.peer[0], int(options.peer[1]))
        return
    for per_message, count, events_per_s in CASES:
        if "flat-out" in options.parts:
            flat_out(per_message, count)
        if "steady" in options.parts:
            steady(per_message, events_per_s, options.seconds)


if __name__ == "__main__":
    main()
