"""Measure a schedule by the criteria u1 to u5, from the exact power flow of its end."""

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import topology
from dss.grid.arrays import either_end, far_end, line_of
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.search.criteria import Scale, membership
from dss.restoration.search.forest import TOP_LINES
from dss.restoration.settings import CRITERIA
from dss.restoration.situation.switching import MANUAL_EFFORT

SAME_LOAD = 1.1  # a lower voltage alone raises a current by up to this factor


def touched_nodes(schedule: Schedule) -> Flags:
    """Return the nodes of the feeders that take on load, and the buswork that feeds those."""
    grid, start, end = schedule.area.grid, schedule.stages[0], schedule.end
    gaining, busbar = end.live & (end.supply.inlet != start.supply.inlet), grid.nodes["busbar"]
    touched = topology.feeders_of(grid, end.opened | busbar[grid.node_at], gaining)
    for node in end.supply.order[::-1].tolist() if busbar.any() else ():
        if touched[node] and (inlet := end.supply.inlet.item(node)) >= 0:
            touched[grid.node_at[far_end(inlet)]] = True
    touched[grid.nodes["is_source"]] = False
    return touched


def loadings(schedule: Schedule, touched: Flags) -> Reals:
    """Return the loading of the touched lines, less transformers that carry what they did."""
    area, current = schedule.area, schedule.end.loading.settled.current
    as_before = area.grid.lines["is_transformer"] & (current < SAME_LOAD * area.current_before)
    counts = either_end(touched[area.grid.node_at]) & ~as_before
    return np.asarray(current / area.grid.lines["rating"] * counts)


def measure(schedule: Schedule) -> dict[str, float]:
    """Return the value of each criterion. u2, u3 and u5 cover the feeders that take on load."""
    grid, end, touched = schedule.area.grid, schedule.end, touched_nodes(schedule)
    flow, nodes = end.loading.settled, end.supply.order[touched[end.supply.order]]
    inlets = end.supply.inlet[nodes]
    route = grid.nodes["availability"].tolist()
    above, line = grid.node_at[far_end(inlets)], grid.lines["availability"][line_of(inlets)]
    for node, parent, share in zip(nodes.tolist(), above.tolist(), line.tolist(), strict=True):
        route[node] *= route[parent] * share
    highest = np.sort(loadings(schedule, touched)[line_of(inlets)])[-TOP_LINES:]
    return {
        "operations": np.where(grid.terminals["remote"][schedule.charged], 1, MANUAL_EFFORT).sum(),
        "unavailability": 1 - np.array(route)[nodes].min(initial=1.0),
        "voltage": np.abs(np.abs(flow.voltage[nodes]) - 1).max(initial=0.0),
        "losses": flow.loss_kw,
        "loading": highest.sum() / TOP_LINES,
    }


def memberships_of(values: dict[str, float], scale: Scale) -> dict[str, float]:
    ranges = zip(CRITERIA, scale.best, scale.worst, strict=True)
    return {name: round(float(membership(values[name], *ends)), 4) for name, *ends in ranges}
