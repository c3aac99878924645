"""Plan for the most urgent incident, together with every other that competes with it.

Sources hold their voltage, so plans that change different feeders cannot affect each other. Plans
that would share a feeder are replaced by one plan for all their incidents.
"""

from collections.abc import Callable

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.topology import Region
from dss.live.planning.drafting import Drafting, Planner, with_figures
from dss.live.planning.other_jobs import OtherJob
from dss.live.planning.plan_request import OpenIncident, PlanRequest
from dss.live.planning.returns import way_back
from dss.live.state.records import Proposal
from dss.restoration.deadline import Clock, stopped_clock
from dss.restoration.plans import Plan
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation


def propose(
    request: PlanRequest,
    planner: Planner,
    has_changed: Callable[[Flags], bool] = lambda nodes: False,
    clock: Clock = stopped_clock,
) -> Proposal:
    """Answer a request. `has_changed` says whether some nodes are no longer as it has them."""
    planning, incident = _Planning(request), request.most_urgent
    if incident.faults:
        return planning.restore(incident, planner, has_changed)
    if incident.stage not in (None, "returning"):
        job = OtherJob(planning, incident, has_changed, clock)
        if incident.stage == "working":
            return job.during_work(planner)
        return {"scheduled": job.preview, "isolating": job.outage}.get(incident.stage, job.relief)()
    back, dark = way_back(planning, incident), incident.dark_nodes
    if back.plans or not dark or planning.is_claimed(dark):
        return back
    other_way = planning.restore(incident, planner, has_changed)
    other_way.warnings = [*other_way.warnings, *back.warnings]
    other_way.refused = [*other_way.refused, *back.refused]
    other_way.waits_for_load = back.waits_for_load and not other_way.has_steps
    planning.watch(other_way, back.watch)
    return other_way


def propose_at_once(
    request: PlanRequest, recall: Callable[[Situation, PlanSettings], Plan | None]
) -> Proposal | None:
    """Return a first plan for the incident that `propose` answers, if it displaces nothing."""
    incident = request.most_urgent
    return _Planning(request).recalled(incident, recall) if incident.faults else None


class _Planning(Drafting):
    """Restore supply for one request."""

    def restore(
        self, incident: OpenIncident, planner: Planner, has_changed: Callable[[Flags], bool]
    ) -> Proposal:
        group, reach = self._competing(incident)
        own = list(group)
        while True:
            result = planner(
                self.request.to_plan_from(group),
                self.request.settings,
                cancelled=lambda: has_changed(reach),
            )
            proposal = self.proposal(group, "restore", self._sparing(group, result.plans))
            proposal = self._giving_way(group, proposal)
            if waiting := self._waiting_for_a_break(proposal, own):
                return waiting
            rivals = {
                i
                for rival in self.rivals(proposal)
                for i in rival.incidents
                if rival.kind == "restore" or i in self.request.transfers
            }
            if not rivals:
                return with_figures(proposal, result)
            group += [o for o in self.request.incidents if o.id in rivals and o not in group]

    def recalled(
        self, incident: OpenIncident, recall: Callable[[Situation, PlanSettings], Plan | None]
    ) -> Proposal | None:
        group, _ = self._competing(incident)
        plan = recall(self.request.to_plan_from(group), self.request.settings)
        proposal = plan and self.proposal(group, "restore", [plan])
        if not proposal or any(map(proposal.excludes, self.request.standing)):
            return None
        proposal.provisional = True
        return proposal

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
        feeders, dark = self.feeders, self.network.node_flags(incident.dark_nodes)
        reach = feeders.beside(feeders.holding(dark & ~self.zones))
        return reach if incident.isolated else reach | feeders.holding(feeders.at(incident.faults))

    def _waiting_for_a_break(self, proposal: Proposal, own: list[OpenIncident]) -> Proposal | None:
        """Put off a proposal that would stop a plan while it has customers cut off.

        A fault that is still fed does not wait.
        """
        request = self.request
        live = Region(
            request.live, topology.energised_lines(self.network.grid, request.opened, request.live)
        )
        rival = next((each for each in self.rivals(proposal) if each in request.in_a_break), None)
        if rival is None or (self.network.region(proposal.faults) & live).any():
            return None
        waiting = self.proposal(own, "restore", [])
        waiting.claims, waiting.waits_for_break_in = [], rival.incidents[0]
        self.watch(waiting, rival.claims)
        return waiting

    def _giving_way(self, group: list[OpenIncident], proposal: Proposal) -> Proposal:
        """Leave out mere improvements that would displace a return, a relief or planned work."""
        points = {switch for each in self.request.incidents for switch in each.points}

        def is_in_the_way(own: Proposal) -> bool:
            undoes_work = any(step.switch in points for plan in own.plans for step in plan.steps)
            return undoes_work or any(rival.kind != "restore" for rival in self.rivals(own))

        if not (proposal.can_wait and is_in_the_way(proposal)):
            return proposal
        kept = [plan for plan in proposal.plans if not plan.steps]
        for plan in (plan for plan in proposal.plans if plan.steps):
            if not is_in_the_way(self.proposal(group, "restore", [*kept, plan])):
                kept.append(plan)
        return self.proposal(group, "restore", sorted(kept, key=lambda plan: plan.rank))

    def _sparing(self, group: list[OpenIncident], plans: list[Plan]) -> list[Plan]:
        """Leave out what would displace other plans, if only the crews have changed."""
        if not all(member.retiming for member in group):
            return plans
        apart = [p for p in plans if not self.rivals(self.proposal(group, "restore", [p]))]
        return apart if any(plan.steps for plan in apart) else plans
