"""The service as a separate process, on a real Mosquitto. It needs mosquitto_pub too.

python -m benchmarks.service [latency] [ingestion] [storm] [--seconds 60]
"""

import argparse
import json
import shutil
import sqlite3
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from typing import Any
from uuid import uuid4

import psutil

from adapters import load_network
from benchmarks.planning_cases import CITY
from benchmarks.processes import GRIDMEND, Watcher, first_true, mosquitto, output_of, running
from dss.grid import protection
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from simulator.faults import draw_faults

EVENTS_PER_S = 5000
TICK_S = 0.01
FAULTS_TIMED = 60
SIMULTANEOUS_FAULTS = 50


@contextmanager
def serving(load_scale: float) -> Iterator[tuple[Path, Network, int, Watcher]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        city = Path(shutil.copytree(CITY, folder / "city"))
        (city / "network.toml").write_text(f"load_scale = {load_scale}\n")
        (city / "profiles.csv").unlink()  # or the figures would depend on the time of day
        with mosquitto(folder) as broker:
            command = (GRIDMEND, "serve", city, "--broker", broker, "--db", folder / "live.db")
            with running(folder / "service.log", '"message": "ready"', *command) as pid:
                client = Watcher(broker)
                with closing(client.link):
                    first_true(lambda: client.latest("state"))
                    yield folder, load_network(city), pid, client


def event(kind: str, **fields: Any) -> dict[str, Any]:
    return fields | {"type": kind, "id": uuid4().hex, "time": datetime.now(UTC).isoformat()}


def tripped_by(network: Network, faults: list[Element]) -> list[str]:
    region = network.region(faults)
    return network.switch_ids(protection.trip(network.grid, network.normally_open, region))


def trips(switches: list[str]) -> list[dict[str, Any]]:
    return [event("switch", switch=s, state="open", cause="protection") for s in switches]


def reports(faults: list[Element], state: str) -> list[dict[str, Any]]:
    return [event("fault", state=state, **Place.of(fault).model_dump()) for fault in faults]


def open_incidents(client: Watcher) -> list[dict[str, Any]]:
    """Return those of faults. At a high load there are reliefs as well."""
    listed = [client.latest(f"incidents/{each}") for each in client.latest("state")["incidents"]]
    return [each for each in listed if each.get("kind") == "fault"]


def is_ranked(incident: dict[str, Any]) -> bool:
    return bool(incident.get("plans")) and not incident["search"]["running"]


def seconds_to_list(client: Watcher, network: Network, fault: Element) -> float:
    """The trip comes first, as in the field; the time runs from the event that confirms it."""
    switches = tripped_by(network, [fault])
    client.send("events", trips(switches))
    first_true(lambda: open_incidents(client))
    time.sleep(0.05)
    topic, sent_at = f"incidents/{open_incidents(client)[0]['id']}", time.time()
    client.send("events", reports([fault], "confirmed"))
    time.sleep(0.2)  # so that the watching does not take a core from the service
    first_true(lambda: is_ranked(client.latest(topic)))
    listed = next(each for each in client.heard[topic] if is_ranked(json.loads(each.payload)))
    closings = [event("switch", switch=switch, state="closed") for switch in switches]
    client.send("events", reports([fault], "repaired") + closings)
    first_true(lambda: not open_incidents(client))
    return listed.arrived_at - sent_at


def latency(load_scale: float) -> None:
    with serving(load_scale) as (folder, network, _, client):
        faults = draw_faults(network, FAULTS_TIMED, Random(0))
        live_s = [seconds_to_list(client, network, fault) for fault in faults]
        scenarios = folder / "scenarios.jsonl"
        rows = (json.dumps({"faults": [Place.of(fault).model_dump()]}) for fault in faults)
        scenarios.write_text("\n".join(rows))
        printed = output_of("plan", folder / "city", "--scenarios", scenarios, "--json")
    plan_s = [json.loads(line)["seconds"] for line in printed.splitlines()]
    ratio = statistics.median(a / b for a, b in zip(live_s, plan_s, strict=True))
    print(
        f"Load {load_scale:g}, {len(faults)} faults: confirmation to ranked list "
        f"{1000 * statistics.median(live_s):.1f} ms, `plan` {1000 * statistics.median(plan_s):.1f}"
        f" ms (medians); median ratio {ratio:.2f}"
    )


def journalled(folder: Path) -> int:
    with closing(sqlite3.connect(folder / "live.db")) as db:
        return int(db.execute("SELECT count(*) FROM journal WHERE key IS NOT NULL").fetchone()[0])


def start_gateway(client: Watcher) -> "subprocess.Popen[str]":
    """It publishes each line that it is given. A sender in Python would take a core for itself."""
    broker = client.link.broker
    command = ["mosquitto_pub", "-h", broker.host, "-p", str(broker.port), "-q", "1", "-l"]
    command += ["--nodelay", "-t", "gridmend/default/events"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, text=True)


def ingestion(seconds: float, per_message: int) -> None:
    """Measurements, with a hard fault early on, so that a search runs while they arrive."""
    with serving(1.0) as (folder, network, pid, client):
        process, memory_mib = psutil.Process(pid), []
        heads = [s.id for s in network.switches if s.kind == "breaker"]
        hard, random = [Element("node", "6")], Random(0)
        gateway = start_gateway(client)
        assert gateway.stdin
        sent, started = 0, time.monotonic()
        for tick in range(round(seconds / TICK_S)):
            time.sleep(max(0.0, started + tick * TICK_S - time.monotonic()))
            batch = [
                event("measurement", switch=random.choice(heads), current_a=random.uniform(60, 62))
                for _ in range(round(EVENTS_PER_S * TICK_S))
            ]
            if tick == round(2 / TICK_S):
                batch += trips(tripped_by(network, hard)) + reports(hard, "confirmed")
            for first in range(0, len(batch), per_message):
                print(json.dumps(batch[first : first + per_message]), file=gateway.stdin)
            gateway.stdin.flush()
            sent += len(batch)
            if tick % round(1 / TICK_S) == 0:
                memory_mib.append(process.memory_info().rss / 2**20)
        sending_s = time.monotonic() - started
        gateway.communicate()
        # A query is answered once all before it is committed.
        client.send("queries", {"id": "last", "client": "last", "type": "log", "limit": 1})
        first_true(lambda: client.latest("replies/last"))
        late_s = time.monotonic() - started - sending_s
        slowest_ms = max(
            json.loads(each.payload).get("latency_ms", {}).get("journal_max", 0)
            for each in client.heard["status"]
        )
        print(
            f"{per_message} to a message: {sent / sending_s:,.0f} events/s for {sending_s:.0f} s; "
            f"{sent - journalled(folder)} lost; the last was journalled {late_s:.2f} s later, and "
            f"none waited over {slowest_ms:.0f} ms in the service; "
            f"{sum(map(is_ranked, open_incidents(client)))} incident planned meanwhile; memory "
            f"{memory_mib[len(memory_mib) // 4]:.0f} MiB after a quarter of the time, "
            f"{memory_mib[-1]:.0f} MiB at the end"
        )


def storm() -> None:
    with serving(0.5) as (_, network, _, client):
        faults = draw_faults(network, SIMULTANEOUS_FAULTS, Random(0), 20.0)
        started = time.monotonic()
        client.send("events", trips(tripped_by(network, faults)) + reports(faults, "confirmed"))

        def planned() -> list[dict[str, Any]]:
            time.sleep(0.05)
            incidents = open_incidents(client)
            return incidents if all(map(is_ranked, incidents)) else []

        incidents = first_true(planned)
        covered = sum(len(each["confirmed"]) for each in incidents)
        print(
            f"{len(faults)} faults at once: {covered} planned, in {len(incidents)} incidents, "
            f"after {time.monotonic() - started:.1f} s; "
            f"{sum(bool(each['warnings']) for each in incidents)} with a warning"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["latency", "ingestion", "storm"])
    parser.add_argument("--seconds", type=float, default=60.0)
    options = parser.parse_args()
    for load_scale in (0.5, 1.0) if "latency" in options.parts else ():
        latency(load_scale)
    for per_message in (50, 1) if "ingestion" in options.parts else ():
        ingestion(options.seconds, per_message)
    if "storm" in options.parts:
        storm()


if __name__ == "__main__":
    main()
