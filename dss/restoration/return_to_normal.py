"""The way back after a repair, under the same rules as the way out."""

import heapq
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid.arrays import either_end
from dss.restoration.explaining.write_up import write_up
from dss.restoration.plans import RETURN_TO_NORMAL, Plan
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.screening import Screening
from dss.restoration.search.criteria import scale_for
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation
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
    schedule = sequence(stepper, target) or _switch_by_switch(stepper, target)
    if schedule is None:
        return WayBack(None, _obstacle(area, target))
    plan = write_up(schedule, scale_for(area, len(schedule.charged)), RETURN_TO_NORMAL, [])
    screening = Screening(network, area.state)
    return WayBack(next(iter(screening.passed([plan])), None), refused=tuple(screening.refused))


def _obstacle(area: Area, target: Flags) -> str:
    """Say what is wrong with the normal state itself, if anything is."""
    replay, supply = area.replay, area.trace(target)
    changed = either_end((supply.live & ~area.supplied)[area.grid.node_at] | area.opened & ~target)
    doubted = area.uncertain & (replay.lines_in_doubt(target) & changed).repeat(2)
    if doubted.any():
        return f"counts on {area.switch(int(doubted.argmax())).id}, which is of unknown position"
    loading = Loading(area, target, supply, replay.pick_up_power(replay.start.not_generating))
    found = loading.worst_breach(area.limits)
    return "would put {} at {}".format(*area.describe(found[0])) if found else ""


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
