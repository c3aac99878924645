"""The steps that close a line. A disconnector may need other switches to take the load off it."""

from collections.abc import Iterator

import numpy as np

from dss.compiled import Flags
from dss.grid import buswork, topology
from dss.grid.arrays import Grid, far_end, line_of


def ways_to_close(
    grid: Grid, operable: Flags, opened: Flags, live: Flags, line: int
) -> Iterator[list[int]]:
    """Yield lists of terminals to move, the simplest first. The last of each makes the load."""
    devices = grid.terminals
    ends = [2 * line, 2 * line + 1]
    makes, low, breaks = devices["makes_load"], devices["low_side"], devices["breaks_load"]
    parallels = devices["may_parallel"]
    ends.sort(key=lambda t: (makes.item(t), low.item(t), breaks.item(t), parallels.item(t)))
    plain = [terminal for terminal in ends if opened[terminal]]
    if makes[plain[-1]]:
        yield plain
        return
    closed = opened.copy()
    closed[ends] = False
    if any(test(grid, closed, plain[-1]) for test in (buswork.has_idle_side, buswork.is_bridged)):
        yield plain
    if makes[ends[1]] and operable[ends[1]]:
        yield [ends[1], *plain, ends[1]]
    # For choice a dead side, and a feeder's bay rather than the busbar.
    degree = np.diff(grid.first)
    for end in sorted(ends, key=lambda t: (live[grid.node_at[t]], degree[grid.node_at[t]])):
        if guards := _guards(grid, operable, opened, end, live[grid.node_at[far_end(end)]]):
            yield [*guards, *plain, *guards]


def _guards(grid: Grid, operable: Flags, opened: Flags, end: int, energised: bool) -> list[int]:
    """Return the load switches which, once open, leave a line's end dead with no load at it.

    If the disconnector will have `energised` that part, it must have no charging current either.
    """
    if not grid.nodes["unloaded"][grid.node_at[end]]:
        return []
    able = operable & grid.terminals["makes_load"] & ~opened
    barriers = opened | able
    barriers[2 * line_of(end) : 2 * line_of(end) + 2] = True
    bay = topology.flood(grid, barriers, topology.at_nodes(grid, [grid.node_at.item(end)]))
    guards = np.flatnonzero(bay.border(grid) & able).tolist()
    idle = (
        buswork.draws_nothing(grid, bay) if energised else grid.nodes["unloaded"][bay.nodes].all()
    )
    return [terminal for terminal in guards if line_of(terminal) != line_of(end) and idle]
