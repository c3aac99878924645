"""A planned outage, from the request to the return to normal."""

import pytest

from dss.errors import InputError
from dss.live import history, views
from dss.live.carry_over import carry_over
from tests.support.daily_town import Day, daily_town
from tests.support.driven_engine import switches_in
from tests.support.town import town

POINTS = {"a2-a3@a2", "a2-a3@a3"}


def asked(network=None, line="a2-a3", **more):
    day = Day(network or daily_town())
    day.request("outage", places=[{"line": line}], length_h=4, reason="jointing", **more)
    return day


def at_work(**given):
    day = asked(**given)
    day.carry_out()
    assert day.incident.stage == "working"
    return day


def test_an_outage_is_previewed_switched_locked_and_put_back():
    day = Day(daily_town())
    day.request("outage", places=[{"line": "a2-a3"}], length_h=4, start=day.at(10))
    assert (day.incident.status, day.incident.work.start) == ("scheduled", day.at(10))
    assert day.incident.windows and day.incident.put_back
    with pytest.raises(InputError, match="is a preview"):
        day.accept()
    day.until(9.51)
    assert (day.incident.status, len(day.raised("work"))) == ("proposed", 1)
    day.carry_out()
    assert (day.incident.status, day.state.dark_nodes) == ("restored", [])
    assert set(day.state.tags) == set(day.incident.work.tag) == POINTS
    day.until(15)
    assert (day.incident.stage, day.incident.plans, day.incident.overdue) == ("working", [], True)
    day.request("repair_time", incident="1", time=day.at(16))
    assert (day.incident.overdue, day.raised("overdue")[0] in day.state.alarms) == (False, False)
    day.request("end_work", incident="1")
    assert (day.incident.status, day.state.tags) == ("repaired", {})
    day.carry_out()
    assert (day.incident.status, day.state.switches, day.verdicts) == ("closed", {}, [])
    assert day.survives_restarts()


def test_work_that_starts_late_is_planned_for_its_whole_length():
    day = asked()
    day.until(10)
    assert day.incident.plans[0].repair_h == 4
    day.carry_out()
    assert abs((day.incident.repair_at - day.at(14)).total_seconds()) < 1


def test_those_whom_it_cuts_off_are_no_fault():
    day = at_work(line="a2-f1")
    assert (day.incident.dark_nodes, day.incident.status) == (["f1"], "partly_restored")
    day.wait(3600)
    day.request("end_work", incident="1")
    day.carry_out()
    report = history.report(day.log, day.interruptions, 1100)
    assert (report.saifi, report.incidents) == (0, [])
    assert report.planned_customer_minutes == pytest.approx(6000, rel=0.01)


def test_a_zone_that_becomes_live_raises_the_highest_alarm():
    day = at_work()
    day.event("tag", switch="a2-a3@a2", state="cleared")
    day.move("a2-a3@a2", "close")
    (alarm,) = day.raised("danger")
    assert "line a2-a3 is live" in alarm.text and "planned outage 1" in alarm.text


def test_a_fault_during_the_work_is_planned_around_it():
    day = at_work(network=daily_town(without=["c2-b2"]))
    day.fault("B-b1@B", line="b1-b2")
    fault = day.incidents["2"]
    assert switches_in(fault).isdisjoint(POINTS) and fault.plans[0].unserved_kw > 0
    day.carry_out("2")
    day.request("end_work", incident="1")
    while offered := [i for i, each in day.incidents.items() if any(p.steps for p in each.plans)]:
        day.carry_out(offered[0])
    assert (day.state.dark_nodes, day.raised("danger")) == ([], [])


@pytest.mark.parametrize("done", range(3))
def test_a_fault_during_the_switching_goes_first(done):
    day = asked(daily_town({"a2-a3@a2": {"kind": "load_break"}}))
    for step in day.accept().steps[:done]:
        day.move(step.switch, step.action)
    if done == 1:  # the parallel feeds it from both sides
        day.event("switch", switch="A-a1@A", state="open", cause="protection", settle=False)
    day.fault("B-b1@B", line="B-b1")
    day.carry_out("2")
    if day.incidents["1"].stage == "isolating":
        day.carry_out("1")
    assert (day.incidents["1"].stage, day.state.dark_nodes) == ("working", [])


