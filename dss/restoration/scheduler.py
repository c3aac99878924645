"""Put time into one area's plans: the best order for each, and the schedule of least outage."""

import numpy as np

from dss.compiled import Reals
from dss.grid import topology
from dss.restoration.finder import Finder
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.scheduling.staging.search import Effort, ScheduleSearch, Wish, wishes_of
from dss.restoration.search.outage_bound import least_outage_kwh

# Even where no customer waits for a repair, a crew that has time isolates it sooner.
LEAST_ISOLATION_KW = 1.0
PROOF_KWH = 0.02
SPARE_STEPS_PER_FAULT = 4


class Scheduler:
    """Use it once the finder has settled its main problem. It spends what is left of its budget."""

    def __init__(self, finder: Finder, cheapest: Schedule) -> None:
        self.finder, self.area = finder, finder.area
        self.bound_kwh = least_outage_kwh(self.area)
        steps = len(cheapest.terminals) + SPARE_STEPS_PER_FAULT * len(self.area.state.faults)
        self._search = ScheduleSearch(
            finder.stepper, finder.main.switching, finder.end_limits, steps, finder.method
        )
        if self._search.section_count > 1:
            self._search.hasten_isolation(_waiting_for_isolation_kw(cheapest))

    def reordered(self, schedule: Schedule) -> Schedule:
        finder, search = self.finder, self._search
        search.evaluations = finder.evaluations
        better = search.reordered(schedule, finder.budget(0.95))
        finder.evaluations = search.evaluations
        return better

    def soonest(self, known: list[Schedule]) -> Schedule | None:
        """Search from the known schedules, and from those that the rules remember."""
        finder, search = self.finder, self._search
        effort = Effort(finder.budget(1), finder.settings.patience, self.bound_kwh + PROOF_KWH)
        search.evaluations = finder.evaluations
        starts = [*map(wishes_of, known), []]
        found = search.soonest(starts, self._remembered(), effort, finder.deadline)
        finder.evaluations = search.evaluations
        finder.history += search.history
        if search.stopped_by in ("time", "cancel"):
            finder.stopped_by = search.stopped_by
        return found

    def _remembered(self) -> list[list[Wish]]:
        orders = []
        for order in self.finder.advice.orders:
            terminals = ((self.area.terminal(switch), action) for switch, action in order)
            orders.append([Wish(t, act == "close", True) for t, act in terminals if t is not None])
        return orders


def _waiting_for_isolation_kw(schedule: Schedule) -> Reals:
    """Return for each isolating switch the load that has no supply until its fault is repaired."""
    area, grid = schedule.area, schedule.area.grid
    stranded = ~schedule.end.live & ~area.supplied
    section = topology.groups_of(grid, area.opened_before & area.opened, stranded)
    kw = np.bincount(section, area.kw * area.weight * area.lost * stranded, len(section))
    at_ends = kw[section[grid.node_at]].reshape(-1, 2).max(axis=1).repeat(2)
    return np.asarray(schedule.isolation.required * (LEAST_ISOLATION_KW + at_ends))
