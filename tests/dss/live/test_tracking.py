"""Plans from the present state, followed step by step to the incident's closure."""

import pytest

from dss import PlanSettings
from dss.errors import InputError
from tests.support.driven_engine import DrivenEngine, moves, switches_in
from tests.support.town import town

BREAKER, TIE = "A-a1@A", "a4-b3@a4"


def faulted(network=None, **live):
    driven = DrivenEngine(network or town(), **live)
    driven.fault(BREAKER, line="a1-a2")
    return driven


def test_an_incident_runs_through_restoration_repair_and_return_to_its_closure():
    driven = faulted()
    assert set(moves(driven.incident.plans[0])) == {
        ("open", "a1-a2@a1"),
        ("open", "a1-a2@a2"),
        ("close", BREAKER),
        ("close", TIE),
    }
    for done, step in enumerate(driven.accept().steps):
        assert (driven.incident.status, driven.incident.accepted.done) == ("switching", done)
        assert driven.incident.plans[0].steps[0].switch == step.switch
        driven.move(step.switch, step.action)
    assert (driven.incident.status, driven.state.dark_nodes) == ("restored", [])
    driven.event("fault", line="a1-a2", state="repaired")
    assert driven.incident.status == "repaired"
    driven.carry_out()
    assert (driven.incident.status, driven.state.switches) == ("closed", {})


def test_a_dispatcher_confirms_manual_steps_in_their_order():
    driven = faulted(town(manual=["a1-a2@a1", "a1-a2@a2", BREAKER, TIE]))
    plan = driven.accept()
    closing = 1 + moves(plan).index(("close", TIE))
    with pytest.raises(InputError, match=f"the next step is 1.*, not {closing}"):
        driven.request("confirm_step", incident="1", plan=plan.id, step=closing)
    for number in range(1, len(plan.steps) + 1):
        driven.request("confirm_step", incident="1", plan=plan.id, step=number)
    assert driven.incident.status == "restored"
    assert {entry.by for entry in driven.log if entry.kind == "step"} == {"dispatcher"}


def test_a_harmful_step_out_of_order_supersedes_the_plan_which_cannot_be_accepted_again():
    driven = faulted()
    plan = driven.accept()
    driven.move(TIE, "close")
    assert driven.incident.accepted is None
    assert any(alarm.text.startswith("STOP") for alarm in driven.state.alarms)
    assert driven.incident.plans[0].steps[0].action == "open"
    with pytest.raises(InputError, match="superseded"):
        driven.request("accept", incident="1", plan=plan.id)


def test_a_plan_is_withdrawn_by_the_event_itself_before_any_new_planning():
    driven = faulted()
    plan = driven.incident.plans[0]
    driven.event("tag", switch=TIE, state="set", settle=False)
    with pytest.raises(InputError, match="superseded"):
        driven.request("accept", incident="1", plan=plan.id)


def test_a_change_on_an_unrelated_feeder_leaves_the_plans_alone():
    driven = faulted()
    plan = driven.incident.plans[0]
    driven.event("tag", switch="A-d1@d1", state="set")
    assert driven.incident.plans[0].id == plan.id


def test_only_one_plan_can_be_accepted_and_a_rejected_one_cannot():
    driven = faulted()
    plan = driven.accept()
    with pytest.raises(InputError, match="already accepted"):
        driven.request("accept", incident="1", plan=plan.id)
    driven.request("reject", incident="1", plan=plan.id, reason="no crew")
    assert plan.id not in [each.id for each in driven.incident.plans]
    with pytest.raises(InputError, match="was rejected"):
        driven.request("accept", incident="1", plan=plan.id)


@pytest.mark.parametrize("told_by", ["telemetry", "dispatcher", "timer"])
def test_a_switch_that_fails_to_move_is_planned_around(told_by):
    driven = faulted()
    step = driven.accept().steps[0]
    if told_by == "telemetry":
        driven.event("switch", switch=step.switch, state="closed", cause="command")
    elif told_by == "dispatcher":
        driven.request("switch_failed", switch=step.switch)
    else:
        driven.event("switch", switch=step.switch, state="intermediate")
        assert driven.incident.status == "switching"
        driven.wait(11)
    assert driven.incident.status == "proposed"
    assert step.switch not in switches_in(driven.incident)


