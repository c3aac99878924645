"""Plan for the most urgent incident, together with every other that competes with it.

Sources hold their voltage, so plans that change different feeders cannot affect each other. Plans
that would share a feeder are replaced by one plan for all their incidents.
"""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import BASE_KVA, either_end
from dss.grid.topology import Region
from dss.live.planning.plan_request import OpenIncident, PlanRequest
from dss.live.state.records import Proposal
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.return_to_normal import plan_return
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation


class Planner(Protocol):
    def __call__(
        self, situation: Situation, settings: PlanSettings, /, *, cancelled: Callable[[], bool]
    ) -> PlanSet: ...


def propose(
    request: PlanRequest,
    planner: Planner,
    has_changed: Callable[[Flags], bool] = lambda nodes: False,
) -> Proposal:
    """Answer a request. `has_changed` says whether some nodes are no longer as it has them."""
    planning, incident = _Planning(request), request.most_urgent
    if incident.faults:
        return planning.restore(incident, planner, has_changed)
    way_back, dark = planning.way_back(incident), incident.dark_nodes
    if way_back.plans or not dark or planning.is_claimed(dark):
        return way_back
    other_way = planning.restore(incident, planner, has_changed)
    other_way.warnings = [*other_way.warnings, *way_back.warnings]
    other_way.refused = [*other_way.refused, *way_back.refused]
    other_way.waits_for_load = way_back.waits_for_load and not other_way.has_steps
    other_way.watch = list(dict.fromkeys(other_way.watch + way_back.watch))
    other_way.load_kw = planning.load_kw(request.network.node_flags(other_way.watch))
    return other_way


def propose_at_once(
    request: PlanRequest, recall: Callable[[Situation, PlanSettings], Plan | None]
) -> Proposal | None:
    """Return a first plan for the incident that `propose` answers, if it displaces nothing."""
    incident = request.most_urgent
    return _Planning(request).recalled(incident, recall) if incident.faults else None


