"""What the planner needs of the live state, copied so that it can work while events arrive."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.errors import GridmendError
from dss.grid import topology
from dss.grid.elements import Element
from dss.grid.forecast import Forecast
from dss.grid.network import Network
from dss.live.planning import crews
from dss.live.protocol.messages import CrewWait, IncidentKind, Stage
from dss.live.state.corrections import CorrectedForecast, Margin
from dss.live.state.logbook import moment
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Incident, Offer, Proposal, StateRecords
from dss.restoration.planned_work.zone import starting_state_for
from dss.restoration.plans import Plan
from dss.restoration.screening import Screening
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from dss.safety.state import Excess, Metering, PickUp, StartingState

logger = logging.getLogger("gridmend")

RANKS: tuple[Stage | None, ...] = ("relieving", "isolating", "working", "returning", "scheduled")


class OpenIncident(NamedTuple):
    """An incident, as the planner sees it."""

    id: str
    faults: list[Element]
    dark_nodes: list[str]
    off_normal_before: list[str]
    excused: Excess
    to_put_back: list[str]
    isolated: bool
    ready: bool  # no reclosing is awaited
    unplanned: bool
    turn: crews.Turn
    retiming: bool
    kind: IncidentKind
    stage: Stage | None
    edition: int
    places: list[Element]  # of its work, or those that it is to relieve
    awaits_repair: bool
    hours_ahead: float | None  # that its plans must hold; None for the settings' `repair_h`
    start: float | None  # of its work
    repair_at: float | None
    moved: list[str]
    exports: bool  # its danger comes with the most generation
    points: list[str]  # of isolation, once the switching for its work has begun

    @property
    def rank(self) -> int:
        """Return its place in the order in which incidents get the planner and the feeders."""
        if self.kind == "fault" or (self.dark_nodes and self.stage == "returning"):
            return 0
        return 1 + RANKS.index(self.stage)

    def may_return_with(self, other: "OpenIncident") -> bool:
        """Say whether its switches may go back with another's. A fault may be what strains."""
        is_needed = self.stage == "relieving" and other.kind == "relief"
        return self.ready and not self.awaits_repair and not is_needed

    def failed(self, error: BaseException) -> Proposal:
        """Return a proposal that reports an error. It raises an alarm, and is tried again."""
        cause = str(error)
        if not isinstance(error, GridmendError):
            logger.error("planning failed", exc_info=error)
            cause = f"internal error ({error!r:.200}); see the service's log"
        proposal = Proposal([self.id], "restore", self.faults, [], self.dark_nodes, 0.0)
        return replace(proposal, failure=cause, editions=self.edition)


