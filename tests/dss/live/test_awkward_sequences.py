"""Reports and requests that come in an awkward order, twice, or by another clock."""

from unittest.mock import Mock

import pytest

from adapters.runtime.service import Service
from adapters.runtime.vitals import Vitals
from dss.live.protocol.requests import SetTag
from dss.live.state.entries import Action, key_of
from tests.support.driven_engine import DrivenEngine, ids, moves, switches_in
from tests.support.town import town

BREAKER, RECLOSER, TIE = "A-a1@A", "a2-a3@a2", "a4-b3@a4"


def faulted(network=None, line="a1-a2"):
    driven = DrivenEngine(network or town())
    driven.fault(BREAKER, line=line)
    return driven


def follow_until(driven, last):
    """Accept the first plan, and do the steps before this one."""
    steps = moves(driven.accept())
    for action, switch in steps[: steps.index(last)]:
        driven.move(switch, action)


def suspects(driven):
    return {
        place
        for each in driven.engine.records.incidents
        for place in ids(driven.incidents[each].faults)
    }


def test_plans_that_a_tag_outdated_do_not_come_back_when_the_accepted_one_is_rejected():
    driven = faulted(town(manual=["a1-a2@a2"]))
    shortest = min(driven.incident.plans, key=lambda plan: len(plan.steps))
    tagged = min(switches_in(driven.incident) - {step.switch for step in shortest.steps})
    plan = driven.accept(rank=shortest.rank)
    driven.event("tag", switch=tagged, state="set")
    assert driven.incident.status == "switching"
    driven.request("reject", incident="1", plan=plan.id)
    assert tagged not in switches_in(driven.incident)


def test_no_plan_moves_a_switch_that_was_on_its_way_when_its_plan_was_rejected():
    driven = faulted(town(manual=["a1-a2@a2"]))
    plan = driven.accept()
    driven.event("switch", switch=plan.steps[0].switch, state="intermediate")
    driven.request("reject", incident="1", plan=plan.id)
    assert driven.incident.plans
    assert plan.steps[0].switch not in switches_in(driven.incident)


@pytest.mark.parametrize(
    "report",
    [
        {"kind": "fault", "node": "A", "state": "confirmed"},
        {"kind": "tag", "switch": "A-d1@A", "state": "set", "keeps_dead": [{"node": "A"}]},
    ],
)
def test_a_return_stops_when_the_source_that_it_would_backfeed_must_stay_dead(report):
    driven = faulted(line="A-a1")
    driven.carry_out()
    driven.event("fault", line="A-a1", state="repaired")
    assert ("close", BREAKER) in moves(driven.accept())
    driven.event(**report, settle=False)
    assert driven.engine.records.offer_for("1") is None


def test_a_plan_stops_when_the_source_that_it_draws_on_is_faulted():
    driven = faulted()
    driven.accept()
    driven.event("fault", node="B", state="confirmed", settle=False)
    assert driven.engine.records.offer_for("1") is None


@pytest.mark.parametrize("places", [[], [{"node": "a1"}]])
def test_a_tag_that_is_set_again_keeps_its_places_dead(places):
    driven = faulted()
    driven.request("tag", switch="a2-f1@f1", state="set", keeps_dead=[{"node": "f1"}])
    driven.event("tag", switch="a2-f1@f1", state="set", keeps_dead=places)
    driven.carry_out()
    assert "f1" in driven.state.dark_nodes
    driven.event("tag", switch="a2-f1@f1", state="cleared")
    driven.event("tag", switch="a2-f1@f1", state="set")
    assert driven.state.tags["a2-f1@f1"].keeps_dead == []


def test_a_late_event_does_not_undo_a_dispatchers_tag_or_fault():
    driven = DrivenEngine(town())
    driven.request("tag", switch=TIE, state="set")
    driven.request("fault", line="c1-c2", state="confirmed")
    driven.event("tag", switch=TIE, state="set", age_s=40)
    driven.event("fault", line="c1-c2", state="confirmed", age_s=40)
    for age_s, left in ((30, 1), (0, 0)):
        driven.event("tag", switch=TIE, state="cleared", age_s=age_s)
        driven.event("fault", line="c1-c2", state="repaired", age_s=age_s)
        assert (len(driven.state.tags), len(driven.incident.faults)) == (left, left)


@pytest.mark.parametrize("told_by", ["confirm_step", "position", "telemetry"])
def test_a_step_is_not_taken_to_precede_a_trip_whose_clock_is_ahead(told_by):
    driven = DrivenEngine(town(), min_suspicion=0.05)
    driven.event("lockout", switch=BREAKER, age_s=-20)
    for switch in ("a1-a2@a1", RECLOSER, "a3-a4@a3", "a2-f1@a2"):
        state = "passed" if switch == "a1-a2@a1" else "clear"
        driven.event("fault_indicator", switch=switch, state=state, age_s=-20)
    plan = driven.accept()
    for number, step in enumerate(plan.steps, 1):
        if told_by == "confirm_step":
            driven.request(told_by, incident="1", plan=plan.id, step=number)
        elif told_by == "position":
            state = "open" if step.action == "open" else "closed"
            driven.request(told_by, switch=step.switch, state=state)
        else:
            driven.move(step.switch, step.action)
        assert suspects(driven) == {"a1-a2", "a2"}


