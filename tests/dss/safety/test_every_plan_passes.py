"""Whatever makes a plan may have a bug. Here each has one, and nothing unsafe comes out."""

from dataclasses import replace

import pytest

import dss
from dss.live.planning.joint_planning import propose
from dss.restoration import first_plan, reconfiguration
from dss.restoration.explaining import write_up
from dss.restoration.planner import plan_situation
from tests.support.driven_engine import DrivenEngine
from tests.support.planning import altered, faulted, moves
from tests.support.town import town

BREAKER = "A-a1@A"


@pytest.fixture
def spoil(monkeypatch):
    """Once called, the steps of every plan are written down in reverse, or in part."""
    sound = write_up.describe_steps

    def start(order=slice(None, None, -1)):
        for module in (write_up, reconfiguration):
            monkeypatch.setattr(module, "describe_steps", lambda each: sound(each)[order])

    return start


def test_the_results_of_the_search(spoil):
    spoil()
    result = dss.plan(town(), fault_lines=["a1-a2"])
    assert [plan.steps for plan in result.plans] == [[]]
    assert result.plans[0].restored_kw == 0
    assert "step 1, rule 1 (isolation)" in result.refused[0]


def test_urgent_first_steps(monkeypatch):
    """The fault is still fed, and the planner takes a healthy feeder's breaker for its own."""
    network = town()
    situation = replace(faulted(network, "a1-a2"), opened=network.normally_open)
    sound = write_up.describe_steps

    def with_another_breaker(schedule):
        first, *rest = sound(schedule)
        return [first.model_copy(update={"switch": "B-b1@B"}), first, *rest]

    assert plan_situation(situation, dss.PlanSettings()).refused == []
    monkeypatch.setattr(write_up, "describe_steps", with_another_breaker)
    result = plan_situation(situation, dss.PlanSettings())
    assert result.refused and [plan.steps for plan in result.plans] == [[]]
    assert "the faulted line a1-a2 is still fed" in result.warnings


def test_a_recalled_plan(spoil):
    situation, settings = faulted(town(), "a1-a2"), dss.PlanSettings()
    order = [step.split()[::-1] for step in moves(plan_situation(situation, settings).plans[0])]
    assert first_plan.remembered_plan(situation, settings, [(1, order)])
    spoil()
    assert first_plan.remembered_plan(situation, settings, [(1, order)]) is None


def test_a_storms_first_plan(spoil):
    situation, settings = faulted(town(), "a1-a2", "c1-c2", "A-d1", "b2-b3"), dss.PlanSettings()
    assert first_plan.quick_plan(situation, settings).restored_kw
    spoil()
    assert first_plan.quick_plan(situation, settings) is None


def test_times_that_nobody_can_keep(monkeypatch):
    sound = write_up.describe_steps

    def hurried(schedule):
        return [s.model_copy(update={"minutes": n}) for n, s in enumerate(sound(schedule), 1)]

    monkeypatch.setattr(write_up, "describe_steps", hurried)
    result = dss.plan(town(manual=["a1-a2@a1", "a1-a2@a2"]), fault_lines=["a1-a2"])
    assert "rule 8 (clock): crew 1 cannot reach" in result.refused[0]
    assert not any(plan.manual_operations for plan in result.plans)


def test_new_open_points(spoil):
    network = altered(town(), {"a2-a3": {"r_ohm": 20.0}, "a3": {"p_kw": 1000.0}})
    network = altered(network, {"a2-a3@a2": {"kind": "load_break"}})
    assert dss.reconfigure(network).steps
    spoil()
    result = dss.reconfigure(network)
    assert (result.steps, result.loss_kw) == ([], result.loss_before_kw)
    assert result.refused


def test_the_return_to_normal(spoil):
    driven = DrivenEngine(town())
    driven.fault(BREAKER, line="a1-a2")
    driven.carry_out()
    spoil(slice(None, -1))
    driven.never_logged = set()
    driven.event("fault", line="a1-a2", state="repaired")
    assert driven.incident.plans == []
    assert "unsafe" in [entry.kind for entry in driven.log]


def test_a_refused_plan_is_dropped_logged_and_counted(spoil):
    spoil()
    driven = DrivenEngine(town())
    driven.never_logged = set()
    driven.fault(BREAKER, line="a1-a2")
    assert [plan.steps for plan in driven.incident.plans] == [[]]
    logged = [entry.text for entry in driven.log if entry.kind == "unsafe"]
    assert "energises line a1-a2, which is faulted" in logged[0]
    assert driven.refused_plans == len(logged)


def test_the_engine_trusts_no_planner():
    driven = DrivenEngine(town())
    driven.never_logged = set()

    def careless(request):
        proposal = propose(request, plan_situation)
        proposal.plans = [p.model_copy(update={"steps": p.steps[::-1]}) for p in proposal.plans]
        return proposal

    sound, driven.planner = driven.planner, careless
    driven.fault(BREAKER, line="a1-a2")
    for _ in range(20):
        driven.wait(1)
        assert driven.incident.plans == []
    assert sum("no plan could be made" in alarm.text for alarm in driven.state.alarms) == 1
    assert 0 < driven.refused_plans < 20  # it waits ever longer
    driven.planner = sound
    driven.wait(20)
    assert driven.incident.plans[0].steps[0].action == "open"
