"""Candidates evaluated a second, against power-grid-model's batch of topology changes.

Both get the same radial configurations of city556, and their losses are compared. Ours does the
topology, the power flow, the limits and the criteria; the peer does the topology and the flow.
"""

import statistics
from typing import Any

import numba
import numpy as np
import power_grid_model as pgm

from adapters import load_network
from benchmarks.planning_cases import CITY, timed, warm_on_one_core
from dss.compiled import Indices, Reals
from dss.grid.arrays import either_end
from dss.grid.network import Network
from dss.restoration.search.criteria import Scale, measure, scale_for
from dss.restoration.search.evaluation import evaluate
from dss.restoration.search.forest import Forest, load, save
from dss.restoration.search.operators import reroute
from dss.restoration.search.problem import SearchProblem
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Scenario, Situation

CANDIDATES = 40  # for each scenario
ROUNDS = 5
LEAST_VOLTAGE_PU = 0.8
PEER_METHODS = ("iterative_current", "newton_raphson")
PEER_TOLERANCE_PU = 1e-6  # coarser than ours


@numba.njit
def evaluate_all(forest: Forest, genomes: Indices, scale: Scale, loss_kw: Reals) -> None:
    for index in range(len(genomes)):
        load(forest, genomes[index])
        evaluate(forest)
        measure(forest, scale)
        loss_kw[index] = forest.now[0].loss


@numba.njit
def draw_candidates(forest: Forest, start: Indices, origins: Indices, genomes: Indices) -> None:
    """As the search draws its first population: one to four random routes to the dark nodes.

    Those whose voltage collapses are left out, as the peer would spend all its iterations on them.
    """
    np.random.seed(0)
    index = 0
    while index < len(genomes):
        load(forest, start)
        for _ in range(np.random.randint(1, 5)):
            reroute(forest, np.int64(np.random.choice(origins)))
        evaluate(forest)
        save(forest, genomes[index])
        index += forest.flows[0]["magnitude"].min() > LEAST_VOLTAGE_PU


def peer_model(network: Network, load_scale: float) -> pgm.PowerGridModel:
    counts = {"node": len(network.nodes), "line": len(network.lines)}
    counts |= {"sym_load": len(network.nodes), "source": len(network.sources)}
    data, first = {}, 0
    for name, count in counts.items():
        data[name] = pgm.initialize_array("input", name, count)
        data[name]["id"], first = first + np.arange(count), first + count
    node, line, drawn, source = data.values()
    node["u_rated"] = [1e3 * each.nominal_kv for each in network.nodes]
    line["from_node"], line["to_node"] = network.grid.node_at.reshape(-1, 2).T
    line["r1"] = [each.r_ohm for each in network.lines]
    line["x1"] = [each.x_ohm for each in network.lines]
    line["from_status"], line["to_status"] = ~network.normally_open.reshape(-1, 2).T
    line["c1"] = line["tan1"] = 0
    power = 1e6 * network.power(load_scale)
    drawn["node"], drawn["status"], drawn["type"] = node["id"], 1, pgm.LoadGenType.const_power
    drawn["p_specified"], drawn["q_specified"] = power.real, power.imag
    source["node"], source["status"], source["u_ref"], source["sk"] = network.sources, 1, 1, 1e16
    return pgm.PowerGridModel(data)


def peer_batch(problem: SearchProblem, start: np.ndarray, genomes: Indices) -> dict[str, Any]:
    """For each candidate, only the lines that differ from the normal state."""
    network, changes = problem.area.network, []
    for genome in genomes:
        opened = start.copy()
        opened[problem.area.cutout.terminals] = problem.target(genome)
        lines = np.flatnonzero(either_end(opened != network.normally_open))
        change = pgm.initialize_array("update", "line", len(lines))
        change["id"] = len(network.nodes) + lines
        change["from_status"], change["to_status"] = ~opened.reshape(-1, 2)[lines].T
        changes.append(change)
    return {"line": {"indptr": np.cumsum([0, *map(len, changes)]), "data": np.concatenate(changes)}}


def compare(network: Network, scenario: Scenario) -> tuple[float, float]:
    """Seconds a candidate: ours, and the peer's with its faster method."""
    situation = Situation.after_trip(network, scenario)
    area = Area(situation, PlanSettings())
    problem = SearchProblem(area, isolate(area, area.operable))
    genomes = np.empty((CANDIDATES, len(problem.start)), np.int32)
    draw_candidates(problem.forest, problem.start, problem.origins, genomes)
    model = peer_model(network, float(situation.load_scale))
    batch, scale = peer_batch(problem, situation.opened, genomes), scale_for(problem.area, 0)
    loss_kw, ours, theirs = np.empty(CANDIDATES), [], []
    for _ in range(ROUNDS):
        ours.append(timed(evaluate_all, problem.forest, genomes, scale, loss_kw)[1])
        for method in PEER_METHODS:
            output, seconds = timed(
                model.calculate_power_flow,
                update_data=batch,
                calculation_method=method,
                error_tolerance=PEER_TOLERANCE_PU,
                max_iterations=100,
                output_component_types={"line": ["p_from", "p_to"]},
                threading=-1,
            )
            theirs.append(seconds)
    peer_kw = (output["line"]["p_from"] + output["line"]["p_to"]).sum(axis=1) / 1e3
    np.testing.assert_allclose(loss_kw + area.loss_elsewhere_kw, peer_kw, rtol=1e-4)
    return min(ours) / CANDIDATES, min(theirs) / CANDIDATES


def main() -> None:
    warm_on_one_core()
    network = load_network(CITY)
    listed = map(Scenario.model_validate_json, (CITY / "scenarios.jsonl").read_text().splitlines())
    pairs = [compare(network, each) for each in listed if all(f.line for f in each.faults)]
    ours, theirs = (statistics.mean(each) for each in zip(*pairs, strict=True))
    ratios = [peer / own for own, peer in pairs]
    print(f"{len(pairs)} scenarios of line faults, {CANDIDATES} candidates each")
    print(f"gridmend          {1 / ours:9,.0f} a second ({1e6 * ours:.1f} µs each)")
    print(f"power-grid-model  {1 / theirs:9,.0f} a second ({1e6 * theirs:.0f} µs each)")
    print(f"ratio {theirs / ours:.0f}")
    print(f"by scenario: median {statistics.median(ratios):.0f}, least {min(ratios):.0f}")


if __name__ == "__main__":
    main()
