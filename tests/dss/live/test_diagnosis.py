"""From trips and indicators to incidents and suspects."""

from itertools import permutations

import pytest

from dss.errors import InputError
from tests.support.driven_engine import DrivenEngine, ids, moves, switches_in
from tests.support.town import town

BREAKER = "A-a1@A"
BELOW_A1 = ["a1-a2@a1", "a2-a3@a2", "a3-a4@a3", "a2-f1@a2"]
# So that the suspects are what the evidence points to, with nothing added out of caution.
TRUSTING = {"min_suspicion": 0.05}


@pytest.fixture
def driven():
    return DrivenEngine(town(), **TRUSTING)


def test_a_successful_reclose_is_momentary_and_gets_no_plan(driven):
    driven.trip(BREAKER, lockout=False)
    assert (driven.incident.status, driven.incident.plans) == ("tripped", [])
    driven.event("switch", switch=BREAKER, state="closed")
    driven.wait(60)
    assert (driven.incident.status, driven.state.dark_nodes) == ("momentary", [])
    assert "plans" not in {entry.kind for entry in driven.log}


def test_a_failed_reclose_stays_one_incident(driven):
    driven.trip(BREAKER, passed=[BREAKER], clear=BELOW_A1, lockout=False)
    driven.event("switch", switch=BREAKER, state="closed")
    driven.trip(BREAKER)
    assert driven.incident.status == "proposed"
    assert ids(driven.incident.faults) == {"A-a1", "a1"}


def test_a_lockout_is_assumed_after_the_set_time():
    driven = DrivenEngine(town(), lockout_after_s=20)
    driven.trip(BREAKER, passed=[BREAKER], clear=BELOW_A1, lockout=False)
    driven.wait(19)
    assert driven.incident.plans == []
    driven.wait(2)
    assert driven.incident.trips[0].lockout == "assumed"
    assert driven.incident.plans


def test_a_blown_fuse_does_not_wait_for_a_reclosure(driven):
    driven.trip("a2-f1@a2", lockout=False)
    assert driven.incident.trips[0].lockout == "assumed"
    assert driven.incident.dark_nodes == ["f1"]


def test_a_commanded_opening_is_no_incident(driven):
    driven.move(BREAKER, "open")
    driven.wait(60)
    assert driven.incidents == {}
    assert driven.state.dark_customers == 500


@pytest.mark.parametrize(("switch", "incidents"), [(BREAKER, 1), ("a1-a2@a1", 0)])
def test_without_a_cause_only_a_protective_switch_is_taken_to_have_tripped(
    driven, switch, incidents
):
    driven.event("switch", switch=switch, state="open")
    assert len(driven.incidents) == incidents


def test_honest_indicators_give_the_zone_behind_the_last_that_passed(driven):
    driven.trip(BREAKER, passed=[BREAKER, "a1-a2@a1"], clear=BELOW_A1[1:])
    assert ids(driven.incident.faults) == {"a1-a2", "a2"}
    assert driven.incident.candidates[0].probability > 0.95
    assert driven.incident.confirmed == []
    driven.carry_out()
    assert driven.state.dark_nodes == ["a2", "f1"]


def test_by_default_one_indicator_alone_does_not_bring_a_zone_back():
    driven = DrivenEngine(town())
    driven.trip(BREAKER, passed=[BREAKER, "a1-a2@a1"], clear=BELOW_A1[1:])
    assert ids(driven.incident.faults) == {"A-a1", "a1", "a1-a2", "a2"}
    assert all(("close", BREAKER) not in moves(plan) for plan in driven.incident.plans)
    driven.event("fault", line="a1-a2", state="confirmed")
    assert ids(driven.incident.faults) == {"a1-a2"}


def test_a_zone_that_is_suspected_out_of_caution_does_not_acquit_a_recloser():
    driven = DrivenEngine(town())
    driven.trip(BREAKER, passed=[BREAKER, *BELOW_A1[:3]], clear=["a2-f1@a2"])
    assert "a2" in ids(driven.incident.faults)
    assert driven.incident.warnings == ["a2-a3@a2 seems to have failed to trip"]


def test_a_silent_indicator_widens_the_suspects_and_is_the_suggested_check(driven):
    driven.trip(BREAKER, passed=[BREAKER], clear=BELOW_A1[1:])
    assert ids(driven.incident.faults) == {"A-a1", "a1", "a1-a2", "a2"}
    assert (driven.incident.check.action, driven.incident.check.target) == (
        "read_indicator",
        "a1-a2@a1",
    )
    driven.event("fault_indicator", switch="a1-a2@a1", state="clear")
    assert ids(driven.incident.faults) == {"A-a1", "a1"}


