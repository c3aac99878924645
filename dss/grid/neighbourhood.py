"""The feeders around a place, cut out as a grid of their own."""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, kernel
from dss.grid import arrays
from dss.grid.arrays import Grid, Places, far_end, line_of, where_set

# Ties are followed no further once this many nodes are in, past the neighbours' neighbours.
ENOUGH_NODES = 1500


class Cutout(NamedTuple):
    """A part of a grid, with the position in the whole of each of its elements."""

    grid: Grid
    nodes: Indices
    lines: Indices
    terminals: Indices
    inside: Flags  # false for a node that is there only as the far end of a tie


def around(grid: Grid, opened: Flags, centre: Flags, reach: int) -> Cutout:
    """Cut out each feeder that holds a `centre` node, or lies within `reach` open points of one.

    Sources hold their voltage, so the feeders left out have no effect on those taken. The feeders
    of a source of limited capacity do affect each other, and count as one.
    """
    inside, taken = centre.copy(), np.zeros(len(grid.lines), np.bool_)
    queue, beyond = np.empty(len(inside), np.int32), np.empty(len(opened), np.int32)
    _spread(grid, opened, where_set(centre), reach, inside, taken, queue, beyond)
    lines = where_set(taken).astype(np.int32)
    terminals = arrays.terminals_of(lines)
    present, ends = inside.copy(), grid.node_at.take(terminals)
    present.put(ends, True)
    nodes = where_set(present).astype(np.int32)
    local = np.empty(len(present), np.int32)
    local.put(nodes, np.arange(len(nodes)))
    part = arrays.connect(
        grid.nodes.take(nodes),
        grid.lines.take(lines),
        grid.terminals.take(terminals),
        local.take(ends),
    )
    unlimited = part.nodes["is_source"] & np.isinf(part.nodes["capacity"])
    return Cutout(part, nodes, lines, terminals, inside.take(nodes) | unlimited)


@kernel
def _spread(
    grid: Grid,
    opened: Flags,
    centre: Places,
    reach: int,
    inside: Flags,
    taken: Flags,
    queue: Indices,
    beyond: Indices,
) -> None:
    count = centre_count = len(centre)
    for place in range(count):
        queue[place] = centre[place]
    done = 0
    for level in range(reach + 1):
        beyond_count = 0
        while done < count:
            node = queue[done]
            done += 1
            source = grid.nodes[node].is_source and grid.nodes[node].capacity == np.inf
            if source and done > centre_count:
                continue
            for position in range(grid.first[node], grid.first[node + 1]):
                near = grid.listed[position]
                far_node = grid.node_at[far_end(near)]
                joined = not (opened[near] or opened[far_end(near)] or source)
                if not source or grid.nodes[far_node].is_source:
                    taken[line_of(near)] = True
                if not joined:
                    beyond[beyond_count] = far_node
                    beyond_count += 1
                elif not inside[far_node]:
                    inside[far_node], queue[count] = True, far_node
                    count += 1
        if level == reach or (level >= 2 and count >= ENOUGH_NODES):
            return
        for far_node in beyond[:beyond_count]:
            if not inside[far_node]:
                inside[far_node], queue[count] = True, far_node
                count += 1
