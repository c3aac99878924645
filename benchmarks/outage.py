"""The first plans' outage costs against the best known ones, and the time that storms take.

The referee comes from ../shared. Without it, the plans' own figures are used.
"""

import argparse
import json
import statistics

from adapters import load_network
from benchmarks.planning_cases import CITY, shared_module, timed, warm_on_one_core
from benchmarks.storms import draw_storms
from dss.grid.network import Network
from dss.restoration.first_plan import quick_plan
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation

LOAD_SCALES = (0.5, 0.8, 1.0)


def plan(network: Network, scenario: Scenario, seed: int = 0) -> PlanSet:
    situation = Situation.after_trip(network, scenario)
    return plan_situation(situation, PlanSettings(seed=seed), name=scenario.id)


def report_quality(network: Network, rows: list[dict], seeds: int) -> None:
    referee, judge = shared_module("referee"), shared_module("outage")
    for seed in range(seeds):
        results = [plan(network, Scenario.model_validate(row), seed) for row in rows]
        if referee and judge:
            dumped = [result.model_dump() for result in results]
            print(f"seed {seed}, referee: {judge.review(referee.Network(CITY), rows, dumped)}")
        for kind in ("one", "storm"):
            pairs = [
                (r.plans[0], s["reference"])
                for r, s in zip(results, rows, strict=True)
                if kind in r.id
            ]
            own = [first.outage_cost - known["floor"] for first, known in pairs]
            theirs = [known["outage_cost"] - known["floor"] for _, known in pairs]
            ratios = [a / b for a, b in zip(own, theirs, strict=True)]
            bounds = [first.outage_bound / first.outage_cost for first, _ in pairs]
            print(
                f"  {len(pairs)} {kind}: avoidable {sum(own) / sum(theirs):.3f}, beaten "
                f"{sum(r < 0.999 for r in ratios)}, worst {max(ratios):.3f}; bound over cost: "
                f"median {statistics.median(bounds):.2f}, least {min(bounds):.2f}"
            )


def report_storms(network: Network, rows: list[dict], count: int) -> None:
    singles = [Scenario.model_validate(row) for row in rows if len(row["faults"]) == 1]
    print("12 faults and 4 crews, over the median single fault of the same turn")
    for load_scale in LOAD_SCALES:
        whole, first, shares, single_s = [], [], [], []
        for storm in draw_storms(network, count, [load_scale], sizes=[(12, 4)]):
            single_s.append(statistics.median(timed(plan, network, each)[1] for each in singles))
            quick, quick_s = timed(
                lambda s=storm: quick_plan(Situation.after_trip(network, s), PlanSettings())
            )
            result, whole_s = timed(plan, network, storm)
            whole.append(whole_s / single_s[-1])
            first.append((quick_s if quick else whole_s) / single_s[-1])
            shares.append(quick.restored_kw / result.plans[0].restored_kw if quick else 0.0)
        print(
            f"  load {load_scale}: single {1e3 * statistics.median(single_s):.1f} ms; list: median "
            f"{statistics.median(whole):.1f}, most {max(whole):.1f}; first plan: median "
            f"{statistics.median(first):.1f}, most {max(first):.1f}, restoring a median "
            f"{statistics.median(shares):.1%} of the best plan's load, least {min(shares):.1%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, metavar="N")
    parser.add_argument("--storms", type=int, default=10, metavar="N", help="at each load")
    options = parser.parse_args()
    network = load_network("city556")
    rows = list(map(json.loads, (CITY / "outage-scenarios.jsonl").read_text().splitlines()))
    warm_on_one_core()
    report_quality(network, rows, options.seeds)
    report_storms(network, rows, options.storms)


if __name__ == "__main__":
    main()
