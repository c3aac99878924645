"""Alarms for live work zones, for limits that stay passed, and for trips that cannot be placed."""

import pytest

from dss import PlanSettings
from dss.live.engine import Engine
from dss.live.protocol.messages import Rejection
from dss.live.state.entries import Refused
from dss.live.state.records import STATE_RECORDS
from tests.support.driven_engine import DrivenEngine
from tests.support.planning import altered, case
from tests.support.town import town

WORK = {"switch": "A-d1@d1", "state": "set", "reason": "jointing", "keeps_dead": [{"node": "d1"}]}


def raised(driven, kind):
    return [entry.text for entry in driven.log if entry.kind == kind and entry.alarm]


def standing(driven):
    return [danger.kind for danger in driven.state.dangers]


def measure(driven, *currents_a, every_s=2, switch="B-b1@B"):
    for current_a in currents_a:
        driven.event("measurement", switch=switch, current_a=current_a)
        driven.wait(every_s)


@pytest.fixture
def at_work():
    driven = DrivenEngine(town())
    driven.move("A-d1@A", "open")
    driven.event("tag", **WORK)
    assert driven.state.alarms == []
    return driven


def test_a_closing_that_livens_a_work_zone_raises_the_highest_alarm_once(at_work):
    at_work.move("A-d1@A", "close")
    at_work.wait(600)
    (text,) = raised(at_work, "danger")
    assert "node d1 is live" in text and "A-d1@d1 (jointing)" in text
    at_work.request("acknowledge", alarms=[alarm.id for alarm in at_work.state.alarms])
    assert standing(at_work) == ["work_zone"]
    at_work.move("A-d1@A", "open")
    assert standing(at_work) == []
    at_work.request("position", switch="A-d1@A", state="closed")
    assert len(raised(at_work, "danger")) == 2


def test_a_zone_that_was_live_for_a_moment_keeps_its_alarm(at_work):
    for state in ("closed", "open"):
        at_work.event("switch", switch="A-d1@A", state=state, cause="command", settle=False)
    at_work.wait(600)
    assert ([alarm.kind for alarm in at_work.state.alarms], standing(at_work)) == (["danger"], [])


def test_so_does_one_whose_closing_is_reported_after_the_trip_that_undid_it(at_work):
    at_work.wait(60)
    at_work.trip("A-d1@A")
    at_work.event("switch", switch="A-d1@A", state="closed", age_s=0.3)
    assert raised(at_work, "danger") == [
        "DANGER: the work zone at node d1 was live while A-d1@A was closed"
    ]


def test_a_zone_that_is_live_when_tagged_raises_it_too():
    driven = DrivenEngine(town())
    driven.request("tag", **WORK)
    assert (len(raised(driven, "danger")), standing(driven)) == (1, ["work_zone"])


def test_so_does_an_isolating_switch_of_unknown_position(at_work):
    at_work.event("switch", switch="A-d1@A", state="bad")
    assert "may be live" in raised(at_work, "danger")[0]
    at_work.event("switch", switch="A-d1@A", state="open")
    assert standing(at_work) == []


def test_so_does_a_closing_against_a_tag_that_names_no_zone():
    driven = DrivenEngine(town())
    driven.move("A-d1@A", "open")
    driven.event("tag", switch="A-d1@A", state="set")
    driven.move("A-d1@A", "close")
    assert raised(driven, "danger") == ["DANGER: A-d1@A has closed, although it is tagged"]


def test_a_flood_of_other_alarms_does_not_push_it_out(at_work):
    at_work.move("A-d1@A", "close")
    for _ in range(520):
        for state in ("bad", "closed"):
            at_work.event("switch", switch="B-b1@B", state=state, settle=False)
    assert at_work.state.alarms[0].kind == "danger"


def test_a_backfeed_at_150_percent_raises_one_alarm_that_clears_by_itself():
    driven = DrivenEngine(town(b_rating_a=47.0))
    driven.move("a1-a2@a2", "open"), driven.move("a4-b3@a4", "close")
    driven.wait(9)
    assert driven.state.alarms == []
    assert driven.engine.next_deadline() == pytest.approx(driven.now + 1, abs=0.1)
    driven.wait(1.1)
    assert raised(driven, "limit") == [
        "line B-b1 is overloaded: 150%, computed at 70 A (limit 47 A)"
    ]
    driven.move("a4-b3@a4", "open")
    driven.wait(11)
    assert (driven.state.alarms, standing(driven), driven.engine.next_deadline()) == ([], [], None)


