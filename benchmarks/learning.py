"""What rules for single faults save on storms, which they were not trained on.

python -m benchmarks.learning [--db FILE]

FILE is trained first, on single faults only; it is kept, so that the next run need not train.
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from random import Random
from typing import NamedTuple

from adapters.files.networks.folder import load_network
from adapters.files.scenarios import load_scenarios
from benchmarks.planning_cases import CITY, timed, warm_on_one_core
from benchmarks.processes import output_of
from benchmarks.storms import draw_storms, least_outage, unavoidable_kwh
from dss.grid.elements import Place
from dss.grid.network import Network
from dss.restoration.planner import plan_situation
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore
from simulator.faults import draw_faults

UNTRAINED_LOADS = (0.6, 0.8, 0.9, 1.1)
NO_TIME_LIMIT_S = 1e9
SHORT_PATIENCE = 3


class Run(NamedTuple):
    evaluations: int
    seconds: float
    avoidable_kwh: float


def compare(base: RuleBase, situation: Situation, seed: int) -> list[Run]:
    """Plan without rules, with them, and without them but with little patience."""
    settings = PlanSettings(seed=seed, time_limit_s=NO_TIME_LIMIT_S)
    hasty = settings.model_copy(update={"patience": SHORT_PATIENCE})
    situation.solved_before()  # so that the first to run does not pay for all
    found = [
        timed(plan_situation, situation, settings),
        timed(lambda: base.plan(situation, settings).result),
        timed(plan_situation, situation, hasty),
    ]
    floor = unavoidable_kwh([result for result, _ in found])
    return [Run(r.evaluations, seconds, least_outage(r) - floor) for r, seconds in found]


def savings(base: RuleBase, network: Network, storms: list[Scenario], seeds: int) -> None:
    situations = [Situation.after_trip(network, storm) for storm in storms]
    rows = [compare(base, situation, seed) for seed in range(seeds) for situation in situations]
    plain, *others = (Run(*map(sum, zip(*runs, strict=True))) for runs in zip(*rows, strict=True))
    print(f"{len(storms)} storms, {seeds} seeds. Without rules: {plain}")
    for column, (name, total) in enumerate(
        zip(("rules", "little patience"), others, strict=True), 1
    ):
        changes = (
            f"{k} {own / old - 1:+.1%}"
            for k, own, old in zip(Run._fields, total, plain, strict=True)
        )
        ratios = [row[column].avoidable_kwh / row[0].avoidable_kwh for row in rows]
        print(
            f"  with {name}: {', '.join(changes)}; over 0.5% lower in "
            f"{sum(r < 0.995 for r in ratios)} runs, higher in {sum(r > 1.005 for r in ratios)}, "
            f"worst {max(ratios) - 1:+.1%}"
        )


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
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--case-seed", type=int, default=0)
    arguments = parser.parse_args()
    network = load_network("city556")
    with tempfile.TemporaryDirectory() as folder:
        db = arguments.db or Path(folder) / "rules.db"
        output_of("train", "city556", "--db", db, "--singles-only")
        with closing(RuleStore(db, read_only=True)) as store:
            warm_on_one_core()
            drawn = draw_storms(network, arguments.cases, UNTRAINED_LOADS, arguments.case_seed)
            bundled = load_scenarios(CITY / "outage-scenarios.jsonl", network)
            for storms in (drawn, [each for each in bundled if len(each.faults) > 1]):
                savings(RuleBase(store), network, storms, arguments.seeds)
            first_plans(RuleBase(store), network, 100)


if __name__ == "__main__":
    main()
