"""The steps of an accepted plan, in other orders than the one in which they are listed."""

import json
from itertools import permutations

import pytest

from dss import PlanSettings
from dss.errors import InputError
from dss.live.engine import Engine
from dss.live.planning.plan_request import plan_request
from dss.live.state.records import STATE_RECORDS
from dss.restoration.screening import Screening
from tests.support.driven_engine import DrivenEngine, moves
from tests.support.town import town

BREAKER, TIE = "A-a1@A", "a4-b3@a4"
BOTH_SIDES = ("open a1-a2@a1", "open a1-a2@a2", f"close {BREAKER}", f"close {TIE}")
# With a1-a2@a2 manual: a3 and a4 come back at once, and a2 when the crew is there.
STAGED = ("open a1-a2@a1", f"close {BREAKER}", "open a2-a3@a2", f"close {TIE}")
STAGED += ("open a1-a2@a2", "close a2-a3@a2")
# Steps 5 and 6 move b2 and all beyond it to feeder c, with a break.
WITH_BREAK = (*BOTH_SIDES, "open b1-b2@b2", "close c2-b2@c2")


def accepted(steps, network=None, **plan):
    driven = DrivenEngine(network or town(), PlanSettings(**plan))
    driven.dictate(*steps)
    driven.fault(BREAKER, line="a1-a2")
    driven.plan = driven.accept()
    return driven


def do(driven, *numbers):
    for number in numbers:
        step = driven.plan.steps[number - 1]
        driven.move(step.switch, step.action)


def confirm(driven, number):
    driven.request("confirm_step", incident="1", plan=driven.plan.id, step=number)


def is_stopped(driven):
    return any(alarm.text.startswith("STOP") for alarm in driven.state.alarms)


def staged():
    return accepted(STAGED, town(manual=["a1-a2@a2"]))


@pytest.mark.parametrize("report", [do, confirm])
@pytest.mark.parametrize(
    "order", [o for o in permutations((1, 2, 3, 4)) if {*o[:2]} == {1, 2}], ids=str
)
def test_every_harmless_order_completes_the_plan(order, report):
    driven = accepted(BOTH_SIDES)
    for count, number in enumerate(order):
        assert driven.incident.accepted.done_steps == list(order[:count])
        assert driven.incident.accepted.done == min(order[count:]) - 1
        report(driven, number)
    assert (driven.incident.status, is_stopped(driven)) == ("restored", False)


def test_the_steps_left_are_a_safe_order_of_their_own():
    driven = staged()
    do(driven, 3, 1)
    left = driven.incident.plans[0].steps
    assert [step.switch for step in left] == [BREAKER, TIE, "a1-a2@a2", "a2-a3@a2"]
    assert all(0 < each < number for number, s in enumerate(left, 1) for each in s.after)
    assert driven.incident.accepted.due == [
        n for n, s in zip((2, 4, 5, 6), left, strict=True) if not s.after
    ]
    request = plan_request(driven.engine.state, 0)
    start = request.start_of(driven.engine.records.offers[0])
    assert Screening(driven.network, start).admit_timed(left) == []


def test_a_step_before_its_turn_that_does_no_harm_is_ticked_off():
    driven = staged()
    assert 6 not in driven.incident.accepted.due
    do(driven, 1, 2, 3, 5)
    assert driven.plan.steps[3].fed_from.keys() == {"a3", "a4"}
    do(driven, 6)  # on a dead section, so that the tie will bring back all of it
    now = driven.incident.accepted
    assert (now.done, now.done_steps, now.due) == (3, [1, 2, 3, 5, 6], [4])
    assert "before its turn" in driven.log[-1].text
    assert now.plan.steps[3].fed_from == dict.fromkeys(("a2", "a3", "a4", "f1"), "B")
    assert [step.restored_customers for step in now.plan.steps] == [0, 100, 100, 500, 500, 500]
    do(driven, 4)
    assert (driven.incident.status, is_stopped(driven)) == ("restored", False)
    assert driven.restarted() == driven.engine.records


def test_a_step_before_its_turn_may_pass_through_intermediate():
    driven = staged()
    do(driven, 1, 2, 3, 5)
    driven.event("switch", switch="a2-a3@a2", state="intermediate")
    do(driven, 6)
    driven.wait(60)
    assert driven.incident.accepted.due == [4]


def test_a_step_that_cannot_be_judged_is_recorded_and_stops_the_plan(monkeypatch):
    driven = staged()
    do(driven, 1, 2, 3, 5)
    monkeypatch.setattr("dss.live.planning.tracking.with_early_step", lambda *_: 1 / 0)
    do(driven, 6)
    assert ("a2-a3@a2" in driven.state.switches, is_stopped(driven)) == (False, True)


def test_a_step_that_would_make_a_later_one_unsafe_stops_the_plan():
    driven = staged()
    do(driven, 1, 2, 3, 6)  # the tie would now feed the fault
    assert is_stopped(driven)


def test_a_step_that_makes_a_parallel_that_nobody_planned_stops_the_plan():
    driven = accepted(WITH_BREAK, parallels="any")
    do(driven, 1, 2, 3, 4, 6)
    assert is_stopped(driven)
    assert driven.incident.plans[0].steps[0].action == "open"


@pytest.mark.parametrize(
    ("number", "cause"),
    [(1, "done already"), (0, "no step 0"), (7, "no step 7"), (6, "report its position")],
)
def test_a_slip_in_a_steps_number_changes_nothing(number, cause):
    driven = staged()
    confirm(driven, 1)
    before = driven.engine.snapshot()
    with pytest.raises(InputError, match=cause):
        confirm(driven, number)
    assert driven.engine.snapshot() == before


