"""Open a line at the end that keeps it within the reach of protection. The search sees nodes."""

from dss.grid import reach
from dss.grid.arrays import far_end
from dss.restoration.scheduling.schedule import Schedule, Stepper


def with_open_ends_in_reach(schedule: Schedule) -> Schedule:
    """Move each opening that leaves a live end unseen to the other end, if that is as quick."""
    if not schedule.area.network.has_pickups:
        return schedule
    remote = schedule.area.grid.terminals["remote"]
    stepper = Stepper(schedule.area, schedule.isolation)
    for terminal in _unseen_ends(schedule):
        other, steps = far_end(terminal), schedule.terminals
        if steps.count(terminal) != 1 or other in steps or schedule.isolation.free[terminal]:
            continue
        turned = [other if each == terminal else each for each in steps]
        if remote[other] >= remote[terminal] and stepper.is_safe(turned):
            schedule = min(schedule, stepper.schedule(turned), key=_drawbacks)
    return schedule


def _drawbacks(schedule: Schedule) -> tuple[int, int]:
    return schedule.timetable.extra_crews, len(_unseen_ends(schedule))


def _unseen_ends(schedule: Schedule) -> list[int]:
    replay, end = schedule.area.replay, schedule.end
    found = replay.reach(end.supply)
    return reach.unseen_open_ends(schedule.area.grid, end.opened, replay.relays, found)
