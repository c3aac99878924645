"""Draw which switches stick at one failure, and search the zones for who is dark at each stage.

A failure that they change gets phases of its own, in rows that are kept for its mode.
"""

from typing import Any, NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Records, draw, inlined, kernel, record, wide
from dss.reliability.graph import Graph
from dss.reliability.simulation.terms import (
    AWAITING_SWITCHING,
    FIXED,
    IN_REPAIR,
    REPAIR,
    SWITCHING,
    System,
)

BLINKED, TRIPPED, AFTER_REMOTE, AFTER_MANUAL = range(4)
STAGE_COUNT = 4
MOST_LISTINGS = 3 * STAGE_COUNT  # of one point among the members, by one failure

SWITCH = record(
    sticks=np.float64,
    closed=np.bool_,
    protects=np.bool_,
    remote=np.bool_,
    fuse=np.bool_,
    recloser=np.bool_,
    stuck=np.bool_,
    drawn=np.int64,  # the failure for which `stuck` holds
)
ZONE = record(
    live=np.bool_,
    mark=np.int64,
    tripped=np.int64,  # the last failure that darkened it
)
# By mode: what its failure does while all switches work.
SOUND = record(
    first_phase=np.int32,
    last_phase=np.int32,
    spare_phase=np.int32,
    temporary=np.bool_,
    blows_fuse=np.bool_,
    dark=(np.int32, STAGE_COUNT),  # the number of points
    unfed=(np.int32, 2),  # the members whom no plan feeds, where plans are followed
    ends_h=(np.float64, (STAGE_COUNT, 3)),
)
CONTROL = record(
    random=np.uint64,
    failure=np.int64,
    mark=np.int64,
    free=np.int64,  # the first unused place in the system's members
    fuse_saving=np.bool_,
    by_fuse=np.bool_,  # the last search found such a device between the supply and the dark
    by_recloser=np.bool_,
    manual_h=np.float64,
    sustained_h=np.float64,
)


class Switchgear(NamedTuple):
    control: Records
    switches: Records  # by link of the system's graph
    zones: Records
    sound: Records
    found: Indices
    stack: Indices
    spans: Indices  # by stage, among the members


@kernel
def choose_phases(system: System, gear: Switchgear, index: int) -> None:
    """Give a mode that is about to fail the phases that this failure will go through."""
    control, mode, sound = gear.control[0], system.modes[index], gear.sound[index]
    mode.first_phase, mode.last_phase = sound.first_phase, sound.last_phase
    zone, spans, free = wide(system.blocks[mode.element]), gear.spans, control.free
    if not gear.zones[zone].live:
        return
    control.failure += 1
    _list_dark(system, gear, zone, wide(TRIPPED))
    spans[BLINKED, 0], spans[BLINKED, 1] = spans[TRIPPED, 0], spans[TRIPPED, 1]
    blows_fuse = control.by_fuse
    if blows_fuse and control.fuse_saving:
        _list_dark(system, gear, zone, wide(BLINKED))
        blows_fuse = not control.by_recloser
        if blows_fuse:
            spans[BLINKED, 0], spans[BLINKED, 1] = spans[TRIPPED, 0], spans[TRIPPED, 1]
    changed = sound.temporary and blows_fuse != sound.blows_fuse
    for stage in range(AFTER_REMOTE if sound.temporary else STAGE_COUNT):
        if stage >= AFTER_REMOTE:
            _list_dark(system, gear, zone, stage)
        changed |= spans[stage, 1] - spans[stage, 0] != sound.dark[stage]
    if not changed:
        control.free = free
        return
    mode.first_phase = mode.last_phase = sound.spare_phase
    if sound.temporary:
        phase, hours = system.phases[mode.first_phase], control.manual_h * blows_fuse
        phase.start, phase.stop = spans[BLINKED, 0], spans[BLINKED, 1]
        phase.stream = SWITCHING if blows_fuse else FIXED
        for weather in range(3):
            phase.mean_h[weather], phase.sustained[weather] = hours, hours > control.sustained_h
    else:
        mode.last_phase += _write_phases(system, gear, index) - 1