@pytest.mark.parametrize(("state", "age_s"), [("bad", 0), ("clear", 3600), ("passed", 3600)])
def test_a_bad_or_stale_indicator_counts_as_silent(driven, state, age_s):
    driven.event("fault_indicator", switch="a1-a2@a1", state=state, age_s=age_s)
    driven.trip(BREAKER, passed=[BREAKER], clear=BELOW_A1[1:])
    assert ids(driven.incident.faults) == {"A-a1", "a1", "a1-a2", "a2"}


def test_indicators_that_contradict_each_other_keep_both_readings_dead(city):
    driven = DrivenEngine(city, **TRUSTING)
    driven.trip("9-81@9")
    area = driven.engine.incidents.trips.area(driven.engine.records.incidents["1"].trips[0])
    deepest = len(area.elements) - 1
    on_route = [area.via[place] for place in area.route(deepest)]
    route = [via.id for via in on_route if via and via.fault_indicator]
    liar = route[1]
    for switch in sorted(s for s in area.switches if city.switch(s).fault_indicator):
        state = "passed" if switch in route and switch != liar else "clear"
        driven.event("fault_indicator", switch=switch, state=state, settle=False)
    driven.settle()
    suspected = [candidate for candidate in driven.incident.candidates if candidate.suspected]
    assert len(suspected) == 2
    assert area.elements[deepest].id in ids(driven.incident.faults)


def test_candidates_follow_the_failure_rates_and_the_wind():
    driven = DrivenEngine(town(rates={"A-c1": 0.01, "c1": 1.0, "c1-c2": 3.0}))
    driven.trip("A-c1@A")
    first = driven.incident.candidates[0]
    assert "c1" in ids(first.places)
    driven.event("weather", wind_m_s=25)
    assert "c1-c2" in ids(driven.incident.candidates[0].places)


def test_a_confirmed_fault_narrows_the_suspects_to_itself(driven):
    driven.trip(BREAKER)
    assert {"a1", "a4", "f1"} <= ids(driven.incident.faults)
    driven.event("fault", line="a1-a2", state="confirmed")
    assert ids(driven.incident.faults) == {"a1-a2"}
    driven.carry_out()
    assert (driven.incident.status, driven.state.dark_nodes) == ("restored", [])


def test_a_patrol_can_rule_places_out_but_not_a_confirmed_one(driven):
    driven.trip(BREAKER, passed=[BREAKER, "a1-a2@a1"], clear=BELOW_A1[1:])
    driven.request("rule_out", incident="1", places=[{"node": "a2"}])
    assert ids(driven.incident.faults) == {"a1-a2"}
    driven.event("fault", line="a1-a2", state="confirmed")
    with pytest.raises(InputError, match="is confirmed"):
        driven.request("rule_out", incident="1", places=[{"line": "a1-a2"}])


def test_a_passed_indicator_beyond_the_confirmed_fault_shows_a_second_one(driven):
    driven.trip(BREAKER, passed=[BREAKER, "a1-a2@a1", "a2-a3@a2", "a3-a4@a3"], clear=["a2-f1@a2"])
    driven.event("fault", line="A-a1", state="confirmed")
    assert ids(driven.incident.faults) == {"A-a1", "a3-a4", "a4"}


def test_a_hidden_second_fault_joins_the_incident_and_is_not_closed_onto_again(driven):
    driven.fault(BREAKER, line="a1-a2")
    for step in driven.accept().steps:
        driven.move(step.switch, step.action)
        if step.switch == "a4-b3@a4":
            break
    driven.trip("B-b1@B", passed=["B-b1@B", "b1-b2@b1", "b2-b3@b2"], clear=["a3-a4@a3", "a2-a3@a2"])
    second = driven.incidents["2"]
    assert "a4" in ids(second.faults)
    driven.event("fault", node="a4", state="confirmed")
    assert driven.incidents["2"].merged_into == "1"
    driven.carry_out()
    assert "a4" in driven.state.dark_nodes
    assert not {"b1", "b2", "b3"} & set(driven.state.dark_nodes)


@pytest.mark.parametrize("arrivals", [*map("".join, permutations("ctl")), "t", "tl", "lc"])
def test_closing_onto_a_fault_is_noticed_in_any_order_of_reports(driven, arrivals):
    driven.fault(BREAKER, line="a1-a2")
    for step in driven.accept().steps:
        if step.switch == BREAKER:
            break
        driven.move(step.switch, step.action)
    driven.wait(30)
    reports = {
        "c": {"kind": "switch", "state": "closed", "cause": "command", "time": driven.ago(1.0)},
        "t": {"kind": "switch", "state": "open", "cause": "protection", "time": driven.ago(0.9)},
        "l": {"kind": "lockout", "time": driven.ago(0.9)},
    }
    for arrival in arrivals:
        driven.event(switch=BREAKER, **reports[arrival])
    driven.wait(60)
    assert ids(driven.incidents["2"].faults) == {"A-a1", "a1"}
    for incident in driven.incidents.values():
        assert incident.accepted is None
        assert all(("close", BREAKER) not in moves(plan) for plan in incident.plans)


