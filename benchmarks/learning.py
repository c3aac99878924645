"""What rules for single faults save: on drawn double and storm faults, then on the bundled ones.

python -m benchmarks.learning [--db FILE]

FILE is trained first, on single faults only; it is kept, so that the next run need not train.
"""

import argparse
import bisect
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from random import Random

from adapters.files.networks.folder import load_network
from adapters.files.scenarios import load_scenarios
from benchmarks.planning_cases import CITY, least_cost, timed
from benchmarks.processes import output_of
from dss.grid.elements import Place
from dss.grid.network import Network
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from dss.restoration.warm_up import warm_up
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore
from simulator.faults import draw_faults

UNTRAINED_LOADS = (0.6, 0.8, 0.9, 1.1)
STORM_WIND_M_S = 20.0
NO_TIME_LIMIT_S = 1e9

Search = Callable[[PlanSettings], PlanSet]


def cases(network: Network, count: int, seed: int) -> Iterator[Scenario]:
    """Half are double faults, and half are storms of three to six, all by failure rate."""
    random = Random(seed)
    for number in range(count):
        size, wind_m_s = (2, None) if number % 2 else (random.randint(3, 6), STORM_WIND_M_S)
        faults = [Place.of(fault) for fault in draw_faults(network, size, random, wind_m_s)]
        yield Scenario(id=str(number), faults=faults, load_scale=random.choice(UNTRAINED_LOADS))


def evaluations_to(target: float, search: Search, settings: PlanSettings, whole: PlanSet) -> int:
    """The least `max_evaluations` that gives the cost. A search that never does counts whole."""
    if least_cost(whole) > target + 0.01:
        return whole.evaluations

    def reaches(count: int) -> bool:
        limited = settings.model_copy(update={"max_evaluations": count})
        return least_cost(search(limited)) <= target + 0.01

    enough = 2
    while enough < whole.evaluations and not reaches(enough):
        enough *= 2
    counts = range(enough // 2, min(enough, whole.evaluations))
    return enough // 2 + bisect.bisect_left(counts, True, key=reaches)


def compare(base: RuleBase, situation: Situation, settings: PlanSettings) -> tuple[float, ...]:
    """Return for each search the evaluations to the unseeded cost, its cost, and all it made."""
    searches: tuple[Search, ...] = (
        lambda chosen: plan_situation(situation, chosen, clock=time.perf_counter),
        lambda chosen: base.plan(situation, chosen).result,
    )
    results = [search(settings) for search in searches]
    costs = [least_cost(result) for result in results]
    pairs = zip(searches, results, strict=True)
    to_best = [evaluations_to(costs[0], search, settings, whole) for search, whole in pairs]
    return *to_best, *costs, *(result.evaluations for result in results)


def savings(base: RuleBase, network: Network, scenarios: list[Scenario], seeds: int) -> None:
    rows = []
    for seed in range(seeds):
        settings = PlanSettings(seed=seed, time_limit_s=NO_TIME_LIMIT_S)
        rows += [compare(base, Situation.after_trip(network, s), settings) for s in scenarios]
    plain_total, seeded_total, plain_cost, seeded_cost, plain, seeded = map(
        sum, zip(*rows, strict=True)
    )
    medians = [statistics.median(row[column] for row in rows) for column in (0, 1)]
    print(f"{len(scenarios)} scenarios, {seeds} seeds: unseeded, seeded")
    print(f"  all evaluations: {plain:,}, {seeded:,} ({1 - seeded / plain:.1%} fewer)")
    print(
        f"  evaluations to the unseeded cost, total: {plain_total:,}, {seeded_total:,} "
        f"({1 - seeded_total / plain_total:.1%} fewer)"
    )
    print(f"  the same, median: {medians[0]:g}, {medians[1]:g}")
    print(f"  total cost: {plain_cost:,.0f}, {seeded_cost:,.0f}")
    better, worse = (sum(sign * (r[2] - r[3]) > 0.01 for r in rows) for sign in (1, -1))
    print(f"  seeded is cheaper in {better} runs, and dearer in {worse}")


def least_seconds(task: Callable[[], object]) -> float:
    return min(timed(task)[1] for _ in range(3))


def first_plans(base: RuleBase, network: Network, count: int) -> None:
    faults, settings = draw_faults(network, count, Random(0)), PlanSettings()
    for load_scale in (network.settings.load_scale, 1.0):
        pairs = []
        for fault in faults:
            scenario = Scenario(faults=[Place.of(fault)], load_scale=load_scale)
            situation = Situation.after_trip(network, scenario)
            if base.recall(situation, settings):
                first_s = least_seconds(lambda s=situation: base.recall(s, settings))
                pairs.append((first_s, least_seconds(lambda s=situation: base.plan(s, settings))))
        slowest = sorted(pairs, key=lambda pair: pair[1])[-len(pairs) // 10 :]
        print(f"{len(pairs)} trained faults at load {load_scale:g}: first plan, full list")
        for title, some in (("all", pairs), ("the tenth with the longest search", slowest)):
            first_ms, full_ms = (1000 * statistics.mean(each) for each in zip(*some, strict=True))
            ratio = statistics.median(full / first for first, full in some)
            print(
                f"  {title}: {first_ms:.1f} ms, {full_ms:.1f} ms (means); "
                f"{full_ms / first_ms:.1f} times sooner, median ratio {ratio:.1f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", type=Path)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--case-seed", type=int, default=0)
    arguments = parser.parse_args()
    network = load_network("city556")
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        db = arguments.db or Path(folder) / "rules.db"
        output_of("train", "city556", "--db", db, "--singles-only")
        with closing(RuleStore(db, read_only=True)) as store:
            drawn = list(cases(network, arguments.cases, arguments.case_seed))
            for scenarios in (drawn, load_scenarios(CITY / "scenarios.jsonl", network)):
                savings(RuleBase(store), network, scenarios, arguments.seeds)
            first_plans(RuleBase(store), network, arguments.cases // 2)


if __name__ == "__main__":
    main()
