"""Add one step to the trial, as far as the rules on connections and switchgear allow it.

These are a quick likeness of the safety check, which has the last word on the best schedule.
"""

from dss.compiled import flag, inlined, kernel, wide
from dss.grid.arrays import far_end, line_of
from dss.restoration.scheduling.staging.workspace import NONE, TRIAL, Workspace, new_stamp
from dss.restoration.scheduling.timetable import BREAK, NOTHING, PARALLEL


@kernel
def append(space: Workspace, terminal: int, is_needed: bool) -> int:
    """Move a switch, and return its step's place. A trial that has no room for it fails."""
    trial, device = space.schedules[TRIAL], space.terminals[terminal]
    if trial.count == space.steps.shape[1] or not device.operable:
        space.control[0].failed = True
        return wide(trial.count - 1)
    step = space.steps[TRIAL, trial.count]
    step.terminal, step.site, step.closes = terminal, device.site, space.opened[terminal]
    step.holds, step.goal, step.is_needed, step.switches_supply = NOTHING, NONE, is_needed, False
    step.first = step.last = 0
    step.restores = step.interrupts = 0.0
    step.section = max(
        space.nodes[space.grid.node_at[terminal]].section,
        space.nodes[space.grid.node_at[far_end(terminal)]].section,
    )
    space.opened[terminal] = not step.closes
    device.opened_by = NONE if step.closes else trial.count
    trial.count += 1
    return wide(trial.count - 1)


@inlined
def held(space: Workspace) -> int:
    """Return what the trial's last step leaves standing."""
    count = space.schedules[TRIAL].count
    return int(space.steps[TRIAL, count - 1].holds) if count else NOTHING


@inlined
def conducts(space: Workspace, terminal: int) -> bool:
    return not (space.opened[terminal] or space.opened[far_end(terminal)])


@inlined
def is_live(space: Workspace, terminal: int) -> bool:
    return bool(space.nodes[space.grid.node_at[terminal]].live)


@kernel
def open_switch(space: Workspace, terminal: int, may_be_live: bool) -> None:
    """Open a switch. One that would switch supply is skipped, unless that is meant."""
    if space.opened[terminal] or not space.terminals[terminal].operable:
        return
    grid, ends_parallel = space.grid, held(space) == PARALLEL
    if space.opened[far_end(terminal)] or not is_live(space, terminal):
        append(space, terminal, flag(False))
    elif may_be_live and not grid.lines[line_of(terminal)].standing:
        step = space.steps[TRIAL, append(space, terminal, flag(True))]
        step.switches_supply, count = True, 0
        for end in (terminal, far_end(terminal)):
            source, reached = walk_to_source(space, wide(grid.node_at[end]))
            if source == NONE:
                count = reached
                break
        is_idle = _cut_off(space, count)
        spared = grid.lines[line_of(terminal)].is_link if ends_parallel else is_idle
        is_able = grid.terminals[terminal].breaks_load or spared
        space.control[0].failed |= ends_parallel == (count > 0) or not is_able


@kernel
def walk_to_source(space: Workspace, start: int) -> tuple[int, int]:
    """Return a source that a node is joined to, or NONE and the number of nodes in `queue`."""
    grid, nodes, queue, stamp = space.grid, space.nodes, space.queue, new_stamp(space)
    queue[0], nodes[start].stamp = start, stamp
    count, done = 1, 0
    while done < count:
        node = queue[done]
        done += 1
        if nodes[node].is_source:
            return wide(node), count
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            far = grid.node_at[far_end(near)]
            if conducts(space, wide(near)) and nodes[far].stamp != stamp:
                queue[count], nodes[far].stamp = far, stamp
                count += 1
    return wide(NONE), count


@inlined
def _cut_off(space: Workspace, count: int) -> bool:
    """Darken the first nodes of `queue` by the last step. Return whether they draw nothing."""
    trial, is_idle = space.schedules[TRIAL], True
    step = space.steps[TRIAL, trial.count - 1]
    step.first = trial.changed_count
    for node in space.queue[:count]:
        if _set_supply(space, wide(node), flag(False)):
            step.interrupts += space.nodes[node].weighted_kw
            is_idle &= space.grid.nodes[node].unloaded
            if not space.grid.nodes[node].busbar:
                step.holds = BREAK
    step.last = trial.changed_count
    return is_idle


@inlined
def _set_supply(space: Workspace, node: int, live: bool) -> bool:
    trial = space.schedules[TRIAL]
    if trial.changed_count == space.changed.shape[1]:
        space.control[0].failed = True
        return False
    space.changed[TRIAL, trial.changed_count], space.nodes[node].live = node, live
    trial.changed_count += 1
    return True


