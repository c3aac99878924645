"""Describe a schedule's steps: what each does and is for, when, by whom and after which others."""

from collections import deque
from functools import lru_cache

import numpy as np

from dss.grid import topology
from dss.grid.arrays import far_end, line_of
from dss.grid.elements import Element, Place
from dss.restoration.plans import Purpose, Step
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.situation.area import Area
from dss.safety import precedence


def describe_steps(schedule: Schedule) -> list[Step]:
    area, times, start = schedule.area, schedule.timetable, schedule.stages[0]
    terminals = area.urgent + schedule.terminals
    stages = [start] * len(area.urgent) + schedule.stages[1:]
    urgent: list[Purpose] = ["isolate"] * len(area.urgent)
    purposes, after = urgent + _purposes(schedule), _after(schedule)
    faults, supplies = _faults(schedule, after), schedule.supplies
    steps = []
    for index, (terminal, stage) in enumerate(zip(terminals, stages, strict=True)):
        switch, restored = area.switch(terminal), area.lost & stage.live
        former, root = supplies[index].root, supplies[index + 1].root
        moved = [] if root is former else np.flatnonzero(root != former).tolist()
        steps.append(
            Step(
                switch=switch.id,
                action="open" if stage.opened[terminal] else "close",
                purpose=purposes[index],
                kind=switch.kind,
                control=switch.control,
                node=switch.node,
                line=switch.line,
                restored_kw=round(float(area.kw[restored].sum()), 3),
                restored_customers=int(area.customers[restored].sum()),
                minutes=times.minutes[index],
                crew=times.crews[index],
                after=after[index],
                fault=faults[index],
                holds=stage.holds,
                fed_from={
                    area.node(node).id: area.node(source).id if source >= 0 else None
                    for node, source in zip(moved, root[moved].tolist(), strict=True)
                },
            )
        )
    return steps


def _after(schedule: Schedule) -> list[list[int]]:
    """Return what each step waits for. The urgent ones come first, one by one."""
    area, urgent = schedule.area, len(schedule.area.urgent)
    needed = [set(range(index)) for index in range(urgent)]
    for own in precedence.prerequisites(area, schedule.moves):
        needed.append({*range(urgent), *(urgent + each for each in own)})
    holds = [False] * urgent + [not stage.may_pause for stage in schedule.stages[1:]]
    return precedence.least_waiting(needed, holds)


def _purposes(schedule: Schedule) -> list[Purpose]:
    """Name each step's purpose. A step that only prepares shares that of the step it serves."""
    area, isolating = schedule.area, schedule.isolation.to_open
    if (isolating & ~schedule.end.opened).any():  # so it is isolated further out
        zone = topology.flood(area.grid, schedule.end.opened, area.faults)
        isolating = isolating | zone.border(area.grid)
    purposes: list[Purpose] = []
    serving: Purpose = "transfer"
    served: dict[int, Purpose] = {}  # by node: the purpose of the next step that feeds it
    for terminal, before, after in reversed(schedule.moves):
        fed = np.flatnonzero(after.live & ~before.live).tolist() if before.may_pause else []
        if not before.may_pause:
            restores = area.faults.any() and area.kw[area.lost & schedule.end.live].any()
            serving = "make_room" if restores else "transfer"
        elif fed:
            route = [terminal, far_end(terminal)]
            if area.grid.nodes["busbar"][area.grid.node_at[terminal]]:  # the tie may lie behind it
                route += topology.route(area.grid, after.supply, area.grid.node_at[terminal])
            serving = "backfeed" if area.opened_before[route].any() else "restore"
            served |= dict.fromkeys(fed, serving)
        own = serving
        if before.may_pause and after.may_pause and not fed:
            own = next((served[end] for end in area.replay.ends(terminal) if end in served), own)
        if own == "restore" and area.opened_before[terminal] and before.opened[terminal]:
            own = "backfeed"  # a tie that is closed dead
        # What is opened dead and closed again has kept the fault dead in the meantime.
        for_a_while = after.supply is before.supply and not schedule.end.opened[terminal]
        isolates = isolating[terminal] or (
            for_a_while and area.lost[area.replay.ends(terminal)].any()
        )
        purposes.append("isolate" if isolates and after.opened[terminal] else own)
    return purposes[::-1]


def _faults(schedule: Schedule, after: list[list[int]]) -> list[Place | None]:
    """Name the fault that each step is for: the one nearest to what it feeds or parts.

    A step among live nodes is for the fault of the step that waits for it.
    """
    area, count = schedule.area, len(after)
    if len(area.state.faults) < 2:
        return [next(map(Place.of, area.state.faults), None)] * count
    nearest, found, fallbacks = _nearest_faults(area), list[Element | None](), []
    for index, terminal in enumerate(area.urgent + schedule.terminals):
        line, root = Element("line", area.switch(terminal).line), schedule.supplies[index].root
        near = sorted((nearest[end], end) for end in area.replay.ends(terminal) if end in nearest)
        dark = (fault for (_, fault), end in near if root[end] < 0 or index < len(area.urgent))
        found.append(line if line in area.state.faults else next(dark, None))
        fallbacks.append(near[0][0][1] if near else area.state.faults[0])
    for index in reversed(range(count)):
        for number in after[index]:
            found[number - 1] = found[number - 1] or found[index]
    for index, waits_for in enumerate(after):
        found[index] = found[index] or (found[waits_for[0] - 1] if waits_for else fallbacks[index])
    places = {fault: Place.of(fault) for fault in area.state.faults}
    return [fault and places[fault] for fault in found]


@lru_cache(maxsize=1)  # an area's plans are described one after another
def _nearest_faults(area: Area) -> dict[int, tuple[int, Element]]:
    """Return for each node on a fault's feeder the nearest fault, with the lines between them."""
    grid, faulted = area.grid, area.faulted
    nearest = {
        node: (0, Element("node", area.node(node).id))
        for node in np.flatnonzero(faulted.nodes).tolist()
    }
    parted = area.opened & area.opened_before
    for terminal in np.flatnonzero(faulted.lines.repeat(2) & ~parted).tolist():
        fault = Element("line", area.line(line_of(terminal)).id)
        nearest.setdefault(grid.node_at.item(terminal), (1, fault))
    waiting = deque(nearest)
    while waiting:
        hops, fault = nearest[node := waiting.popleft()]
        own = grid.listed[grid.first.item(node) : grid.first.item(node + 1)].tolist()
        for terminal in () if area.stiff[node] else own:
            far = grid.node_at.item(far_end(terminal))
            if not (parted[terminal] or parted[far_end(terminal)] or far in nearest):
                nearest[far] = hops + 1, fault
                waiting.append(far)
    return nearest
