"""Give plans the yearly cost of their end states, and rank them by it."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from dss.grid import protection
from dss.reliability.yearly_cost.valuation import Valuation
from dss.restoration.plans import Plan, PlanSet, left_dark, ranked, yearly_total
from dss.restoration.situation.scenario import Situation

if TYPE_CHECKING:
    from dss.live.planning.plan_request import PlanRequest
    from dss.live.state.records import Proposal

NO_FLOW = "it has none, as its end state could not carry the year's peak load"


class PlanPricing(Valuation):
    """A valuation of the end states of plans."""

    def plan_set(self, result: PlanSet, situation: Situation, *, restores: bool) -> PlanSet:
        plans = self._priced(result.plans, situation, restores=restores)
        return result.model_copy(update={"plans": plans})

    def add_to(self, proposal: "Proposal", request: "PlanRequest") -> None:
        """Price the plans that the service is about to offer."""
        if proposal.plans:
            situation, restores = (
                request.situation(request.group(proposal)),
                proposal.kind == "restore",
            )
            proposal.plans = self._priced(proposal.plans, situation, restores=restores)

    def _priced(self, plans: Sequence[Plan], situation: Situation, *, restores: bool) -> list[Plan]:
        """`restores` is false for planned work and relief, whose planners have their own order."""
        network = situation.network
        dead = network.region([*situation.faults, *situation.keep_dead])
        priced = []
        for plan in plans:
            work = network.region(place.element for place in (plan.work.zone if plan.work else ()))
            lost = protection.lost_sources(network.grid, dead | work)
            opened = network.opened_after(situation.opened, plan.moves)
            cost = self.cost_of(opened, network.sources[~lost[network.sources]])
            priced.append(
                plan.model_copy(
                    update={"yearly_cost": cost, "ranking_note": "" if cost else NO_FLOW}
                )
            )
        if restores:
            return ranked(priced, self.study_settings.plan.weights, "yearly_cost")
        alike = (sorted(group, key=yearly_total) for _, group in groupby(priced, _drawbacks))
        ordered = (plan for group in alike for plan in group)
        return [plan.model_copy(update={"rank": rank}) for rank, plan in enumerate(ordered, 1)]


def _drawbacks(plan: Plan) -> tuple[object, ...]:
    """Return what must be the same in two plans for the yearly cost to decide between them."""
    limits = plan.unresolved, plan.shed, plan.fails, bool(plan.emergency), bool(plan.put_back)
    return *left_dark(plan), plan.interrupted_customers, plan.extra_crews, *limits