@pytest.mark.parametrize("accepted", [True, False])
def test_a_trip_that_overtakes_the_closing_that_caused_it_is_located(accepted):
    driven = faulted(line="A-a1")
    if accepted:
        follow_until(driven, ("close", TIE))
    else:
        driven.move("A-a1@a1", "open")
    driven.wait(30)
    driven.trip("a2-f1@a2")
    assert "f1" in suspects(driven) or not accepted
    driven.event("switch", switch=TIE, state="closed", cause="command", age_s=1)
    assert "f1" in suspects(driven)


def test_a_manual_closing_that_is_reported_after_the_trip_that_it_caused_widens_the_suspects():
    driven = faulted(town(manual=[TIE]), line="A-a1")
    follow_until(driven, ("close", TIE))
    driven.wait(30)
    driven.trip("B-b1@B", passed=["B-b1@B", "b1-b2@b1", "b2-b3@b2", "a3-a4@a3"])
    driven.request("position", switch=TIE, state="closed")
    assert "a3" in suspects(driven)


def test_with_no_cause_a_breaker_that_a_plan_opened_earlier_can_still_trip():
    driven = DrivenEngine(town())
    driven.event("fault", line="a2-a3", state="confirmed")
    driven.event("tag", switch=RECLOSER, state="set")
    driven.engine.records.incidents["1"].expected.append((BREAKER, "open"))
    for state in ("open", "closed", "open"):
        driven.event("switch", switch=BREAKER, state=state, settle=False)
    driven.settle()
    assert [trip.switch for trip in driven.incident.trips] == [BREAKER]


def test_with_no_causes_a_closing_onto_a_fault_is_noticed_when_its_trip_comes_first():
    driven = faulted()
    follow_until(driven, ("close", BREAKER))
    driven.wait(30)
    driven.event("switch", switch=BREAKER, state="open", age_s=0.9)
    driven.event("switch", switch=BREAKER, state="closed", age_s=1.0)
    assert {"A-a1", "a1"} <= suspects(driven)


def repaired_and_tripped_again():
    driven = DrivenEngine(town())
    driven.fault("A-c1@A", line="c1-c2")
    driven.request("fault", line="c1-c2", state="repaired")
    driven.carry_out()
    driven.wait(100)
    driven.trip("A-c1@A")
    driven.wait(100)
    driven.event("fault", line="c1-c2", state="repaired")
    return driven


def test_a_repair_that_is_reported_twice_does_not_explain_a_later_trip():
    assert "c1" in suspects(repaired_and_tripped_again())


def test_a_second_repair_counts_when_its_confirmation_comes_late():
    driven = repaired_and_tripped_again()
    driven.event("fault", line="c1-c2", state="confirmed", age_s=5)
    assert driven.incidents["2"].status == "repaired"


def test_a_return_does_not_risk_a_parallel_through_a_tie_of_unknown_position():
    driven = faulted()
    driven.event("switch", switch=TIE, state="bad")
    driven.event("fault", line="a1-a2", state="repaired")
    assert f"counts on {TIE}" in driven.incident.warnings[0]
    assert all(moves(plan) != [("close", BREAKER)] for plan in driven.incident.plans)
    driven.request("position", switch=TIE, state="open")
    assert moves(driven.incident.plans[0]) == [("close", BREAKER)]


def test_a_return_does_not_move_customers_onto_a_breaker_of_unknown_position():
    driven = DrivenEngine(town())
    driven.event("switch", switch=BREAKER, state="bad")
    driven.event("fault", line="a1-a2", state="confirmed")
    driven.carry_out()
    driven.event("fault", line="a1-a2", state="repaired")
    assert TIE not in switches_in(driven.incident)
    assert f"needs {BREAKER}" in driven.incident.warnings[0]


def test_planned_work_on_a_restored_feeder_gets_no_plan_to_undo_it():
    driven = faulted(line="A-a1")
    driven.carry_out()
    driven.wait(100)
    driven.move("a2-f1@a2", "open")
    driven.move("a1-a2@a2", "open")
    assert (driven.incident.dark_nodes, switches_in(driven.incident)) == ([], set())


def test_timers_wait_for_the_brokers_queue_however_long_the_warm_up_took(monkeypatch):
    driven = DrivenEngine(town())
    driven.trip(BREAKER, lockout=False)
    monkeypatch.setattr("adapters.runtime.service.time", Mock(time=lambda: driven.now))
    link = Mock()
    service = Service(
        driven.engine, Mock(known=lambda keys: []), Mock(), link, Vitals(lambda: None)
    )
    link.publish.side_effect = lambda *_, **__: service.stop()
    driven.now += 60
    service.run()
    assert not driven.engine.records.incidents["1"].locked_out


def test_two_dispatchers_may_use_the_same_request_id():
    tag = SetTag(id="1", switch=TIE, state="set")
    assert key_of(Action(by="ana", request=tag)) != key_of(Action(by="bo", request=tag))
