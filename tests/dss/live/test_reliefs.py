"""Warnings an hour ahead, emergency ratings, and the life of a relief."""

import pytest

from dss.errors import InputError
from dss.live import history
from dss.live.engine import Engine
from dss.live.state.entries import Entry, Review
from tests.support.daily_town import MIDNIGHT, Day, daily, daily_town
from tests.support.driven_engine import moves
from tests.support.town import town

B = "B-b1@B"
EMERGENCY = {"B-b1": {"emergency_rating_a": 80.0, "emergency_h": 2.0}}


def warned():
    """From 17:00, B-b1 carries 30 A."""
    day = Day(daily_town(b_rating_a=25))
    day.until(15.99)
    assert (day.standing, day.incidents) == ([], {})
    day.until(16)
    return day


def test_a_relief_is_offered_an_hour_ahead_and_undone_after_the_peak():
    day = warned()
    (alarm,) = day.state.alarms
    assert alarm.text == "line B-b1 will be at 30 A (limit 25 A) from 17:00"
    assert (day.incident.kind, day.incident.status) == ("relief", "proposed")
    assert [step.holds for step in day.incident.plans[0].steps] == ["parallel", None]
    day.carry_out()
    day.until(20.9)
    assert (day.incident.status, day.incident.plans, day.state.alarms) == ("restored", [], [])
    day.until(21.1)
    assert day.incident.status == "repaired"
    day.carry_out()
    assert (day.incident.status, day.state.switches) == ("closed", {})
    assert (len(day.raised("limit_ahead")), day.raised("limit"), day.verdicts) == (1, [], [])
    assert day.survives_restarts()
    report = history.report(day.log, day.interruptions, 1100)
    assert (report.incidents, [each.kind for each in report.other_incidents]) == ([], ["relief"])


def test_a_warning_that_no_longer_holds_is_cleared_and_its_incident_closed():
    day = warned()
    day.forecast({16: 0.5, 20: 0.5})
    assert (day.state.alarms, day.standing, day.incident.status) == ([], [], "closed")


def test_an_unheeded_warning_gives_way_to_the_overload_and_keeps_its_incident():
    day = warned()
    day.until(17.1)
    assert (day.standing, day.incident.status) == (["overload"], "proposed")
    day.until(22)
    assert (len(day.raised("limit_ahead")), day.incident.status) == (1, "closed")


def test_noisy_readings_raise_one_warning_within_the_margin():
    day = Day(daily_town(b_rating_a=31))
    day.until(16)
    for number, current_a in enumerate([15.0, 14.5, 15.2, 14.4] * 5):
        day.measure(B, current_a)
        day.until(16 + number / 25)
    (alarm,) = day.raised("limit_ahead")
    assert "may be at 32 A (limit 31 A) from 17:00, allowing for" in alarm.text
    assert (day.standing, bool(day.incident.plans[0].steps)) == (["limit_ahead"], True)


def test_a_load_that_falls_back_to_just_within_its_limit_stays_on_show_with_no_new_alarm():
    day = Day(daily_town(b_rating_a=20))
    day.measure(B, 21)
    day.until(8.1)
    day.measure(B, 19.3)
    day.until(8.2)
    assert (day.standing, day.state.alarms, list(day.incidents)) == (["limit_ahead"], [], ["1"])


def test_the_peak_of_generation_is_warned_of_too():
    changes = {"b3": {"generation_kw": 2600, "generation_profile": "sun"}}
    profiles = daily(default={0: 0.5}, sun={0: 0.0, 11: 1.0, 15: 0.0})
    day = Day(daily_town(changes, profiles, b_rating_a=70))
    day.until(10.1)
    assert "line B-b1 will be at 8" in day.state.dangers[0].text
    day.carry_out()
    day.until(12)
    assert day.standing == []


def test_a_lasting_overload_opens_a_relief_with_no_profile_too():
    day = Day(town(b_rating_a=50))
    day.measure(B, 60)
    assert day.incidents == {}
    day.wait(11)
    day.carry_out()
    day.wait(11)
    assert (day.standing, day.incident.status) == ([], "restored")
    day.measure(B, day.current_a("B-b1") / 2)
    day.carry_out()
    assert (day.incident.status, day.state.switches) == ("closed", {})


def test_an_earlier_versions_journal_opens_no_relief():
    day = Day(town(b_rating_a=50))
    day.measure(B, 60)
    day.wait(11)
    engine = Engine(day.network, day.settings)
    for at, item in (entry for entry in day.entries if entry.item.type != "planned"):
        engine.apply(Entry(at, Review() if item.type == "review" else item))
    assert (len(engine.records.dangers), engine.records.incident_count) == (1, 0)


