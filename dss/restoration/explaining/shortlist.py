"""Choose the plans that are shown, so that they differ and every label is true."""

from dss.restoration.plans import BALANCED, BEST_AT, LOWEST_COST, Plan, ranked
from dss.restoration.settings import PlanSettings


def shortlist(found: list[Plan], settings: PlanSettings) -> list[Plan]:
    """Rank the plans worth showing. `found` is in the order of importance, the cheapest first."""
    distinct: dict[frozenset[tuple[str, str]], Plan] = {}
    for plan in found:
        moves = frozenset((step.switch, step.action) for step in plan.steps)
        twin = distinct.get(moves, plan)
        distinct[moves] = _labelled(twin, twin.labels + plan.labels)
    listed = list(distinct.values())

    listed = _awarded(listed, LOWEST_COST, min(listed, key=lambda plan: plan.cost))
    par = listed[0].criteria.weighted_unserved_kw + 1e-3
    for name, label in BEST_AT.items():
        if any(label in plan.labels for plan in listed):
            peers = [plan for plan in listed if plan.criteria.weighted_unserved_kw <= par]
            listed = _awarded(listed, label, max(peers, key=lambda plan: plan.memberships[name]))

    listed = ranked(listed, settings.weights, settings.rank_by)
    worthy = [plan for plan in listed if plan.rank == 1 or plan.labels != [BALANCED]]
    worthy.sort(key=lambda plan: (LOWEST_COST not in plan.labels, plan.rank > 1))
    return ranked(worthy[: settings.max_plans], settings.weights, settings.rank_by)


def _awarded(listed: list[Plan], label: str, best: Plan) -> list[Plan]:
    """Give a label to `best` alone: a plan found for one goal may be the best at another."""
    return [
        _labelled(plan, [*plan.labels, label])
        if plan is best
        else _labelled(plan, [other for other in plan.labels if other != label])
        for plan in listed
    ]


def _labelled(plan: Plan, labels: list[str]) -> Plan:
    return plan.model_copy(update={"labels": list(dict.fromkeys(labels))})