@dataclass(frozen=True)
class PlanRequest:
    network: Network
    settings: PlanSettings
    opened: Flags
    uncertain: Flags
    locked: Flags
    load_scale: Reals
    metering: Metering
    work_zones: list[Element]
    live: Flags
    pick_up: PickUp
    incidents: list[OpenIncident]  # the most urgent first
    standing: list[Proposal]
    change_count: int
    transfers: dict[str, list[str]]  # by incident in the middle of any: the switches that end them
    bookings: list[crews.Booking]
    # Those whose accepted plan has cut customers off for a moment. For work or a relief, which
    # no fault's plan would finish, a parallel counts as well.
    in_a_break: list[Proposal]
    accepted: list[Proposal]
    time: datetime
    forecast: Forecast
    profile_kw: Reals | None
    margins: list[Margin]
    must_hold_h: float
    emergency_used_h: dict[str, float]

    @property
    def most_urgent(self) -> OpenIncident:
        return next(incident for incident in self.incidents if incident.unplanned)

    def group(self, proposal: Proposal) -> list[OpenIncident]:
        return [incident for incident in self.incidents if incident.id in proposal.incidents]

    def crew_waits(self, group: Sequence[OpenIncident]) -> list[CrewWait]:
        turn = min(member.turn for member in group)
        return crews.waits(self.bookings, [member.id for member in group], turn)

    def start_of(self, offer: Offer, *moving: str, plan: Plan | None = None) -> StartingState:
        """Return the state to judge an offer's steps from. `moving` switches may be under way.

        A transfer under way is judged as a whole, against the state from which it began. Each
        `plan` of an outage has its own zone.
        """
        situation = self.situation(group := self.group(offer.proposal))
        if plan and plan.work:
            start = starting_state_for(situation, self.settings, plan, self.without_moves(group[0]))
        else:
            start = situation.starting_state(self.settings)
        progress, own = offer.progress, {*offer.travelling, *moving}
        begun = {progress.step(number - 1).switch for number in progress.held}
        return replace(
            start,
            uncertain=[switch for switch in start.uncertain if switch not in own],
            off_normal=sorted(begun.symmetric_difference(start.off_normal)),
        )

    def without_moves(self, incident: OpenIncident) -> Flags | None:
        """Return what would be open but for an incident's own switching; None if it has done none.

        Whom a fault or a dispatcher has cut off meanwhile is not for its plans to feed.
        """
        if not incident.moved:
            return None
        before = self.network.opened_with(incident.off_normal_before)
        return np.where(self.network.terminal_flags(incident.moved), before, self.opened)

    def screenings(self, offer: Offer, plans: Sequence[Plan]) -> list[Screening]:
        """Return the safety check for each of an offer's plans. Only an outage's differ."""
        if any(plan.work for plan in plans):
            return [Screening(self.network, self.start_of(offer, plan=plan)) for plan in plans]
        return [Screening(self.network, self.start_of(offer))] * len(plans)

    def to_plan_from(self, group: Sequence[OpenIncident]) -> Situation:
        """Return their situation, with room in each step for the error of a measured forecast.

        Later checks leave that room out, so that a plan is not withdrawn by the next reading.
        """
        situation, metering = self.situation(group), self.metering
        if not isinstance(self.forecast, CorrectedForecast):
            return situation
        levels = [margin.on(metering.at(self.load_scale)) for margin in self.margins]
        others = [*metering.other_levels, *levels]
        return replace(situation, metering=replace(metering, other_levels=others))

    def situation(self, group: Sequence[OpenIncident]) -> Situation:
        """Return the situation of some incidents.

        Another plan's transfer is taken as complete, so that its parallel or its break does not
        look like something to mend. Plans that share a feeder with it are made with its incident.
        """
        network = self.network
        oldest = min(group, key=lambda member: (member.kind != "fault", int(member.id)))
        hours = [each.hours_ahead for each in group if each.awaits_repair] or [oldest.hours_ahead]
        is_timed = bool(self.forecast.profiles) or network.has_emergency_ratings
        faults = dict.fromkeys(fault for member in group for fault in member.faults)
        others = [fault for each in self.incidents for fault in each.faults if fault not in faults]
        dark = network.node_flags(node for member in group for node in member.dark_nodes)
        ending = {switch for switches in self.transfers.values() for switch in switches}
        ending -= {switch for member in group for switch in self.transfers.get(member.id, ())}
        # Until its zone is locked, only a restoration may close again what work has opened.
        restores = faults or any(each.dark_nodes and each.kind == "fault" for each in group)
        at_work = () if restores else (each for each in self.incidents if each not in group)
        points = (switch for each in at_work for switch in each.points)
        busy = {wait.crew: wait.minutes for wait in self.crew_waits(group)}
        return Situation(
            network,
            tuple(faults),
            self.opened ^ network.terminal_flags(ending),
            network.opened_with(oldest.off_normal_before),
            self.load_scale,
            self.locked | (self.opened & network.terminal_flags(points)),
            self.uncertain,
            keep_dead=(*self.work_zones, *others),
            to_restore=self.live | dark,  # cutting off a fault may darken live nodes too
            excused=oldest.excused,
            pick_up=self.pick_up,
            metering=self.metering,
            busy_until_min=tuple(busy.get(n + 1, 0.0) for n in range(max(busy, default=0))),
            repair_h=max(each or self.settings.repair_h for each in hours) if any(hours) else None,
            time=self.forecast.local(self.time) if is_timed or oldest.kind != "fault" else None,
            forecast=self.forecast if self.forecast.profiles else None,
            excuses_later=oldest.kind != "relief",
            emergency_used_h=self.emergency_used_h,
        )


