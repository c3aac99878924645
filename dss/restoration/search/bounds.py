"""A cheap upper bound on the load that any plan can restore."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from dss.compiled import Reals
from dss.grid import topology
from dss.grid.arrays import BASE_KVA, either_end
from dss.grid.topology import Region
from dss.restoration.search.problem import SearchProblem

UNITS = 2**29  # the solver counts in 32-bit integers
FEW_LOADS = 14


def restorable_kw(problem: SearchProblem) -> float:
    """The maximum flow of active power, with no losses and no need to stay radial."""
    area, grid = problem.area, problem.area.grid
    a, b = grid.node_at[0::2], grid.node_at[1::2]
    line_kw = area.limits.current * _highest_voltage_pu(problem) * BASE_KVA
    joined = problem.switching.usable | (problem.conducting & grid.lines["standing"])
    beyond = ~area.within & ~problem.isolation.zone.lines

    # A node that no line could feed stays dark, and so does whatever lies only behind it.
    widest = np.zeros(len(area.kw))
    parallel_kw = np.where(grid.lines["standing"], np.inf, line_kw)
    np.maximum.at(widest, grid.node_at, (np.where(joined, parallel_kw, 0)).repeat(2))
    helped = bool((area.generation.real[area.supplied] > 0).any())
    hopeless = problem.dark & (area.kw > widest) & (not helped)
    barred = (~joined | either_end(hopeless[grid.node_at])).repeat(2)
    fed = topology.flood(grid, barred, Region(area.supplied, np.zeros_like(joined))).nodes
    demand = area.kw * fed

    supply = np.maximum(area.generation.real, 0) * area.supplied * BASE_KVA
    supply[area.sources] = area.limits.capacity[area.sources] * BASE_KVA
    supply[grid.node_at[beyond.repeat(2)]] = np.inf  # feeders outside may take any load

    total = max(float(demand.sum()), 1.0)
    nodes, source, sink = np.arange(len(demand)), len(demand), len(demand) + 1
    tails = np.concatenate([a[joined], b[joined], np.full_like(nodes, source), nodes])
    heads = np.concatenate([b[joined], a[joined], nodes, np.full_like(nodes, sink)])
    kw = np.concatenate([line_kw[joined], line_kw[joined], supply, demand])
    graph = csr_array((np.minimum(kw, total), (tails, heads)), shape=(sink + 1, sink + 1))
    graph.data = np.ceil(np.minimum(graph.data, total) * (UNITS / total)).astype(np.int32)
    carried_kw = maximum_flow(graph, source, sink).flow_value * total / UNITS
    spare_kw = float(min(carried_kw, total) - area.kw[area.supplied].sum())
    return _in_whole_loads(demand[problem.reachable & (demand > 0)], spare_kw)


def _in_whole_loads(loads_kw: Reals, spare_kw: float) -> float:
    """Tighten the bound where nodes are few, since each is fed whole or not at all."""
    if len(loads_kw) > FEW_LOADS:
        return spare_kw
    sums = np.zeros(1)
    for kw in loads_kw:
        sums = np.append(sums, sums + kw)
    return float(sums[sums <= spare_kw + 1e-3].max(initial=0.0))


def _highest_voltage_pu(problem: SearchProblem) -> float:
    area, grid = problem.area, problem.area.grid
    may_rise = (
        area.generation.any()
        or (area.load.imag < 0).any()
        or grid.nodes["shunt"].any()
        or grid.lines["half_shunt"].any()
        or (grid.lines["tap"] != 1).any()
        or (grid.lines["impedance"].imag < 0).any()
    )
    return float(area.limits.ceiling.max() if may_rise else grid.nodes["set_voltage"].max())
