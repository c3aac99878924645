"""The service as a separate process, on a real Mosquitto.

python -m benchmarks.service [latency] [queries] [storm]
"""

import argparse
import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from typing import Any
from uuid import uuid4

from adapters import load_network
from benchmarks.planning_cases import CITY
from benchmarks.processes import GRIDMEND, Watcher, first_true, mosquitto, output_of, running
from dss.grid import protection
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from simulator.faults import draw_faults

FAULTS_TIMED = 60
FAULTS_FLOODED, QUERIES, LOG_ENTRIES = 10, 200, 5000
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


def seconds_to_list(client: Watcher, network: Network, fault: Element, queries: int = 0) -> float:
    """The trip comes first, as in the field; the time runs from the event that confirms it."""
    switches = tripped_by(network, [fault])
    client.send("events", trips(switches))
    first_true(lambda: open_incidents(client))
    time.sleep(0.05)
    for number in range(queries):
        client.send("queries", {"id": number, "client": "viewer", "type": "log", "limit": 5000})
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


def queries() -> None:
    """The same faults with and without a flood of the largest queries just before each."""
    with serving(1.0) as (_, network, _, client):
        switch, states = network.switches[0].id, ("set", "cleared") * (LOG_ENTRIES // 2)
        client.send("events", [event("tag", switch=switch, state=each) for each in states])
        calm_s, flooded_s = [], []
        for fault in draw_faults(network, FAULTS_FLOODED, Random(0)):
            seconds_to_list(client, network, fault)  # so that both have its rules
            calm_s.append(seconds_to_list(client, network, fault))
            flooded_s.append(seconds_to_list(client, network, fault, QUERIES))
            first_true(lambda: len(client.heard["replies/viewer"]) == QUERIES)
            client.heard["replies/viewer"].clear()
    calm, flooded = statistics.median(calm_s), statistics.median(flooded_s)
    print(
        f"Confirmation to ranked list after {QUERIES} log queries: {1000 * flooded:.0f} ms, at "
        f"most {1000 * max(flooded_s):.0f}; with none {1000 * calm:.0f} ms; "
        f"ratio {flooded / calm:.1f}"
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
    parser.add_argument("parts", nargs="*", default=["latency", "queries", "storm"])
    options = parser.parse_args()
    for load_scale in (0.5, 1.0) if "latency" in options.parts else ():
        latency(load_scale)
    if "queries" in options.parts:
        queries()
    if "storm" in options.parts:
        storm()


if __name__ == "__main__":
    main()