def unplanned(records: StateRecords) -> set[str]:
    """Return the incidents that wait for a search."""
    final = (o for o in records.offers if not o.proposal.provisional or o.accepted is not None)
    offered = {incident for offer in final for incident in offer.proposal.incidents}
    return {each.id for each in records.incidents.values() if each.locked_out} - offered


def plan_request(state: NetworkState, change_count: int) -> PlanRequest:
    """Copy the state, which must have been reviewed."""
    records, waiting = state.records, unplanned(state.records)
    network, settings = state.network, state.settings.plan
    incidents = [
        OpenIncident(
            incident.id,
            incident.faults,
            state.dark_nodes(incident.id),
            incident.off_normal_before,
            incident.excused,
            state.to_put_back(incident),
            incident.isolated,
            incident.locked_out,
            incident.id in waiting,
            crews.turn_of(state, [incident.id]),
            incident.retiming,
            incident.kind,
            incident.stage,
            incident.edition,
            _places(incident),
            incident.awaits_repair,
            state.hours_ahead(incident),
            incident.outage.start if incident.outage else None,
            incident.repair_at,
            list(incident.moved),
            any(danger.exports for danger in records.dangers if danger.relief == incident.id),
            _points(incident),
        )
        for incident in records.incidents.values()
    ]
    kw = state.loads.kw

    def urgency(incident: OpenIncident) -> tuple[int, bool, crews.Turn, float]:
        dark = state.network.node_flags(incident.dark_nodes)
        return incident.rank, incident.isolated, incident.turn, -kw[dark].sum()

    faulted = (incident for incident in records.incidents.values() if incident.faults)
    failed = [breaker for incident in faulted for breaker in incident.diagnosis.failed_breakers]
    return PlanRequest(
        network,
        settings.model_copy(update={"weights": state.weights, "crews": state.crews}),
        state.switchgear.opened,
        state.switchgear.uncertain.copy(),
        network.terminal_flags(state.switchgear.tagged() + failed),
        state.loads.scale,
        state.loads.metering,
        state.switchgear.work_zones(),
        topology.trace(network.grid, state.switchgear.opened, network.sources).live,
        PickUp(
            [n for n, back in records.resupplied.items() if back.cold], list(records.resupplied)
        ),
        sorted(incidents, key=urgency),
        [offer.proposal for offer in records.offers],
        change_count,
        {
            incident: switches
            for offer in records.offers
            if (switches := offer.ending_switches)
            for incident in offer.proposal.incidents
        },
        crews.bookings(state),
        [o.proposal for o in records.offers if _must_go_on(state, o)],
        [offer.proposal for offer in records.offers if offer.accepted is not None],
        moment(state.log.received_at),
        state.loads.forecast,
        state.loads.profile_kw,
        state.margins,
        state.settings.live.must_hold_h,
        state.emergency.used_h(state.log.received_at),
    )


def _must_go_on(state: NetworkState, offer: Offer) -> bool:
    now, incidents = state.log.received_at, state.records.incidents
    is_other = all(incidents[each].kind != "fault" for each in offer.proposal.incidents)
    return offer.is_in_a_break(now) or (is_other and offer.is_in_a_transfer(now))


def _points(incident: Incident) -> list[str]:
    is_begun = incident.stage == "isolating" and incident.moved
    work = incident.outage.work if incident.outage and is_begun else None
    return work.tag if work else []


def _places(incident: Incident) -> list[Element]:
    if incident.stage == "returning":
        return []
    return incident.outage.places if incident.outage else incident.strained
