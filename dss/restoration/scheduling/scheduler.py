"""Put time into one area's plans: the best order for each, and the schedule of least outage."""

from collections.abc import Sequence

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import topology
from dss.grid.arrays import at_far_end, either_end, line_of
from dss.restoration.deadline import Deadline
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.scheduling.staging.population import Method, Wish
from dss.restoration.scheduling.staging.search import Effort, ScheduleSearch, wishes_of
from dss.restoration.seeds import Order
from dss.restoration.situation.area import Area
from dss.restoration.situation.switching import Switching
from dss.safety.limits import Limits

# Even where no customer waits for a repair, a crew that has time isolates it sooner.
LEAST_ISOLATION_KW = 1.0
SPARE_STEPS_PER_FAULT = 4


class Scheduler:
    """Schedule the plans that stand beside the cheapest. Budgets are for `search.evaluations`."""

    def __init__(
        self,
        stepper: Stepper,
        switching: Switching,
        end_limits: Limits,
        cheapest: Schedule,
        method: Method,
    ) -> None:
        self.area = area = stepper.area
        steps = len(cheapest.terminals) + SPARE_STEPS_PER_FAULT * len(area.state.faults)
        self.search = ScheduleSearch(stepper, switching, end_limits, steps, method)
        if self.search.section_count > 1:
            self.search.hasten_isolation(_waiting_for_isolation_kw(cheapest))

    def towards(
        self, stepper: Stepper, target: Flags, budget: int, deadline: Deadline
    ) -> Schedule | None:
        """Return the moves that lead to a switching state, in the best safe order that is found."""
        wishes = _outwards(self.area, target)
        if wishes and (schedule := self.search.in_best_order(wishes, stepper.isolation, budget)):
            return schedule
        schedule = sequence(stepper, target, deadline.reason)
        return schedule and self.search.reordered(schedule, budget)

    def soonest(
        self, known: Sequence[Schedule], orders: Sequence[Order], effort: Effort, deadline: Deadline
    ) -> Schedule | None:
        """Search from the known schedules, and from the orders that the rules remember."""
        remembered = []
        for order in orders:
            moves = ((self.area.terminal(switch), action == "close") for switch, action in order)
            remembered.append([Wish(t, closes, True) for t, closes in moves if t is not None])
        return self.search.soonest([*map(wishes_of, known), []], remembered, effort, deadline)


def _outwards(area: Area, target: Flags) -> list[Wish]:
    """Return steps that feed each dark piece after the one before it; none if load has to move."""
    grid, opening, closing = area.grid, target & ~area.opened, area.opened & ~target
    if (opening & area.supplied[grid.node_at] & ~at_far_end(area.opened)).any():
        return []
    order = area.trace(target).order
    piece = topology.islands(grid, ~either_end(target | area.opened))
    turn = np.full(len(piece), len(piece))  # by piece: when it gets its supply
    turn[piece[order[::-1]]] = np.arange(len(order))[::-1]
    turns = turn[piece[grid.node_at]].reshape(-1, 2)
    is_dark = ~area.supplied[grid.node_at].reshape(-1, 2)

    def place(terminal: int) -> tuple[int, bool, tuple[bool, ...]]:
        line, device = line_of(terminal), grid.terminals[terminal]
        ends = turns[line].tolist()
        dark_ends = (end for end, dark in zip(ends, is_dark[line], strict=True) if dark)
        when = max(ends) if closing[terminal] else min(dark_ends, default=len(piece))
        return when, closing.item(terminal), (device["makes_load"], device["remote"])

    moved = sorted(np.flatnonzero(opening | closing).tolist(), key=place)
    return [Wish(terminal, closing.item(terminal)) for terminal in moved]


def _waiting_for_isolation_kw(schedule: Schedule) -> Reals:
    """Return for each isolating switch the load that has no supply until its fault is repaired."""
    area, grid = schedule.area, schedule.area.grid
    stranded = ~schedule.end.live & ~area.supplied
    section = topology.groups_of(grid, area.opened_before & area.opened, stranded)
    kw = np.bincount(section, area.weighted_kw * area.lost * stranded, len(section))
    at_ends = kw[section[grid.node_at]].reshape(-1, 2).max(axis=1).repeat(2)
    return np.asarray(schedule.isolation.required * (LEAST_ISOLATION_KW + at_ends))
