"""The configuration being worked on: a forest of feeders, changed by branch exchange.

Dark nodes hang from one extra root by costless *dark links*. So restoring load, shedding it and
transferring it are all the same move: close one link, and open another on the loop so formed.
"""

from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Records, draw, inlined, kernel, record, wide
from dss.grid.reach import Relays

ROOT = -1  # the `via` of a source, of the dark root, and of a node that takes no part
DARK_LINK = -2
TOP_LINES = 3  # u5 is the mean loading of this many lines

NODE = record(
    via=np.int32,  # the line that feeds the node; the column is the genome
    parent=np.int32,
    head=np.int32,  # the first node of its feeder
    first_arc=np.int32,
    last_arc=np.int32,
    start_via=np.int32,
    start_source=np.int32,
    parallels=np.int32,  # as for the nearest tie above it
    supplied_below=np.int32,  # nodes here or below that must keep their supply
    only_via=np.int32,  # a transformer that it would backfeed if fed in another way, or ROOT
    backfed_below=np.int32,  # nodes here or below that backfeed a transformer, if they are live
    was_dark=np.bool_,
    unseen_below=np.float64,  # the violation here and below, of nodes that protection cannot see
    stamp=np.int64,
    dark_cost=np.float64,
    dark_cost_below=np.float64,
    ratio=np.float64,
    referral=np.float64,  # turns the node's current into that of its line's rated side
    impedance=np.complex128,
    shunt=np.complex128,
    floor=np.float64,
    ceiling=np.float64,
    capacity=np.float64,
    availability=np.float64,
    route_availability=np.float64,
)
LINE = record(
    a=np.int32,
    b=np.int32,
    high=np.int32,  # the node that this transformer must not feed, or ROOT
    # What having the line in the forest adds: negative if it is closed now.
    operations=np.int32,
    effort=np.int32,
    parallels=np.int32,  # how many sources a parallel may join, if it is made by closing this line
    usable=np.bool_,
    fixed=np.bool_,
    in_reserve=np.bool_,  # it is in the list RESERVE
    key=np.int64,
    tabu_until=np.int64,
    impedance=np.complex128,
    tap=np.float64,
    limit=np.float64,
    rating=np.float64,
    availability=np.float64,
    price=np.float64,  # the penalty for each unit of overload
)
ARC = record(line=np.int32, far=np.int32)
FLOW = record(
    power=np.complex128,
    current=np.complex128,
    voltage=np.complex128,
    magnitude=np.float64,
    size=np.float64,  # of the current, on its line's rated side
    margin=(np.float64, 2),  # to the floor and to the ceiling: the least here or below
)
FEEDER = record(
    changed_at=np.int64,
    stale=np.bool_,
    listed=np.bool_,
    touched=np.bool_,  # it has taken on load
    worst_case=np.int32,  # the load case in which it is furthest past its limits
    operations=np.int32,
    effort=np.int32,
    interrupted=np.int32,  # supplied nodes that can only be moved here with a break
    key=np.int64,
    dark_cost=np.float64,
    loss=np.float64,
    violation=np.float64,
    deviation=np.float64,
    availability=np.float64,
    loadings=(np.float64, TOP_LINES),
)
FIGURES = record(
    key=np.int64,
    operations=np.int64,
    effort=np.int64,
    interrupted=np.int64,
    dark_cost=np.float64,
    loss=np.float64,
    violation=np.float64,
    cost=np.float64,
    found_at=np.int64,
)
CONTROL = record(
    random=np.uint64,
    clock=np.int64,
    descent=np.int64,  # its number
    evaluations=np.int64,
    max_evaluations=np.int64,
    head_count=np.int64,
    dirty_count=np.int64,
    reserve_count=np.int64,
    origin_count=np.int64,
    length=(np.int64, 2),  # of each side of the loop
    meeting=np.int64,  # the node at which the sides meet, or ROOT
    case=np.int64,  # the load case that is furthest past its limits
    bound=np.int64,  # and in it, 0 for the floor or 1 for the ceiling
    bars_backfeed=np.bool_,  # some `high` or `only_via` is set
    checks_reach=np.bool_,
    base_operations=np.int64,
    base_effort=np.int64,
    operation_cost=np.float64,
    loss_cost=np.float64,
    good_enough=np.float64,
    offers_valid_from=np.int64,
    dark_price=np.float64,
    voltage_price=np.float64,
    source_price=np.float64,  # and that of a backfeed, or of a node out of reach
)
LOOP = record(
    node=np.int32,
    margin=np.float64,
    unseen=np.float64,  # the `unseen_below` of all that moves, if the loop is opened here
    # Of the line that feeds the node.
    current=np.complex128,
    room=np.float64,
    limit=np.float64,
    price=np.float64,
)
# The best exchange that closes a link, kept until a feeder on its loop changes.
OFFER = record(
    made_at=np.int64,
    change=np.float64,
    side=np.int64,
    position=np.int64,
    taken_from=np.int64,  # the key of the configuration, plus the number of the descent
    barred_in=np.int64,  # a descent
)


