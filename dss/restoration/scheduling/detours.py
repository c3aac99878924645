"""Ways to a switching state that lead through others, as in a substation they often must."""

import heapq
from collections.abc import Iterator

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import at_far_end, either_end, line_of
from dss.grid.topology import Region
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.situation.area import Area

MAX_STAGES = 500


def any_way(stepper: Stepper, target: Flags) -> Schedule | None:
    """Return safe steps to a state: the direct ones, or else those of the first detour to work."""
    ways = (sequence, _over_a_coupler, _transformers_apart, _switch_by_switch)
    return next(filter(None, (way(stepper, target) for way in ways)), None)


def _over_a_coupler(stepper: Stepper, target: Flags) -> Schedule | None:
    """Close a bus coupler for a while, so that feeders can change their busbar under load."""
    for coupled, selectors in couplings(stepper, target):
        schedule: Schedule | None = stepper.schedule([])
        for waypoint in (coupled, np.where(selectors, target, coupled), target):
            schedule = schedule and sequence(stepper, waypoint, begun=schedule)
        if schedule:
            return schedule
    return None


def couplings(stepper: Stepper, target: Flags) -> Iterator[tuple[Flags, Flags]]:
    """Yield radial states in which a coupler joins two busbars, each with what may then move."""
    area, grid, start = stepper.area, stepper.area.grid, stepper.start.opened
    selectors = (start != target) & ~grid.terminals["makes_load"]
    buswork = grid.lines["is_link"].repeat(2)
    # A bay changes its busbar where one disconnector is to close, and another to open.
    closing, opening = (
        topology.at_nodes(
            grid, grid.node_at[either_end(selectors & buswork & side).repeat(2)]
        ).nodes
        for side in (start, target)
    )
    bays = closing & opening
    # A bay on both busbars may feed one from the other, until the coupler takes that over.
    bridges = selectors & buswork & target & stepper.start.live[grid.node_at]
    selectors &= either_end(bays[grid.node_at]).repeat(2) | bridges
    bays[grid.node_at[bridges]] = True
    station = topology.flood(grid, ~buswork, topology.at_nodes(grid, bays))
    near = station.lines.repeat(2) | station.nodes[grid.node_at]
    breakers = near & grid.terminals["breaks_load"] & stepper.isolation.operable
    for coupler in np.flatnonzero(breakers).tolist():
        bay = _bay_of(area, coupler)
        if not grid.lines["is_link"][bay[::2]].all() or not (bay & start).any():
            continue
        supply = area.trace(coupled := start & ~bay)
        movable = selectors & near & ~bay
        looped = topology.loop_lines(grid, supply) & ~grid.lines["standing"]
        if not looped.any():
            yield coupled, movable
        for incomer in np.flatnonzero((breakers | bridges) & looped.repeat(2) & ~bay).tolist():
            yield coupled | (np.arange(len(bay)) == incomer), movable


def _bay_of(area: Area, breaker: int) -> Flags:
    """Return the terminals in series with a breaker, between the busbars on either side."""
    grid = area.grid
    joints = grid.nodes["busbar"] & (np.diff(grid.first) == 2)
    own = Region(np.zeros_like(joints), np.arange(len(grid.lines)) == line_of(breaker))
    return topology.flood(grid, ~joints[grid.node_at], own).lines.repeat(2)


def _transformers_apart(stepper: Stepper, target: Flags) -> Schedule | None:
    """Part dead parallel transformers first, since the first to be fed would backfeed the rest."""
    area, grid, start = stepper.area, stepper.area.grid, stepper.start
    parallel = topology.loop_lines(grid, area.trace(target)) & grid.lines["is_transformer"]
    low_sides = grid.terminals["low_side"] & parallel.repeat(2) & ~start.live[grid.node_at]
    able = stepper.isolation.operable & grid.terminals["makes_load"] & ~start.opened
    transformers = Region(np.zeros_like(start.live), either_end(low_sides))
    below = topology.flood(grid, start.opened | able | at_far_end(low_sides), transformers)
    guards = np.flatnonzero(below.border(grid) & able & ~at_far_end(low_sides)).tolist()
    return sequence(stepper, target, begun=stepper.schedule(guards)) if guards else None


def _switch_by_switch(stepper: Stepper, target: Flags) -> Schedule | None:
    """Search for an order that the sequencer does not know, as for a ring with disconnectors."""
    on_the_lines = either_end(stepper.start.opened != target).repeat(2)
    terminals = np.flatnonzero(on_the_lines & stepper.isolation.operable).tolist()
    # By the number of needless moves, and then by that of the switches still to move.
    waiting: list[tuple[int, int, list[int]]] = [(0, 0, [])]
    seen = {stepper.start}
    for _ in range(MAX_STAGES):
        if not waiting:
            break
        detours, _, steps = heapq.heappop(waiting)
        schedule = stepper.schedule(steps)
        if schedule.end.may_pause and np.array_equal(schedule.end.opened, target):
            return schedule
        for terminal in terminals:
            if (after := stepper.step(schedule.end, terminal)) and after not in seen:
                seen.add(after)
                astray = after.opened != target
                entry = (detours + astray.item(terminal), int(astray.sum()), [*steps, terminal])
                heapq.heappush(waiting, entry)
    return None
