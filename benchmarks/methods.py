"""Evolution alone, local search alone and the hybrid, each given the same time for a storm.

python -m benchmarks.methods [--great] [--storms N] [--seeds N] [--network FOLDER]

With `--end-states`, compare the searches for the lowest cost on the bundled scenarios instead.
"""

import statistics
import time
from typing import get_args
from unittest import mock

from benchmarks.planning_cases import (
    Cases,
    case_options,
    least_cost,
    load_cases,
    timed,
    warm_on_one_core,
)
from benchmarks.storms import SIZES, draw_storms, least_outage, unavoidable_kwh
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet
from dss.restoration.scheduling.staging import population
from dss.restoration.scheduling.staging.population import Method
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation

METHODS: tuple[Method, ...] = get_args(Method)
LOAD_SCALES = (0.5, 0.8, 1.0)
TIME_LIMITS_S = (0.2, 0.8)
GREAT_SIZES, GREAT_TIME_LIMITS_S = ((24, 6),), (0.8,)


def within(situation: Situation, method: Method, seed: int, limit_s: float) -> PlanSet:
    """Plan until the time is up. The search for end states keeps its usual patience."""
    settings = PlanSettings(seed=seed, time_limit_s=limit_s, max_evaluations=10**9)
    with mock.patch.object(population, "IDLE_PER_STEP", 10**6):
        return plan_situation(situation, settings, method=method, clock=time.process_time)


def compare_schedules(cases: Cases, count: int, seeds: int, draw_seed: int, great: bool) -> None:
    runs: dict[tuple[float, float, Method], list[tuple[float, float]]] = {}
    for storm in draw_storms(
        cases.network, count, LOAD_SCALES, draw_seed, GREAT_SIZES if great else SIZES
    ):
        situation = Situation.after_trip(cases.network, storm)
        found = [
            (limit_s, method, within(situation, method, seed, limit_s))
            for limit_s in (GREAT_TIME_LIMITS_S if great else TIME_LIMITS_S)
            for seed in range(seeds)
            for method in METHODS
        ]
        floor = unavoidable_kwh([result for _, _, result in found])
        best = min(least_outage(result) for _, _, result in found) - floor
        for limit_s, method, result in found:
            key = limit_s, storm.load_scale or 1.0, method
            runs.setdefault(key, []).append((least_outage(result) - floor, best))
    print("seconds  load  method     within 0.5%  mean excess  median  worst")
    for (limit_s, load_scale, method), pairs in sorted(runs.items()):
        excess = [own / best - 1 for own, best in pairs]
        near = sum(each <= 0.005 for each in excess)
        print(
            f"{limit_s:7} {load_scale:5} {method:10} {near:7}/{len(pairs)} "
            f"{statistics.mean(excess):12.2%} {statistics.median(excess):7.2%} {max(excess):7.1%}"
        )


def compare_end_states(cases: Cases, seeds: int) -> None:
    runs: dict[Method, list[tuple[float, float]]] = {method: [] for method in METHODS}
    for scenario in cases.scenarios:
        situation = Situation.after_trip(cases.network, scenario)
        found = [
            (method, *timed(plan_situation, situation, PlanSettings(seed=seed), method=method))
            for seed in range(seeds)
            for method in METHODS
        ]
        best = cases.references.get(scenario.id, min(least_cost(each[1]) for each in found))
        for method, result, seconds in found:
            runs[method].append((max(least_cost(result) - best, 0), seconds))
    print("method      matched  mean excess cost  mean ms")
    for method, rows in runs.items():
        excess, times = zip(*rows, strict=True)
        print(
            f"{method:10} {sum(each <= 0.01 for each in excess):4}/{len(rows)} "
            f"{statistics.mean(excess):16.1f} {1e3 * statistics.mean(times):8.1f}"
        )


def main() -> None:
    parser = case_options(__doc__)
    parser.add_argument("--storms", type=int, default=27, metavar="N")
    parser.add_argument("--great", action="store_true", help="24 faults and 6 crews")
    parser.add_argument("--end-states", action="store_true")
    parser.set_defaults(seeds=2)
    options = parser.parse_args()
    cases = load_cases(options)
    warm_on_one_core()
    if options.end_states:
        compare_end_states(cases, options.seeds)
    else:
        compare_schedules(cases, options.storms, options.seeds, options.draw_seed, options.great)


if __name__ == "__main__":
    main()
