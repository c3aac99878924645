"""Whether a trial keeps within the limits. Each state of a feeder is solved once."""

import numpy as np

from dss.compiled import Phasors, flag, inlined, kernel, wide
from dss.grid import power_flow, reach
from dss.grid.arrays import far_end, is_to_end, line_of
from dss.grid.topology import ROOT, Supply
from dss.restoration.scheduling.staging.switching import conducts
from dss.restoration.scheduling.staging.workspace import TRIAL, Workspace, new_stamp
from dss.restoration.scheduling.timetable import PARALLEL

ORDER, INLETS, PLACES, CHORDS = range(4)
END_KEY = 0x2545F4914F6CDD1C


@inlined
def stays_within_limits(space: Workspace) -> bool:
    return _first_refusal(space, wide(-1)) == 0


@inlined
def refuse_step(space: Workspace, place: int) -> None:
    """Bar from now on a step of the trial, wherever it leaves its feeder in the same state."""
    control = space.control[0]
    space.flows.refused[control.refused_count] = _first_refusal(space, place)
    control.refused_count += 1


@kernel
def _first_refusal(space: Workspace, refused_place: int) -> int:
    """Replay the trial. Return the key of its first step that may not be done, or 0."""
    control, steps, key = space.control[0], space.steps[TRIAL], 0
    place = control.urgent_count
    while place < space.schedules[TRIAL].count and not key:
        step = steps[place]
        space.opened[step.terminal] = not step.closes
        for node in space.changed[TRIAL, step.first : step.last]:
            space.nodes[node].has_tripped = space.nodes[node].generates
        if step.switches_supply or control.refused_count or place == refused_place:
            is_parallel = step.holds == PARALLEL
            key = _refusal(space, wide(step.terminal), place == refused_place, is_parallel)
        place += 1
    for node in space.flows.watched:
        if not (key or control.only_reorders):
            state, count = _list_feeder(space, wide(node), wide(node))
            key = 0 if _fits(space, state ^ END_KEY, count, flag(True), flag(False)) else END_KEY
    for done in range(control.urgent_count, place):
        space.opened[steps[done].terminal] = not space.opened[steps[done].terminal]
    for node in space.changed[TRIAL, : space.schedules[TRIAL].changed_count]:
        space.nodes[node].has_tripped = False
    control.overloads += key != 0
    return key


@inlined
def _refusal(space: Workspace, terminal: int, is_refused: bool, is_parallel: bool) -> int:
    node_at = space.grid.node_at
    state, count = _list_feeder(space, wide(node_at[terminal]), wide(node_at[far_end(terminal)]))
    key = (state + space.terminals[terminal].key) | 1
    for refused in space.flows.refused[: space.control[0].refused_count]:
        is_refused |= refused == key
    return key if is_refused or not _fits(space, state, count, flag(False), is_parallel) else 0


@kernel
def _list_feeder(space: Workspace, one: int, other: int) -> tuple[int, int]:
    """List in `queue` what two nodes are joined to, as far as the stiff sources, and its key."""
    grid, nodes, queue, stamp = space.grid, space.nodes, space.queue, new_stamp(space)
    queue[0], queue[1], nodes[one].stamp, nodes[other].stamp = one, other, stamp, stamp
    key, count, done = 0, 1 + (one != other), 0
    while done < count:
        node = queue[done]
        done += 1
        if nodes[node].stiff:
            continue
        key ^= nodes[node].key * nodes[node].has_tripped
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            far = grid.node_at[far_end(near)]
            if not space.opened[near]:
                key ^= space.terminals[near].key >> space.opened[far_end(near)]
                if not space.opened[far_end(near)] and nodes[far].stamp != stamp:
                    queue[count], nodes[far].stamp = far, stamp
                    count += 1
    return key, count


@kernel
def _fits(space: Workspace, key: int, count: int, at_the_end: bool, is_parallel: bool) -> bool:
    """Say whether the feeder in `queue` is within its limits, in every load case."""
    verdicts, cases = space.flows.verdicts, len(space.flows.current_limit) - 1
    key = (key | 2) & ~1
    slot = (key >> 2) % len(verdicts)
    if verdicts[slot] & ~1 != key:
        supply = _trace(space, count)
        fits = _is_fed_from_above(space, supply)
        fits = fits and (is_parallel or _is_within_reach(space, supply))
        if len(supply.chords) <= len(space.flows.chords):  # or else the safety check will tell
            for case in range(cases if at_the_end else 0, cases + at_the_end):
                fits = fits and _solve(space, supply, case) and _holds(space, supply, case)
        verdicts[slot] = key | fits
    return bool(verdicts[slot] & 1)


