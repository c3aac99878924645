"""Say what to do before a restoration that cannot hold passes its limit."""

from dataclasses import replace

from dss.grid import topology
from dss.restoration.plans import Plan, restores_as_much
from dss.restoration.relieving.remedy import remedy_for
from dss.restoration.screening import Screening
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from dss.safety.outlook import when_in
from dss.safety.state import PickUp


def with_remedies(
    plans: list[Plan], situation: Situation, settings: PlanSettings, screening: Screening
) -> list[Plan]:
    """Return the plans, with a remedy in each that fails."""
    result = []
    for plan in plans:
        if plan.fails:
            remedy = "choose a plan that holds: one restores as much"
            if not any(restores_as_much(other, plan) and not other.fails for other in plans):
                remedy = _remedy(plan, situation, settings, screening)
            failure = plan.fails.model_copy(update={"remedy": remedy})
            plan = plan.model_copy(update={"fails": failure})
        result.append(plan)
    return result


def _remedy(plan: Plan, situation: Situation, settings: PlanSettings, screening: Screening) -> str:
    """Word the relief of a plan's end state, at the worst load of its first failure."""
    network, outlook = situation.network, screening.outlook(plan.moves)
    assert outlook is not None, "the plan fails"
    first, horizon = outlook.passings[0], outlook.horizon
    kind, at = first.breach[:2]
    nodes = network.grid.node_at[2 * at : 2 * at + 2] if kind == "current" else [at]
    then = replace(
        situation.under(horizon, [first.worst_period]),
        opened=network.opened_after(situation.opened, plan.moves),
        pick_up=PickUp(),
        busy_until_min=(),
    )
    remedy = remedy_for(then, settings, topology.at_nodes(network.grid, nodes).nodes)
    if remedy and first.until_h < horizon.length_h:
        remedy += f"; it is within its limit again {when_in(horizon, first.until_h)}"
    return remedy
