"""Matching in a small and a large rule base, and training on one worker and on two.

python -m benchmarks.rule_base [matching] [workers]
"""

import argparse
import itertools
import json
import statistics
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from random import Random

from adapters import load_network
from benchmarks.planning_cases import timed
from benchmarks.processes import output_of
from dss.grid.elements import Place
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from dss.restoration.warm_up import warm_up
from knowledge_base.matching import matching
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore
from knowledge_base.training import Training
from simulator.curriculum import Curriculum

SIZES = (1000, 100_000)
MESSAGES = 500


def matching_times(folder: Path) -> None:
    """Both bases hold the same 1,000 trained rules; the large one has 99,000 for pairs besides."""
    network, random = load_network("city556"), Random(0)
    with ExitStack() as stack:
        trained, *stores = (
            stack.enter_context(closing(RuleStore(folder / f"{name}.db")))
            for name in ("trained", *SIZES)
        )
        training = Training(RuleBase(trained), network, PlanSettings())
        for _ in training.run(Curriculum(network, [0.5]).singles(), seeded=False):
            if len(trained) >= SIZES[0]:
                break
        singles = list(trained)[: SIZES[0]]
        pairs = (random.sample(singles, 2) for _ in itertools.count())
        doubles = (replace(a, faults=tuple(sorted(a.faults + b.faults))) for a, b in pairs)
        for store, size in zip(stores, SIZES, strict=True):
            with store.writing():
                for rule in itertools.islice(itertools.chain(singles, doubles), size):
                    store.add(rule)
        for count in (1, 2, 4):
            seconds: list[list[float]] = [[], []]
            for _ in range(MESSAGES):
                faults = [Place.of(rule.faults[0]) for rule in random.sample(singles, count)]
                situation = Situation.after_trip(network, Scenario(faults=faults))
                for place in random.sample(range(2), 2):
                    seconds[place].append(timed(matching, stores[place].with_faults, situation)[1])
            small, large = (1e6 * statistics.mean(each) for each in seconds)
            print(
                f"Matching {count} faults: {small:.0f} µs in {len(stores[0]):,} rules, "
                f"{large:.0f} µs in {len(stores[1]):,}; ratio {large / small:.2f}"
            )


def training_times(folder: Path) -> None:
    """Every single fault at the default loads, with the time that the processes take to start."""
    seconds = []
    for workers in (1, 2):
        started, db = time.monotonic(), folder / f"workers-{workers}.db"
        done = output_of(
            "train", "city556", "--db", db, "--singles-only", "--workers", workers, "--json"
        )
        scenarios = json.loads(done)["scenarios"]
        seconds.append(time.monotonic() - started)
    print(
        f"{scenarios:,} scenarios: {seconds[0]:.1f} s on one worker "
        f"({1000 * seconds[0] / scenarios:.0f} ms each), {seconds[1]:.1f} s on two; "
        f"ratio {seconds[0] / seconds[1]:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["matching", "workers"])
    options = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        if "matching" in options.parts:
            matching_times(Path(folder))
        if "workers" in options.parts:
            training_times(Path(folder))


if __name__ == "__main__":
    main()
