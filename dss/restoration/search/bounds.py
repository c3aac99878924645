"""What no plan can beat. The bounds hold whatever the search and the sequencer can find.

So they ask only which switches are free to move, and not whether each can move under load.
"""

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import topology
from dss.grid.arrays import BASE_KVA, either_end
from dss.restoration.search.max_flow import maximum_flow
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation

UNITS = 2**29  # into which the demand is divided, as the solver counts in integers
FEW_LOADS = 14


def passable_lines(area: Area) -> Flags:
    """Flag the lines that conduct or can be closed, and that keep clear of what must stay dead."""
    grid = area.grid
    dead = (area.faulted | area.kept_dead) - area.replay.energised
    zone = topology.flood(grid, area.free | area.opened, dead)
    return ~zone.lines & ~either_end(zone.nodes[grid.node_at] | (area.opened & ~area.free))


def within_reach(area: Area, lines: Flags) -> Flags:
    """Return the nodes that supply can get to over these lines, with no backfeed."""
    fed = topology.at_nodes(area.grid, area.supplied | ~area.cutout.inside)
    return topology.flood(area.grid, ~lines.repeat(2), fed, downward=True).nodes


def least_cost(area: Area, isolation: Isolation) -> float:
    """Bound the cost outside the zone: each dark piece stays dark, or needs a line closed."""
    grid, passable, opened = area.grid, passable_lines(area), area.opened | isolation.to_open
    pieces = topology.islands(grid, passable & ~either_end(opened))
    cost = np.bincount(pieces, area.weighted_kw * (area.lost & ~isolation.zone.nodes))
    feeding = np.full(len(cost), np.inf)
    ties = (passable & either_end(opened)).repeat(2) & within_reach(area, passable)[grid.node_at]
    operations = opened.reshape(-1, 2).sum(axis=1).repeat(2)[ties]
    np.minimum.at(feeding, pieces[grid.node_at[ties]], operations)
    return float(np.minimum(cost, feeding * area.settings.operation_cost).sum())


def restorable_kw(area: Area) -> float:
    """Return the maximum flow of active power, with no losses and no need to stay radial."""
    grid, joined = area.grid, passable_lines(area)
    a, b = grid.node_at[0::2], grid.node_at[1::2]
    line_kw = area.limits.current * _highest_voltage_pu(area) * BASE_KVA

    # A node that no line could feed stays dark, and so does whatever lies only behind it.
    widest = np.zeros(len(area.kw))
    parallel_kw = np.where(grid.lines["standing"], np.inf, line_kw)
    np.maximum.at(widest, grid.node_at, (np.where(joined, parallel_kw, 0)).repeat(2))
    helped = bool((area.generation.real[area.supplied] > 0).any())
    hopeless = area.lost & (area.kw > widest) & (not helped)
    fed = within_reach(area, joined & ~either_end(hopeless[grid.node_at]))
    demand = area.kw * (area.supplied | (fed & area.lost))

    supply = np.maximum(area.generation.real, 0) * area.supplied * BASE_KVA
    supply[area.sources] = area.limits.capacity[area.sources] * BASE_KVA
    supply[grid.node_at[(joined & ~area.within).repeat(2)]] = np.inf  # from the feeders outside

    total = max(float(demand.sum()), 1.0)
    nodes, source, sink = np.arange(len(demand)), len(demand), len(demand) + 1
    tails = np.concatenate([a[joined], b[joined], np.full_like(nodes, source), nodes])
    heads = np.concatenate([b[joined], a[joined], nodes, np.full_like(nodes, sink)])
    kw = np.concatenate([line_kw[joined], line_kw[joined], supply, demand])
    units = np.ceil(np.minimum(kw, total) * (UNITS / total)).astype(np.int64)
    carried_kw = maximum_flow(tails, heads, units, source, sink) * total / UNITS
    spare_kw = float(min(carried_kw, total) - area.kw[area.supplied].sum())
    return _in_whole_loads(demand[area.lost & (demand > 0)], spare_kw)


def _in_whole_loads(loads_kw: Reals, spare_kw: float) -> float:
    """Tighten the bound where nodes are few, since each is fed whole or not at all."""
    if len(loads_kw) > FEW_LOADS:
        return spare_kw
    sums = np.zeros(1)
    for kw in loads_kw:
        sums = np.append(sums, sums + kw)
    return float(sums[sums <= spare_kw + 1e-3].max(initial=0.0))


def _highest_voltage_pu(area: Area) -> float:
    grid = area.grid
    may_rise = (
        area.generation.any()
        or (area.load.imag < 0).any()
        or grid.nodes["shunt"].any()
        or grid.lines["half_shunt"].any()
        or (grid.lines["tap"] != 1).any()
        or (grid.lines["impedance"].imag < 0).any()
    )
    return float(area.limits.ceiling.max() if may_rise else grid.nodes["set_voltage"].max())
