"""The parts that the answers about relief and planned work have in common."""

from collections.abc import Sequence

import numpy as np

from dss.restoration.deadline import Deadline
from dss.restoration.explaining.write_up import write_up
from dss.restoration.plans import Plan, PlanSet, StopReason
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.search.criteria import scale_for
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation


def stepper_for(area: Area) -> Stepper:
    """Return a stepper that keeps others' zones dead, but leaves isolating them to their plans."""
    none, isolation = np.zeros_like(area.opened), isolate(area, area.operable)
    return Stepper(area, isolation._replace(required=none, free=none))


def described(schedule: Schedule, *labels: str) -> Plan:
    return write_up(schedule, scale_for(schedule.area, len(schedule.charged)), labels, [])


def plan_with_no_step(situation: Situation, settings: PlanSettings, label: str) -> Plan:
    network = situation.network
    centre = np.arange(len(network.nodes)) == network.sources[0]
    area = Area(situation, settings.model_copy(update={"reach": 0}), centre)
    return without_steps(described(stepper_for(area).schedule([]), label))


def without_steps(plan: Plan) -> Plan:
    idle = {"steps": [], "minutes": 0.0, "remote_operations": 0, "manual_operations": 0}
    return plan.model_copy(update=idle)


def plan_set(
    name: str,
    plans: Sequence[Plan],
    deadline: Deadline,
    warnings: Sequence[str],
    *,
    evaluations: int = 0,
    stopped_by: StopReason = "proof",
    refused: Sequence[str] = (),
) -> PlanSet:
    """Rank some plans as they come. Nothing is dark for them to restore."""
    return PlanSet(
        id=name,
        seconds=round(deadline.elapsed_s(), 5),
        evaluations=evaluations,
        evaluations_to_best=evaluations,
        stopped_by=deadline.reason() or stopped_by,
        dark_nodes=0,
        dark_kw=0.0,
        dark_customers=0,
        cost_bound=0.0,
        restorable_kw=0.0,
        warnings=list(warnings),
        plans=[plan.model_copy(update={"rank": rank}) for rank, plan in enumerate(plans, 1)],
        refused=list(refused),
        history=[],
    )