def test_a_switch_that_moves_twice_is_ticked_off_twice():
    driven = staged()
    do(driven, 1, 2, 3, 4)
    assert (driven.incident.status, driven.state.dark_nodes) == ("switching", ["a2", "f1"])
    do(driven, 5, 6)
    assert driven.incident.status == "restored"
    driven.event("fault", line="a1-a2", state="repaired")
    driven.carry_out()
    assert (driven.incident.status, driven.state.switches) == ("closed", {})


@pytest.mark.parametrize(("first_report", "has_failed"), [(confirm, False), (do, True)])
def test_the_fields_word_on_a_confirmed_move_is_no_failure_of_the_next(first_report, has_failed):
    driven = staged()
    do(driven, 1, 2)
    first_report(driven, 3)
    confirm(driven, 4)
    confirm(driven, 5)
    driven.move("a2-a3@a2", "open")
    assert ("a2-a3@a2" in driven.state.tags, is_stopped(driven)) == (has_failed, has_failed)


def test_two_switches_may_travel_at_once_and_each_has_its_time():
    driven = accepted(("open a1-a2@a1", "open a2-a3@a2", f"close {BREAKER}", *STAGED[3:]))
    driven.event("switch", switch="a1-a2@a1", state="intermediate")
    driven.wait(6)
    driven.event("switch", switch="a2-a3@a2", state="intermediate")
    do(driven, 1)
    driven.wait(6)
    assert driven.incident.accepted.done_steps == [1]
    driven.wait(6)
    assert "a2-a3@a2 has not finished moving" in driven.state.alarms[-1].text


def in_a_break():
    driven = accepted(WITH_BREAK, parallels="never")
    do(driven, 1, 2, 4)
    assert driven.incident.accepted.due == [3, 5]
    do(driven, 5)
    return driven


def test_in_a_break_only_its_end_is_asked_for():
    incident = in_a_break().incident
    assert incident.accepted.due == [6]
    assert moves(incident.plans[0]) == [("close", "c2-b2@c2"), ("close", BREAKER)]
    assert [step.after for step in incident.plans[0].steps] == [[], [1]]


def test_another_crews_step_during_a_break_does_not_keep_supply_off():
    driven = in_a_break()
    do(driven, 3)
    assert (driven.incident.accepted.due, is_stopped(driven)) == ([6], False)
    do(driven, 6)
    assert (driven.incident.status, driven.state.dark_nodes) == ("restored", [])
    assert driven.restarted() == driven.engine.records


def test_a_step_before_its_turn_during_a_break_is_judged_with_the_break_ended():
    steps = (*STAGED[:4], "open b1-b2@b2", "close c2-b2@c2", "open a2-f1@f1", *STAGED[4:])
    driven = accepted((*steps, "close a2-f1@f1"), town(manual=["a1-a2@a2"]), parallels="never")
    do(driven, 1, 2, 3, 4, 7, 5, 10)
    assert (driven.incident.accepted.due, is_stopped(driven)) == ([6], False)
    do(driven, 6, 8, 9)
    assert (driven.incident.status, driven.state.dark_nodes) == ("restored", [])


def test_a_stop_names_the_step_by_its_number_in_the_plan():
    driven = accepted(BOTH_SIDES, town(b_rating_a=93))
    do(driven, 2, 1)
    driven.event("measurement", switch="B-b1@B", current_a=76)
    assert "no longer safe at step 4, rule 4" in driven.state.alarms[-1].text


def test_a_trip_is_put_down_to_the_one_due_closing_that_explains_it():
    driven = accepted(BOTH_SIDES)
    do(driven, 1, 2)
    driven.trip("a2-f1@a2")  # it is dead, unless the tie has been closed
    (trip,) = driven.engine.records.incidents["2"].trips
    assert {TIE, BREAKER} <= set(trip.off_normal)  # the one closed, and the other still open


def test_a_snapshot_from_before_the_list_of_done_steps_goes_on():
    driven = accepted(BOTH_SIDES)
    do(driven, 1)
    driven.event("switch", switch="a1-a2@a2", state="intermediate")
    stored = json.loads(driven.engine.snapshot())
    (offer,) = stored["offers"]
    offer["travelling_since"] = offer.pop("travelling")["a1-a2@a2"]
    del offer["done_steps"]
    records = STATE_RECORDS.validate_json(json.dumps(stored))
    assert Engine(driven.network, driven.settings, records).records == driven.engine.records


@pytest.mark.parametrize("ends_in_time", [True, False])
def test_a_new_fault_does_not_stop_a_plan_in_the_middle_of_a_break(ends_in_time):
    driven = DrivenEngine(town())
    transfer = ("open c1-c2@c2", "close c2-b2@c2")
    driven.dictate("open A-d1@d1", *transfer)
    driven.fault("A-d1@A", line="A-d1")
    driven.accept("1", 1)
    driven.move("A-d1@d1", "open")
    driven.move("c1-c2@c2", "open")
    driven.wait(15)
    driven.fault("A-a1@A", line="a1-a2")  # its backfeed needs feeder b too
    assert driven.incidents["1"].accepted
    assert (driven.incidents["2"].status, driven.incidents["2"].plans) == ("planning", [])
    assert "once incident 1 has ended its break" in driven.incidents["2"].warnings[0]
    if ends_in_time:
        driven.move("c2-b2@c2", "close")
    else:
        driven.wait(180)
    assert driven.incidents["2"].plans[0].unserved_kw <= 260
    assert any("STOP" in entry.text for entry in driven.log) != ends_in_time
    assert driven.restarted() == driven.engine.records