def test_a_switch_may_pass_through_intermediate_on_its_way():
    driven = faulted()
    for step in driven.accept().steps:
        driven.event("switch", switch=step.switch, state="intermediate")
        driven.move(step.switch, step.action)
    assert driven.incident.status == "restored"


@pytest.mark.parametrize(
    "report",
    [
        ("tag", {"state": "set"}),
        ("switch", {"state": "bad"}),
        ("switch", {"state": "intermediate"}),
    ],
)
def test_a_tagged_or_unsure_switch_is_never_operated(report):
    driven = faulted()
    driven.event(report[0], switch=TIE, **report[1])
    assert TIE not in switches_in(driven.incident)
    assert driven.incident.plans[0].unserved_kw == pytest.approx(4 * 260)


def test_a_switch_of_unknown_position_is_not_counted_on_to_isolate():
    driven = faulted()
    driven.move("a1-a2@a2", "open")
    driven.event("switch", switch="a1-a2@a2", state="bad")
    driven.carry_out()
    assert "a2" in driven.state.dark_nodes
    assert "a4" not in driven.state.dark_nodes


def test_a_place_that_is_tagged_for_work_stays_dead():
    driven = faulted()
    driven.event("tag", switch="a2-f1@f1", state="set", keeps_dead=[{"node": "f1"}])
    driven.carry_out()
    assert "f1" in driven.state.dark_nodes
    assert "a4" not in driven.state.dark_nodes


def test_plans_start_from_the_present_state_not_the_normal_one():
    driven = DrivenEngine(town())
    driven.move("a3-a4@a4", "open")
    driven.move(TIE, "close")
    driven.fault(BREAKER, line="a1-a2")
    assert "a4" not in driven.incident.dark_nodes
    assert ("close", "a3-a4@a4") in moves(driven.incident.plans[0])


def test_a_fault_that_is_confirmed_while_still_fed_is_cut_off_first():
    driven = DrivenEngine(town())
    driven.event("fault", line="a3-a4", state="confirmed")
    assert driven.incident.plans[0].steps[0].action == "open"
    driven.carry_out()
    assert driven.state.dark_nodes == []
    assert {"a3-a4@a3": "open", "a3-a4@a4": "open"}.items() <= driven.state.switches.items()


def test_a_dark_feeder_keeps_the_load_that_was_measured_before_its_trip():
    driven = DrivenEngine(town())
    driven.event("measurement", switch=BREAKER, current_a=100)
    driven.wait(5)
    driven.fault(BREAKER, line="a1-a2")
    driven.event("measurement", switch=BREAKER, current_a=0)
    assert driven.incident.dark_kw == pytest.approx(100 * 15 * 3**0.5, rel=0.02)


def test_a_zero_reading_that_overtakes_its_trip_does_no_harm():
    driven = DrivenEngine(town())
    driven.event("measurement", switch=BREAKER, current_a=100, age_s=10)
    driven.event("measurement", switch=BREAKER, current_a=3)
    driven.event("lockout", switch=BREAKER, age_s=2)
    assert driven.incident.dark_kw == pytest.approx(100 * 15 * 3**0.5, rel=0.02)


def test_a_rise_of_load_stops_an_accepted_plan_that_would_overload():
    driven = faulted(town(b_rating_a=75, without=["c2-b2"]))
    assert driven.accept().unserved_kw == 0
    driven.event("measurement", switch="B-b1@B", current_a=32)
    assert driven.incident.status == "switching"
    driven.event("measurement", switch="B-b1@B", current_a=50)
    assert driven.incident.accepted is None
    assert driven.incident.plans[0].unserved_kw == pytest.approx(2 * 260)


def test_incidents_that_compete_for_a_feeder_share_one_safe_plan():
    driven = faulted(town(b_rating_a=75))
    driven.accept()
    driven.fault("A-c1@A", line="A-c1")
    first, second = driven.incidents["1"], driven.incidents["2"]
    assert (first.planned_with, second.planned_with) == (["2"], ["1"])
    assert first.plans[0].id == second.plans[0].id
    for step in driven.accept("2").steps:
        driven.move(step.switch, step.action)
        assert driven.state.overloads == []
    assert len(driven.state.dark_nodes) == 2  # B has room for four of the six


