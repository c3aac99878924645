"""Plan for the most urgent incident, together with every other that competes with it.

Sources hold their voltage, so plans that change different feeders cannot affect each other. Plans
that would share a feeder are replaced by one plan for all their incidents.
"""

import logging
from collections.abc import Callable, Iterable
from typing import Literal, Protocol

import numpy as np

from dss.compiled import Flags
from dss.errors import GridmendError
from dss.grid import topology
from dss.grid.arrays import BASE_KVA, at_far_end, either_end
from dss.live.jobs import OpenIncident, PlanRequest
from dss.live.state.records import Proposal
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.return_to_normal import plan_return
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation

logger = logging.getLogger("gridmend")


class Planner(Protocol):
    def __call__(
        self, situation: Situation, settings: PlanSettings, /, *, cancelled: Callable[[], bool]
    ) -> PlanSet: ...


def propose(
    job: PlanRequest, planner: Planner, has_changed: Callable[[Flags], bool] = lambda nodes: False
) -> Proposal:
    """`has_changed` says whether some nodes are no longer as the job has them."""
    planning = _Planning(job)
    need = next(need for need in job.needs if need.unplanned)
    try:
        if need.faults:
            return planning.restore(need, planner, has_changed)
        way_back = planning.way_back(need)
        if way_back.plans or not need.dark_nodes or planning.is_claimed(need.dark_nodes):
            return way_back
        other_way = planning.restore(need, planner, has_changed)
        other_way.warnings = [*other_way.warnings, *way_back.warnings]
        return other_way
    except Exception as error:
        if not isinstance(error, GridmendError):
            logger.exception("planning failed")
        failed = planning.proposal([need], "restore", [])
        failed.warnings.append(f"no plan could be made: {error}")
        return failed


def propose_at_once(
    job: PlanRequest, recall: Callable[[Situation, PlanSettings], Plan | None]
) -> Proposal | None:
    """A remembered plan for the incident that `propose` answers, if it displaces nothing."""
    need = next(need for need in job.needs if need.unplanned)
    return _Planning(job).recalled(need, recall) if need.faults else None


