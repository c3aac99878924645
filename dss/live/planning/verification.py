"""Keep the plans on show verified while the network and its load change."""

import dataclasses

from dss.live.planning.offers import Offers
from dss.live.planning.plan_request import PlanRequest, plan_request
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Offer
from dss.restoration.plans import Plan, Unresolved
from dss.restoration.screening import Screening
from dss.safety.checks import RADIALITY
from dss.safety.state import StartingState

# Changes of the watched load, as shares of it, after which other plans may be possible.
NOTABLE_LOAD_CHANGE = 0.1
NOTABLE_LOAD_FALL = 0.01


class Verification:
    """Pass new offers through the safety check, and others when something that bears on them moves.

    For an accepted plan that is any change of state. Other offers are withdrawn when a switch, a
    tag or a fault near them changes, so only their load is left to watch.
    """

    def __init__(self, state: NetworkState, offers: Offers) -> None:
        self._state, self._offers = state, offers
        self._verified_at: dict[int, tuple[object, ...]] = {}  # by the offer's number

    def review(self) -> None:
        state, former, request = self._state, self._verified_at, None
        self._verified_at = {}
        for offer in list(state.records.offers):
            proposal, watched = offer.proposal, state.network.node_flags(offer.proposal.watch)
            changes = None if offer.accepted is None else self._offers.change_count
            conditions = (changes, proposal.provisional, state.loads.signature(watched))
            if former.get(offer.number) != conditions:
                change_kw = state.loads.kw[watched].sum() - proposal.load_kw
                if offer.accepted is None and _calls_for_other_plans(offer, change_kw):
                    self._offers.withdraw(offer, "the load has changed")
                elif proposal.plans:
                    request = request or plan_request(state, self._offers.change_count)
                    as_planned = offer.number not in former and abs(change_kw) < 1e-9
                    self._verify(offer, request, as_planned and offer.accepted is None)
            self._verified_at[offer.number] = conditions
        for proposal in (offer.proposal for offer in state.records.offers):
            for incident in () if proposal.failure or proposal.provisional else proposal.incidents:
                if incident in state.records.incidents:
                    state.records.incidents[incident].planning_failures = 0

    def _verify(self, offer: Offer, request: PlanRequest, as_planned: bool) -> None:
        plans, log = offer.proposal.plans, self._state.log
        due = plans if offer.accepted is None else [plans[offer.accepted]]
        undone = int(offer.holds_at(offer.done) is not None)
        last = offer.done + 1 if offer.stop_after else None
        try:
            screening = Screening(request.network, self._starting_state(offer, request))
            found = [
                screening.admit(plan.steps[:last], offer.done, undone, whole=last is None)
                for plan in due
            ]
            log.changes.refused_plans += len(screening.refused)
            if screening.refused and as_planned:  # planning again at once would give the same
                raise RuntimeError(f"the safety check refuses its {screening.refused[0]}")
        except Exception as error:  # what cannot be verified is not shown
            self._offers.withdraw(offer, "the safety check has not been passed")
            for member in request.group(offer.proposal):
                self._offers.install(member.failed(error))
            return
        if screening.refused:
            self._offers.withdraw(offer, f"no longer safe at {screening.refused[0]}")
        elif news := [each for pair in zip(due, found, strict=True) for each in _untold(*pair)]:
            self._tell(offer, news)

    def _tell(self, offer: Offer, news: list[Unresolved]) -> None:
        """Deal with a danger that the steps do not cause: plan anew, unless they are under way."""
        loops = [each for each in news if each.rule == RADIALITY.rule]
        if offer.accepted is None or (loops and not offer.done):
            self._offers.withdraw(offer, (loops or news)[0].text)
            return
        plans, index = list(offer.proposal.plans), offer.accepted
        plans[index] = plans[index].model_copy(
            update={"unresolved": plans[index].unresolved + news}
        )
        offer.proposal = dataclasses.replace(offer.proposal, plans=plans)
        self._state.changed.update(offer.proposal.incidents)
        for incident in offer.proposal.incidents:
            text = f"the accepted plan may go on, but {news[0].text}"
            self._state.log.note("warning", text, incident, alarm=True)

    def _starting_state(self, offer: Offer, request: PlanRequest) -> StartingState:
        start = request.situation(request.group(offer.proposal)).starting_state(request.settings)
        if offer.travelling_since is not None:  # its own step is under way
            uncertain = [each for each in start.uncertain if each != offer.steps_left[0].switch]
            start = dataclasses.replace(start, uncertain=uncertain)
        if offer.accepted is not None and offer.holds_at(offer.done):
            # A transfer is judged as a whole, against the state from which it began.
            last = offer.proposal.plans[offer.accepted].steps[offer.done - 1]
            start = dataclasses.replace(
                start, off_normal=sorted({*start.off_normal} ^ {last.switch})
            )
        return start


def _calls_for_other_plans(offer: Offer, change_kw: float) -> bool:
    proposal = offer.proposal
    if proposal.waits_for_load and -change_kw > NOTABLE_LOAD_FALL * proposal.load_kw:
        return True
    return not proposal.failure and abs(change_kw) > NOTABLE_LOAD_CHANGE * proposal.load_kw


def _untold(plan: Plan, unresolved: list[Unresolved] | None) -> list[Unresolved]:
    told = {each.rule for each in plan.unresolved}
    return [each for each in unresolved or () if each.rule not in told]
