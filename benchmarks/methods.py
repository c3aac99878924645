"""Evolution alone, local search alone and the hybrid, on the same scenarios and budgets."""

import statistics
import time
from typing import get_args

from benchmarks.planning_cases import case_options, least_cost, load_cases, timed, warm_on_one_core
from dss.restoration.planner import plan_situation
from dss.restoration.search.optimiser import Method
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation


def main() -> None:
    options = case_options(__doc__).parse_args()
    cases = load_cases(options)
    warm_on_one_core()
    runs: dict[str, list[tuple[float, float, int, float]]] = {m: [] for m in get_args(Method)}
    for scenario in cases.scenarios:
        situation = Situation.after_trip(cases.network, scenario)
        found = [
            (
                method,
                *timed(
                    plan_situation,
                    situation,
                    PlanSettings(seed=seed),
                    method=method,
                    clock=time.perf_counter,
                ),
            )
            for seed in range(options.seeds)
            for method in runs
        ]
        best = cases.references.get(scenario.id, min(least_cost(each[1]) for each in found))
        for method, result, seconds in found:
            runs[method].append((least_cost(result), best, result.evaluations, seconds))

    print("method      matched  mean excess cost  mean evaluations  median ms  mean ms")
    for method, rows in runs.items():
        costs, bests, evaluations, times = zip(*rows, strict=True)
        excess = [max(cost - best, 0) for cost, best in zip(costs, bests, strict=True)]
        print(
            f"{method:10} {sum(each <= 0.01 for each in excess):4}/{len(rows)} "
            f"{statistics.mean(excess):16.1f} {statistics.mean(evaluations):17,.0f} "
            f"{1e3 * statistics.median(times):10.1f} {1e3 * statistics.mean(times):8.1f}"
        )


if __name__ == "__main__":
    main()