class _Planning:
    """Flags are by node. A *part* is a feeder or a dark section, as they are joined now."""

    def __init__(self, job: PlanRequest) -> None:
        self.job = job
        self.network, self.grid = job.network, job.network.grid
        nodes = self.grid.nodes
        faulted = self.network.region(fault for need in job.needs for fault in need.faults)
        self.stiff: Flags = nodes["is_source"] & np.isinf(nodes["capacity"]) & ~faulted.nodes
        joining = ~either_end((job.opened & ~job.uncertain) | self.stiff[self.grid.node_at])
        self.part = topology.islands(self.grid, joining)
        self.zones = topology.flood(
            self.grid, self.grid.terminals["switched"].copy(), faulted
        ).nodes

    def restore(
        self, need: OpenIncident, planner: Planner, has_changed: Callable[[Flags], bool]
    ) -> Proposal:
        group, reach = self._competing(need)
        while True:
            result = planner(
                self._after_faults(group), self.job.settings, cancelled=lambda: has_changed(reach)
            )
            proposal = self.proposal(group, "restore", result.plans)
            rivals = {
                i
                for rival in self._rivals(proposal)
                if rival.kind == "restore"
                for i in rival.incidents
            }
            if not rivals:
                proposal.warnings, proposal.history = result.warnings, result.history
                proposal.seconds, proposal.evaluations = result.seconds, result.evaluations
                return proposal
            group += [o for o in self.job.needs if o.id in rivals and o not in group]

    def recalled(
        self, need: OpenIncident, recall: Callable[[Situation, PlanSettings], Plan | None]
    ) -> Proposal | None:
        group, _ = self._competing(need)
        plan = recall(self._after_faults(group), self.job.settings)
        proposal = plan and self.proposal(group, "restore", [plan])
        if not proposal or any(map(proposal.excludes, self.job.standing)):
            return None
        proposal.provisional = True
        return proposal

    def way_back(self, need: OpenIncident) -> Proposal:
        """Its own switches; failing that, with repaired neighbours' and with strays around it."""
        network, job = self.network, self.job
        own = network.terminal_flags(need.to_put_back)
        around = self._beside(self._parts(self._ends(own) | self._nodes(need.dark_nodes)))
        near = either_end(around[self.grid.node_at]).repeat(2)
        others = [
            o
            for o in job.needs
            if o is not need and (network.terminal_flags(o.to_put_back) & near).any()
        ]
        repaired = [need, *(other for other in others if other.ready and not other.faults)]
        held = network.terminal_flags(
            s for o in job.needs if o not in repaired for s in o.to_put_back
        )
        joint = network.terminal_flags(switch for each in repaired for switch in each.to_put_back)
        strays = (job.opened ^ network.normally_open) & near & ~held
        sharing = [o for o in repaired if not set(o.to_put_back).isdisjoint(need.to_put_back)]
        attempts = {own.tobytes(): ([need], own)} if len(sharing) < 2 else {}
        for terminals in (joint, joint | strays):
            attempts.setdefault(terminals.tobytes(), (repaired, terminals))
        why = "no safe return to normal was found from the present state"
        if blocked := network.switch_ids(own & (job.locked | job.uncertain)):
            why = f"the return to normal needs {blocked[0]}, which is tagged or of unknown position"
        elif unrepaired := [other.id for other in others if other not in repaired]:
            why = f"the return to normal waits for the repair in incident {', '.join(unrepaired)}"
        for group, terminals in attempts.values() if own.any() else ():
            plan = plan_return(
                self._situation(group, network.normally_open), job.settings, terminals
            )
            if plan and (unsure := self._counted_on(plan)):
                why = f"the return to normal counts on {unsure[0]}, which is of unknown position"
            elif plan and plan.steps:
                proposal = self.proposal(group, "return", [plan])
                if not (rivals := self._rivals(proposal)):
                    return proposal
                ahead = min(set(rivals[0].incidents).difference(proposal.incidents), key=int)
                why = f"the return to normal waits for the plan of incident {ahead}"
                break
        waiting = self.proposal([need], "return", [])
        waiting.claims, waiting.warnings = [], [why] if own.any() else []
        return waiting

    def proposal(
        self, group: list[OpenIncident], kind: Literal["restore", "return"], plans: list[Plan]
    ) -> Proposal:
        network = self.network
        switched = network.terminal_flags(step.switch for plan in plans for step in plan.steps)
        dark = self._nodes(node for need in group for node in need.dark_nodes)
        claims = self._parts(self._ends(switched) | (dark & ~self.zones))
        watch = claims | self._ends(switched) | dark
        for need in group:
            watch |= self._parts(self._at_faults(need)) | self._at_faults(need)
        cheapest = min(plans, key=lambda plan: plan.cost, default=None)
        if cheapest is None:
            put_back = network.terminal_flags(s for need in group for s in need.to_put_back)
            watch |= self._beside(self._parts(watch | self._ends(put_back)))
        elif any(left.reason != "faulted_zone" for left in cheapest.left_dark):
            # The way to this load may lie through another incident's dark section.
            neighbours = self._beside(self._parts(dark))
            ready = (node for need in self.job.needs if need.ready for node in need.dark_nodes)
            claims |= neighbours & self._nodes(ready) & ~self.zones
            watch |= self._beside(neighbours)
        load_kw = (network.load.real * self.job.load_scale)[watch].sum() * BASE_KVA
        return Proposal(
            sorted((need.id for need in group), key=int),
            kind,
            [fault for need in group for fault in need.faults],
            network.node_ids(claims),
            network.node_ids(watch),
            float(load_kw),
            plans,
        )

    def is_claimed(self, nodes: list[str]) -> bool:
        """Whether a return to normal that is on show will deal with them."""
        claims = (set(other.claims) for other in self.job.standing if other.kind == "return")
        return any(claimed.issuperset(nodes) for claimed in claims)

    def _counted_on(self, plan: Plan) -> list[str]:
        """The switches of unknown position whose lines the plan joins up, or brings supply to."""
        network, job = self.network, self.job
        if not job.uncertain.any():
            return []
        opened = job.opened.copy()
        for step in plan.steps:
            opened[network.terminal(step.switch)] = step.action == "open"
        before, after = (
            topology.trace(self.grid, state, network.sources).live for state in (job.opened, opened)
        )
        changed = either_end((after & ~before)[self.grid.node_at] | (job.opened & ~opened))
        parted = at_far_end(opened & ~job.uncertain)
        return network.switch_ids(job.uncertain & ~parted & changed.repeat(2))

    def _competing(self, need: OpenIncident) -> tuple[list[OpenIncident], Flags]:
        """The unplanned incidents whose dark sections border on the same feeders."""
        group, reach = [need], self._reach(need)
        others = [
            (o, self._reach(o))
            for o in self.job.needs
            if o.unplanned and o.faults and o is not need
        ]
        while near := [(other, theirs) for other, theirs in others if (theirs & reach).any()]:
            for other, theirs in near:
                group.append(other)
                reach |= theirs
            others = [pair for pair in others if pair[0] not in group]
        return group, reach

    def _reach(self, need: OpenIncident) -> Flags:
        reach = self._beside(self._parts(self._nodes(need.dark_nodes) & ~self.zones))
        return reach if need.isolated else reach | self._parts(self._at_faults(need))

    def _rivals(self, proposal: Proposal) -> list[Proposal]:
        """The proposals on show that this one would displace without answering for them."""
        own = set(proposal.incidents)
        outside = (other for other in self.job.standing if not own.issuperset(other.incidents))
        return [other for other in outside if proposal.excludes(other)]

    def _after_faults(self, group: list[OpenIncident]) -> Situation:
        oldest = min(group, key=lambda member: int(member.id))
        off_normal = self.network.terminal_flags(oldest.off_normal_before)
        return self._situation(group, self.network.normally_open ^ off_normal)

    def _situation(self, group: list[OpenIncident], before: Flags) -> Situation:
        job = self.job
        faults = dict.fromkeys(fault for need in group for fault in need.faults)
        others = [fault for need in job.needs for fault in need.faults if fault not in faults]
        return Situation(
            self.network,
            tuple(faults),
            job.opened,
            before,
            job.load_scale,
            job.locked,
            job.uncertain,
            keep_dead=(*job.work_zones, *others),
            to_restore=self._to_restore(group),
        )

    def _to_restore(self, group: list[OpenIncident]) -> Flags:
        """Live nodes too: cutting off a fault that is still fed may darken them."""
        live = topology.trace(self.grid, self.job.opened, self.network.sources).live
        return live | self._nodes(node for need in group for node in need.dark_nodes)

    def _nodes(self, node_ids: Iterable[str]) -> Flags:
        flags = np.zeros(len(self.part), np.bool_)
        flags[[self.network.node_index[node] for node in node_ids]] = True
        return flags

    def _ends(self, terminals: Flags) -> Flags:
        flags = np.zeros(len(self.part), np.bool_)
        flags[self.grid.node_at[either_end(terminals).repeat(2)]] = True
        return flags

    def _at_faults(self, need: OpenIncident) -> Flags:
        region = self.network.region(need.faults)
        return region.nodes | self._ends(region.lines.repeat(2))

    def _parts(self, nodes: Flags) -> Flags:
        chosen = np.zeros(len(self.part), np.bool_)
        chosen[self.part[nodes & ~self.stiff]] = True
        return chosen[self.part]

    def _beside(self, nodes: Flags) -> Flags:
        return self._parts(self._ends(nodes[self.grid.node_at]))
