"""Why a plan leaves load without supply."""

from collections.abc import Iterator

import numpy as np

from dss.compiled import Flags
from dss.grid import power_flow, topology
from dss.grid.arrays import both_ends, either_end
from dss.grid.topology import Region
from dss.restoration.plans import DarkLoad, DarkReason
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.switching import Switching
from dss.safety.limits import Breach
from dss.safety.replay import Stage

NEEDS_A_CREW = "needs a manual switch"


def explain_dark_load(area: Area, end: Stage, main: Switching, own: Switching) -> list[DarkLoad]:
    """Group the dark nodes by reason. `own` is `main`, or the same without manual switches."""
    grid = area.grid
    dark = area.lost & ~end.live
    if not dark.any():
        return []
    zone = isolate(area, grid.terminals["switched"], settle=False).zone
    barred = (zone.lines | either_end(zone.nodes[grid.node_at]) | ~area.within).repeat(2)
    has_path = topology.flood(grid, barred, Region(area.supplied, zone.lines & False)).nodes
    plain: list[tuple[Flags, DarkReason, str]] = [
        (zone.nodes, "faulted_zone", "inside the faulted zone"),
        (~zone.nodes & ~has_path, "no_path", "no path from a source avoids the fault"),
        (main.reachable & ~own.reachable, "manual", NEEDS_A_CREW),
    ]
    groups = [_group(area, dark & nodes, reason, None, text) for nodes, reason, text in plain]
    groups += _behind_locks(area, dark & has_path & ~main.reachable)
    groups += _past_limits(area, main, own, end, dark & own.reachable)
    return [group for group in groups if group.nodes]


def _group(area: Area, nodes: Flags, reason: DarkReason, by: str | None, text: str) -> DarkLoad:
    return DarkLoad(
        reason=reason,
        limited_by=by,
        text=text,
        nodes=[area.node(node).id for node in np.flatnonzero(nodes).tolist()],
        kw=round(float(area.kw[nodes].sum()), 3),
        customers=int(area.customers[nodes].sum()),
    )


def _sections(area: Area, nodes: Flags, joining: Flags) -> Iterator[Flags]:
    if nodes.any():
        label = topology.islands(area.grid, joining & both_ends(nodes[area.grid.node_at]))
        for lowest in np.unique(label[nodes]):
            yield label == lowest


def _behind_locks(area: Area, nodes: Flags) -> Iterator[DarkLoad]:
    grid = area.grid
    for section in _sections(area, nodes, area.within):
        near = either_end(section[grid.node_at]).repeat(2)
        held = np.flatnonzero(near & grid.terminals["switched"] & ~area.operable).tolist()
        held.sort(key=lambda terminal: not area.opened[terminal])
        names = [area.switch(terminal).id for terminal in held]
        if names:
            text = f"needs {' or '.join(names[:3])}, which is locked or of unknown position"
            yield _group(area, section, "lock", names[0], text)
        else:
            text = "every path needs a switch that may not be moved under load, or a dead section"
            yield _group(area, section, "no_path", None, text)


def _past_limits(
    area: Area, main: Switching, own: Switching, end: Stage, nodes: Flags
) -> Iterator[DarkLoad]:
    """Try each tie to each dark section, and report the one that comes nearest to fitting."""
    grid = area.grid
    for section in _sections(area, nodes, ~either_end(end.opened)):
        ties = either_end(section[grid.node_at]) & either_end(end.live[grid.node_at])
        trials = [
            (_breach_through(area, end, tie), tie)
            for tie in np.flatnonzero(ties & own.usable).tolist()
        ]
        breaches = [(breach, tie) for breach, tie in trials if breach]
        if not trials and (ties & main.usable).any():
            yield _group(area, section, "manual", None, NEEDS_A_CREW)
        elif not trials:
            yield _group(area, section, "limits", None, "lies behind other load that stays dark")
        elif len(breaches) < len(trials):
            text = "would fit, but is worth less than the switching it takes"
            if (area.kw * area.weight)[section].sum() > area.settings.operation_cost:
                text = "would fit, but the search found no safe order that includes it"
            yield _group(area, section, "cost", None, text)
        else:
            breach, tie = min(breaches, key=lambda b: abs(b[0].value / b[0].limit - 1))
            element, figures = area.describe(breach)
            text = f"feeding it over line {area.line(tie).id} would put {element} at {figures}"
            yield _group(area, section, breach.kind, element.partition(" ")[2], text)


def _breach_through(area: Area, end: Stage, tie: int) -> Breach | None:
    opened = end.opened.copy()
    opened[2 * tie : 2 * tie + 2] = False
    supply = area.trace(opened)
    for power in reversed(area.load_cases()):
        flow = power_flow.solve(area.grid, opened, supply, power)
        if breach := area.limits.worst_breach(flow, supply.live):
            return breach
    return None
