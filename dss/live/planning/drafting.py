"""Make plans into a proposal: what it claims, what it watches, and whose way it is in."""

from collections.abc import Callable
from typing import Protocol

from dss.grid import topology
from dss.grid.arrays import BASE_KVA
from dss.live.planning.plan_request import OpenIncident, PlanRequest
from dss.live.state.feeders import Feeders
from dss.live.state.records import Proposal, ProposalKind
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation


class Planner(Protocol):
    def __call__(
        self, situation: Situation, settings: PlanSettings, /, *, cancelled: Callable[[], bool]
    ) -> PlanSet: ...


class Drafting:
    """The proposals for one request. Flags are by node."""

    def __init__(self, request: PlanRequest) -> None:
        self.request, self.network = request, (network := request.network)
        faulted = network.region(fault for each in request.incidents for fault in each.faults)
        self.feeders = Feeders(network, request.opened & ~request.uncertain, faulted.nodes)
        grid = network.grid
        self.zones = topology.flood(grid, grid.terminals["switched"].copy(), faulted).nodes

    def proposal(
        self, group: list[OpenIncident], kind: ProposalKind, plans: list[Plan]
    ) -> Proposal:
        network, feeders = self.network, self.feeders
        switched = network.terminal_flags(step.switch for plan in plans for step in plan.steps)
        dark = network.node_flags(node for incident in group for node in incident.dark_nodes)
        claims = feeders.holding(feeders.ends(switched) | (dark & ~self.zones))
        watch = claims | feeders.ends(switched) | dark
        for incident in group:
            watch |= feeders.holding(at := feeders.at(incident.faults + incident.places)) | at
        cheapest = min(plans, key=lambda plan: plan.cost, default=None)
        if cheapest is None:
            put_back = network.terminal_flags(s for incident in group for s in incident.to_put_back)
            watch |= feeders.beside(feeders.holding(watch | feeders.ends(put_back)))
        elif kind not in ("restore", "return"):
            if cheapest.shed or cheapest.left_dark or not cheapest.steps:
                watch |= feeders.beside(watch)
        elif any(left.reason != "faulted_zone" for left in cheapest.left_dark):
            # The way to this load may lie through another incident's dark section.
            neighbours = feeders.beside(feeders.holding(dark))
            ready = (
                node
                for incident in self.request.incidents
                if incident.ready and incident.id not in self.request.transfers
                for node in incident.dark_nodes
            )
            claims |= neighbours & network.node_flags(ready) & ~self.zones
            watch |= feeders.beside(neighbours)
        proposal = Proposal(
            sorted((incident.id for incident in group), key=int),
            kind,
            [fault for incident in group for fault in incident.faults],
            network.node_ids(claims) if kind != "preview" else [],
            [],
            0.0,
            plans,
            crews=self.request.settings.crews,
            crew_waits=self.request.crew_waits(group) if kind != "preview" else [],
            editions=sum(incident.edition for incident in group),
        )
        self.watch(proposal, network.node_ids(watch))
        return proposal

    def watch(self, proposal: Proposal, nodes: list[str]) -> None:
        """Add to the nodes that a proposal watches."""
        request, proposal.watch = self.request, list(dict.fromkeys(proposal.watch + nodes))
        watched = self.network.node_flags(proposal.watch)
        load = self.network.load.real * request.load_scale + request.metering.unmodelled
        proposal.load_kw = float(load[watched].sum() * BASE_KVA)
        if request.profile_kw is not None:
            proposal.profile_kw = float(request.profile_kw[watched].sum())

    def rivals(self, proposal: Proposal) -> list[Proposal]:
        """Return the proposals on show that this one would displace without answering for them."""
        own = set(proposal.incidents)
        outside = (other for other in self.request.standing if not own.issuperset(other.incidents))
        return [other for other in outside if proposal.excludes(other)]

    def ahead_of(self, proposal: Proposal) -> Proposal | None:
        """Return a rival that goes first: one that is accepted, or is no less pressing."""
        request, rank = self.request, self._rank(proposal)
        rivals = self.rivals(proposal)
        pressing = (r for r in rivals if self._rank(r) <= rank and not r.can_wait)
        return next((r for r in rivals if r in request.accepted), next(pressing, None))

    def _rank(self, proposal: Proposal) -> int:
        return min((member.rank for member in self.request.group(proposal)), default=0)


def with_figures(proposal: Proposal, result: PlanSet) -> Proposal:
    """Add what a search says beside its plans."""
    proposal.warnings, proposal.history = result.warnings, result.history
    proposal.seconds, proposal.evaluations = result.seconds, result.evaluations
    proposal.refused, proposal.windows = result.refused, result.windows
    return proposal


def waits_for(rival: Proposal, proposal: Proposal) -> str:
    other = min(set(rival.incidents).difference(proposal.incidents), key=int)
    return f"waits for the plan of incident {other}"
