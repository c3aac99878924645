"""Feed a dark node over some tie: its whole section, or the part that needs no crew."""

from dss.compiled import flag, inlined, kernel, wide
from dss.grid.arrays import far_end
from dss.restoration.scheduling.staging.switching import (
    append,
    close_switch,
    conducts,
    is_live,
)
from dss.restoration.scheduling.staging.workspace import (
    IN_PART,
    MIXED,
    NONE,
    WHOLE,
    Workspace,
    below,
    new_stamp,
    uniform,
)
from dss.restoration.scheduling.timetable import REMOTE

# How much likelier a tie is to be tried if it needs no crew.
REMOTE_ODDS = 3.0


@kernel
def feed(space: Workspace, goal: int, how: int) -> bool:
    """Close a random tie to a node's dark section. Return false if it has none."""
    inlet = _random_tie(space, _list_section(space, goal), how)
    if inlet == NONE:
        return False
    if how != WHOLE:
        count = _list_section(space, wide(space.grid.node_at[inlet]))
        if how == IN_PART:
            node = space.nodes[space.queue[below(space, count)]]
            _cut_above(space, wide(node.inlet), uniform(space) < 0.5)
        _cut_before_crews(space, count, how)
    _close_line(space, inlet)
    return True


@kernel
def _list_section(space: Workspace, start: int) -> int:
    """List in `queue` the dark nodes that would get supply together, each with its inlet."""
    grid, nodes, queue, stamp = space.grid, space.nodes, space.queue, new_stamp(space)
    queue[0], nodes[start].stamp, nodes[start].inlet = start, stamp, NONE
    count, done = 1, 0
    while done < count:
        node = queue[done]
        done += 1
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            far = nodes[grid.node_at[far_end(near)]]
            if far.stamp != stamp and space.terminals[near].usable and conducts(space, wide(near)):
                queue[count], far.stamp, far.inlet = (
                    grid.node_at[far_end(near)],
                    stamp,
                    far_end(near),
                )
                count += 1
    return count


@inlined
def _random_tie(space: Workspace, count: int, how: int) -> int:
    """Return the dark end of an open line from a live node to the section in `queue`."""
    grid, devices = space.grid, space.terminals
    chosen, total = wide(NONE), 0.0
    for node in space.queue[:count]:
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            far = wide(far_end(near))
            if devices[near].usable and is_live(space, far) and not grid.terminals[far].low_side:
                by_hand = _closes_by_hand(space, wide(near)) or _closes_by_hand(space, far)
                odds = 1.0 if by_hand else REMOTE_ODDS if how == WHOLE else REMOTE_ODDS**2
                total += odds
                if uniform(space) * total < odds:
                    chosen = wide(near)
    return chosen


@inlined
def _closes_by_hand(space: Workspace, terminal: int) -> bool:
    return bool(space.opened[terminal] and space.terminals[terminal].site != REMOTE)


@inlined
def _cut_before_crews(space: Workspace, count: int, how: int) -> None:
    """Open a remote switch on the way to each manual one that isolates a fault."""
    grid, devices = space.grid, space.terminals
    for node in space.queue[:count]:
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            far = wide(far_end(near))
            isolating = wide(near) if devices[near].isolates else far
            is_due = devices[isolating].isolates and devices[isolating].site != REMOTE
            if is_due and not (space.opened[near] or space.opened[isolating]):
                if how == MIXED and uniform(space) < 0.5:
                    continue
                if devices[near].site == REMOTE and devices[near].operable:
                    append(space, wide(near), flag(False))
                else:
                    _cut_above(space, wide(space.nodes[node].inlet), flag(True))


@kernel
def _cut_above(space: Workspace, inlet: int, remotely: bool) -> None:
    """Open the first able switch on the way from an inlet to the start of the last walk."""
    while inlet != NONE and conducts(space, inlet):
        for terminal in (inlet, far_end(inlet)):
            device = space.terminals[terminal]
            if device.operable and (device.site == REMOTE or not remotely):
                append(space, terminal, flag(False))
                return
        inlet = wide(space.nodes[space.grid.node_at[far_end(inlet)]].inlet)


@inlined
def _close_line(space: Workspace, end: int) -> None:
    """Close both ends of a line: last the one that can make load, and for choice a remote one."""
    first, last = end, far_end(end)
    if _merit(space, first) > _merit(space, last):
        first, last = last, first
    if space.opened[first] and not space.opened[last] and space.terminals[last].operable:
        append(space, last, flag(True))  # to take the load off a disconnector
    close_switch(space, first, flag(False))
    close_switch(space, last, flag(False))


@inlined
def _merit(space: Workspace, terminal: int) -> int:
    makes_load, site = space.grid.terminals[terminal].makes_load, space.terminals[terminal].site
    return 4 * wide(makes_load) + 2 * wide(space.opened[terminal]) + wide(site == REMOTE)