def test_a_brief_overload_raises_none_and_a_hovering_one_raises_one():
    driven = DrivenEngine(town(b_rating_a=50.0))
    measure(driven, 70, 70, 40, 40, 70, *[40] * 6)
    assert raised(driven, "limit") == []
    measure(driven, *[51, 49.5, 51, 51, 47, 51] * 40)
    assert (len(raised(driven, "limit")), standing(driven)) == (1, ["overload"])
    measure(driven, 49.5, every_s=290)
    assert standing(driven) == ["overload"]
    driven.wait(20)
    assert driven.state.alarms == []


def test_an_overload_that_grows_is_raised_again_in_place_of_the_first():
    driven = DrivenEngine(town(b_rating_a=50.0))
    measure(driven, 52, 56, 75, every_s=20)
    assert len(raised(driven, "limit")) == 2
    assert ["150%, measured" in alarm.text for alarm in driven.state.alarms] == [True]


def test_a_reading_counts_where_the_model_cannot_follow_it():
    driven = DrivenEngine(case("twin"))
    driven.event("measurement", switch="k1@A", current_a=20)
    measure(driven, 130, switch="k2@A", every_s=11)
    assert ["line k2 is overloaded: 130%" in text for text in raised(driven, "limit")] == [True]
    driven.move("t@B", "open"), driven.wait(600)
    assert standing(driven) == ["overload"], "switching that takes nothing off it changes nothing"
    driven.move("mn@n", "open"), driven.wait(11)
    assert standing(driven) == []


def test_an_overload_that_comes_in_pulses_raises_an_alarm_and_does_not_chatter():
    for every_s in (5, 15):
        # Each pulse has a relief planned, which need not be the best.
        driven = DrivenEngine(town(b_rating_a=50.0), PlanSettings(max_evaluations=100))
        measure(driven, *[55, 40] * 30, every_s=every_s)
        assert 1 <= len(raised(driven, "limit")) <= 2


def test_a_transformer_that_stays_energised_from_below_raises_one():
    driven = DrivenEngine(case("lv_backfeed"))
    driven.move("LVT", "close"), driven.move("HB", "open"), driven.wait(11)
    assert raised(driven, "limit") == ["transformer TB is energised from its low side"]
    driven.move("NB", "open"), driven.wait(11)
    assert driven.state.alarms == []


@pytest.mark.parametrize("breaker", ["A-a1@A", "a2-a3@a2"])
def test_a_fault_current_around_a_trip_is_no_overload(breaker):
    driven = DrivenEngine(town())
    driven.event("measurement", switch="A-a1@A", current_a=5000)
    driven.trip(breaker)
    driven.event("measurement", switch=breaker, current_a=5000)
    driven.wait(60)
    assert raised(driven, "limit") == []


def test_low_voltage_at_many_nodes_is_one_alarm_by_each_nodes_own_limit():
    weak = altered(town(), {"A-a1": {"r_ohm": 8.0}, "a1": {"min_voltage_pu": 0.6}})
    driven = DrivenEngine(weak)
    measure(driven, 120, 125, switch="A-a1@A", every_s=11)
    (danger,) = driven.state.dangers
    assert {place.node for place in danger.places} == {"a2", "a3", "a4", "f1"}
    assert len(raised(driven, "limit")) == 1


def test_a_restart_neither_repeats_nor_forgets_them(at_work):
    at_work.move("A-d1@A", "close")
    measure(at_work, 500, every_s=11)
    records = STATE_RECORDS.validate_json(at_work.engine.snapshot())
    at_work.engine = Engine(at_work.network, at_work.settings, records)
    at_work.wait(60)
    assert [alarm.kind for alarm in at_work.state.alarms] == ["danger", "limit"]
    assert standing(at_work) == ["work_zone", "overload"]


@pytest.mark.parametrize(
    ("item", "alarms"),
    [
        ({"type": "lockout", "switch": "Q9"}, 1),
        ({"type": "switch", "switch": "Q9", "state": "open", "cause": "protection"}, 1),
        ({"type": "lockout", "switch": "A-a1@A", "time": "soon"}, 1),
        ({"type": "switch", "switch": "Q9", "state": "open", "cause": "command"}, 0),
        ({"type": "switch", "switch": "Q9", "state": "open"}, 1),
        ({"type": "measurement", "switch": "Q9"}, 0),
        ([1], 0),
    ],
)
def test_a_refused_trip_raises_one_alarm(item, alarms):
    driven = DrivenEngine(town())
    for _ in range(3):
        driven.apply(Refused.of(Rejection(reason="no", topic="events"), item))
    assert [alarm.kind for alarm in driven.state.alarms] == ["unknown_trip"] * alarms
