"""The way back after a repair, under the same rules as the way out."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import at_far_end, either_end, line_of
from dss.grid.topology import Region
from dss.restoration.explaining.write_up import write_up
from dss.restoration.plans import RETURN_TO_NORMAL, Plan
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.scheduling.staging.search import ScheduleSearch
from dss.restoration.screening import Screening
from dss.restoration.search.criteria import scale_for
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation
from dss.restoration.situation.switching import Switching
from dss.safety.replay import Loading

MAX_STAGES = 500


class WayBack(NamedTuple):
    plan: Plan | None
    obstacle: str = ""  # why there is none, where that can be told
    refused: tuple[str, ...] = ()


def plan_return(situation: Situation, settings: PlanSettings, terminals: Flags) -> WayBack:
    """Find safe steps that put the flagged terminals in their normal position."""
    network = situation.network
    centre = np.zeros(len(network.nodes), np.bool_)
    centre[network.grid.node_at[terminals]] = True
    area = Area(situation, settings, centre)
    # Other incidents keep their zones dead, but isolating those is their own plans' work.
    none = np.zeros_like(area.opened)
    stepper = Stepper(area, isolate(area, area.operable)._replace(to_open=none, free=none))
    own = area.cutout.terminals
    target = np.where(terminals[own], network.normally_open[own], area.opened)
    schedule = sequence(stepper, target) or _over_a_coupler(stepper, target)
    schedule = (
        schedule or _transformers_apart(stepper, target) or _switch_by_switch(stepper, target)
    )
    if schedule is None:
        return WayBack(None, _obstacle(area, target))
    switching, steps = Switching(area, stepper.isolation), len(schedule.terminals)
    search = ScheduleSearch(stepper, switching, area.limits, steps, "local")
    schedule = search.reordered(schedule, settings.max_evaluations)
    plan = write_up(schedule, scale_for(area, len(schedule.charged)), [RETURN_TO_NORMAL], [])
    screening = Screening(network, area.state)
    return WayBack(next(iter(screening.passed([plan])), None), refused=tuple(screening.refused))


def _obstacle(area: Area, target: Flags) -> str:
    """Say what is wrong with the normal state, or with the way to it, if that can be told."""
    replay, supply = area.replay, area.trace(target)
    changed = either_end((supply.live & ~area.supplied)[area.grid.node_at] | area.opened & ~target)
    doubted = area.uncertain & (replay.lines_in_doubt(target) & changed).repeat(2)
    if doubted.any():
        return f"counts on {area.switch(int(doubted.argmax())).id}, which is of unknown position"
    # What is moved with a break loses its generation for a while.
    waiting, moved = replay.start.not_generating, ~area.trace(area.opened | target).live
    for off, when in ((waiting, ""), (waiting | moved, ", if a break trips generation")):
        loading = Loading(area, target, supply, replay.load_cases(off))
        for breach, _ in loading.breaches(replay.limits):
            return "would put {} at {}{}".format(*area.describe(breach), when)
    return ""


def _over_a_coupler(stepper: Stepper, target: Flags) -> Schedule | None:
    """Close a bus coupler for a while, so that feeders can change their busbar under load."""
    grid, start = stepper.area.grid, stepper.start.opened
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
    selectors &= either_end(bays[grid.node_at]).repeat(2)
    station = topology.flood(grid, ~buswork, topology.at_nodes(grid, bays))
    near = station.lines.repeat(2) | station.nodes[grid.node_at]
    for coupled, bay in _couplings(stepper, near & grid.terminals["breaks_load"]):
        schedule: Schedule | None = stepper.schedule([])
        for waypoint in (coupled, np.where(selectors & near & ~bay, target, coupled), target):
            schedule = schedule and sequence(stepper, waypoint, begun=schedule)
        if schedule:
            return schedule
    return None


def _couplings(stepper: Stepper, breakers: Flags) -> Iterator[tuple[Flags, Flags]]:
    """Yield radial states in which a coupler joins two busbars, each with the coupler's bay."""
    area, grid, start = stepper.area, stepper.area.grid, stepper.start
    breakers = breakers & stepper.isolation.operable
    for coupler in np.flatnonzero(breakers).tolist():
        bay = _bay_of(area, coupler)
        if not grid.lines["is_link"][bay[::2]].all() or not (bay & start.opened).any():
            continue
        supply = area.trace(coupled := start.opened & ~bay)
        looped = topology.loop_lines(grid, supply) & ~grid.lines["standing"]
        if not looped.any():
            yield coupled, bay
        for incomer in np.flatnonzero(breakers & looped.repeat(2) & ~bay).tolist():
            yield coupled | (np.arange(len(bay)) == incomer), bay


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
