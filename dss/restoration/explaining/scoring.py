"""Measure a schedule by the criteria u1 to u5, from the exact power flow of its end."""

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import far_end, line_of
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.search.criteria import Scale, membership
from dss.restoration.search.forest import TOP_LINES
from dss.restoration.settings import CRITERIA
from dss.restoration.situation.switching import MANUAL_EFFORT


def touched_nodes(schedule: Schedule) -> Flags:
    """Return the nodes of the feeders that take on load."""
    grid, start, end = schedule.area.grid, schedule.stages[0], schedule.end
    gaining = end.live & (end.supply.inlet != start.supply.inlet)
    return topology.feeders_of(grid, end.opened, gaining)


def measure(schedule: Schedule) -> dict[str, float]:
    """Return the value of each criterion. u2, u3 and u5 cover the feeders that take on load."""
    grid, end, touched = schedule.area.grid, schedule.end, touched_nodes(schedule)
    flow, nodes = end.loading.settled, end.supply.order[touched[end.supply.order]]
    inlets = end.supply.inlet[nodes]
    route = grid.nodes["availability"].tolist()
    above, line = grid.node_at[far_end(inlets)], grid.lines["availability"][line_of(inlets)]
    for node, parent, share in zip(nodes.tolist(), above.tolist(), line.tolist(), strict=True):
        route[node] *= route[parent] * share
    loadings = (flow.current / grid.lines["rating"])[line_of(inlets)]
    return {
        "operations": np.where(grid.terminals["remote"][schedule.charged], 1, MANUAL_EFFORT).sum(),
        "unavailability": 1 - np.array(route)[nodes].min(initial=1.0),
        "voltage": np.abs(np.abs(flow.voltage[nodes]) - 1).max(initial=0.0),
        "losses": flow.loss_kw,
        "loading": np.sort(loadings)[-TOP_LINES:].sum() / TOP_LINES,
    }


def memberships_of(values: dict[str, float], scale: Scale) -> dict[str, float]:
    ranges = zip(CRITERIA, scale.best, scale.worst, strict=True)
    return {name: round(float(membership(values[name], *ends)), 4) for name, *ends in ranges}
