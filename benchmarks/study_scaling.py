"""CPU time and peak memory of each study, at the city's size and at ten times that.

python -m benchmarks.study_scaling [STUDY ...]

Memory is the peak of what Python and numpy allocate, in a run of its own. place-switches is the
exact programme, which needs sound switches. place-by-evolution is a whole run for two devices, and
placement-choices times a few of the choices that it tries. structure-cuts is `structure --node`
without its exact decomposition. The whole of it, structure, takes long and is run only if it is
named. So is place-by-evolution on any case but the first.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from random import Random

from benchmarks.reliability import one_feeder, verdict
from benchmarks.synthetic import district_network
from dss import StudySettings, assess_reliability, place_switches, simulate_reliability
from dss.grid.network import Network
from dss.reliability.placement import curve
from dss.reliability.placement.problem import PlacementProblem
from dss.reliability.routes import backup_routes
from dss.reliability.structure.analysis import analyse
from dss.reliability.structure.cuts import find_cuts
from dss.reliability.structure.load_point import load_point_structure
from dss.reliability.structure.sums import add_up
from dss.reliability.study import ReliabilityStudy

SIZES = (556, 5560)
MOST_RATIO = 15
FAILURE_PROBABILITY = 0.02
YEARS = 200
CHOICES = 30
EVOLVED_DEVICES = 2
ENOUGH_S, MOST_RUNS = 0.5, 5


def node_of(network: Network) -> str:
    """The city's node 100, or the node nine tenths along a single feeder."""
    return "d0.100" if "d0.100" in network.node_index else str(len(network.nodes) * 9 // 10)


def simulate(network: Network) -> object:
    simulation = {"max_years": YEARS, "precision": 0}
    return simulate_reliability(network, StudySettings.model_validate({"simulation": simulation}))


def place(network: Network) -> object:
    return place_switches(network, 3, StudySettings(backfeed="none"))


def evolve(network: Network) -> object:
    problem = PlacementProblem(ReliabilityStudy(network), "sectionaliser", {"saidi": 1})
    return curve.place(problem, EVOLVED_DEVICES, method="evolution")


def try_choices(network: Network) -> object:
    problem = PlacementProblem(ReliabilityStudy(network), "sectionaliser", {"saidi": 1})
    sites, random = range(len(problem.names)), Random(0)
    return [problem.value(tuple(sorted(random.sample(sites, 3)))) for _ in range(CHOICES)]


def sum_cuts(network: Network) -> object:
    structure = load_point_structure(ReliabilityStudy(network), node_of(network))
    return add_up(structure, find_cuts(structure), listed=1)


STUDIES: dict[str, Callable[[Network], object]] = {
    "reliability": assess_reliability,
    "monte-carlo": simulate,
    "place-switches": place,
    "place-by-evolution": evolve,
    "placement-choices": try_choices,
    "routes": lambda network: backup_routes(ReliabilityStudy(network), node_of(network)),
    "structure-cuts": sum_cuts,
    "structure": lambda network: analyse(
        load_point_structure(ReliabilityStudy(network), node_of(network))
    ),
}


def failing(network: Network) -> Network:
    switches = [replace(s, failure_probability=FAILURE_PROBABILITY) for s in network.switches]
    return Network(network.nodes, network.lines, switches, network.settings)


def measured(work: Callable[[], object]) -> tuple[float, float]:
    """Return the least CPU seconds of a few runs, and the peak in MB."""
    runs: list[float] = []
    while sum(runs) < ENOUGH_S and len(runs) < MOST_RUNS:
        started = time.process_time()
        work()
        runs.append(time.process_time() - started)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(runs), peak / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    named = parser.parse_args().studies
    chosen = named or [name for name in STUDIES if name != "structure"]
    if unknown := set(chosen) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)!r}")
    cases = {}
    for shape, make in (("districts", district_network), ("one feeder", one_feeder)):
        cases[shape] = [make(size) for size in SIZES]
        cases[f"{shape}, failing"] = [failing(network) for network in cases[shape]]
    print(f"{SIZES[0]} and {SIZES[1]:,} nodes; a ratio up to {MOST_RATIO} counts as linear")
    print(f"{'':38} {'ms':>9} {'ms':>9} ratio {'MB':>7} {'MB':>7} ratio")
    met = True
    for name in chosen:
        study, each = STUDIES[name], YEARS if name == "monte-carlo" else 1
        for case, networks in cases.items():
            if name == "place-switches" and "failing" in case:
                continue
            if name == "place-by-evolution" and case != "districts" and not named:
                continue
            study(networks[0])  # loads the kernels
            (small_s, small_mb), (large_s, large_mb) = (
                measured(partial(study, n)) for n in networks
            )
            linear = max(large_s / small_s, large_mb / small_mb) <= MOST_RATIO
            met &= linear
            print(
                f"{name + ', a year' * (each > 1):19} {case:19}"
                f"{1000 * small_s / each:9.2f} {1000 * large_s / each:9.2f} "
                f"{large_s / small_s:5.1f} "
                f"{small_mb:7.1f} {large_mb:7.1f} {large_mb / small_mb:5.1f}  {verdict(linear)}",
                flush=True,
            )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
