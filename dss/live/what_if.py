"""Answers about states that the network is not in. Nothing here changes the live state."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices
from dss.grid import protection, topology
from dss.grid.arrays import either_end, far_end, line_of
from dss.grid.elements import Element
from dss.grid.naming import first_of
from dss.grid.network import Network
from dss.grid.reach import reach_in, relays_of
from dss.live import views
from dss.live.engine import Engine
from dss.live.planning.drafting import Planner
from dss.live.planning.joint_planning import propose
from dss.live.planning.plan_request import PlanRequest
from dss.live.protocol.events import LockoutEvent
from dss.live.protocol.messages import Flows, LogEntry, StudyResult
from dss.live.protocol.requests import (
    MAX_FLOW_NODES,
    FlowQuery,
    ReportFault,
    SetPosition,
    StudyQuery,
)
from dss.live.state import outages
from dss.live.state.entries import Action, Entry, Item
from dss.live.state.load_fit import Level
from dss.live.state.logbook import moment
from dss.live.state.network_state import NetworkState
from dss.live.state.records import STATE_RECORDS, Incident, Lookout, Proposal
from dss.live.state.settings import Settings

NAMED = 3
NOTABLE_LOADING = 0.005


class Present(NamedTuple):
    """What a power flow needs of the live state. It stays as it is while that moves on."""

    network: Network
    opened: Flags
    sources: Indices
    level: Level

    @staticmethod
    def of(state: NetworkState) -> "Present":
        switchgear = state.switchgear
        return Present(
            state.network, switchgear.opened.copy(), switchgear.sources, state.loads.level
        )


def flows(present: Present, query: FlowQuery) -> Flows:
    network, grid, opened = present.network, present.network.grid, present.opened.copy()
    for switch, position in query.positions.items():
        opened[network.terminal(switch)] = position == "open"
    supply = topology.trace(grid, opened, present.sources)
    flow = network.flow(opened, supply, present.level)
    if not flow.converged:
        return Flows(voltage_pu={}, current_a={}, warnings=["the voltage collapses"])
    nodes = network.node_flags([node for node in query.nodes if node in network.node_index])
    fed_by: dict[str, str | None] = {}
    if query.whole_feeders:
        nodes &= supply.live
        members = topology.feeders_of(grid, opened, nodes)
        members[supply.root[nodes]] = True
        for node in supply.order[members[supply.order]][:MAX_FLOW_NODES].tolist():
            inlet = supply.inlet.item(node)
            above = None if inlet < 0 else network.nodes[grid.node_at[far_end(inlet)]].id
            fed_by[network.nodes[node].id] = above
        nodes = network.node_flags(fed_by)
    lines = np.flatnonzero(either_end(nodes[grid.node_at]))
    voltages = np.abs(flow.voltage[nodes]).round(5).tolist()
    currents = (flow.current * network.base_a)[lines].round(1).tolist()
    return Flows(
        voltage_pu=dict(zip(network.node_ids(nodes), voltages, strict=True)),
        current_a=dict(zip((network.lines[line].id for line in lines), currents, strict=True)),
        fed_by=fed_by,
    )


def study(
    network: Network,
    settings: Settings,
    snapshot: bytes,
    query: StudyQuery,
    planner: Planner,
    asked_at: float,
    price: Callable[[Proposal, PlanRequest], None] | None = None,
) -> StudyResult:
    """Run the query through a copy of the engine, as if it had happened.

    The alarms of the answer's state are the study's own findings. `price` adds yearly costs.
    """
    records = STATE_RECORDS.validate_json(snapshot)
    records.offers.clear()
    records.alarms.clear()
    records.crews = query.crews or records.crews
    # Later than any real report, so that none of those counts as evidence or as newer.
    live = settings.live
    now = asked_at + live.max_clock_skew_s + live.reclaim_s + live.indicator_window_s + 1
    engine = Engine(network, settings, records)
    engine.keep_time(now)
    foreseen = [danger for danger in records.dangers if danger.kind == "limit_ahead"]
    records.lookout = Lookout()
    switchgear, before, dark_before = (
        engine.state.switchgear,
        _Condition.of(engine),
        set(records.outages),
    )

    def apply(item: Item) -> None:
        engine.apply(Entry(now, item))

    for switch, position in query.positions.items():
        apply(Action(by="study", request=SetPosition(switch=switch, state=position)))
    faults = [place.element for place in query.faults]
    # A fault that is already known trips too, if the switching has fed it.
    every_fault = network.region(faults + switchgear.confirmed())
    tripped = network.switch_ids(protection.trip(network.grid, switchgear.opened, every_fault))
    for place in query.faults:
        report = ReportFault(line=place.line, node=place.node, state="confirmed")
        apply(Action(by="study", request=report))
    for switch in tripped:
        apply(LockoutEvent(id=switch, time=moment(now), switch=switch))
    incident = _studied(engine, faults) or records.incidents.get(query.incident or "")
    if incident and faults:  # what the study has switched off is to be restored as well
        unowned = [n for n, outage in records.outages.items() if outage.incident is None]
        outages.assign(
            engine.state, (node for node in unowned if node not in dark_before), incident
        )

    def plan(request: PlanRequest) -> Proposal | None:
        """Go on until the studied incident has its plans; more urgent ones come first."""
        if not incident or records.offer_for(incident.id):
            return None
        proposal = propose(request, planner)
        if price:
            price(proposal, request)
        return proposal

    engine.settle(now, plan)
    findings = [f"protection trips {network.names.switches(tripped, NAMED)}"] if tripped else []
    findings += _findings(engine, query, before)
    warnings = (danger for danger in records.dangers if danger.kind == "limit_ahead")
    findings += [each.text for each in warnings if all(each is not old for old in foreseen)]
    records.alarms = [
        LogEntry(id=number, time=moment(asked_at), kind="warning", text=text, alarm=True)
        for number, text in enumerate(findings, 1)
    ]
    message = views.incident_message(engine, incident) if incident else None
    return StudyResult(state=views.state_message(engine), incident=message)


def _studied(engine: Engine, faults: list[Element]) -> Incident | None:
    """The incident of the last fault, or else one that the switching has touched."""
    incidents = list(engine.records.incidents.values())
    own = (each for fault in reversed(faults) for each in incidents if fault in each.confirmed)
    touched = (each for each in incidents if each.id in engine.state.changed)
    return next(own, None) or next(touched, None)


class _Condition(NamedTuple):
    loops: int
    overloads: dict[str, float]
    low_nodes: set[str]
    collapses: bool
    backfed: set[str]  # transformers
    unseen: set[str]  # nodes beyond the reach of protection

    @staticmethod
    def of(engine: Engine) -> "_Condition":
        network, switchgear = engine.state.network, engine.state.switchgear
        flow, live = engine.state.flow(), switchgear.supply.live
        low = live & (np.abs(flow.voltage) < network.grid.nodes["floor"])
        backfeed = topology.backfeed(network.grid, switchgear.opened, live, switchgear.sources)
        unseen = np.zeros_like(live)
        if network.has_pickups:
            unseen = reach_in(network.grid, switchgear.supply, relays_of(network)).is_unseen
        return _Condition(
            len(switchgear.supply.chords),
            {each.line: each.loading for each in views.overloads(engine.state)},
            set(network.node_ids(low)) if flow.converged else set(),
            not flow.converged,
            {network.lines[line_of(end)].id for end in backfeed.entries(network.grid)},
            set(network.node_ids(unseen)),
        )


def _findings(engine: Engine, query: StudyQuery, before: _Condition) -> Iterator[str]:
    """What is worse than in the present state."""
    switchgear, after = engine.state.switchgear, _Condition.of(engine)
    names = engine.state.network.names
    if tagged := [switch for switch in query.positions if switch in switchgear.tagged()]:
        yield f"a tagged switch is moved: {names.switches(tagged, NAMED)}"
    if fed := list(filter(switchgear.is_energised, switchgear.work_zones())):
        yield f"a work zone is live: {names.elements(fed, NAMED)}"
    if after.loops > before.loops:
        yield "the switching closes a loop, or joins two sources"
    one_way = sorted(after.backfed - before.backfed)
    if short := [line for line in one_way if engine.state.network.is_short_of_phases(line)]:
        yield f"a line feeds a section of other phases: {names.lines(short, NAMED)}"
    if backfed := [line for line in one_way if line not in short]:
        yield f"a transformer is energised from its low side: {names.lines(backfed, NAMED)}"
    if unseen := sorted(after.unseen - before.unseen):
        yield f"protection would not see a fault at node {names.nodes(unseen, NAMED)}"
    if after.collapses:
        yield "the voltage collapses"
    if overloads := [
        f"line {names.line(line)} at {loading:.0%}"
        for line, loading in after.overloads.items()
        if loading > before.overloads.get(line, 0.0) + NOTABLE_LOADING
    ]:
        yield f"overloaded: {first_of(overloads, NAMED)}"
    if low := sorted(after.low_nodes - before.low_nodes):
        yield f"the voltage is below its limit at node {names.nodes(low, NAMED)}"
