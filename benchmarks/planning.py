"""Cost and time of the full ranked list, against an exact solver's single end state.

The MILP and the referee come from ../shared. Without them, only the planner is measured.
"""

import math
import statistics
import time
from collections import Counter
from typing import NamedTuple

from benchmarks.planning_cases import (
    Cases,
    case_options,
    least_cost,
    load_cases,
    shared_module,
    timed,
    warm_on_one_core,
)
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation


class Row(NamedTuple):
    results: list[PlanSet]  # by seed
    seconds: list[float]
    reference: float
    milp_seconds: float


def plan(cases: Cases, scenario: Scenario, seed: int) -> PlanSet:
    situation = Situation.after_trip(cases.network, scenario)
    return plan_situation(
        situation, PlanSettings(seed=seed), name=scenario.id, clock=time.perf_counter
    )


def solve_exactly(cases: Cases, scenario: Scenario, limit_s: float) -> tuple[float, float]:
    """The MILP's cost and its `solver_seconds`, less the time in which others had the core."""
    referee, milp = shared_module("referee"), shared_module("milp")
    if not (referee and milp and limit_s):
        return math.inf, math.nan
    case = referee.Case(referee.Network(cases.folder), scenario.model_dump(exclude_none=True))
    started = time.perf_counter()
    answer, cpu_s = timed(milp.restore, case, limit_s)
    own_share = min(1.0, cpu_s / (time.perf_counter() - started))
    cost = min((found["cost"] for found in answer["plans"]), default=math.inf)
    return cost, answer["solver_seconds"] * own_share


def measure(cases: Cases, scenario: Scenario, seeds: int, limit_s: float) -> Row:
    milp_cost, milp_seconds = solve_exactly(cases, scenario, limit_s)
    results, seconds = zip(
        *(timed(plan, cases, scenario, seed) for seed in range(seeds)), strict=True
    )
    reference = min(milp_cost, cases.references.get(scenario.id, math.inf))
    costs = sorted(map(least_cost, results))
    print(
        f"{scenario.id:16} {reference:10.1f} {costs[0]:10.1f} {costs[-1]:10.1f} "
        f"{1e3 * statistics.median(seconds):8.1f} {milp_seconds:7.2f} "
        f"{milp_seconds / statistics.median(seconds):7.1f}",
        flush=True,
    )
    return Row(list(results), list(seconds), reference, milp_seconds)


def report_quality(cases: Cases, rows: list[Row], seeds: int) -> None:
    known = [row for row in rows if math.isfinite(row.reference)]
    for seed in range(seeds if known else 0):
        pairs = [(least_cost(row.results[seed]), row.reference) for row in known]
        matched = sum(cost <= reference + 0.01 for cost, reference in pairs)
        beaten = sum(cost < reference - 0.01 for cost, reference in pairs)
        worst = max(cost / reference - 1 for cost, reference in pairs if reference)
        print(
            f"seed {seed}: matches or beats {matched} of {len(known)}, beats {beaten}, "
            f"worst {max(worst, 0):.2%} above"
        )
    refused = sum(len(result.refused) for row in rows for result in row.results)
    print(f"dropped by the safety check: {refused}")
    if referee := shared_module("referee"):
        network, counts = referee.Network(cases.folder), Counter[str]()
        scenarios = [scenario.model_dump(exclude_none=True) for scenario in cases.scenarios]
        for seed in range(seeds):
            results = [row.results[seed].model_dump() for row in rows]
            counts.update(referee.review(network, scenarios, results))
        findings = ("plans", "unsafe", "misreported", "long_break")
        print("referee:", ", ".join(f"{counts[name]} {name}" for name in findings))


def report_speed(rows: list[Row]) -> None:
    seconds = [statistics.median(row.seconds) for row in rows]
    slowest = max(max(row.seconds) for row in rows)
    print(f"planner: median {1e3 * statistics.median(seconds):.1f} ms, slowest {slowest:.2f} s")
    if math.isnan(rows[0].milp_seconds):
        return
    ratios = [row.milp_seconds / own for row, own in zip(rows, seconds, strict=True)]
    least = min(row.milp_seconds / max(row.seconds) for row in rows)
    print(f"MILP: median {statistics.median(row.milp_seconds for row in rows):.2f} s")
    print(f"ratio: median {statistics.median(ratios):.1f}, least with any seed {least:.1f}")


def main() -> None:
    parser = case_options(__doc__)
    parser.add_argument("--milp-seconds", type=float, default=60, help="for each; 0 leaves it out")
    options = parser.parse_args()
    cases = load_cases(options)
    warm_on_one_core()
    print("scenario          reference  best seed worst seed       ms  MILP s   ratio")
    rows = [measure(cases, each, options.seeds, options.milp_seconds) for each in cases.scenarios]
    report_quality(cases, rows, options.seeds)
    report_speed(rows)


if __name__ == "__main__":
    main()