class Forest(NamedTuple):
    nodes: Records  # the last is the dark root
    lines: Records
    arcs: Records
    flows: Records  # by load case and node; case 0 is the settled one
    feeders: Records  # by head node
    loop: Records  # by side and position
    offers: Records  # for each line, then for each node's dark link
    lists: Indices  # by the rows named below
    now: Records  # one FIGURES
    control: Records  # one CONTROL
    relays: Relays
    sights: Records  # by node: as it is fed, and as it would be after an exchange


# Feeder heads; nodes whose feeder has changed; one feeder's nodes; sources of limited capacity;
# lines that are open, or have been in this descent; the dark nodes that could be fed.
HEADS, DIRTY, ORDER, CAPPED, RESERVE, ORIGINS = range(6)


@inlined
def uniform(forest: Forest) -> float:
    return draw(forest.control[0])


@inlined
def below(forest: Forest, count: int) -> int:
    return int(uniform(forest) * count)


@inlined
def in_forest(nodes: Records, lines: Records, line: int) -> bool:
    return bool(nodes[lines[line].a].via == line or nodes[lines[line].b].via == line)


@kernel
def mark_dirty(forest: Forest, node: int) -> None:
    """Have the feeder that holds this node solved again."""
    if forest.nodes[node].via != ROOT and not forest.feeders[node].stale:
        forest.feeders[node].stale = True
        forest.lists[DIRTY, forest.control[0].dirty_count] = node
        forest.control[0].dirty_count += 1


@inlined
def find_loop(forest: Forest, line: int, node: int) -> None:
    """List the nodes on each side of the loop that closing a line, or a dark link at `node`, forms.

    Each side runs from one end of the link up to, but not including, a root or the meeting point.
    """
    nodes, control = forest.nodes, forest.control[0]
    a, b = wide(node), wide(len(nodes) - 1)
    if line != DARK_LINK:
        a, b = wide(forest.lines[line].a), wide(forest.lines[line].b)
    control.clock += len(nodes)
    count_a = count_b = 0
    while nodes[a].via != ROOT:
        forest.loop[0, count_a].node, nodes[a].stamp = a, control.clock + count_a
        count_a += 1
        a = nodes[a].parent
    while nodes[b].via != ROOT and nodes[b].stamp < control.clock:
        forest.loop[1, count_b].node = b
        count_b += 1
        b = nodes[b].parent
    control.meeting = ROOT
    if nodes[b].via != ROOT:
        control.meeting, count_a = b, nodes[b].stamp - control.clock
    control.length[0], control.length[1] = count_a, count_b


@inlined
def far_node(forest: Forest, line: int, node: int) -> int:
    if line == DARK_LINK:
        return len(forest.nodes) - 1
    return int(forest.lines[line].a + forest.lines[line].b - node)


@inlined
def exchange(forest: Forest, line: int, side: int, position: int) -> None:
    """Close the link whose loop was last found, and open the one that feeds a node of that loop."""
    nodes = forest.nodes
    mark_dirty(forest, wide(nodes[forest.loop[side, position].node].parent))
    for index in range(position + 1):
        node = wide(forest.loop[side, index].node)
        former = wide(nodes[node].via)
        nodes[node].via, nodes[node].parent = line, far_node(forest, line, node)
        line = former
    mark_dirty(forest, wide(forest.loop[side, 0].node))


@inlined
def can_open(forest: Forest, side: int, position: int) -> bool:
    via = forest.nodes[forest.loop[side, position].node].via
    return bool(via == DARK_LINK or not forest.lines[via].fixed)


@inlined
def backfeeds(forest: Forest, node: int, via: int) -> int:
    """Return 1 if feeding a node over this link energises a transformer from its low side."""
    only_via = forest.nodes[node].only_via
    return wide(
        (via >= 0 and forest.lines[via].high == node) or (only_via >= 0 and only_via != via)
    )


@kernel
def load(forest: Forest, genome: Indices) -> None:
    nodes = forest.nodes
    for node in range(len(genome)):
        if nodes[node].via != genome[node]:
            mark_dirty(forest, wide(nodes[node].parent))
            mark_dirty(forest, node)
            nodes[node].via = genome[node]
            nodes[node].parent = far_node(forest, wide(genome[node]), node)


@kernel
def save(forest: Forest, genome: Indices) -> None:
    for node in range(len(genome)):
        genome[node] = forest.nodes[node].via


@kernel
def exhausted(forest: Forest) -> bool:
    return bool(forest.control[0].evaluations >= forest.control[0].max_evaluations)
