"""Measure a schedule by the criteria u1 to u5, from the exact power flow of its end."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from dss.compiled import Flags, Indices, Reals, kernel
from dss.grid import topology
from dss.grid.arrays import Grid, any_set, either_end, far_end, line_of
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.search.criteria import Scale, membership
from dss.restoration.search.forest import TOP_LINES
from dss.restoration.settings import CRITERIA
from dss.restoration.situation.switching import MANUAL_EFFORT

SAME_LOAD = 1.1  # a lower voltage alone raises a current by up to this factor

Result = TypeVar("Result")


def once_for_each(work: Callable[[Schedule], Result]) -> Callable[[Schedule], Result]:
    """Keep a function's result for as long as the schedule lives. It must not be changed."""
    results = WeakKeyDictionary[Schedule, Result]()

    @wraps(work)
    def kept(schedule: Schedule) -> Result:
        if schedule not in results:
            results[schedule] = work(schedule)
        return results[schedule]

    return kept


@once_for_each
def touched_nodes(schedule: Schedule) -> Flags:
    """Return the nodes of the feeders that take on load, and the buswork that feeds those."""
    grid, start, end = schedule.area.grid, schedule.stages[0], schedule.end
    gaining, busbar = end.live & (end.supply.inlet != start.supply.inlet), grid.nodes["busbar"]
    touched = topology.feeders_of(grid, end.opened | busbar.take(grid.node_at), gaining)
    if any_set(busbar):
        touched |= topology.total_below(grid, end.supply, touched.astype(np.float64)) > 0
    touched[grid.nodes["is_source"]] = False
    return touched


def loadings(schedule: Schedule, touched: Flags) -> Reals:
    """Return the loading of the touched lines, less transformers that carry what they did."""
    area, current = schedule.area, schedule.end.loading.settled.current
    as_before = area.grid.lines["is_transformer"] & (current < SAME_LOAD * area.current_before)
    counts = either_end(touched.take(area.grid.node_at)) & ~as_before
    return np.asarray(current / area.grid.lines["rating"] * counts)


@once_for_each
def measure(schedule: Schedule) -> dict[str, float]:
    """Return the value of each criterion. u2, u3 and u5 cover the feeders that take on load."""
    grid, end, touched = schedule.area.grid, schedule.end, touched_nodes(schedule)
    flow, nodes = end.loading.settled, end.supply.order[touched[end.supply.order]]
    inlets = end.supply.inlet[nodes]
    availability = _least_availability(grid, nodes, inlets, grid.nodes["availability"].copy())
    highest = np.sort(loadings(schedule, touched)[line_of(inlets)])[-TOP_LINES:]
    return {
        "operations": np.where(grid.terminals["remote"][schedule.charged], 1, MANUAL_EFFORT).sum(),
        "unavailability": 1 - availability,
        "voltage": np.abs(np.abs(flow.voltage[nodes[schedule.area.voltage_counts[nodes]]]) - 1).max(
            initial=0.0
        ),
        "losses": flow.loss_kw,
        "loading": highest.sum() / TOP_LINES,
    }


@kernel
def _least_availability(grid: Grid, nodes: Indices, inlets: Indices, route: Reals) -> float:
    """Multiply the availabilities along the routes to some nodes in feeding order."""
    least = 1.0
    for place in range(len(nodes)):
        node, inlet = nodes[place], inlets[place]
        route[node] *= route[grid.node_at[far_end(inlet)]] * grid.lines[line_of(inlet)].availability
        least = min(least, route[node])
    return least


def memberships_of(values: dict[str, float], scale: Scale) -> dict[str, float]:
    ranges = zip(CRITERIA, scale.best.tolist(), scale.worst.tolist(), strict=True)
    return {name: round(float(membership(values[name], *ends)), 4) for name, *ends in ranges}
