"""Take every place of a network out for work, and time the plans.

python -m benchmarks.planned_work NETWORK [--every N] [--load-scale X] [--length-h H]
"""

import argparse
import time
from collections import Counter

import numpy as np

from adapters import load_network
from dss.grid.elements import Element
from dss.restoration.planned_work.planner import plan_outage
from dss.restoration.relieving.planner import plan_relief
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from dss.restoration.warm_up import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth place")
    parser.add_argument("--load-scale", type=float)
    parser.add_argument("--length-h", type=float, default=8.0)
    options = parser.parse_args()
    warm_up()
    network, settings = load_network(options.network), PlanSettings(repair_h=options.length_h)
    situation = Situation.normal(network, options.load_scale)
    places = [Element("line", line.id) for line in network.lines]
    places += [Element("node", node.id) for node in network.nodes]
    counts, seconds = Counter[str](), []
    for place in places[:: options.every]:
        result = plan_outage(situation, [place], settings, clock=time.process_time)
        plan = result.plans[0]
        seconds.append(result.seconds)
        counts["places"] += 1
        counts["planned"] += plan.work is not None
        counts["with a way back"] += bool(plan.put_back)
        counts["with a brief break"] += any(step.holds == "interruption" for step in plan.steps)
        counts["refused by the safety check"] += len(result.refused)
        counts.update(f"dark: {reason}" for reason in {each.reason for each in plan.left_dark})
    print(*(f"{name}: {count}" for name, count in counts.items()), sep="\n")
    median, high, most = np.percentile(seconds, [50, 95, 100])
    print(f"CPU seconds: median {median:.3f}, 95% {high:.3f}, most {most:.3f}")
    relief = plan_relief(situation, settings, clock=time.process_time)
    print(f"relief: {len(relief.plans[0].steps)} steps in {relief.seconds:.3f} CPU seconds")


if __name__ == "__main__":
    main()
