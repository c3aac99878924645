"""How much of an overload, or of a voltage past its limit, switching can take away.

Only what the faults have caused on their own feeders is relieved, and nobody is cut off for it.
"""

from collections.abc import Callable

import numpy as np

from dss.grid import topology
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.situation.area import Area
from dss.safety.limits import Breach, Limits

MAX_PLACES = 3  # that are tried one by one, if not all can be relieved
HALVINGS = 3

Attempt = Callable[[Limits], Schedule | None]


def tightest_limits(area: Area, attempt: Attempt) -> Limits:
    """Return the tightest limits for which `attempt` has found a safe plan."""
    limits, places = area.limits, _places(area)
    if not places:
        return limits
    whole = _eased(area, limits, [breach for place in places for breach in place], 1.0)
    if attempt(whole):
        return whole
    best = attempt(limits)
    for place in places[:MAX_PLACES] if best else ():
        if len(places) > 1 and (found := attempt(goal := _eased(area, limits, place, 1.0))):
            limits, best = goal, found
            continue
        # A part of the relief is not worth load that stays dark.
        reached, missed, before = 0.0, 1.0, limits
        for _ in range(HALVINGS):
            share = (reached + missed) / 2
            found = attempt(goal := _eased(area, before, place, share))
            if found and best and found.dark_cost <= best.dark_cost + 1e-3:
                reached, limits, best = share, goal, found
            else:
                missed = share
    return limits


def _places(area: Area) -> list[list[Breach]]:
    """Return the breaches that call for relief, with neighbours together and the worst first."""
    grid, start = area.grid, area.replay.start
    breaches = area.excused_limits.breaches(start.loading.settled, start.live)
    if not breaches or not start.loading.settled.converged:
        return []
    at = {each: _node_of(area, each) for each in breaches if area.concerns(each)}
    marked = np.zeros_like(start.live)
    marked[list(at.values())] = True
    group, places = topology.groups_of(grid, area.opened, marked), dict[object, list[Breach]]()
    for breach, node in at.items():
        places.setdefault((breach.kind, group.item(node)), []).append(breach)
    return list(places.values())


def _node_of(area: Area, breach: Breach) -> int:
    """Return a breach's node; for a line, the one that it feeds."""
    if breach.kind != "current":
        return breach.element
    ends, start = area.replay.ends(2 * breach.element), area.replay.start
    return max(ends, key=lambda end: len(topology.route(area.grid, start.supply, end)))


def _eased(area: Area, limits: Limits, breaches: list[Breach], share: float) -> Limits:
    """Return limits that take away a share of each breach."""
    current, floor, ceiling, capacity = (each.copy() for each in limits)
    for kind, at, value, limit in breaches:
        bound = {"current": current, "capacity": capacity}.get(
            kind, floor if value < limit else ceiling
        )
        bound[at] = limit + (1 - share) * (value - limit)
    return Limits(current, floor, ceiling, capacity)
