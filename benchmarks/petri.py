"""The Petri net's time and memory at ten times the size, and its speed against monte-carlo --petri.

python -m benchmarks.petri
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

from dss.grid.naming import Names
from dss.reliability.petri.net import path_net
from dss.reliability.petri.path import structure_path
from dss.reliability.petri.results import PathResult
from dss.reliability.petri.simulation import simulate_path
from dss.reliability.settings import StudySettings
from dss.reliability.simulation.laws import Law
from dss.reliability.simulation.monte_carlo import simulate_structure
from dss.reliability.structure.description import Description, build
from dss.reliability.structure.model import Structure

# Sections and interruptions.
SIZES = ((3, 100_000), (3, 1_000_000), (30, 100_000), (300, 100_000))
REPEATS = 3


def series(sections: int) -> Structure:
    elements = [
        {"id": n, "from": n, "to": n + 1, "failures_per_year": 3 / sections, "repair_h": 4 + n % 9}
        for n in range(sections)
    ]
    fields = {"sources": 0, "load": sections, "elements": elements}
    return build(Description.model_validate(fields), {})


def fire_net(structure: Structure, interruptions: int) -> PathResult:
    path = structure_path(structure)
    laws = [Law("exponential")] * len(path.sections)
    return simulate_path(path, path_net(path, laws, laws, Names()), Names(), interruptions)


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def main() -> None:
    print("sections  interruptions     firings  CPU s  peak MB  times monte-carlo --petri")
    for sections, interruptions in SIZES:
        structure = series(sections)
        tracemalloc.start()
        result = fire_net(structure, interruptions)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        same_years = {"idle_elements_age": False, "precision": 0, "max_years": round(result.years)}
        settings = StudySettings.model_validate({"simulation": same_years})
        ours = least_seconds(partial(fire_net, structure, interruptions))
        theirs = least_seconds(partial(simulate_structure, structure, settings))
        print(
            f"{sections:8} {interruptions:14,} {result.firings:11,} {ours:6.2f} {peak_mb:8.0f} "
            f"{ours / theirs:26.1f}"
        )


if __name__ == "__main__":
    main()