def test_where_switching_cannot_help_the_load_to_shed_is_named():
    day = Day(daily_town(b_rating_a=25, without=["c2-b2", "a4-b3"]))
    day.until(16.1)
    (plan,) = day.incident.plans
    assert (plan.steps, plan.shed.kw) == ([], pytest.approx(130, rel=0.05))
    assert plan.holds_for_h == pytest.approx(1, abs=0.01)
    day.request("close", incident="1")
    day.until(16.6)
    assert (day.state.incidents, day.standing) == ([], ["limit_ahead"])


def test_a_fault_goes_before_a_relief_on_the_same_feeder():
    day = Day(daily_town(b_rating_a=25, without=["c2-b2"]))
    day.until(16.1)
    assert day.incidents["1"].plans[0].steps
    day.fault("A-a1@A", line="A-a1")
    relief, fault = day.incidents["1"], day.incidents["2"]
    assert fault.plans[0].steps and fault.planned_with == []
    assert not any(plan.steps for plan in relief.plans)


def test_a_backfeed_is_relieved_and_both_go_back_together():
    day = Day(daily_town(b_rating_a=65))
    day.dictate("open a1-a2@a1", "open a1-a2@a2", "close A-a1@A", "close a4-b3@a4")
    day.forecast({17: 0.5, 21: 0.5})
    day.fault("A-a1@A", line="a1-a2")
    day.carry_out()
    day.forecast({17: 1.0, 19: 1.0})
    day.until(16.1)
    assert ("close", "c2-b2@c2") in moves(day.incidents["2"].plans[0])
    day.carry_out("2")
    day.until(18)
    assert day.raised("limit") == []
    day.event("fault", line="a1-a2", state="repaired")
    for _ in range(2):
        if offered := [i for i, each in day.incidents.items() if each.plans]:
            day.carry_out(offered[0])
    assert (day.state.incidents, day.state.switches) == ([], {})
    assert day.survives_restarts()


def on_emergency():
    """From 17:00 to 21:00, the backfeed puts 70 A on a line that may carry 80 A for two hours."""
    day = Day(daily_town(EMERGENCY, b_rating_a=60, without=["c2-b2"]))
    day.until(12)
    day.fault("A-a1@A", line="a1-a2")
    assert day.incident.plans[0].emergency
    day.carry_out()
    return day


def test_an_emergency_rating_that_a_plan_announced_is_no_surprise_but_its_end_is_warned_of():
    day = on_emergency()
    day.until(17.9)
    (alarm,) = day.raised("limit")
    assert "on its emergency rating, as the plan of incident 1 said" in alarm.text
    assert (day.raised("limit_ahead"), list(day.incidents)) == ([], ["1"])
    assert day.engine.state.emergency.used_h(day.now) == {"B-b1": pytest.approx(0.9)}
    assert abs((day.incident.fails.time - day.at(19)).total_seconds()) < 1
    day.until(18.01)
    assert "will have used its 2 h of emergency rating" in day.raised("limit_ahead")[0].text
    assert day.incidents["2"].kind == "relief"
    day.until(19.01)
    assert "has used up its emergency rating's time" in day.raised("limit")[1].text
    assert day.survives_restarts()
    day.until(21.1)
    assert day.engine.state.emergency.used_h(day.at(24 + 20).timestamp())["B-b1"] == pytest.approx(
        1
    )


def test_a_step_does_not_use_an_emergency_rating_whose_time_is_up():
    day = Day(daily_town(EMERGENCY, daily(default={0: 1.0}), b_rating_a=60, without=["c2-b2"]))
    day.measure(B, 70)
    day.until(10.1)
    day.measure(B, 30)
    day.until(10.2)
    day.fault("A-a1@A", line="a1-a2")
    day.carry_out("2")
    assert day.current_a("B-b1") < 60


def test_no_all_clear_is_given_when_a_warned_line_goes_onto_its_emergency_rating():
    day = Day(daily_town(EMERGENCY, b_rating_a=25))
    day.until(17.5)
    assert (list(day.incidents), day.incident.stage) == (["1"], "relieving")
    assert [entry.text for entry in day.log if entry.kind == "cleared"] == []


def test_a_danger_that_keeps_coming_back_keeps_one_relief_open_until_it_is_calm():
    day = Day(town(b_rating_a=40))
    for current_a in (45, 30) * 4:
        day.measure(B, current_a)
        day.until((day.now - MIDNIGHT) / 3600 + 0.1)
    assert day.state.incidents == ["2"]
    day.until(10)
    assert day.state.incidents == []


def test_a_forecast_in_percent_is_refused():
    with pytest.raises(InputError, match=r"values\.1\.factor: 50 is over 5"):
        Day(daily_town()).forecast({9: 0.5, 10: 50})
