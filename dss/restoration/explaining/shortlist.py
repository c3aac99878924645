"""Choose the plans that are shown, so that they differ and every label is true."""

from dss.restoration.plans import BEST_AT, BEST_SCORE, LOWEST_COST, Plan, ranked
from dss.restoration.settings import PlanSettings


def shortlist(found: list[Plan], settings: PlanSettings) -> list[Plan]:
    """`found` begins with the cheapest, and the rest follow in the order of their importance."""
    distinct: dict[frozenset[tuple[str, str]], Plan] = {}
    for plan in found:
        twin = distinct.setdefault(frozenset((s.switch, s.action) for s in plan.steps), plan)
        twin.labels.extend([label for label in plan.labels if label not in twin.labels])
    listed = list(distinct.values())

    _hand_over(listed, LOWEST_COST, min(listed, key=lambda plan: plan.cost))
    par = listed[0].criteria.weighted_unserved_kw + 1e-3
    peers = [plan for plan in listed if plan.criteria.weighted_unserved_kw <= par]
    for name, label in BEST_AT.items():
        _hand_over(listed, label, max(peers, key=lambda plan: plan.memberships[name]))

    top = ranked(listed, settings.weights)[0].steps
    others = [plan for plan in listed if plan.steps == top or set(plan.labels) - {BEST_SCORE}]
    others.sort(key=lambda plan: LOWEST_COST not in plan.labels)
    return ranked(others[: settings.max_plans], settings.weights)


def _hand_over(listed: list[Plan], label: str, best: Plan) -> None:
    """A plan found for one goal may turn out to be the best at another."""
    for plan in listed:
        if label in plan.labels and plan is not best:
            plan.labels.remove(label)
            best.labels.append(label)
