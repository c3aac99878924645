"""Planning against 96 quarter-hours, beside planning at one load level, in one run."""

import statistics
from datetime import UTC, datetime

import numpy as np

from benchmarks.planning_cases import case_options, load_cases, timed, warm_on_one_core
from dss.grid.network import Network
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet, restores_as_much
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation

START_HOURS = (4, 11, 18)
LENGTH_H = 24.0


def planned(network: Network, scenario: Scenario, seed: int, steady: bool = False) -> PlanSet:
    situation, settings = Situation.after_trip(network, scenario), PlanSettings(seed=seed)
    if steady:
        situation = situation.under(situation.horizon(settings), [0])
    return plan_situation(situation, settings)


def main() -> None:
    options = case_options(__doc__).parse_args()
    cases = load_cases(options)
    warm_on_one_core()
    print("start  first plan        cases   ms   against the start's load   against the peak's")
    print(
        "                                        total  median  largest    total  median  largest"
    )
    for hour in START_HOURS:
        rows: dict[str, list[list[float]]] = {"all": [], "holds": [], "cannot hold": []}
        for scenario in cases.scenarios:
            start = datetime(2026, 1, 15, hour, tzinfo=cases.network.time_zone or UTC)
            peak = scenario.model_copy(update={"repair_h": LENGTH_H})
            dated = peak.model_copy(update={"time": start})
            runs = [
                [
                    timed(planned, cases.network, each, seed, steady)
                    for each, steady in ((dated, False), (dated, True), (peak, False))
                ]
                for seed in range(options.seeds)
            ]
            first, *others = runs[0][0][0].plans
            assert not first.fails or all(p.fails for p in others if restores_as_much(p, first))
            seconds = [statistics.median(run[n][1] for run in runs) for n in range(3)]
            for group in ("all", "cannot hold" if first.fails else "holds"):
                rows[group].append(seconds)
        for group, own in rows.items():
            if own:
                over_time, *steady = np.array(own).T
                figures = [
                    f"{over_time.sum() / one.sum():6.2f} {np.median(over_time / one):7.2f} "
                    f"{max(over_time / one):8.2f}"
                    for one in steady
                ]
                median_ms = 1e3 * np.median(over_time)
                print(
                    f"{hour:02}:00  {group:16} {len(own):5} {median_ms:5.0f}  ", "   ".join(figures)
                )


if __name__ == "__main__":
    main()
