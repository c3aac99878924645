"""Seeded fault scenarios for any network, to try the planner on cases that it was not built on.

python -m benchmarks.scenarios NETWORK COUNT [SEED] > scenarios.jsonl
"""

import itertools
import random
import sys

import numpy as np

from adapters import load_network
from dss.grid.arrays import far_end
from dss.grid.elements import Place
from dss.grid.network import Network
from dss.restoration.situation.scenario import Scenario

KINDS = ("line", "trunk", "double", "locked", "storm", "station", "neighbours")
LOAD_SCALES = (0.6, 0.8, 0.9, 1.0, 1.1, 1.2)


def draw_scenarios(
    network: Network, count: int, seed: int = 0, load_scales: tuple[float, ...] = LOAD_SCALES
) -> list[Scenario]:
    """Each kind in turn. Most faults are on heavily loaded lines, as those are the hard ones."""
    chance, supply = random.Random(seed), network.normal_supply
    node_at, kw_below = network.grid.node_at, network.load.real.copy()
    fed = [node for node in supply.order.tolist() if supply.inlet[node] >= 0]
    for node in reversed(fed):
        kw_below[node_at[far_end(supply.inlet[node])]] += kw_below[node]
    ties = network.switch_ids(network.normally_open)

    def loaded(among: list[int], how_many: int = 1) -> list[int]:
        return list(dict.fromkeys(chance.choices(among, kw_below[among] + 1e-9, k=how_many)))

    def lines_above(nodes: list[int]) -> list[Place]:
        return [Place(line=network.lines[supply.inlet[node] // 2].id) for node in nodes]

    def faults(kind: str) -> list[Place]:
        if kind == "line":
            return lines_above([chance.choice(fed)])
        if kind == "station":
            (node,) = loaded(np.flatnonzero(supply.live).tolist())
            return [Place(node=network.nodes[node].id)]
        if kind == "neighbours":
            root = supply.root[chance.choice(fed)]
            return lines_above(loaded([node for node in fed if supply.root[node] == root], 3))
        return lines_above(loaded(fed, {"double": 2, "storm": 5}.get(kind, 1)))

    return [
        Scenario(
            id=f"{kind}-{number}",
            faults=faults(kind),
            load_scale=chance.choice(load_scales),
            locked=chance.sample(ties, len(ties) // 4) if kind == "locked" else [],
        )
        for number, kind in zip(range(1, count + 1), itertools.cycle(KINDS))
    ]


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    for scenario in draw_scenarios(load_network(sys.argv[1]), *map(int, sys.argv[2:])):
        print(scenario.model_dump_json())
