"""Put a schedule's runs in the order of their urgency, each section's in their own order."""

from dss.compiled import inlined, kernel, wide
from dss.restoration.scheduling.staging.variation import copy_to_draft, rotate, run_at
from dss.restoration.scheduling.staging.workspace import Workspace
from dss.restoration.scheduling.timetable import NOWHERE, REMOTE


@kernel
def draft_by_urgency(space: Workspace, row: int) -> None:
    """Take next, each time, the section that brings back most load for the minutes it takes."""
    copy_to_draft(space, row)
    draft, count, done = space.draft, space.control[0].draft_count, wide(0)
    while done < count:
        best, chosen, first = -1.0, done, done
        while first < count:
            is_next = True
            for earlier in range(done, first):
                is_next &= draft[earlier].section != draft[first].section
            urgency = _urgency(space, first) if is_next else -1.0
            if urgency > best:
                best, chosen = urgency, first
            first = _run_end(space, first)
        last = _run_end(space, chosen)
        rotate(space, done, chosen, last)
        done += last - chosen


@kernel
def _run_end(space: Workspace, first: int) -> int:
    """Return where a run ends, or sooner where its steps turn to another section."""
    last = run_at(space, first)[1]
    for place in range(first + 1, last):
        if space.draft[place].section != space.draft[first].section:
            return wide(place)
    return last


@inlined
def _urgency(space: Workspace, first: int) -> float:
    """Return the most kW a minute of any number of a section's next steps."""
    clock, section = space.clock, space.draft[first].section
    kw, minutes, best, site = 0.0, 0.0, 0.0, wide(NOWHERE)
    for place in range(first, space.control[0].draft_count):
        step = space.draft[place]
        if step.section == section:
            kw += step.restores + space.terminals[step.terminal].urgency_kw
            minutes += clock.step_min
            if step.site != REMOTE and step.site != site:
                minutes, site = minutes + clock.travel_min, wide(step.site)
            best = max(best, kw / minutes)
    return best
