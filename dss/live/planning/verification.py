"""Keep the plans on show verified while the network and its load change."""

from dss.compiled import Flags
from dss.live.planning.offers import Offers
from dss.live.planning.plan_request import PlanRequest, plan_request
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Offer, Proposal
from dss.restoration.plans import Plan, Unresolved
from dss.safety.checks import RADIALITY

# Changes of the watched load, as shares of it, after which other plans may be possible.
NOTABLE_LOAD_CHANGE = 0.1
NOTABLE_LOAD_FALL = 0.01
LIMITED_BY_LOAD = ("current", "voltage", "capacity", "limits")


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
        used_h = state.emergency.used_h(state.log.received_at)  # no step may use a spent rating
        for offer in list(state.records.offers):
            proposal, watched = offer.proposal, state.network.node_flags(offer.proposal.watch)
            changes = None if offer.accepted is None else self._offers.change_count
            conditions = (changes, proposal.provisional, state.loads.signature(watched), used_h)
            if former.get(offer.number) != conditions and proposal.kind != "preview":
                change_kw = state.loads.kw[watched].sum() - proposal.load_kw
                news_kw = change_kw - self._foreseen_change_kw(proposal, watched)
                if offer.accepted is None and _calls_for_other_plans(proposal, change_kw, news_kw):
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

    def _foreseen_change_kw(self, proposal: Proposal, watched: Flags) -> float:
        """Return by how much the profiles alone have changed the watched load."""
        if not proposal.profile_kw or (profile_kw := self._state.loads.profile_kw) is None:
            return 0.0
        return proposal.load_kw * (float(profile_kw[watched].sum()) / proposal.profile_kw - 1)

    def _verify(self, offer: Offer, request: PlanRequest, as_planned: bool) -> None:
        plans, log = offer.proposal.plans, self._state.log
        due = plans if offer.accepted is None else [plans[offer.accepted]]
        order = _as_judged(offer)
        try:
            screenings = request.screenings(offer, due)
            if offer.accepted is None:
                found = [own.admit(p.steps) for own, p in zip(screenings, due, strict=True)]
            else:
                begun = min(len(offer.progress.held), 1)
                steps = [offer.progress.step(number) for number in order]
                # Steps that are done may have isolated the fault further out than those left show.
                whole = not (offer.stop_after or offer.done_steps)
                found = [screenings[0].admit(steps, begun, begun, whole=whole)]
            refused = [text for each in dict.fromkeys(screenings) for text in each.refused]
            log.changes.refused_plans += len(refused)
            if refused and as_planned:  # planning again at once would give the same
                raise RuntimeError(f"the safety check refuses its {refused[0]}")
        except Exception as error:  # what cannot be verified is not shown
            self._offers.withdraw(offer, "the safety check has not been passed")
            for member in request.group(offer.proposal):
                self._offers.install(member.failed(error))
            return
        if refused:
            refusal = _renumbered(refused[0], order)
            self._offers.withdraw(offer, f"no longer safe at {refusal}")
        elif news := [each for pair in zip(due, found, strict=True) for each in _untold(*pair)]:
            self._tell(offer, news)

    def _tell(self, offer: Offer, news: list[Unresolved]) -> None:
        """Deal with a danger that the steps do not cause: plan anew, unless they are under way."""
        loops = [each for each in news if each.rule == RADIALITY.rule]
        if offer.accepted is None or (loops and not offer.done_steps):
            self._offers.withdraw(offer, (loops or news)[0].text)
            return
        offer.amend(unresolved=offer.proposal.plans[offer.accepted].unresolved + news)
        self._state.changed.update(offer.proposal.incidents)
        for incident in offer.proposal.incidents:
            text = f"the accepted plan may go on, but {news[0].text}"
            self._state.log.note("warning", text, incident, alarm=True)


def _as_judged(offer: Offer) -> list[int]:
    """Return the accepted plan's steps to check: each transfer under way, whole, and the rest."""
    progress = offer.progress
    order = list(progress.held if offer.stop_after else progress.left)
    for number in progress.held:
        order.insert(order.index(number), number - 1)
    return order


def _renumbered(refusal: str, order: list[int]) -> str:
    """Name the refused step by its number in the plan, and not by its place in `order`."""
    numbers = {f"step {place}": f"step {number}" for place, number in enumerate(order, 1)}
    step, comma, why = refusal.partition(",")
    return numbers.get(step, step) + comma + why


def _calls_for_other_plans(proposal: Proposal, change_kw: float, news_kw: float) -> bool:
    """Judge a change of load. `news_kw` is the part of it that the profiles did not foretell."""
    if proposal.waits_for_load and -change_kw > NOTABLE_LOAD_FALL * proposal.load_kw:
        return True
    first = min(proposal.plans, key=lambda plan: plan.cost, default=None)
    is_limited = first and any(dark.reason in LIMITED_BY_LOAD for dark in first.left_dark)
    may_gain = not proposal.has_steps or (is_limited and change_kw < 0)
    notable_kw = NOTABLE_LOAD_CHANGE * proposal.load_kw
    return not proposal.failure and max(abs(news_kw), abs(change_kw) * bool(may_gain)) > notable_kw


def _untold(plan: Plan, unresolved: list[Unresolved] | None) -> list[Unresolved]:
    told = {each.rule for each in plan.unresolved}
    return [each for each in unresolved or () if each.rule not in told]
