"""Why a plan leaves load without supply."""

from collections.abc import Iterator

import numpy as np

from dss.compiled import Flags
from dss.grid import power_flow, topology
from dss.grid.arrays import BASE_KVA, both_ends, either_end
from dss.grid.topology import Region
from dss.restoration.limits import Breach
from dss.restoration.plans import DarkLoad, DarkReason
from dss.restoration.rules import State
from dss.restoration.search.problem import SearchProblem
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate

NEEDS_A_CREW = "needs a manual switch"


def explain_dark_load(main: SearchProblem, own: SearchProblem, end: State) -> list[DarkLoad]:
    """`own` is the problem that the plan answers: `main`, or the same without manual switches."""
    area, grid = main.area, main.area.grid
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
    groups += _past_limits(main, own, end, dark & own.reachable)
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
    main: SearchProblem, own: SearchProblem, end: State, nodes: Flags
) -> Iterator[DarkLoad]:
    """Try each tie to each dark section, and report the one that comes nearest to fitting."""
    area, grid = own.area, own.area.grid
    for section in _sections(area, nodes, ~either_end(end.opened)):
        ties = either_end(section[grid.node_at]) & either_end(end.live[grid.node_at])
        trials = [
            (_breach_through(area, end, tie), tie)
            for tie in np.flatnonzero(ties & own.switching.usable).tolist()
        ]
        breaches = [(breach, tie) for breach, tie in trials if breach]
        if not trials and (ties & main.switching.usable).any():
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
            element, effect = describe(area, breach)
            text = f"feeding it over line {area.line(tie).id} would {effect}"
            yield _group(area, section, breach.kind, element, text)


def _breach_through(area: Area, end: State, tie: int) -> Breach | None:
    opened = end.opened.copy()
    opened[2 * tie : 2 * tie + 2] = False
    supply = area.trace(opened)
    for power in reversed(area.load_cases()):
        flow = power_flow.solve(area.grid, opened, supply, power)
        if breach := area.limits.worst_breach(flow, supply.live):
            return breach
    return None


def describe(area: Area, breach: Breach) -> tuple[str, str]:
    """The id of the limiting element, and what would happen to it."""
    if breach.kind == "current":
        line, base_a = area.line(breach.element).id, area.base_a(breach.element)
        limit_a = breach.limit * base_a / 1.001
        return line, f"load line {line} to {breach.value * base_a:.0f} A (limit {limit_a:.0f} A)"
    node = area.node(breach.element).id
    if breach.kind == "capacity":
        return node, f"load source {node} to {breach.value * BASE_KVA:.0f} kVA"
    if np.isnan(breach.value):
        return node, "make the voltage collapse"
    return node, f"put node {node} at {breach.value:.3f} pu (limit {breach.limit:.3f})"
