"""Plans on show stay verified while the load changes."""

import pytest

from dss import PlanSettings
from tests.support.driven_engine import DrivenEngine, moves, switches_in
from tests.support.planning import altered
from tests.support.town import town

BREAKER, TIE = "A-a1@A", "a4-b3@a4"


def faulted(network, **plan):
    """The tie can take over 40 A, on top of the 30 A of B-b1."""
    driven = DrivenEngine(network, PlanSettings(**plan))
    driven.fault(BREAKER, line="a1-a2")
    assert driven.incident.plans[0].unserved_kw == 0
    return driven


def measure(driven, switch, current_a):
    driven.event("measurement", switch=switch, current_a=current_a)


def alarms(driven):
    return " ".join(alarm.text for alarm in driven.state.alarms)


@pytest.mark.parametrize("done", range(3))
def test_an_accepted_plan_is_stopped_when_the_load_outgrows_it(done):
    driven = faulted(town(b_rating_a=93, without=["c2-b2"]))
    steps = driven.accept().steps
    closing = moves(driven.incident.plans[0]).index(("close", TIE))
    for step in steps[: min(done, closing)]:
        driven.move(step.switch, step.action)
    measure(driven, "B-b1@B", 50)
    assert driven.incident.accepted
    measure(driven, "B-b1@B", 76)
    assert driven.incident.accepted is None
    assert "STOP" in alarms(driven)
    assert f"step {closing + 1}, rule 4" in alarms(driven)
    assert "line B-b1 at 116 A (limit 93 A)" in alarms(driven)
    assert driven.incident.plans[0].unserved_kw > 0


def test_a_small_rise_is_enough_to_withdraw_a_tight_offer():
    driven = faulted(town(b_rating_a=72, without=["c2-b2"]))
    offered = driven.incident.plans[0].id
    measure(driven, "B-b1@B", 33)
    assert driven.incident.plans[0].id != offered
    assert driven.incident.plans[0].unserved_kw > 0


def test_a_line_that_has_grown_past_its_rating_is_given_no_more():
    driven = faulted(town(b_rating_a=93))
    driven.carry_out()
    measure(driven, "B-b1@B", 120)
    driven.fault("A-c1@A", line="A-c1")
    assert "c2-b2@c2" not in switches_in(driven.incidents["2"])


@pytest.mark.parametrize(("cold_load_factor", "goes_on"), [(1.0, True), (1.5, False)])
def test_the_steps_that_are_left_must_carry_the_cold_load(cold_load_factor, goes_on):
    driven = faulted(town(b_rating_a=93), cold_load_factor=cold_load_factor)
    driven.accept()
    measure(driven, "B-b1@B", 40)
    assert bool(driven.incident.accepted) == goes_on
    assert goes_on or "until cold load has passed" in alarms(driven)


def test_generation_that_a_break_has_dropped_is_not_counted_on():
    """To make room on B, b2 with its solar plant goes to feeder c, and that takes a break."""
    ratings = {"B-b1": {"rating_a": 25.0}, "A-c1": {"rating_a": 85.0}}
    network = altered(town(), ratings | {"b2": {"generation_kw": 260.0}})
    driven = faulted(network, parallels="never")
    plan = driven.accept()
    breaks = next(n for n, step in enumerate(plan.steps, 1) if step.holds == "interruption")
    for step in plan.steps[:breaks]:
        driven.move(step.switch, step.action)
    assert driven.incident.accepted.done == breaks
    measure(driven, "A-c1@A", 29)
    assert driven.incident.accepted is None
    assert "generation is back" in alarms(driven)


def repaired_under_heavy_load():
    """Feeder a has grown from 50 A to 98 A while it was fed from B, and A-a1 takes 60 A."""
    driven = faulted(altered(town(), {"A-a1": {"rating_a": 60.0}}))
    driven.carry_out()
    measure(driven, "a4-b3@b3", 89)
    driven.event("fault", line="a1-a2", state="repaired")
    return driven


def test_no_return_to_normal_is_offered_into_an_overload():
    driven = repaired_under_heavy_load()
    assert driven.incident.plans == []
    (warning,) = driven.incident.warnings
    assert "line A-a1 at 98 A (limit 60 A)" in warning


def test_the_return_is_offered_once_the_load_has_fallen():
    driven = repaired_under_heavy_load()
    measure(driven, "a4-b3@b3", 45)
    driven.carry_out()
    assert (driven.incident.status, driven.state.switches) == ("closed", {})


def test_an_accepted_return_is_stopped_when_the_load_outgrows_it():
    driven = repaired_under_heavy_load()
    measure(driven, "a4-b3@b3", 45)
    driven.accept()
    measure(driven, "a4-b3@b3", 89)
    assert "STOP" in alarms(driven)
    assert driven.incident.plans == []


def test_an_overload_from_before_the_fault_may_come_back():
    driven = faulted(altered(town(), {"A-a1": {"rating_a": 45.0}}))
    driven.carry_out()
    driven.event("fault", line="a1-a2", state="repaired")
    driven.carry_out()
    assert driven.incident.status == "closed"


def test_an_overload_that_has_passed_excuses_no_new_one():
    driven = DrivenEngine(town(b_rating_a=60, without=["c2-b2"]))
    measure(driven, "B-b1@B", 90)
    driven.fault(BREAKER, line="a1-a2")
    measure(driven, "B-b1@B", 35)
    driven.carry_out()
    assert driven.state.overloads == []
    assert 0 < len(driven.state.dark_nodes) < 4


def test_the_return_is_offered_in_place_of_a_detour_once_the_load_has_fallen():
    driven = DrivenEngine(altered(town(), {"A-a1": {"rating_a": 60.0}}))
    driven.fault("a2-a3@a2", line="a2-a3")
    driven.carry_out()
    driven.event("fault", line="a2-a3", state="repaired")
    steps = driven.accept().steps
    for step in steps[: 1 + [each.holds for each in steps].index("interruption")]:
        driven.move(step.switch, step.action)
    measure(driven, BREAKER, 55)
    assert moves(driven.incident.plans[0]) == [("close", TIE)]
    measure(driven, BREAKER, 30)
    assert driven.incident.plans[0].labels == ["return to normal"]