@inlined
def _trace(space: Workspace, listed: int) -> Supply:
    grid, nodes, lists = space.grid, space.nodes, space.flows.lists
    order, inlet, chords = lists[ORDER], lists[INLETS], lists[CHORDS]
    member = space.control[0].stamp
    reached, count, chord_count, done = new_stamp(space), 0, 0, 0
    for node in space.queue[:listed]:
        if nodes[node].is_source:
            order[count], inlet[node], nodes[node].stamp = node, ROOT, reached
            count += 1
    while done < count:
        node = order[done]
        done += 1
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            far = grid.node_at[far_end(near)]
            if near == inlet[node] or far == node or not conducts(space, wide(near)):
                continue
            if nodes[far].stamp == member:
                order[count], inlet[far], nodes[far].stamp = far, far_end(near), reached
                count += 1
            elif nodes[far].stamp == reached and not is_to_end(near):
                chords[chord_count] = line_of(near)
                chord_count += 1
    return Supply(order[:count], inlet, inlet, chords[:chord_count])


@inlined
def _is_fed_from_above(space: Workspace, supply: Supply) -> bool:
    """Say whether no transformer is fed from its low side. A loop may be traced either way."""
    for node in supply.order:
        inlet = supply.inlet[node]
        if inlet >= 0 and space.grid.terminals[far_end(inlet)].low_side and not len(supply.chords):
            return False
    return True


@inlined
def _is_within_reach(space: Workspace, supply: Supply) -> bool:
    relays, sights = space.flows.relays, space.flows.sights
    for node in supply.order[: len(relays.nodes)]:
        inlet = wide(supply.inlet[node])
        above = wide(space.grid.node_at[far_end(max(inlet, 0))])
        reach.look(relays, sights, wide(node), inlet, above)
        if reach.is_out_of_reach(relays, sights, wide(node)):
            return False
    return True


@inlined
def _solve(space: Workspace, supply: Supply, case: int) -> bool:
    grid, flows, size = space.grid, space.flows, len(supply.chords)
    power, voltage, drawn = flows.phasors[0], flows.phasors[1], flows.phasors[2]
    buses, chords = flows.buses[: len(supply.order)], flows.chords[:size]
    loops = flows.loops[: size * size].reshape(size, size)
    for node in supply.order:
        power[node] = flows.power[wide(space.nodes[node].has_tripped), case, node]
    for index in range(size):
        chords[index].current = 0j
    power_flow.loop_impedances(grid, supply, flows.by_line[2], loops)
    _invert(loops)
    power_flow.lay_out(grid, space.opened, supply, power, buses, chords, flows.lists[PLACES])
    converged = power_flow.iterate(buses, chords, loops, power_flow.TOLERANCE_PU)
    current, loss = flows.by_line[0], flows.by_line[1]
    power_flow.read_off(grid, space.opened, supply, buses, chords, voltage, drawn, current, loss)
    return converged


@inlined
def _invert(matrix: Phasors) -> None:
    """Invert in place by Gauss-Jordan. A loop's own impedance outweighs what it shares."""
    for pivot in range(len(matrix)):
        size = power_flow.squared(matrix[pivot, pivot])
        scale = power_flow.scaled(1 / size, matrix[pivot, pivot].conjugate())
        matrix[pivot, pivot] = 1
        for column in range(len(matrix)):
            matrix[pivot, column] *= scale
        for row in range(len(matrix)):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[pivot, column]


@inlined
def _holds(space: Workspace, supply: Supply, case: int) -> bool:
    grid, flows, limits = space.grid, space.flows, space.flows.node_limits[case]
    for node in supply.order:
        if space.nodes[node].stiff:
            continue
        voltage = np.sqrt(power_flow.squared(flows.phasors[1, node]))
        load = np.sqrt(power_flow.squared(flows.phasors[2, node])) * voltage
        if not limits[0, node] <= voltage <= limits[1, node] or load > limits[2, node]:
            return False
        for near in grid.listed[grid.first[node] : grid.first[node + 1]]:
            line = line_of(near)
            if not space.opened[near] and flows.by_line[0, line] > flows.current_limit[case, line]:
                return False
    return True
