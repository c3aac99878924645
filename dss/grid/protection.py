"""Which switches open to clear a fault."""

import numpy as np

from dss.compiled import Flags, Indices
from dss.grid import topology
from dss.grid.arrays import Grid
from dss.grid.topology import Region, Supply


def fault_routes(grid: Grid, opened: Flags, supply: Supply, faults: Region) -> list[list[int]]:
    """Return the terminals of each way from a fault to a source that feeds it, nearest first."""
    routes = [
        topology.route(grid, supply, node)
        for node in np.flatnonzero(faults.nodes).tolist()
        if supply.inlet[node] >= 0
    ]
    for line in np.flatnonzero(faults.lines).tolist():
        for terminal in (2 * line, 2 * line + 1):
            node = grid.node_at.item(terminal)
            if not opened[terminal] and supply.inlet[node] not in (topology.DEAD, terminal):
                routes.append([terminal, *topology.route(grid, supply, node)])
    return routes


def clearing_switches(
    grid: Grid, opened: Flags, sources: Indices, faults: Region, able: Flags, fallback: Flags
) -> Flags:
    """The terminals that open so that no source feeds a fault.

    On each route it is the nearest `able` one, or else the `fallback` one nearest the source.
    A fault with neither stays fed.
    """
    cleared = np.zeros_like(opened)
    while True:  # again and again, because a loop feeds a fault by several routes
        state = opened | cleared
        chosen, supply = set(), topology.trace(grid, state, sources)
        for route in fault_routes(grid, state, supply, faults):
            candidates = [t for t in route if able[t]] or [t for t in route[::-1] if fallback[t]]
            chosen.update(candidates[:1])
        cleared[list(chosen)] = True
        if not chosen or not len(supply.chords):
            return cleared


def lost_sources(grid: Grid, faults: Region) -> Flags:
    """The sources that no switch can part from a fault."""
    zone = topology.flood(grid, grid.terminals["switched"].copy(), faults)
    lost: Flags = zone.nodes & grid.nodes["is_source"]
    return lost


def trip(grid: Grid, opened: Flags, faults: Region, stuck: Flags | None = None) -> Flags:
    """The terminals that protection opens: the nearest breaker, recloser or fuse above each fault.

    A faulted source trips every switch at its busbar. On a feeder with no protective device,
    the switch nearest the source stands for the substation's own protection.
    """
    lost = lost_sources(grid, faults)
    free = grid.terminals["switched"] & ~opened & (True if stuck is None else ~stuck)
    busbars: Flags = free & lost[grid.node_at]
    sources = np.flatnonzero(grid.nodes["is_source"] & ~lost).astype(np.int32)
    able = free & grid.terminals["protects"]
    return busbars | clearing_switches(grid, opened | busbars, sources, faults, able, free)
