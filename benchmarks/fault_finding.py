"""Customer-minutes until a fault is found and cut out, by the strategy and by other ways.

python -m benchmarks.fault_finding [--incidents 1000] [--only WORD]

Each row has the same seeded faults. Its ratios are to the first row of its table.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from adapters import load_network
from benchmarks.patrols import Patrol, Policy, Tally, by_halving, by_strategy
from dss.grid.network import Network
from dss.live.state.settings import LiveSettings, Settings
from dss.restoration.settings import PlanSettings
from simulator.conditions import Conditions

NOISE = {"silent_lockout_share": 0.2, "duplicate_share": 0.1, "max_delay_s": 2.0}
TRUSTING = {"min_suspicion": 0.05}


class Way(NamedTuple):
    title: str
    policy: Policy = by_strategy
    restores_at_once: bool = True
    live: dict[str, Any] = {}
    fault_currents: bool = False


class Setting(NamedTuple):
    title: str
    network: str
    has_indicators: bool
    bad_share: float
    ways: list[Way]


SEARCHES = [
    Way("Halving, restoring each part as it is cleared", by_halving),
    Way("Halving, restoring once the fault is found", by_halving, False),
    Way("The strategy"),
    Way("The strategy, with 2 trial closes", live={"trial_closes": 2}),
]
CAUTION = [Way("Trusting the indicators", live=TRUSTING), Way("The default")]
BETWEEN = Way("A min_suspicion of 0.004", live={"min_suspicion": 0.004})
CURRENTS = Way("The strategy, with fault currents", fault_currents=True)
SETTINGS = [
    Setting("city556, no indicators", "city556", False, 0.0, SEARCHES),
    Setting("oakvale, no indicators", "oakvale", False, 0.0, [*SEARCHES, CURRENTS]),
    Setting("city556, one bad indicator", "city556", True, 1.0, [*CAUTION, BETWEEN]),
    Setting("city556, honest indicators", "city556", True, 0.0, CAUTION),
    Setting("oakvale, one bad indicator", "oakvale", True, 1.0, CAUTION),
]


@cache
def steady_network(name: str, has_indicators: bool) -> Network:
    network = load_network(name)
    switches = [
        replace(switch, fault_indicator=switch.fault_indicator and has_indicators)
        for switch in network.switches
    ]
    return Network(network.nodes, network.lines, switches, network.settings)


def play(setting: Setting, way: Way, seed: int) -> Tally:
    network = steady_network(setting.network, setting.has_indicators)
    settings = Settings(plan=PlanSettings(max_evaluations=4000), live=LiveSettings(**way.live))
    conditions = Conditions(
        confirm_after_s=None,
        bad_indicator_share=setting.bad_share,
        fault_currents=way.fault_currents,
        **NOISE,
    )
    return Patrol(network, settings, conditions, seed, way.policy, way.restores_at_once).run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidents", type=int, default=1000)
    parser.add_argument("--only", default="", help="run the tables with this in their title")
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for setting in (each for each in SETTINGS if given.only in each.title):
            print(f"{setting.title}, {given.incidents} incidents")
            first = None
            for way in setting.ways:
                seeds = range(given.incidents)
                rows = np.array(list(pool.map(partial(play, setting, way), seeds, chunksize=10)))
                first = rows if first is None else first
                mean, ratio = (
                    Tally(*rows.mean(axis=0)),
                    rows.sum(axis=0)[:2] / first.sum(axis=0)[:2],
                )
                print(
                    f"  {way.title}: {mean.avoidable:,.0f} customer-minutes ({ratio[0]:.3f}), "
                    f"{mean.in_all:,.0f} with the repair ({ratio[1]:.3f}); more than the first in "
                    f"{(rows[:, 0] > 1.01 * first[:, 0]).sum()}; found after {mean.found_min:.0f} "
                    f"min, {mean.journeys:.1f} journeys, {mean.checks:.1f} checks, "
                    f"{mean.trials:.1f} trials; {rows[:, -1].sum():.0f} closed onto the fault",
                    flush=True,
                )


if __name__ == "__main__":
    main()