@kernel
def close_switch(space: Workspace, terminal: int, may_parallel: bool) -> None:
    """Close a switch, after the openings that keep faults dead. Skip it if it may not close."""
    device, other = space.terminals[terminal], far_end(terminal)
    if not (space.opened[terminal] and device.operable and device.usable) or device.isolates:
        return
    here, there = is_live(space, terminal), is_live(space, other)
    if space.opened[other] or not (here or there):
        _close_idle(space, terminal)
    elif here and there:
        if may_parallel:
            _make_parallel(space, terminal)
    elif not space.grid.terminals[terminal if here else other].low_side:
        _energise(space, terminal, other if here else terminal)


@inlined
def _close_idle(space: Workspace, terminal: int) -> None:
    """Close a switch that changes no supply. An opening that has served nothing goes with it."""
    device, opened_by = space.grid.terminals[terminal], space.terminals[terminal].opened_by
    if is_live(space, terminal) or is_live(space, far_end(terminal)):
        rely_on(space, far_end(terminal))
    if not (device.low_side and not device.may_magnetise and is_live(space, terminal)):
        is_needed = opened_by == NONE or space.steps[TRIAL, opened_by].is_needed
        append(space, terminal, flag(is_needed))


@inlined
def _make_parallel(space: Workspace, terminal: int) -> None:
    grid, control = space.grid, space.control[0]
    near = walk_to_source(space, wide(grid.node_at[terminal]))[0]
    far = walk_to_source(space, wide(grid.node_at[far_end(terminal)]))[0]
    device = grid.terminals[terminal]
    is_allowed = device.may_parallel > 0 or 1 + (near != far) <= control.parallels
    is_able = is_allowed if device.breaks_load else grid.lines[line_of(terminal)].is_link
    control.failed |= device.may_parallel < 0 or not is_able
    rely_on(space, terminal)
    step = space.steps[TRIAL, append(space, terminal, flag(True))]
    step.holds, step.switches_supply = PARALLEL, True


@inlined
def _energise(space: Workspace, terminal: int, inlet: int) -> None:
    """Close `terminal` to feed what lies behind `inlet`, its line's end at the dark node."""
    grid, nodes, trial = space.grid, space.nodes, space.schedules[TRIAL]
    first = done = trial.changed_count
    restores, is_idle, has_low_sides = 0.0, True, False
    _set_supply(space, wide(grid.node_at[inlet]), flag(True))
    nodes[grid.node_at[inlet]].inlet = inlet
    while done < trial.changed_count:
        index = wide(space.changed[TRIAL, done])
        node = nodes[index]
        done += 1
        space.control[0].failed |= not node.may_be_fed
        restores += 0.0 if node.is_back else node.weighted_kw
        node.is_back, is_idle = True, is_idle and grid.nodes[index].unloaded
        for near in grid.listed[grid.first[index] : grid.first[index + 1]]:
            if near != node.inlet:
                has_low_sides |= _spread_over(space, wide(near))
    if has_low_sides:
        _part_low_sides(space, first)
    rely_on(space, terminal)
    device = grid.terminals[terminal]
    space.control[0].failed |= not (device.makes_load or device.breaks_load or is_idle)
    step = space.steps[TRIAL, append(space, terminal, flag(True))]
    step.switches_supply, step.restores = True, restores
    step.first, step.last, step.section = first, done, nodes[grid.node_at[inlet]].section


@inlined
def _spread_over(space: Workspace, near: int) -> bool:
    """Take supply on from a terminal's node. Return true at a transformer's closed low side."""
    grid, far = space.grid, far_end(near)
    if space.opened[near]:
        rely_on(space, near)
    elif space.terminals[near].isolates:
        append(space, near, flag(True))
    elif grid.terminals[near].low_side:
        return True
    elif space.opened[far]:
        rely_on(space, far)
    elif space.terminals[far].isolates:
        append(space, far, flag(True))
    elif not is_live(space, far):
        space.nodes[grid.node_at[far]].inlet = far
        _set_supply(space, wide(grid.node_at[far]), flag(True))
    elif grid.node_at[far] != grid.node_at[near] and not grid.lines[line_of(near)].standing:
        space.control[0].failed = True
    return False


@inlined
def _part_low_sides(space: Workspace, first: int) -> None:
    """Open the low side of each transformer that the nodes just fed would energise from below."""
    grid = space.grid
    for node in space.changed[TRIAL, first : space.schedules[TRIAL].changed_count]:
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            device, far = grid.terminals[near], wide(far_end(near))
            if device.low_side and not space.opened[near] and near != space.nodes[node].inlet:
                if device.may_magnetise if space.opened[far] else is_live(space, far):
                    rely_on(space, far)
                else:
                    append(space, wide(near), flag(True))


@inlined
def rely_on(space: Workspace, terminal: int) -> None:
    """Keep the step that has opened a switch, if one has."""
    if space.terminals[terminal].opened_by != NONE:
        space.steps[TRIAL, space.terminals[terminal].opened_by].is_needed = True