def test_a_fault_elsewhere_lets_a_parallel_be_opened_first():
    day = asked()
    first, second, *_ = day.accept().steps
    day.move(first.switch, first.action)
    day.fault("A-c1@A", line="A-c1")
    assert "once incident 1 has ended its transfer" in day.incidents["2"].warnings[0]
    day.move(second.switch, second.action)
    assert day.incidents["2"].plans[0].steps


def test_a_fault_that_is_found_in_the_zone_is_an_incident_of_its_own():
    day = at_work(line="a2-f1")
    day.event("fault", node="f1", state="confirmed")
    assert (day.incidents["1"].faults, day.incidents["2"].kind) == ([], "fault")
    day.request("end_work", incident="1")
    for step in (step for plan in day.incidents["1"].plans[:1] for step in plan.steps):
        day.move(step.switch, step.action)
    assert day.state.dark_nodes == ["f1"]


def test_whom_an_abandoned_plan_has_cut_off_the_next_feeds_again():
    day = asked(daily_town({"a4-b3@a4": {"may_parallel": False}}))
    plan = day.accept()
    day.move(plan.steps[0].switch, plan.steps[0].action)
    day.request("reject", incident="1", plan=plan.id)
    assert day.incident.dark_nodes
    day.move("a2-f1@a2", "open")  # for a reason that the service does not know
    day.carry_out()
    assert (day.incident.stage, day.state.dark_nodes) == ("working", ["f1"])


def test_steps_that_are_done_with_no_acceptance_count_too():
    day = asked()
    for step in day.incident.plans[0].steps:
        day.move(step.switch, step.action)
    assert (day.incident.stage, set(day.state.tags)) == ("working", POINTS)


@pytest.mark.parametrize("request_type", ["end_work", "close"])
def test_it_is_cancelled_before_its_first_step(request_type):
    day = asked()
    day.accept()
    day.request(request_type, incident="1")
    assert day.incident.status == "closed"


def test_one_that_is_called_off_half_way_is_put_back():
    day = asked(network=town())
    first, second, *_ = day.accept().steps
    day.move(first.switch, first.action)
    with pytest.raises(InputError, match="a transfer is under way"):
        day.request("end_work", incident="1")
    day.move(second.switch, second.action)
    with pytest.raises(InputError, match="end its work first"):
        day.request("close", incident="1")
    day.request("end_work", incident="1")
    day.carry_out()
    assert (day.incident.status, day.state.switches) == ("closed", {})


def test_it_survives_a_change_of_network():
    day = at_work()
    day.engine = carry_over(day.engine, daily_town(without=["c2-b2"]), day.settings, day.now)
    day.settle()
    assert set(views.state_message(day.engine).tags) == POINTS
    day.request("end_work", incident="1")
    day.carry_out()
    assert day.incident.status == "closed"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"places": [{"line": "a9"}]}, "no line 'a9'"),
        ({"start": "2020-01-01T08:00Z"}, "would be over by now"),
        ({}, "incident 1 has work at line a2-a3 at that time"),
    ],
)
def test_a_bad_request_is_refused(fields, cause):
    day = asked()
    with pytest.raises(InputError, match=cause):
        day.request("outage", **{"places": [{"line": "a2-a3"}], "length_h": 2} | fields)
    assert day.state.incidents == ["1"]


@pytest.mark.parametrize("line", ["b1-b2", "A-c1"])
def test_a_restored_fault_gives_way_to_work_nearby(line):
    day = Day(daily_town({"A-c1": {"rating_a": 60.0}}, b_rating_a=100))
    day.fault("A-a1@A", line="A-a1")
    day.carry_out()
    day.wait(3600)
    day.request("outage", places=[{"line": line}], length_h=4)
    day.carry_out("2")
    assert day.incidents["2"].stage == "working"
    assert not day.raised("superseded")


def test_a_fault_may_undo_work_that_is_not_locked_and_the_work_then_says_whom_it_would_cut_off():
    day = asked(daily_town({"a2": {"priority": "critical"}}, without=["c2-b2"]), "b1-b2")
    for step in day.accept().steps[:-1]:
        day.move(step.switch, step.action)
    day.fault("A-a1@A", line="A-a1")
    day.carry_out("2")
    assert day.state.dark_nodes == []
    assert "with the critical load a2: consider another time" in day.raised("work")[-1].text


def test_work_that_has_not_begun_is_not_overdue():
    day = asked()
    day.until(13)
    day.carry_out()
    day.until(16.9)
    assert day.raised("overdue") == []
    day.until(17.1)
    assert len(day.raised("overdue")) == 1