class _Planning:
    """Answer one request. Flags are by node. A *part* is a feeder or a dark section."""

    def __init__(self, request: PlanRequest) -> None:
        self.request = request
        self.network, self.grid = request.network, request.network.grid
        nodes = self.grid.nodes
        faulted = self.network.region(
            fault for incident in request.incidents for fault in incident.faults
        )
        self.stiff: Flags = nodes["is_source"] & np.isinf(nodes["capacity"]) & ~faulted.nodes
        joining = ~either_end((request.opened & ~request.uncertain) | self.stiff[self.grid.node_at])
        self.part = topology.islands(self.grid, joining)
        self.zones = topology.flood(
            self.grid, self.grid.terminals["switched"].copy(), faulted
        ).nodes

    def restore(
        self, incident: OpenIncident, planner: Planner, has_changed: Callable[[Flags], bool]
    ) -> Proposal:
        group, reach = self._competing(incident)
        own = list(group)
        while True:
            result = planner(
                self.request.situation(group),
                self.request.settings,
                cancelled=lambda: has_changed(reach),
            )
            proposal = self.proposal(group, "restore", self._sparing(group, result.plans))
            if waiting := self._waiting_for_a_break(proposal, own):
                return waiting
            rivals = {
                i
                for rival in self._rivals(proposal)
                for i in rival.incidents
                if rival.kind == "restore" or i in self.request.transfers
            }
            if not rivals:
                proposal.warnings, proposal.history = result.warnings, result.history
                proposal.seconds, proposal.evaluations = result.seconds, result.evaluations
                proposal.refused = result.refused
                return proposal
            group += [o for o in self.request.incidents if o.id in rivals and o not in group]

    def recalled(
        self, incident: OpenIncident, recall: Callable[[Situation, PlanSettings], Plan | None]
    ) -> Proposal | None:
        group, _ = self._competing(incident)
        plan = recall(self.request.situation(group), self.request.settings)
        proposal = plan and self.proposal(group, "restore", [plan])
        if not proposal or any(map(proposal.excludes, self.request.standing)):
            return None
        proposal.provisional = True
        return proposal

    def way_back(self, incident: OpenIncident) -> Proposal:
        """Put back its own switches; failing that, repaired neighbours' and strays with them."""
        network, request = self.network, self.request
        own = network.terminal_flags(incident.to_put_back)
        around = self._beside(
            self._parts(self._ends(own) | self.network.node_flags(incident.dark_nodes))
        )
        near = either_end(around[self.grid.node_at]).repeat(2)
        others = [
            o
            for o in request.incidents
            if o is not incident and (network.terminal_flags(o.to_put_back) & near).any()
        ]
        repaired = [incident, *(other for other in others if other.ready and not other.faults)]
        held = network.terminal_flags(
            s for o in request.incidents if o not in repaired for s in o.to_put_back
        )
        joint = network.terminal_flags(switch for each in repaired for switch in each.to_put_back)
        strays = (request.opened ^ network.normally_open) & near & ~held
        sharing = [o for o in repaired if not set(o.to_put_back).isdisjoint(incident.to_put_back)]
        attempts = {own.tobytes(): ([incident], own)} if len(sharing) < 2 else {}
        for terminals in (joint, joint | strays):
            attempts.setdefault(terminals.tobytes(), (repaired, terminals))
        blocked = network.switch_ids(own & (request.locked | request.uncertain))
        unrepaired = [other.id for other in others if other not in repaired]
        waiting, obstacle, ahead = self.proposal([incident], "return", []), "", None
        for group, terminals in attempts.values() if own.any() else ():
            found = plan_return(request.situation(group), request.settings, terminals)
            waiting.refused += found.refused
            obstacle = obstacle or found.obstacle
            if found.plan and found.plan.steps:
                proposal = self.proposal(group, "return", [found.plan])
                if not (rivals := self._rivals(proposal)):
                    proposal.refused = waiting.refused
                    return proposal
                ahead = min(set(rivals[0].incidents).difference(proposal.incidents), key=int)
                break
        if ahead:
            why = f"waits for the plan of incident {ahead}"
        elif blocked:
            why = f"needs {blocked[0]}, which is tagged or of unknown position"
        elif unrepaired:
            why = f"waits for the repair in incident {', '.join(unrepaired)}"
        else:
            why = obstacle or "has no safe order from the present state"
            waiting.waits_for_load = bool(own.any())
        waiting.claims, waiting.warnings = [], [f"the return to normal {why}"] if own.any() else []
        return waiting

    def proposal(
        self, group: list[OpenIncident], kind: Literal["restore", "return"], plans: list[Plan]
    ) -> Proposal:
        network = self.network
        switched = network.terminal_flags(step.switch for plan in plans for step in plan.steps)
        dark = self.network.node_flags(node for incident in group for node in incident.dark_nodes)
        claims = self._parts(self._ends(switched) | (dark & ~self.zones))
        watch = claims | self._ends(switched) | dark
        for incident in group:
            watch |= self._parts(self._at_faults(incident)) | self._at_faults(incident)
        cheapest = min(plans, key=lambda plan: plan.cost, default=None)
        if cheapest is None:
            put_back = network.terminal_flags(s for incident in group for s in incident.to_put_back)
            watch |= self._beside(self._parts(watch | self._ends(put_back)))
        elif any(left.reason != "faulted_zone" for left in cheapest.left_dark):
            # The way to this load may lie through another incident's dark section.
            neighbours = self._beside(self._parts(dark))
            ready = (
                node
                for incident in self.request.incidents
                if incident.ready and incident.id not in self.request.transfers
                for node in incident.dark_nodes
            )
            claims |= neighbours & self.network.node_flags(ready) & ~self.zones
            watch |= self._beside(neighbours)
        return Proposal(
            sorted((incident.id for incident in group), key=int),
            kind,
            [fault for incident in group for fault in incident.faults],
            network.node_ids(claims),
            network.node_ids(watch),
            self.load_kw(watch),
            plans,
            crews=self.request.settings.crews,
            crew_waits=self.request.crew_waits(group),
        )

    def load_kw(self, nodes: Flags) -> float:
        load = self.network.load.real * self.request.load_scale + self.request.metering.unmodelled
        return float(load[nodes].sum() * BASE_KVA)

    def is_claimed(self, nodes: list[str]) -> bool:
        """Whether a return to normal that is on show will deal with them."""
        claims = (set(other.claims) for other in self.request.standing if other.kind == "return")
        return any(claimed.issuperset(nodes) for claimed in claims)

    def _competing(self, incident: OpenIncident) -> tuple[list[OpenIncident], Flags]:
        """The unplanned incidents whose dark sections border on the same feeders."""
        group, reach = [incident], self._reach(incident)
        others = [
            (o, self._reach(o))
            for o in self.request.incidents
            if o.unplanned and o.faults and o is not incident
        ]
        while near := [(other, theirs) for other, theirs in others if (theirs & reach).any()]:
            for other, theirs in near:
                group.append(other)
                reach |= theirs
            others = [pair for pair in others if pair[0] not in group]
        return group, reach

    def _reach(self, incident: OpenIncident) -> Flags:
        reach = self._beside(
            self._parts(self.network.node_flags(incident.dark_nodes) & ~self.zones)
        )
        return reach if incident.isolated else reach | self._parts(self._at_faults(incident))

    def _waiting_for_a_break(self, proposal: Proposal, own: list[OpenIncident]) -> Proposal | None:
        """Put off a proposal that would stop a plan while it has customers cut off.

        A fault that is still fed does not wait.
        """
        request = self.request
        live = Region(
            request.live, topology.energised_lines(self.grid, request.opened, request.live)
        )
        rival = next((each for each in self._rivals(proposal) if each in request.in_a_break), None)
        if rival is None or (self.network.region(proposal.faults) & live).any():
            return None
        waiting = self.proposal(own, "restore", [])
        waiting.claims, waiting.waits_for_break_in = [], rival.incidents[0]
        waiting.watch = list(dict.fromkeys(waiting.watch + rival.claims))
        waiting.load_kw = self.load_kw(self.network.node_flags(waiting.watch))
        return waiting

    def _sparing(self, group: list[OpenIncident], plans: list[Plan]) -> list[Plan]:
        """Leave out what would displace other plans, if only the crews have changed."""
        if not all(member.retiming for member in group):
            return plans
        apart = [p for p in plans if not self._rivals(self.proposal(group, "restore", [p]))]
        return apart if any(plan.steps for plan in apart) else plans

    def _rivals(self, proposal: Proposal) -> list[Proposal]:
        """The proposals on show that this one would displace without answering for them."""
        own = set(proposal.incidents)
        outside = (other for other in self.request.standing if not own.issuperset(other.incidents))
        return [other for other in outside if proposal.excludes(other)]

    def _ends(self, terminals: Flags) -> Flags:
        flags = np.zeros(len(self.part), np.bool_)
        flags[self.grid.node_at[either_end(terminals).repeat(2)]] = True
        return flags

    def _at_faults(self, incident: OpenIncident) -> Flags:
        region = self.network.region(incident.faults)
        return region.nodes | self._ends(region.lines.repeat(2))

    def _parts(self, nodes: Flags) -> Flags:
        chosen = np.zeros(len(self.part), np.bool_)
        chosen[self.part[nodes & ~self.stiff]] = True
        return chosen[self.part]

    def _beside(self, nodes: Flags) -> Flags:
        return self._parts(self._ends(nodes[self.grid.node_at]))