def test_incidents_that_do_not_compete_are_planned_apart():
    driven = faulted()
    plan = driven.accept()
    driven.fault("A-d1@A", line="A-d1")
    assert driven.incidents["1"].accepted.plan.id == plan.id
    assert driven.incidents["2"].planned_with == []


def test_a_return_that_a_tag_blocks_says_so_and_follows_when_it_is_cleared():
    driven = faulted()
    driven.carry_out()
    driven.event("tag", switch="a1-a2@a1", state="set")
    driven.event("fault", line="a1-a2", state="repaired")
    assert driven.incident.plans == []
    assert "needs a1-a2@a1" in driven.incident.warnings[0]
    driven.event("tag", switch="a1-a2@a1", state="cleared")
    driven.carry_out()
    assert driven.incident.status == "closed"


def test_a_blocked_return_says_so_while_nodes_are_dark_too():
    driven = DrivenEngine(town())
    driven.fault("A-d1@A", line="A-d1")
    driven.event("tag", switch="A-d1@A", state="set")
    driven.event("fault", line="A-d1", state="repaired")
    assert "needs A-d1@A" in driven.incident.warnings[0]


def test_an_incident_is_closed_by_hand_only_once_it_is_repaired():
    driven = faulted()
    driven.carry_out()
    with pytest.raises(InputError, match="still has a fault"):
        driven.request("close", incident="1")
    driven.event("fault", line="a1-a2", state="repaired")
    driven.request("close", incident="1")
    assert driven.incident.status == "closed"
    assert driven.state.switches[TIE] == "closed"


def test_an_alarm_stays_until_it_is_acknowledged():
    driven = faulted()
    (alarm,) = driven.state.alarms
    driven.request("acknowledge", alarms=[alarm.id])
    assert driven.state.alarms == []


def test_a_repair_does_not_close_a_breaker_of_unknown_position():
    driven = DrivenEngine(town())
    driven.event("switch", switch="A-d1@A", state="bad")
    driven.event("fault", line="A-d1", state="confirmed")
    driven.event("fault", line="A-d1", state="repaired")
    assert (driven.incident.status, driven.incident.dark_nodes) == ("repaired", ["d1"])
    driven.event("switch", switch="A-d1@A", state="open")
    driven.carry_out()
    assert driven.incident.status == "closed"


def test_no_load_is_moved_behind_a_live_switch_of_unknown_position():
    driven = DrivenEngine(town())
    driven.event("switch", switch="b1-b2@b1", state="bad")
    driven.fault(BREAKER, line="a1-a2")
    for plan in driven.incident.plans:
        assert ("open", "B-b1@B") not in moves(plan)
        assert ("close", TIE) not in moves(plan) or ("open", "b1-b2@b2") in moves(plan)
    assert driven.incident.plans[0].unserved_kw == 0


def test_a_plan_says_that_a_work_zone_on_its_feeders_is_live():
    driven = DrivenEngine(town())
    driven.request("tag", switch="b2-b3@b2", state="set", keeps_dead=[{"line": "b2-b3"}])
    driven.fault(BREAKER, line="a1-a2")
    plan = driven.incident.plans[0]
    assert [each.text for each in plan.unresolved] == ["line b2-b3 must be dead, but is still live"]
    driven.carry_out()
    assert driven.incident.status == "restored"


@pytest.mark.parametrize("parallels", ["never", "any"])
def test_a_transfer_under_way_is_not_disturbed_by_planning_next_door(parallels):
    """Feeder c stays dark, as b is too weak for it, and is planned anew after each step."""
    driven = DrivenEngine(town(b_rating_a=72), PlanSettings(parallels=parallels))
    driven.fault(BREAKER, line="a1-a2")
    driven.carry_out()
    driven.request("tag", switch="c2-b2@c2", state="set")
    driven.fault("A-c1@A", line="A-c1")
    driven.carry_out("2")
    driven.event("fault", line="a1-a2", state="repaired")
    steps = driven.accept().steps
    assert any(step.holds for step in steps)
    for step in steps:
        assert driven.incidents["1"].accepted
        driven.move(step.switch, step.action)
    assert driven.incidents["1"].status == "closed"
