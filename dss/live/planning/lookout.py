"""Keep what is said of the hours ahead up to date: warnings, and incidents' and plans' figures."""

from collections.abc import Iterator
from dataclasses import replace

from dss.compiled import Flags
from dss.live.planning.offers import Offers
from dss.live.planning.plan_request import PlanRequest, plan_request
from dss.live.planning.returns import obstacle_after
from dss.live.state.early_warnings import EarlyWarnings
from dss.live.state.feeders import Feeders
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Ahead, Incident, Offer
from dss.live.state.timetable import LONGEST_PERIOD_S
from dss.restoration import foresight
from dss.restoration.holding import Failure, LoadingCurve
from dss.restoration.plans import HOLDS, Plan
from dss.safety.outlook import look_ahead

NOTABLE_CORRECTION = 0.02  # of the load on an incident's feeders
FOR_A_FAULT_S = 45.0  # the longest that a look waits for a fault's first plans


class Lookout:
    def __init__(self, state: NetworkState, offers: Offers) -> None:
        self._state, self._records, self._offers = state, state.records, offers
        self._warnings = EarlyWarnings(state)

    def deadlines(self) -> Iterator[float]:
        """Yield when to look. Readings that are not fitted yet bring a review of their own."""
        if self._state.has_outlook and not self._state.loads.outdated:
            faults = (each for each in self._records.incidents.values() if each.kind == "fault")
            is_busy = any(not self._records.offer_for(incident.id) for incident in faults)
            yield self._records.lookout.due_at + FOR_A_FAULT_S * is_busy

    def review(self, now: float) -> None:
        if now < next(self.deadlines(), float("inf")):
            return
        lookout = self._records.lookout
        self._warnings.look(now)
        if self._records.incidents:
            self._bring_up_to_date(now)
        lookout.changed = False

    def _bring_up_to_date(self, now: float) -> None:
        state, feeders, kw = self._state, self._state.feeders(), self._state.loads.kw
        request: PlanRequest | None = None
        refreshed: set[int] = set()
        for incident in self._records.incidents.values():
            if incident.stage == "scheduled":
                continue
            old, offer = incident.ahead, self._records.offer_for(incident.id)
            own = self._feeders_of(incident, feeders)
            watched = own | state.network.node_flags(offer.proposal.watch if offer else ())
            load_kw = float(kw[watched].sum())
            is_news = self._records.lookout.changed
            if old and not is_news and now < old.until:
                is_news = abs(load_kw - old.load_kw) > NOTABLE_CORRECTION * old.load_kw
                if not is_news:
                    continue
            request = request or plan_request(state, self._offers.change_count)
            until = min(state.loads.moves_on_at, now + LONGEST_PERIOD_S)
            incident.ahead = Ahead(*_as_it_stands(request, incident, own), load_kw, until)
            state.changed.add(incident.id)
            if offer and offer.number not in refreshed:
                refreshed.add(offer.number)
                self._refresh(offer, request, is_news)

    def _feeders_of(self, incident: Incident, feeders: Feeders) -> Flags:
        network, places = self._state.network, incident.outage.places if incident.outage else []
        nodes = feeders.at([*incident.faults, *incident.strained, *places])
        nodes |= feeders.ends(network.terminal_flags(incident.moved))
        return feeders.holding(nodes | network.node_flags(incident.affected_nodes))

    def _refresh(self, offer: Offer, request: PlanRequest, is_news: bool) -> None:
        """Give an offer's plans their present figures. They keep their ids."""
        proposal = offer.proposal
        if not proposal.plans or proposal.provisional:
            return
        if proposal.kind == "relief" and not proposal.has_steps:
            if is_news:  # the load to shed is another, or switching may help now
                self._offers.withdraw(offer, None)
            return
        group, plans = request.group(proposal), list(proposal.plans)
        hours = request.situation(group).horizon(request.settings).length_h
        due = range(len(plans)) if offer.accepted is None else [offer.accepted]
        screenings = request.screenings(offer, [plans[index] for index in due])
        for index, screening in zip(due, screenings, strict=True):
            # Whatever is done already, the same moves lead to the same end.
            plans[index] = _refreshed(plans[index], screening.foreseen(plans[index]), hours)
        offer.proposal = replace(proposal, plans=plans)
        self._state.changed.update(proposal.incidents)
        if offer.accepted is not None or not proposal.has_steps:
            return
        if proposal.kind == "return":
            if obstacle := obstacle_after(request, group, plans[0].steps):
                self._offers.withdraw(offer, f"the return to normal {obstacle}")
        elif is_news and _any_holds(proposal.plans) and not _any_holds(plans):
            self._offers.withdraw(offer, "none of them holds at the load that is now foreseen")


def _as_it_stands(
    request: PlanRequest, incident: Incident, nodes: Flags
) -> tuple[LoadingCurve | None, Failure | None]:
    if not nodes.any():
        return None, None
    group = [each for each in request.incidents if each.id == incident.id]
    start = request.situation(group).starting_state(request.settings)
    outlook = look_ahead(request.network, start, nodes)
    return foresight.loading_curve(outlook), foresight.failure_of(outlook)


def _any_holds(plans: list[Plan]) -> bool:
    return any(not plan.fails for plan in plans)


def _refreshed(old: Plan, new: Plan, hours: float) -> Plan:
    news: dict[str, object] = {"repair_h": hours}
    if old.outage_cost is not None:
        more = old.criteria.weighted_unserved_kw * (hours - old.repair_h)
        news["outage_cost"] = round(max(old.outage_cost + more, 0.0), 3)
    if new.fails:
        news["labels"] = [label for label in old.labels if label != HOLDS]
        if old.fails and old.fails.element == new.fails.element:
            news["fails"] = new.fails.model_copy(update={"remedy": old.fails.remedy})
    return new.model_copy(update=news)
