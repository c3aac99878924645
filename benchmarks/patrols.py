"""One incident in closed loop, in true minutes, from the trip until the fault is found and cut out.

The dispatcher accepts each first plan. One crew does its manual steps where they restore someone,
and otherwise the next check. The simulator knows the fault, and counts who is dark.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, NamedTuple

import networkx as nx

from dss.grid.elements import Element
from dss.grid.network import Network
from dss.live import views
from dss.live.engine import Engine
from dss.live.planning.joint_planning import propose
from dss.live.protocol.messages import IncidentMessage
from dss.live.protocol.requests import REQUEST
from dss.live.protocol.strategy import Check, CheckResult
from dss.live.state.entries import Action, Entry
from dss.live.state.settings import Settings
from dss.restoration.fault_finding.layout import PATROL_SHARE, READING_MIN
from dss.restoration.planner import plan_situation
from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation

START, LONGEST_S, THINKING_S, STEP_S = 1_800_000_000.0, 48 * 3600.0, 15.0, 60.0

Policy = Callable[[Network, IncidentMessage], Check]


class Tally(NamedTuple):
    """Customer-minutes are those that more speed could have spared, and with the repair all."""

    avoidable: float
    in_all: float
    found_min: float
    journeys: int
    checks: int
    trials: int
    closed_onto_fault: bool  # by a plan's step


def by_strategy(network: Network, incident: IncidentMessage) -> Check:
    assert incident.strategy
    return incident.strategy.first


def by_halving(network: Network, incident: IncidentMessage) -> Check:
    """Open and test at the switch nearest to the middle of the suspect line, by its length."""
    suspects = {place.element for place in incident.faults}
    graph: nx.Graph[Element] = nx.Graph()
    graph.add_nodes_from(suspects)
    for terminal in range(2 * len(network.lines)):
        node = network.nodes[network.grid.node_at[terminal]].id
        pair = Element("node", node), Element("line", network.lines[terminal // 2].id)
        if suspects.issuperset(pair):
            graph.add_edge(*pair, switch=network.switch_at.get(terminal))

    def km(places: set[Element]) -> float:
        lines = (network.lengths_km[network.position(e)] for e in places if e.kind == "line")
        return float(sum(lines) + 1e-3 * len(places))

    options = []
    for a, b, switch in sorted(graph.edges(data="switch"), key=str):
        if switch:
            graph.remove_edge(a, b)
            if b not in (part := nx.node_connected_component(graph, a)):
                options.append((abs(km(part) - km(suspects) / 2), switch.id, switch.node))
            graph.add_edge(a, b, switch=switch)
    if not options or not nx.is_connected(graph):
        return by_strategy(network, incident)
    _, name, node = min(options)
    report = {"type": "test", "incident": incident.id, "switch": name}
    both = CheckResult(text="", probability=1, report=report | {"node_side": "", "line_side": ""})
    return Check(action="open_and_test", target=name, text="", at=node, minutes=0, results=[both])


class Patrol:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        conditions: Conditions,
        seed: int,
        policy: Policy = by_strategy,
        restores_at_once: bool = True,
    ) -> None:
        self.network, self.live, self.engine = network, settings.live, Engine(network, settings)
        self.simulation = FieldSimulation(network, conditions, seed=seed, now=START, run_id="r")
        self.field, self.agenda = self.simulation.field, self.simulation.agenda
        self.policy, self.restores_at_once, self.seed = policy, restores_at_once, seed
        self.repair_min, self.incidents = 60 * settings.plan.repair_h, dict[str, IncidentMessage]()
        self.crew_at: str | None = None
        self.busy = set[str]()  # "crew", "desk", or both
        self.journeys = self.checks = self.trials = self.onto_fault = 0
        self.found_at, self.seen, self.tested = None, set[str](), set[str]()
        self.roads: nx.Graph[str] = nx.Graph()
        for node in network.normal_supply.order[len(network.sources) :].tolist():
            line = network.lines[network.normal_supply.inlet[node] // 2]
            self.roads.add_edge(line.from_node, line.to_node, km=line.length_km or 0.0)

    def run(self) -> Tally:
        (self.fault,), customer_min = self.simulation.strike_at_random(1), 0.0
        self._start("crew", THINKING_S, lambda: None)  # until all the reports are in
        while (now := self._next_at()) < START + LONGEST_S:
            customer_min += self._dark() * (now - self.agenda.now) / 60
            self._hear(now)
            self._decide()
        if self.found_at is None:
            raise RuntimeError(f"with seed {self.seed}, the fault at {self.fault} was never found")
        waiting_min = self.repair_min - (self.agenda.now - self.found_at) / 60
        in_all = customer_min + self._dark() * waiting_min
        found_min, counts = (self.found_at - START) / 60, (self.journeys, self.checks, self.trials)
        avoidable = in_all - self._dark() * self.repair_min
        return Tally(avoidable, in_all, found_min, *counts, self.onto_fault > 0)

    def _next_at(self) -> float:
        """Return when something next happens. Once the fault is found, timers no longer count."""
        timer = self.engine.next_deadline() if self.found_at is None else None
        return max(min(filter(None, (self.agenda.next_at, timer)), default=inf), self.agenda.now)

    def _dark(self) -> int:
        return int(self.network.customers[~self.field.supply().live].sum())

    def _hear(self, now: float) -> None:
        for event in self.simulation.advance(now):
            if event.id not in self.seen:
                self.seen.add(event.id)
                self.engine.apply(Entry(now, event))
        self.engine.settle(now, lambda request: propose(request, plan_situation))
        revised, known = self.engine.take_changes().revised, self.engine.records.incidents
        self.incidents = {
            name: views.incident_message(self.engine, each)
            if name in revised
            else self.incidents[name]
            for name, each in known.items()
        }

    def _send(self, **fields: Any) -> None:
        request = REQUEST.validate_python(fields)
        self.engine.apply(Entry(self.agenda.now, Action(by="dispatcher", request=request)))

    def _start(self, who: str, seconds: float, job: Callable[[], object]) -> None:
        """Keep someone busy with a job, and then until its reports have arrived."""
        self.busy.add(who)
        self.agenda.after(seconds, job)
        self.agenda.after(seconds + 3, partial(self.busy.discard, who))

    def _decide(self) -> None:
        for incident in self.incidents.values():
            plan = incident.plans[0] if incident.plans else None
            is_sought = incident.strategy is not None
            is_free = not incident.accepted and "desk" not in self.busy
            if plan and plan.steps and is_free and (self.restores_at_once or not is_sought):
                self._start("desk", THINKING_S, partial(self._accept, incident.id, plan.id))
                continue
            if incident.accepted:
                self._switch(incident)
            elif "desk" in self.busy:
                continue
            if is_sought and "crew" not in self.busy:
                self._check(incident)

    def _accept(self, name: str, plan: str) -> None:
        incident = self.incidents.get(name)
        if incident and not incident.accepted and plan in (each.id for each in incident.plans):
            self._send(type="accept", incident=name, plan=plan)

    def _switch(self, incident: IncidentMessage) -> None:
        assert incident.accepted
        progress, plan = incident.accepted.progress, incident.accepted.plan
        done = plan.steps[progress.done[-1] - 1].restored_customers if progress.done else 0
        is_worth_it = not incident.strategy or plan.restored_customers > done
        for step in map(progress.step, progress.due):
            job = partial(self._step, incident.id, plan.id, step.switch, step.action == "open")
            if step.control == "remote" and "desk" not in self.busy:
                self._start("desk", STEP_S - 3, job)
            elif step.control == "manual" and "crew" not in self.busy and is_worth_it:
                self._start("crew", self._journey_s(step.node) + STEP_S, job)
        manual = [step for step in map(progress.step, progress.left) if step.control == "manual"]
        if manual and is_worth_it and "crew" not in self.busy:  # it travels meanwhile
            self._start("crew", self._journey_s(manual[0].node) or STEP_S, lambda: None)

    def _step(self, name: str, plan: str, switch: str, opens: bool) -> None:
        incident = self.incidents.get(name)
        if incident and incident.accepted and incident.accepted.plan.id == plan:
            self.onto_fault += not self.simulation.operate(switch, opens)

    def _journey_s(self, node: str) -> float:
        if node == self.crew_at:
            return 0.0
        first_trip = next(iter(self.incidents.values())).trips[0]
        start = self.crew_at or self.network.switch(first_trip.switch).node
        km = sum(self._km_from_source(each) for each in (start, node))
        if nx.has_path(self.roads, start, node):
            km = nx.shortest_path_length(self.roads, start, node, "km")
        self.crew_at, self.journeys = node, self.journeys + 1
        return float(
            3600 * (self.network.settings.manual_switching_h + km / self.live.crew_speed_km_h)
        )

    def _km_from_source(self, node: str) -> float:
        root = self.network.normal_supply.root[self.network.node_index[node]]
        return float(nx.shortest_path_length(self.roads, self.network.nodes[root].id, node, "km"))

    def _check(self, incident: IncidentMessage) -> None:
        check = self.policy(self.network, incident)
        if check.target in self.tested:  # as on a closed loop, where halving learns nothing
            check = by_strategy(self.network, incident)
        if check.is_test:
            if check.steps and "desk" not in self.busy and not incident.accepted:
                self.trials += 1
                for number, (switch, action) in enumerate(check.steps, 1):
                    self.agenda.after(
                        number * STEP_S, partial(self.simulation.operate, switch, action == "open")
                    )
                self._start("desk", (len(check.steps) + 1) * STEP_S, lambda: None)
            return
        minutes = READING_MIN if check.action == "read_indicator" else self.live.check_min
        if check.action == "inspect":
            lines = [place.line for place in check.places if place.line]
            km = sum(self.network.lengths_km[self.network.line_index[line]] for line in lines)
            minutes += 60 * km / 2 / (PATROL_SHARE * self.live.crew_speed_km_h)
        self.checks += 1
        seconds = self._journey_s(check.at or "") + 60 * minutes
        self._start("crew", seconds, partial(self._report, incident.id, check))

    def _report(self, name: str, check: Check) -> None:
        if name not in self.incidents or not self.incidents[name].strategy:
            return
        report = dict(check.results[-1].report or {})
        if check.action == "read_indicator":
            has_passed = check.target in self.simulation.gateway.passed
            report["state"] = "passed" if has_passed else "clear"
        elif check.action == "open_and_test":
            if self._is_overtaken(check.target, report):
                return
            self.field.opened[self.network.terminal(check.target)] = True
            self.tested.add(check.target)
            for side in ("node", "line"):
                if f"{side}_side" in report:
                    is_faulted = self.field.has_fault_at(check.target, side)
                    report[f"{side}_side"] = "faulted" if is_faulted else "healthy"
        elif self.fault in (place.element for place in check.places):
            report = {"type": "fault", self.fault.kind: self.fault.id, "state": "confirmed"}
            self.found_at = self.agenda.now
        self._send(**report)

    def _is_overtaken(self, name: str, report: dict[str, Any]) -> bool:
        """Say whether a side that was to be tested has been fed while the crew was on its way."""
        switch, is_live = self.network.switch(name), self.engine.state.switchgear.is_energised
        sides = (Element("node", switch.node), Element("line", switch.line))
        return any(f"{side.kind}_side" in report and is_live(side) for side in sides)
