"""Planning phase by phase, in units of one OpenDSS solution of the same network.

python -m benchmarks.unbalanced MODEL.dss SCENARIOS.jsonl [--results FILE]

The peer is an engine of its own, which takes the first plan's end state from the normal one. It
solves once with the regulators and capacitors acting, and once with them held. No flow but that of
the normal state is known when a timing starts. `--results` is for the OpenDSS referee.
"""

import argparse
import json
import logging
import resource
import statistics
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import TypeVar

from adapters import load_network
from adapters.opendss.circuit import OpenDssCircuit
from adapters.opendss.model import Model
from adapters.opendss.survey import Survey
from dss.grid import topology
from dss.grid.network import Network
from dss.restoration.first_plan import quick_plan, remembered_plan
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from dss.restoration.warm_up import warm_up

Result = TypeVar("Result")
TITLES = ("The list", "A first plan, from a rule", "A first plan, with no rule")


def timed(network: Network, job: Callable[[], Result]) -> tuple[float, Result]:
    assert isinstance(network.circuit, OpenDssCircuit)
    network.circuit.forget()
    network.flow(network.normally_open, network.normal_supply, (network.settings.load_scale,))
    started = process_time()
    result = job()
    return process_time() - started, result


def solution_s(peer: Model, network: Network, found: PlanSet, *, controls: bool) -> float:
    """Time only the engine's own call."""
    steps = [(name, "open") for name in found.tripped]
    opened = network.opened_after(network.normally_open, steps + steps_of(found))
    peer.solve(network.normally_open, network.normal_supply, network.powers(1.0), False)
    peer.prepare(
        opened, topology.trace(network.grid, opened, network.sources), network.powers(1.0), False
    )
    peer.survey.engine.call("Solution_Set_ControlMode", 0 if controls else -1)
    started = process_time()
    peer.survey.settle()
    seconds = process_time() - started
    peer.survey.engine.call("Solution_Set_ControlMode", 0)
    return seconds


def steps_of(found: PlanSet) -> list[tuple[str, str]]:
    return [(step.switch, step.action) for step in found.plans[0].steps]


def measure(network: Network, row: dict[str, object]) -> tuple[PlanSet, list[float | None]]:
    settings = PlanSettings()
    situation = Situation.after_trip(network, Scenario.model_validate({"faults": row["faults"]}))
    list_s, found = timed(network, lambda: plan_situation(situation, settings, name=str(row["id"])))
    order = [(step.switch, step.action) for step in found.plans[0].steps]
    firsts = (
        timed(network, lambda: remembered_plan(situation, settings, [(1, order)])),
        timed(network, lambda: quick_plan(situation, settings)),
    )
    return found, [list_s, *(seconds if plan else None for seconds, plan in firsts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("scenarios", type=Path)
    parser.add_argument("--results", type=Path)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    warm_up()
    network = load_network(given.model)
    assert network.circuit, "the model must be unbalanced"
    peer = Model(Survey(network.circuit.script.splitlines()), network)
    results, times, solutions = [], [], []
    for row in map(json.loads, given.scenarios.read_text().splitlines()):
        found, own = measure(network, row)
        results.append(found.model_dump_json())
        times.append(own)
        solutions.append([solution_s(peer, network, found, controls=on) for on in (True, False)])
        dark_kw = min(plan.unserved_kw for plan in found.plans)
        reference_kw = row.get("reference", {}).get("unserved_kw")
        print(f"{found.id}: {dark_kw:.0f} kW dark ({reference_kw}), {own[0]:.2f} s", flush=True)
    acting_s, held_s = map(statistics.median, zip(*solutions, strict=True))
    print(f"One solution: {1e3 * acting_s:.0f} ms with controls, {1e3 * held_s:.0f} ms without")
    for title, column in zip(TITLES, zip(*times, strict=True), strict=True):
        seconds = [each for each in column if each is not None]
        figures = (
            f"{name} {each:.2f} s, or {each / acting_s:.1f} and {each / held_s:.1f} solutions"
            for name, each in (("median", statistics.median(seconds)), ("most", max(seconds)))
        )
        print(f"{title}, in {len(seconds)} of {len(column)}: {'; '.join(figures)}")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory, with the peer's engine: {peak_mb:.0f} MB")
    if given.results:
        given.results.write_text("\n".join(results))


if __name__ == "__main__":
    main()
