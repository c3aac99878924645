"""A switch's own word on parallels, in restorations and in the return to normal."""

from dataclasses import replace

import pytest

from dss.restoration.return_to_normal import plan_return
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from tests.support.plan_oracle import Oracle
from tests.support.planning import altered, checked_plans, faulted
from tests.support.town import town
from tests.support.work_oracle import steps_of

VERDICTS = [("never", True, 0), ("same_source", True, 0), ("any", False, 100)]


@pytest.mark.parametrize(("parallels", "may_parallel", "interrupted"), VERDICTS)
def test_a_restoration_makes_room_as_the_switch_allows(parallels, may_parallel, interrupted):
    changes = {"B-b1": {"rating_a": 61.0}, "b2": {"p_kw": 200.0}, "b1": {"p_kw": 400.0}}
    changes |= {f"c2-b2@{end}": {"may_parallel": may_parallel} for end in ("c2", "b2")}
    changes |= {"b1-b2": {"rating_a": 70.0}, "a4": {"p_kw": 500.0}}
    plan = checked_plans(faulted(altered(town(), changes), "a1-a2"), parallels=parallels).plans[0]
    assert plan.unserved_kw == 0
    holds = {step.holds for step in plan.steps} - {None}
    assert holds == {"interruption" if interrupted else "parallel"}


@pytest.mark.parametrize(("parallels", "may_parallel", "interrupted"), VERDICTS)
def test_the_return_to_normal_does_so_too(parallels, may_parallel, interrupted):
    network = altered(town(), {"c1-c2@c2": {"may_parallel": may_parallel}})
    moved = network.terminal_flags(["c1-c2@c2", "c2-b2@c2"])
    situation = replace(Situation.normal(network), opened=network.normally_open ^ moved)
    settings = PlanSettings(parallels=parallels)
    plan = plan_return(situation, settings, moved).plan
    Oracle(situation, settings).run(steps_of(plan.steps))
    assert (len(plan.steps), plan.interrupted_customers) == (2, interrupted)