def test_a_recloser_that_failed_to_trip_is_named_and_not_used(driven):
    driven.trip(BREAKER, passed=[BREAKER, *BELOW_A1[:3]], clear=["a2-f1@a2"])
    assert ids(driven.incident.faults) == {"a3-a4", "a4"}
    assert driven.incident.warnings == ["a2-a3@a2 seems to have failed to trip"]
    assert "a2-a3@a2" not in switches_in(driven.incident)
    assert driven.incident.plans[0].steps


def lose_source_a(driven):
    for breaker in (BREAKER, "A-c1@A", "A-d1@A"):
        driven.trip(breaker)
    (incident,) = (each for each in driven.incidents.values() if each.status != "merged")
    return incident


def test_all_feeders_of_a_source_tripping_is_the_loss_of_the_source(driven):
    incident = lose_source_a(driven)
    assert ids(incident.faults) == {"A"}
    assert len(incident.dark_nodes) == 8


def test_a_source_stays_under_suspicion_while_its_feeders_are_backfed(driven):
    incident = lose_source_a(driven)
    for step in driven.accept(incident.id).steps:
        driven.move(step.switch, step.action)
        driven.wait(20)
        assert ids(driven.incidents[incident.id].faults) == {"A"}
    assert driven.state.dark_nodes == ["d1"]


def test_indicators_that_arrive_before_their_trip_still_count(driven):
    for switch in BELOW_A1:
        driven.event("fault_indicator", switch=switch, state="clear")
    driven.event("lockout", switch=BREAKER, age_s=1)
    driven.event("switch", switch=BREAKER, state="open", cause="protection", age_s=2)
    assert ids(driven.incident.faults) == {"A-a1", "a1"}


def test_a_late_event_never_overwrites_a_newer_state(driven):
    driven.move("a4-b3@b3", "open")
    driven.event("switch", switch="a4-b3@b3", state="closed", age_s=5)
    driven.event("tag", switch="c2-b2@c2", state="set")
    driven.event("tag", switch="c2-b2@c2", state="cleared", age_s=5)
    driven.event("weather", wind_m_s=20)
    driven.event("weather", wind_m_s=2, age_s=5)
    state = driven.state
    assert (state.switches, list(state.tags), state.wind_m_s) == (
        {"a4-b3@b3": "open"},
        ["c2-b2@c2"],
        20,
    )


def test_a_clock_far_in_the_future_cannot_freeze_a_switch(driven):
    driven.event("switch", switch="a4-b3@b3", state="open", age_s=-10 * 365 * 86400)
    assert driven.state.switches == {"a4-b3@b3": "open"}
    driven.event("switch", switch="a4-b3@b3", state="closed")
    assert driven.state.switches == {}


def test_an_unknown_id_is_refused_and_changes_nothing(driven):
    before = driven.engine.snapshot()
    for kind, fields in [
        ("switch", {"switch": "nowhere", "state": "open"}),
        ("lockout", {"switch": "nowhere"}),
        ("fault_indicator", {"switch": "nowhere", "state": "passed"}),
        ("fault", {"line": "nowhere", "state": "confirmed"}),
        ("tag", {"switch": BREAKER, "state": "set", "keeps_dead": [{"node": "nowhere"}]}),
        ("measurement", {"switch": "nowhere", "current_a": 1}),
    ]:
        with pytest.raises(InputError, match="nowhere"):
            driven.event(kind, **fields)
    assert driven.engine.snapshot() == before


@pytest.mark.parametrize("seconds_later", [3, 40])
@pytest.mark.parametrize("first_report", ["switch", "lockout"])
def test_an_indicator_that_passed_for_an_earlier_fault_does_not_mislead(
    driven, seconds_later, first_report
):
    driven.trip("a2-a3@a2", passed=[BREAKER, *BELOW_A1[:3]])
    driven.wait(seconds_later)
    if first_report == "lockout":
        driven.event("lockout", switch=BREAKER)
    driven.trip(BREAKER, passed=[BREAKER], clear=["a1-a2@a1", "a2-f1@a2"])
    assert {"A-a1", "a1"} <= ids(driven.incidents["2"].faults)


@pytest.mark.parametrize("state", ["passed", "bad"])
def test_where_silence_means_clear_an_indicator_latched_from_before_is_not_clear(state):
    driven = DrivenEngine(town(), silent_indicator="clear")
    driven.event("fault_indicator", switch="a1-a2@a1", state=state, age_s=3600)
    driven.trip(BREAKER, passed=[BREAKER])
    assert ids(driven.incident.faults) == {"A-a1", "a1", "a1-a2", "a2"}


def test_a_flood_of_bad_positions_does_not_bury_a_lockout(city):
    driven = DrivenEngine(city)
    driven.trip("9-81@9")
    for switch in city.switches[-600:]:
        driven.event("switch", switch=switch.id, state="bad", settle=False)
    assert len(driven.state.alarms) == 500
    assert driven.state.alarms[0].kind == "lockout"
