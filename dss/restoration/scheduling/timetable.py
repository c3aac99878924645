"""Give each step of an order its minute and its crew."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Records, inlined, kernel, record
from dss.restoration.situation.area import Area
from dss.safety.state import LONGEST_BREAK_MIN

REMOTE = -1  # for a step's `site`, the node at which a crew must be, and for its `crew`
NOWHERE = -2
# What a step leaves standing until the next.
NOTHING, PARALLEL, BREAK = range(3)

STEP = record(site=np.int32, holds=np.int32, crew=np.int32, minutes=np.float64)
CREW = record(busy_until=np.float64, site=np.int32, since=np.float64)


class Clock(NamedTuple):
    step_min: float
    travel_min: float
    crews: Records


class Timetable(NamedTuple):
    minutes: list[float]
    crews: list[int | None]  # from 1
    extra_crews: int  # beyond those on duty


def clock_for(area: Area, extra_crews: int = 0) -> Clock:
    roster = area.state.roster
    crews = np.zeros(roster.crews + extra_crews, CREW)
    busy = roster.busy_until_min[: roster.crews]
    crews["busy_until"][: len(busy)] = busy
    travel_min = 60.0 * area.network.settings.manual_switching_h
    return Clock(float(roster.step_min), travel_min, crews)


def timetable(area: Area, terminals: Sequence[int], holds: Sequence[int]) -> Timetable:
    """Time an order. A break between two manual switches may need one more crew than there is."""
    steps, grid = np.zeros(len(terminals), STEP), area.grid
    chosen = np.array(terminals, np.intp)
    steps["site"] = np.where(grid.terminals["remote"][chosen], REMOTE, grid.node_at[chosen])
    steps["holds"], extra = holds, 0
    while not set_times(steps, clock_for(area, extra)):
        extra += 1
    crews = [None if crew == REMOTE else crew + 1 for crew in steps["crew"].tolist()]
    return Timetable([round(minute, 2) for minute in steps["minutes"].tolist()], crews, extra)


@kernel
def set_times(steps: Records, clock: Clock) -> bool:
    """Do each step as soon as may be. Return false if the crews are too few to keep a break brief.

    The first step of a transfer waits until the second can follow at once.
    """
    for index in range(len(clock.crews)):
        crew = clock.crews[index]
        crew.site, crew.since = NOWHERE, crew.busy_until
    last = 0.0
    for index in range(len(steps)):
        step, former = steps[index], steps[max(index - 1, 0)]
        is_held = index > 0 and former.holds != NOTHING
        gap = min(clock.step_min, LONGEST_BREAK_MIN) if is_held else clock.step_min
        step.minutes, step.crew = last + gap, REMOTE
        if step.site != REMOTE:
            must_stay = is_held and former.holds == BREAK and former.site != step.site
            barred = former.crew if must_stay and clock.travel_min > LONGEST_BREAK_MIN else REMOTE
            step.crew, arrival = _first_there(clock, step.site, barred)
            if step.crew == REMOTE:
                return False
            step.minutes = max(step.minutes, arrival)
            if is_held and former.crew != step.crew:
                former.minutes = step.minutes - gap
                if former.crew != REMOTE:
                    clock.crews[former.crew].since = former.minutes
            clock.crews[step.crew].site, clock.crews[step.crew].since = step.site, step.minutes
        last = step.minutes
    return True


@inlined
def _first_there(clock: Clock, site: int, barred: int) -> tuple[int, float]:
    """Return the crew that can be at a node soonest, and when."""
    chosen, soonest = REMOTE, np.inf
    for index in range(len(clock.crews)):
        crew = clock.crews[index]
        arrival = 0.0 if crew.site == site else crew.since + clock.travel_min
        if arrival < soonest and index != barred:
            chosen, soonest = index, arrival
    return chosen, soonest
