"""Choose the plans that are shown, so that they differ and every label is true."""

from operator import attrgetter

from dss.restoration.plans import (
    BALANCED,
    BEST_AT,
    BEST_SCORE,
    HOLDS,
    LOWEST_COST,
    REMOTE_ONLY,
    RESTORES_MOST,
    WITHIN_RATINGS,
    Plan,
    ranked,
)
from dss.restoration.settings import PlanSettings


def shortlist(found: list[Plan], settings: PlanSettings) -> list[Plan]:
    """Rank the plans worth showing. `found` is in the order of importance, the cheapest first."""
    # Of equally cheap plans, the one that leaves no isolation undone and is soonest.
    cheapest = min(found, key=lambda p: (p.cost, len(p.left_to_isolate), p.outage_cost))
    gentle = [plan for plan in found if not _interrupts_for_the_score(plan, cheapest)]
    listed = _awarded(gentle, LOWEST_COST, cheapest)
    if any(RESTORES_MOST in plan.labels for plan in listed):
        fullest = min(listed, key=lambda plan: (plan.criteria.weighted_unserved_kw, plan.cost))
        listed = _awarded(listed, RESTORES_MOST, fullest)
    lasting = [plan for plan in listed if not plan.fails]
    if lasting and len(lasting) < len(listed):
        best = [min(lasting, key=attrgetter(figure)) for figure in ("cost", "outage_cost")]
        listed = [_labelled(p, p.labels + [HOLDS] * (p in best)) for p in listed]
        if remote := [plan for plan in listed if plan.steps and not plan.manual_operations]:
            listed = _awarded(listed, REMOTE_ONLY, min(remote, key=lambda plan: plan.cost))
    plain = [plan for plan in listed if not plan.fails and not plan.emergency]
    if plain and cheapest.emergency:
        listed = _awarded(listed, WITHIN_RATINGS, min(plain, key=lambda plan: plan.cost))
    par = cheapest.criteria.weighted_unserved_kw + 1e-3
    for name, label in BEST_AT.items():
        if any(label in plan.labels for plan in listed):
            peers = [plan for plan in listed if plan.criteria.weighted_unserved_kw <= par]
            listed = _awarded(listed, label, max(peers, key=lambda plan: plan.memberships[name]))

    listed = ranked(listed, settings.weights, settings.rank_by)
    top = ranked(listed, settings.weights, "score")[0].steps
    worthy = [p for p in listed if p.rank == 1 or p.steps == top or p.labels != [BALANCED]]
    worthy.sort(
        key=lambda plan: (LOWEST_COST not in plan.labels, plan.rank > 1, HOLDS not in plan.labels)
    )
    return ranked(worthy[: settings.max_plans], settings.weights, settings.rank_by)


def _interrupts_for_the_score(plan: Plan, cheapest: Plan) -> bool:
    """Say so by the final cheapest plan. The search knew an earlier one, which may be rougher."""
    for_the_score = bool(plan.labels) and {BEST_SCORE, *BEST_AT.values()}.issuperset(plan.labels)
    dark_kw, par = (each.criteria.weighted_unserved_kw for each in (plan, cheapest))
    interrupts_more = plan.interrupted_customers > cheapest.interrupted_customers
    return for_the_score and interrupts_more and dark_kw > par - 1e-3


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
