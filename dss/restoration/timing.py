"""Put time into one area's plans: the best order for each, and the schedule of least outage."""

import os
from collections.abc import Sequence

import numpy as np

from dss.compiled import Reals
from dss.grid import topology
from dss.restoration.finder import Finder
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.scheduling.staging.search import Effort, ScheduleSearch, wishes_of
from dss.restoration.search.outage_bound import least_outage_kwh

LEAST_ISOLATION_KW = 1.0
# Evaluations with no gain that end the search, for each unit of patience and each step.
IDLE_PER_STEP = float(os.environ.get("IDLE", 4))
HARD_FACTOR = 4
PROOF_KWH = 0.01


class Timing:
    """Call it once the finder has settled its main problem. It spends the finder's budget."""

    def __init__(self, finder: Finder, cheapest: Schedule) -> None:
        self.finder, self.area, self.cheapest = finder, finder.area, cheapest
        self.bound_kwh = least_outage_kwh(self.area)
        self.search = ScheduleSearch(
            finder.stepper,
            finder.main.switching,
            finder.end_limits,
            len(cheapest.terminals) + 4 * len(self.area.state.faults),
            finder.method,
        )
        if len(self.area.state.faults) > 1:
            self.search.hasten_isolation(_waiting_for_isolation_kw(cheapest))

    def reordered(self, schedule: Schedule) -> Schedule:
        finder, search = self.finder, self.search
        search.evaluations = finder.evaluations
        better = search.reordered(schedule, finder.budget(0.95))
        finder.evaluations = search.evaluations
        return better

    def soonest(self, known: Sequence[Schedule]) -> Schedule | None:
        finder, search = self.finder, self.search
        steps = len(self.cheapest.terminals)
        patience = int(finder.settings.patience * IDLE_PER_STEP * steps * (1 + steps / 12))
        effort = Effort(finder.budget(1), patience, self.bound_kwh + PROOF_KWH)
        search.evaluations = finder.evaluations
        found = search.soonest([*map(wishes_of, known), []], effort, finder.deadline)
        finder.evaluations = search.evaluations
        finder.history += search.history
        return found


def _waiting_for_isolation_kw(schedule: Schedule) -> Reals:
    """Return for each isolating switch the load that has no supply until its fault is repaired."""
    area, required = schedule.area, schedule.isolation.required
    grid = area.grid
    stranded = ~schedule.end.live & ~area.supplied
    lines = (area.opened_before & area.opened).reshape(-1, 2).any(axis=1)
    section = topology.groups_of(grid, lines.repeat(2), stranded)
    kw = np.bincount(section, area.kw * area.weight * area.lost * stranded, len(section))
    ends = kw[section[grid.node_at]].reshape(-1, 2).max(axis=1).repeat(2)
    return np.asarray(required * (LEAST_ISOLATION_KW + ends))
