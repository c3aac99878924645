"""Lay out an area for the search among schedules."""

import numpy as np

from dss.compiled import Flags, Indices, Records
from dss.grid import power_flow, reach, topology
from dss.grid.arrays import at_far_end, both_ends, either_end
from dss.restoration.scheduling.staging import workspace as layout
from dss.restoration.scheduling.staging.workspace import FIRST_MEMBER, NONE, TRIAL, Flows, Workspace
from dss.restoration.scheduling.timetable import REMOTE, clock_for
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation
from dss.restoration.situation.switching import Switching
from dss.safety.limits import Limits
from dss.safety.state import SOURCES_IN_A_PARALLEL

MAX_CHORDS = 64
MAX_REFUSALS = 8
VERDICTS = 16_381


def workspace_for(
    area: Area, isolation: Isolation, switching: Switching, end: Limits, members: int, steps: int
) -> Workspace:
    """Make room for so many schedules of so many steps, which must end within the limits `end`."""
    grid, rows = area.grid, FIRST_MEMBER + members
    keys = (np.random.PCG64(1).random_raw(len(grid.node_at) + len(grid.nodes)) >> 2).astype(
        np.int64
    )
    nodes, terminals = _nodes(area, switching), _terminals(area, isolation, switching)
    terminals["key"], nodes["key"] = np.split(keys, [len(terminals)])
    rows_of_steps = np.zeros((rows, len(area.urgent) + steps), layout.STEP)
    urgent = rows_of_steps[TRIAL, : len(area.urgent)]
    urgent["terminal"], urgent["site"] = area.urgent, terminals["site"][area.urgent]
    urgent["is_needed"] = True
    schedules = np.zeros(rows, layout.SCHEDULE)
    schedules["cost"] = np.inf
    flows = _flows(area, end)
    return Workspace(
        grid,
        area.opened.copy(),
        nodes,
        terminals,
        _indices(switching.reachable),
        _ties(area, switching, flows.watched),
        _indices(isolation.required),
        rows_of_steps,
        np.zeros((rows, 3 * len(nodes) + steps), np.int32),
        schedules,
        np.zeros(4 * steps + 16, layout.STEP),  # two parents' steps, and as many again to spare
        np.zeros(len(nodes) + 1, np.int32),
        _control(area, is_relieving=len(flows.watched) > 0),
        clock_for(area),
        flows,
    )


def _indices(flags: Flags) -> Indices:
    return np.flatnonzero(flags).astype(np.int32)


def _nodes(area: Area, switching: Switching) -> Records:
    grid, nodes = area.grid, np.zeros(len(area.grid.nodes), layout.NODE)
    nodes["live"] = nodes["was_live"] = nodes["is_back"] = area.supplied
    nodes["may_be_fed"], nodes["stiff"] = area.supplied | switching.dark, area.stiff
    nodes["is_source"][area.sources] = True
    nodes["generates"] = np.any([level.generation != 0 for level in area.levels], axis=0)
    nodes["weighted_kw"] = area.weighted_kw * (area.lost | area.supplied)
    nodes["usual_inlet"] = area.trace(area.opened_before).inlet
    section = topology.groups_of(grid, area.opened, ~area.supplied)[~area.supplied]
    nodes["section"] = NONE
    nodes["section"][~area.supplied] = np.unique(section, return_inverse=True)[1]
    return nodes


def _terminals(area: Area, isolation: Isolation, switching: Switching) -> Records:
    grid, costs = area.grid, area.settings.outage_costs
    terminals, remote = np.zeros(len(grid.node_at), layout.TERMINAL), grid.terminals["remote"]
    terminals["operable"], terminals["isolates"] = isolation.operable, isolation.to_open
    terminals["usable"] = switching.usable.repeat(2)
    terminals["faces_line"] = isolation.zone.nodes[grid.node_at] & ~at_far_end(area.uncertain)
    terminals["site"], terminals["opened_by"] = np.where(remote, REMOTE, grid.node_at), NONE
    terminals["cost_kwh"] = np.where(remote, costs.remote_kwh, costs.manual_kwh)
    return terminals


def _ties(area: Area, switching: Switching, overloaded: Indices) -> Indices:
    """Return the open terminals at the feeders that could take on load, or have too much."""
    grid = area.grid
    ends = topology.at_nodes(grid, overloaded).nodes
    ends[grid.node_at[at_far_end(switching.dark[grid.node_at])]] = True
    near = either_end(topology.feeders_of(grid, area.opened, ends & ~area.stiff)[grid.node_at])
    near &= switching.usable & ~both_ends(area.opened)
    return _indices(near.repeat(2) & area.opened & area.operable)


def _control(area: Area, *, is_relieving: bool) -> Records:
    control, settings = np.zeros(1, layout.CONTROL), area.settings
    control["random"], control["urgent_count"] = settings.seed, len(area.urgent)
    control["parallels"] = SOURCES_IN_A_PARALLEL[settings.parallels]
    control["repair_min"] = 60 * area.repair_h
    control["interruption_min"] = settings.outage_costs.interruption_min
    control["dark_kw"] = area.weighted_kw[area.lost].sum()
    control["relief_kw"] = (1 + control["dark_kw"]) * is_relieving
    return control


def _flows(area: Area, end: Limits) -> Flows:
    replay, grid = area.replay, area.grid
    nodes, lines = len(grid.nodes), len(grid.lines)
    waiting = replay.start.not_generating
    tripped = replay.load_cases(np.any([each.generation != 0 for each in area.levels], axis=0))
    tripped.append(tripped[0])
    running = [
        case.power - area.levels[case.level].generation * ~waiting * case.at_pick_up
        for case in tripped
    ]
    by_level = [area.without_slack(limits) for limits in replay.limits]
    limits = [by_level[case.level] for case in tripped[:-1]] + [end]
    breaches = end.breaches(replay.start.loading.settled, area.supplied)
    watched = np.zeros(nodes, np.bool_)
    for kind, at, _, _ in breaches:
        watched[grid.node_at[2 * at : 2 * at + 2] if kind == "current" else at] = True
    watched &= ~area.stiff
    if breaches:  # one node of each feeder will do
        feeder = topology.groups_of(grid, area.opened, watched)
        watched &= feeder == np.arange(nodes)
    chords = min(int(grid.lines["standing"].sum()) + 1, MAX_CHORDS)
    return Flows(
        np.array([running, [case.power for case in tripped]]),
        np.array([each.current for each in limits]),
        np.array([each[1:] for each in limits]),
        _indices(watched),
        np.zeros(VERDICTS, np.int64),
        np.zeros(MAX_REFUSALS, np.int64),
        np.zeros((4, max(nodes, lines)), np.int32),
        np.zeros((3, nodes), np.complex128),
        np.zeros((3, lines)),
        np.zeros(nodes, power_flow.BUS),
        np.zeros(chords, power_flow.CHORD),
        np.zeros(chords * chords, np.complex128),
        relays := _relays(area),
        np.zeros(len(relays.nodes), reach.SIGHT),
    )


def _relays(area: Area) -> reach.Relays:
    """Return the relays, with the loops folded that are closed at the start, live or dark."""
    if not area.network.has_pickups:
        return reach.NO_RELAYS
    grid, piece = area.grid, topology.groups_of(area.grid, area.opened, ~area.supplied)
    dark_roots = _indices(~area.supplied & (piece == np.arange(len(piece))))
    supply = topology.trace(grid, area.opened, np.concatenate([area.sources, dark_roots]))
    return reach.folded(grid, supply, area.replay.relays)
