"""Proposals for reliefs and planned outages. They give way to faults, and are never joint."""

from collections.abc import Callable
from dataclasses import replace

from dss.compiled import Flags
from dss.grid.profiles import HOUR_S
from dss.live.planning.drafting import Drafting, Planner, waits_for, with_figures
from dss.live.planning.plan_request import OpenIncident
from dss.live.state.corrections import with_margin
from dss.live.state.logbook import moment
from dss.live.state.records import Proposal, ProposalKind
from dss.restoration.deadline import Clock
from dss.restoration.planned_work.planner import plan_outage
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.relieving.finder import with_no_excuse
from dss.restoration.relieving.planner import plan_relief
from dss.restoration.screening import Screening
from dss.restoration.situation.scenario import Situation
from dss.safety.state import PickUp

NO_MORE_ROOM = "the load should stay just within the limits, and no switching gives it the margin"


class OtherJob:
    """Plan for one incident. `has_changed` says whether some nodes are no longer as requested."""

    def __init__(
        self,
        drafting: Drafting,
        incident: OpenIncident,
        has_changed: Callable[[Flags], bool],
        clock: Clock,
    ) -> None:
        self._drafting, self._incident, self._clock = drafting, incident, clock
        self._request, self._settings = drafting.request, drafting.request.settings
        self._situation, feeders = drafting.request.to_plan_from([incident]), drafting.feeders
        dark = drafting.network.node_flags(incident.dark_nodes)
        self._centre = feeders.at(incident.places) | dark
        own = feeders.holding(self._centre)
        self._cancelled = lambda: has_changed(own)

    def relief(self) -> Proposal:
        """Relieve with the margin of the warnings; where switching cannot, with none."""
        request, true = self._request, self._situation
        margin = request.margins[-1 if self._incident.exports else 0]
        wary = replace(true, forecast=with_margin(request.forecast, margin))
        plain = self._relieve(true)
        if not any(map(_is_whole, plain.plans)) and any(p.steps or p.shed for p in plain.plans):
            return self._in_its_turn("relief", plain)
        result = self._relieve(wary)
        # The figures, and the load to shed, are given with no margin.
        screening = Screening(request.network, with_no_excuse(true).starting_state(self._settings))
        whole = screening.passed(plan for plan in result.plans if _is_whole(plan))
        if len(whole) < len(result.plans):
            if whole:
                whole += [plan for plan in plain.plans if plan.shed]
            elif any(plan.steps or plan.shed for plan in plain.plans):
                return self._in_its_turn("relief", plain)
            else:
                result, whole = plain.model_copy(update={"warnings": [NO_MORE_ROOM]}), plain.plans
        return self._in_its_turn("relief", result.model_copy(update={"plans": whole}))

    def outage(self) -> Proposal:
        before = self._request.without_moves(self._incident)
        return self._in_its_turn("outage", self._plan_outage(self._situation, before))

    def preview(self) -> Proposal:
        """Plan from the present switching state, at the load that is foreseen for the start."""
        incident, present = self._incident, self._situation
        assert incident.start and incident.repair_at, "it is a planned outage"
        then = replace(
            present.at(moment(incident.start)),
            before=present.opened,
            excused=None,
            pick_up=PickUp(),
            repair_h=(incident.repair_at - incident.start) / HOUR_S,
            busy_until_min=(),
            emergency_used_h={},
        )
        result = self._plan_outage(then, None)
        return with_figures(self._drafting.proposal([incident], "preview", result.plans), result)

    def during_work(self, planner: Planner) -> Proposal:
        """Feed those outside the zone who are dark, if that will hold until the work's end."""
        incident = self._incident
        dark = self._drafting.network.node_flags(incident.dark_nodes)
        dark &= ~self._drafting.network.region(self._request.work_zones).nodes
        if dark.any():
            result = planner(self._situation, self._settings, cancelled=self._cancelled)
            if plans := [p for p in result.plans if p.steps and p.restored_kw and not p.fails]:
                return self._in_its_turn("outage", result.model_copy(update={"plans": plans}))
        idle = self._drafting.proposal([incident], "outage", [])
        idle.claims = []
        return idle

    def _relieve(self, situation: Situation) -> PlanSet:
        return plan_relief(
            situation,
            self._settings,
            centre=self._drafting.feeders.loads_of(self._centre) if self._incident.places else None,
            cancelled=self._cancelled,
            clock=self._clock,
        )

    def _plan_outage(self, situation: Situation, put_back_to: Flags | None) -> PlanSet:
        return plan_outage(
            situation,
            self._incident.places,
            self._settings,
            put_back_to=put_back_to,
            cancelled=self._cancelled,
            clock=self._clock,
        )

    def _in_its_turn(self, kind: ProposalKind, result: PlanSet) -> Proposal:
        drafting, group = self._drafting, [self._incident]
        proposal = with_figures(drafting.proposal(group, kind, result.plans), result)
        if not (rival := drafting.ahead_of(proposal)):
            return proposal
        waiting = drafting.proposal(group, kind, [])
        waiting.claims, waiting.refused = [], result.refused
        waiting.warnings = [f"the {kind} {waits_for(rival, proposal)}"]
        drafting.watch(waiting, rival.claims)
        return waiting


def _is_whole(plan: Plan) -> bool:
    return bool(plan.steps) and not (plan.shed or plan.fails)
