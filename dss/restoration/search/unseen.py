"""The nodes of a forest that protection cannot see, now and after a branch exchange."""

import numpy as np

from dss.compiled import inlined, kernel, wide
from dss.grid import reach
from dss.grid.power_flow import squared
from dss.restoration.search.forest import ORDER, ROOT, Forest, far_node

PRESENT, AFTER = range(2)  # the rows of `sights`
# Violations are in per-unit load. A node that is out of reach counts with its own, and this much.
LEAST_VIOLATION = 0.05


@kernel
def find_unseen(forest: Forest, count: int) -> float:
    """Set `unseen_below` on the live feeder that was last walked, and return its total."""
    nodes, order = forest.nodes, forest.lists[ORDER]
    _look_at_source(forest, wide(PRESENT), wide(nodes[order[0]].parent))
    for node in order[:count]:
        nodes[node].unseen_below = _violation(forest, wide(PRESENT), wide(node), nodes[node].via)
    for index in range(count - 1, 0, -1):
        node = nodes[order[index]]
        nodes[node.parent].unseen_below += node.unseen_below
    return float(nodes[order[0]].unseen_below)


@kernel
def note_unseen_after(forest: Forest, tie: int, side: int) -> None:
    """Note what would be out of reach, for each place at which one side of a loop may open."""
    near = wide(forest.loop[side, 0].node)
    far = far_node(forest, tie, near)
    if forest.nodes[far].via == ROOT:
        _look_at_source(forest, wide(AFTER), far)
    else:
        after, present = forest.sights[AFTER, far], forest.sights[PRESENT, far]
        after.impedance, after.pickup, after.device = (
            present.impedance,
            present.pickup,
            present.device,
        )
    total, via, moved = 0.0, tie, far
    for position in range(forest.control[0].length[side]):
        entry = forest.loop[side, position]
        total += _violation_below(forest, wide(entry.node), via, moved)
        entry.unseen, via, moved = total, wide(forest.nodes[entry.node].via), wide(entry.node)


@inlined
def _violation_below(forest: Forest, top: int, via: int, left_out: int) -> float:
    """Return that of a node once it is fed over `via`, and of all its branches but one."""
    nodes, queue = forest.nodes, forest.lists[ORDER]
    total = _violation(forest, wide(AFTER), top, via)
    queue[0], count, done = top, 1, 0
    while done < count:
        node = nodes[queue[done]]
        done += 1
        for arc in range(node.first_arc, node.last_arc):
            far, line = wide(forest.arcs[arc].far), wide(forest.arcs[arc].line)
            if nodes[far].via == line and far != left_out:
                total += _violation(forest, wide(AFTER), far, line)
                queue[count] = far
                count += 1
    return total


@inlined
def _look_at_source(forest: Forest, row: int, source: int) -> None:
    reach.look(forest.relays, forest.sights[row], source, wide(ROOT), source)


@inlined
def _violation(forest: Forest, row: int, node: int, via: int) -> float:
    """Look at a node that is fed over a line, from a node that has been looked at."""
    inlet, above = 2 * via + wide(forest.lines[via].b == node), far_node(forest, wide(via), node)
    reach.look(forest.relays, forest.sights[row], node, inlet, above)
    if not reach.is_out_of_reach(forest.relays, forest.sights[row], node):
        return 0.0
    return LEAST_VIOLATION + float(np.sqrt(squared(forest.flows[0, node].power)))