@kernel
def _write_phases(system: System, gear: Switchgear, index: int) -> int:
    """A stage that restores nobody is merged into the next, as for a sound failure."""
    control, sound, spans = gear.control[0], gear.sound[index], gear.spans
    count, began = 0, -1
    for stage in range(STAGE_COUNT):
        start, stop, last = wide(spans[stage, 0]), wide(spans[stage, 1]), stage == AFTER_MANUAL
        if not last and stop - start <= spans[stage + 1, 1] - spans[stage + 1, 0]:
            continue
        phase = system.phases[sound.spare_phase + count]
        phase.start, phase.stop = start, stop
        if sound.unfed[1] > sound.unfed[0]:  # a point that is listed twice is held twice
            phase.start = control.free
            for first, end in ((start, stop), (wide(sound.unfed[0]), wide(sound.unfed[1]))):
                for position in range(first, end):
                    system.members[control.free] = system.members[position]
                    control.free += 1
            phase.stop = control.free
        phase.state = IN_REPAIR if last else AWAITING_SWITCHING
        phase.stream = REPAIR if last else SWITCHING if stage == AFTER_REMOTE else FIXED
        for weather in range(3):
            ends_h = sound.ends_h[stage, weather]
            phase.mean_h[weather] = ends_h - (sound.ends_h[began, weather] if count else 0.0)
            phase.sustained[weather] = ends_h > control.sustained_h
        count, began = count + 1, stage
    return count


@inlined
def _stuck(control: Any, switch: Any) -> bool:
    if switch.drawn != control.failure:
        switch.drawn = control.failure
        switch.stuck = switch.sticks > 0 and draw(control) < switch.sticks
    return bool(switch.stuck)


@inlined
def _opens(control: Any, switch: Any, stage: int) -> bool:
    if stage == AFTER_MANUAL:
        return switch.protects or not _stuck(control, switch)
    if stage == AFTER_REMOTE:
        return switch.remote and not _stuck(control, switch)
    return switch.protects and (stage == TRIPPED or not switch.fuse) and not _stuck(control, switch)


@inlined
def _closes(control: Any, switch: Any, stage: int) -> bool:
    movable = stage == AFTER_MANUAL or (stage == AFTER_REMOTE and switch.remote)
    return movable and not _stuck(control, switch)


@kernel
def _list_dark(system: System, gear: Switchgear, faulty: int, stage: int) -> None:
    """Append to the members the points that are dark in a stage."""
    control, graph, zones, found = gear.control[0], system.graph, gear.zones, gear.found
    control.mark += 2
    found[0], zones[faulty].mark, count, done = faulty, control.mark, wide(1), 0
    while done < count:  # the zones that nothing parts from the fault
        for slot in range(graph.first[found[done]], graph.first[found[done] + 1]):
            other, switch = graph.neighbour[slot], gear.switches[graph.link[slot]]
            inside = stage < AFTER_REMOTE or zones[other].tripped == control.failure
            if switch.closed and inside and zones[other].mark != control.mark:  # noqa: SIM102
                if not _opens(control, switch, stage):
                    found[count], zones[other].mark = other, control.mark
                    count += 1
        done += 1
    control.by_fuse = control.by_recloser = False
    for zone in found[:done]:
        for slot in range(graph.first[zone], graph.first[zone + 1]):
            other, switch = wide(graph.neighbour[slot]), gear.switches[graph.link[slot]]
            if not switch.closed:
                continue
            if zones[other].mark < control.mark - 1 and (
                stage < AFTER_REMOTE or zones[other].tripped == control.failure
            ):
                count = _explore(graph, system.is_source, gear, other, stage, count)
            if zones[other].mark != control.mark:
                control.by_fuse |= switch.fuse
                control.by_recloser |= switch.recloser
    free = gear.spans[stage, 0] = control.free
    for zone in found[:count]:
        if stage == TRIPPED:
            zones[zone].tripped = control.failure
        for position in range(system.first_point[zone], system.first_point[zone + 1]):
            system.members[free] = system.located[position]
            free += 1
    control.free = gear.spans[stage, 1] = free


@kernel
def _explore(
    graph: Graph, is_source: Flags, gear: Switchgear, start: int, stage: int, listed: int
) -> int:
    """Add the zone's island to the dark ones, unless it can be fed. Return their new number."""
    control, zones, found, stack = gear.control[0], gear.zones, gear.found, gear.stack
    found[listed], stack[0], zones[start].mark = start, start, control.mark
    count, pending, fed = listed + 1, 1, False
    while pending and not fed:
        pending -= 1
        zone = stack[pending]
        fed = is_source[zone]
        for slot in range(graph.first[zone], graph.first[zone if fed else zone + 1]):
            other, switch = graph.neighbour[slot], gear.switches[graph.link[slot]]
            beyond = zones[other]
            if beyond.mark == control.mark:
                continue
            if not switch.closed and not _closes(control, switch, stage):
                continue
            if stage >= AFTER_REMOTE and beyond.live and beyond.tripped != control.failure:
                # A closed switch here has tripped, and closes again only if the stage can move it.
                fed |= stage == AFTER_MANUAL or switch.remote
            elif beyond.mark == control.mark - 1:
                fed = True
            else:
                found[count], stack[pending], beyond.mark = other, other, control.mark
                count += 1
                pending += 1
    if not fed:
        return count
    for zone in found[listed:count]:
        zones[zone].mark = control.mark - 1
    return listed
