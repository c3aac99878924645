"""Which switches open to clear a fault."""

import numpy as np

from dss.compiled import Flags, Indices
from dss.grid import topology
from dss.grid.arrays import Grid, any_set, where_set
from dss.grid.topology import Region, Supply


def fault_routes(grid: Grid, opened: Flags, supply: Supply, faults: Region) -> list[list[int]]:
    """Return the terminals of each way from a fault to a source that feeds it, nearest first."""
    routes = [
        topology.route(grid, supply, node)
        for node in where_set(faults.nodes).tolist()
        if supply.inlet[node] >= 0
    ]
    for line in where_set(faults.lines).tolist():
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
    lost = zone.nodes
    lost[lost] = grid.nodes["is_source"][lost]
    return lost


def breakers(grid: Grid) -> Flags:
    """Flag the switches that a relay can open: breakers and reclosers, but not fuses."""
    able: Flags = grid.terminals["protects"] & grid.terminals["breaks_load"]
    return able


def _own_connections(grid: Grid) -> tuple[Flags, Flags]:
    """Return the star points of three-winding transformers, and the terminals of plain joints.

    A transformer's own connection goes on through both, and ends at a load or a branching.
    """
    windings = np.bincount(grid.node_at, grid.lines["is_transformer"].repeat(2), len(grid.nodes))
    degree, unloaded = np.diff(grid.first), grid.nodes["unloaded"]
    stars = unloaded & (windings == degree) & (degree > 2)
    return stars, (stars | (unloaded & (degree == 2)))[grid.node_at]


def transformer_bays(grid: Grid, lines: Flags) -> Flags:
    """Flag the transformers among some lines, and the links that connect each to its busbars."""
    transformers = Region(np.zeros(len(grid.nodes), np.bool_), lines & grid.lines["is_transformer"])
    if not transformers.lines.any():
        return transformers.lines
    own = (grid.lines["is_link"] | grid.lines["is_transformer"]).repeat(2)
    return topology.flood(grid, ~(_own_connections(grid)[1] & own), transformers).lines


def transformer_breakers(grid: Grid, opened: Flags, faults: Region) -> Flags:
    """Flag the breakers on every side of the faulted transformers: the first along each."""
    stars, onward = _own_connections(grid)
    start = Region(faults.nodes & stars, faults.lines & grid.lines["is_transformer"])
    zone = topology.flood(grid, opened | grid.terminals["protects"] | ~onward, start)
    return zone.border(grid) & breakers(grid) & ~opened


def busbar_breakers(grid: Grid, opened: Flags, faults: Region) -> Flags:
    """Flag the breakers that busbar protection opens: all around a faulted busbar."""
    buswork = grid.lines["is_link"].repeat(2)
    barriers = opened | grid.terminals["protects"] | ~buswork
    busbar = topology.flood(grid, barriers, Region(faults.nodes, faults.lines & buswork[::2]))
    around = busbar.border(grid) & breakers(grid) & ~opened
    return around & bool(
        grid.nodes["busbar"][busbar.nodes].any() or around.sum() > 2
    )  # not a pole with a recloser


def trip(grid: Grid, opened: Flags, faults: Region, stuck: Flags | None = None) -> Flags:
    """The terminals that protection opens: the nearest breaker, recloser or fuse above each fault.

    A faulted source trips every switch at its busbar, and a faulted transformer the breakers on
    all its sides. On a feeder with no protective device, the switch nearest the source stands
    for the substation's own protection.
    """
    lost = lost_sources(grid, faults)
    free = grid.terminals["switched"] & ~(opened if stuck is None else opened | stuck)
    joined = where_set(topology.flood(grid, opened, faults).nodes)  # no other need be traced
    sources = joined[grid.nodes["is_source"][joined]].astype(np.int32)
    unit: Flags = free & lost[grid.node_at] if any_set(lost) else np.zeros_like(free)
    transformers = grid.lines["is_transformer"]
    # A faulted node may be the star point of one.
    if any_set(transformers if any_set(faults.nodes) else transformers[faults.lines]):
        live = topology.trace(grid, opened, sources).live
        fed = faults & Region(live, topology.energised_lines(grid, opened, live))
        unit |= free & transformer_breakers(grid, opened, fed)
    able = free & grid.terminals["protects"]
    sound = sources[~lost[sources]]
    return unit | clearing_switches(grid, opened | unit, sound, faults, able, free)
