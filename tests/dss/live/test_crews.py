"""The number of crews, and how plans that are made apart share them."""

from itertools import pairwise

import pytest
from pydantic import ValidationError

from dss import PlanSettings
from dss.live import views, what_if
from dss.live.carry_over import carry_over
from dss.live.planning.joint_planning import propose
from dss.live.protocol.requests import StudyQuery
from dss.restoration.planner import plan_situation
from tests.support.driven_engine import DrivenEngine, steady
from tests.support.planning import altered
from tests.support.town import town

BREAKER, TIE = "A-a1@A", "a4-b3@a4"
AROUND_A = ["a1-a2@a1", "a1-a2@a2"]
FAULTS = {"a": (BREAKER, "a1-a2"), "c": ("A-c1@A", "c1-c2"), "d": ("A-d1@A", "A-d1")}


def apart(**changes):
    """Feeders a, c and d have nothing in common, and a fault on each needs a crew."""
    manual = [*AROUND_A, "A-c1@c1", "c1-c2@c1", "c1-c2@c2", "A-d1@d1"]
    return altered(town(manual=manual, without=["c2-b2"]), changes)


def struck(feeders, network=None, **plan):
    driven = DrivenEngine(network or apart(), PlanSettings(**plan))
    for feeder in feeders:
        strike(driven, feeder)
    return driven


def strike(driven, feeder):
    breaker, line = FAULTS[feeder]
    driven.wait(15)  # three trips at one moment would be a busbar's fault
    driven.fault(breaker, line=line)


def visits(driven, incident):
    return [(s.crew, s.minutes) for s in driven.incidents[incident].plans[0].steps if s.crew]


def offers_made(driven):
    return driven.engine.records.offer_count


def assert_no_crew_is_at_two_places(driven):
    times = sorted(each for incident in driven.state.incidents for each in visits(driven, incident))
    for (crew, minute), (other, later) in pairwise(times):
        assert crew != other or later - minute >= 29 or later - minute == 1


def test_more_crews_make_the_offer_anew_and_sooner():
    driven = struck("a")
    alone = driven.incident.plans[0]
    driven.request("crews", crews=2)
    assert driven.state.crews == 2
    assert {crew for crew, _ in visits(driven, "1")} == {1, 2}
    assert driven.incident.plans[0].outage_cost < alone.outage_cost
    assert [entry.by for entry in driven.log if entry.kind == "crews"] == ["dispatcher"]


@pytest.mark.parametrize(("network", "crews"), [(town(), 3), (apart(), 1)])
def test_an_offer_that_the_number_cannot_change_stays(network, crews):
    driven = struck("a", network)
    driven.request("crews", crews=crews)
    assert offers_made(driven) == 1


@pytest.mark.parametrize("crews", [0, 101, 1.5, None])
def test_an_impossible_number_is_refused(crews):
    with pytest.raises(ValidationError):
        struck("").request("crews", crews=crews)


def test_a_search_that_began_with_other_crews_is_not_shown():
    driven = struck("")
    usual = driven.planner

    def overtaken(request):
        driven.planner, driven.engine.records.crews = usual, 2
        return usual(request)

    driven.planner = overtaken
    strike(driven, "a")
    assert {crew for crew, _ in visits(driven, "1")} == {1, 2}


def test_the_number_outlasts_a_restart_and_a_change_of_network():
    driven = struck("ac")
    driven.request("crews", crews=3)
    driven.accept("2")
    assert driven.restarted() == driven.engine.records
    changed = carry_over(driven.engine, town(), driven.settings, driven.now)
    assert views.state_message(changed).crews == 3


def test_a_study_tries_another_number_on_a_live_incident():
    driven = struck("a")
    given = (driven.network, driven.settings, driven.engine.snapshot())
    found = what_if.study(*given, StudyQuery(crews=2, incident="1"), plan_situation, driven.now)
    assert (found.state.crews, driven.state.crews) == (2, 1)
    assert {step.crew for step in found.incident.plans[0].steps} == {None, 1, 2}


def test_an_accepted_plan_goes_on_with_fewer_crews_and_the_dispatcher_is_told():
    driven = struck("a", crews=2)
    plan = driven.accept()
    driven.request("crews", crews=1)
    driven.request("crews", crews=1)
    (alarm,) = [each for each in driven.state.alarms if each.kind == "warning"]
    assert "names a crew that is gone" in alarm.text
    assert driven.incident.warnings == [alarm.text]
    for step in plan.steps:
        driven.move(step.switch, step.action)
    assert (driven.incident.status, driven.incident.warnings) == ("restored", [])


def test_an_offer_made_anew_for_the_crews_does_not_reach_into_an_accepted_plan():
    driven = struck("dc")
    accepted = driven.accept("1")

    def with_a_far_reaching_plan(situation, settings, cancelled):
        found = plan_situation(situation, settings)
        reaching = found.plans[0].model_copy(update={"steps": accepted.steps})
        return found.model_copy(update={"plans": [*found.plans, reaching]})

    driven.planner = lambda request: propose(request, with_a_far_reaching_plan)
    driven.request("crews", crews=2)
    assert driven.incidents["1"].accepted.plan.id == accepted.id
    assert (driven.incidents["2"].planned_with, visits(driven, "2")[0]) == ([], (2, 30))


def before_a_break_by_hand():
    """Steps 5 and 6 are a break between two manual switches that stand apart."""
    network = town(manual=["b1-b2@b2", "c2-b2@c2"])
    driven = DrivenEngine(network, PlanSettings(crews=2, parallels="never"))
    restoring = ("open a1-a2@a1", "open a1-a2@a2", f"close {BREAKER}", f"close {TIE}")
    driven.dictate(*restoring, "open b1-b2@b2", "close c2-b2@c2")
    strike(driven, "a")
    return driven, driven.accept().steps


def carry_out(driven, steps):
    for step in steps:
        driven.move(step.switch, step.action)


def test_one_crew_is_never_asked_to_begin_a_break_that_needs_two():
    driven, steps = before_a_break_by_hand()
    driven.request("crews", crews=1)
    assert "step 5 cuts supply" in driven.state.alarms[-1].text
    carry_out(driven, [*steps[:2], steps[3]])
    assert (driven.incident.accepted.due, driven.incident.accepted.barred) == ([3], [5])
    carry_out(driven, steps[2:3])
    assert driven.state.alarms[-1].text.startswith("STOP")
    assert (driven.incident.accepted, driven.state.dark_nodes) == (None, [])


def test_the_break_is_asked_for_again_when_the_crew_is_back():
    driven, steps = before_a_break_by_hand()
    driven.request("crews", crews=1)
    driven.request("crews", crews=2)
    carry_out(driven, steps[:4])
    assert (driven.incident.accepted.due, driven.incident.warnings) == ([5], [])


def test_a_break_that_is_begun_is_ended_whoever_is_left():
    driven, steps = before_a_break_by_hand()
    carry_out(driven, steps[:5])
    driven.request("crews", crews=1)
    assert driven.incident.accepted.due == [6]


def test_a_crew_that_was_called_in_for_the_plan_counts():
    network = town(manual=[*AROUND_A, TIE, "a4-b3@b3"], without=["c2-b2"])
    driven = struck("a", network, parallels="never")
    driven.carry_out()
    driven.event("fault", line="a1-a2", state="repaired")
    plan = driven.accept()
    assert (plan.extra_crews, driven.incident.accepted.barred) == (1, [])
    carry_out(driven, plan.steps)
    assert driven.incident.status == "closed"


def test_a_plan_waits_for_the_crew_of_one_on_show_and_says_so_without_an_alarm():
    driven = struck("ac")
    (wait,) = driven.incidents["2"].crew_waits
    assert (wait.crew, wait.minutes, wait.incidents) == (1, visits(driven, "1")[-1][1], ["1"])
    assert visits(driven, "2")[0] == (1, wait.minutes + 30)
    assert (driven.incidents["2"].warnings, offers_made(driven)) == ([], 2)
    assert {alarm.kind for alarm in driven.state.alarms} == {"lockout"}


def test_a_free_crew_is_sent_in_place_of_a_busy_one():
    driven = struck("da", crews=3)
    assert {crew for crew, _ in visits(driven, "2")} == {2, 3}


def test_accepting_in_turn_makes_nothing_anew():
    driven = struck("acd")
    for incident in "123":
        driven.wait(100)
        driven.accept(incident)
    assert offers_made(driven) == 3
    assert_no_crew_is_at_two_places(driven)


def test_a_plan_that_is_made_anew_keeps_its_place():
    driven = struck("ac")
    before = visits(driven, "1"), driven.incidents["2"].plans[0].id
    driven.event("tag", switch="a3-a4@a4", state="set")
    assert offers_made(driven) == 3
    assert (visits(driven, "1"), driven.incidents["2"].plans[0].id) == before


def test_accepting_out_of_turn_takes_the_crew_from_the_plan_on_show():
    driven = struck("dc")
    driven.accept("2")
    (wait,) = driven.incidents["1"].crew_waits
    assert wait.incidents == ["2"]
    assert driven.incidents["2"].crew_waits == []
    assert "crew 1 is needed for incident 2" in " ".join(entry.text for entry in driven.log)


@pytest.mark.parametrize(("is_accepted", "waiting"), [(False, "1"), (True, "2")])
def test_a_critical_load_gets_the_crew_first_unless_it_is_on_its_way(is_accepted, waiting):
    driven = struck("a", apart(c1={"priority": "critical"}))
    if is_accepted:
        driven.accept()
    strike(driven, "c")
    assert [each.id for each in driven.incidents.values() if each.crew_waits] == [waiting]
    assert_no_crew_is_at_two_places(driven)


@pytest.mark.parametrize(("waited_min", "left_min"), [(0, 30), (20, 10), (300, 1)])
def test_the_time_that_a_crew_has_been_on_its_way_counts(waited_min, left_min):
    driven = struck("d")
    driven.accept()
    driven.wait(60 * waited_min)
    strike(driven, "c")
    assert driven.incidents["2"].crew_waits[0].minutes == pytest.approx(left_min, abs=0.5)


def test_a_waiting_offer_is_made_anew_once_when_its_crew_is_free():
    driven = struck("dc")
    waiting = driven.incidents["2"].plans[0].id
    driven.carry_out("1")
    assert (driven.incidents["2"].crew_waits, visits(driven, "2")[0]) == ([], (1, 30))
    assert [e.incident for e in driven.log if e.kind == "superseded"] == ["2"]
    assert driven.incidents["2"].plans[0].id != waiting


def test_an_accepted_plan_stops_saying_that_it_waits():
    driven = struck("dc")
    steps = driven.accept("1").steps
    driven.accept("2")
    assert driven.incidents["2"].crew_waits
    carry_out(driven, steps)
    assert (driven.incidents["2"].status, driven.incidents["2"].crew_waits) == ("switching", [])


def test_a_return_to_normal_on_show_gives_way_to_a_restoration():
    driven = struck("a")
    driven.carry_out()
    driven.event("fault", line="a1-a2", state="repaired")
    strike(driven, "c")
    assert (driven.incidents["2"].crew_waits, visits(driven, "2")[0]) == ([], (1, 30))
    assert driven.incidents["1"].crew_waits[0].incidents == ["2"]


@pytest.mark.parametrize("rank_by", ["outage_cost", "score"])
def test_plans_are_ranked_as_the_setting_says(city, rank_by):
    driven = DrivenEngine(steady(city), PlanSettings(rank_by=rank_by))
    driven.fault("6-8@6", line="6-8")
    driven.request("weights", weights={"operations": 0, "unavailability": 0, "voltage": 9})
    plans = driven.incident.plans
    cheapest, best = min(plans, key=lambda p: p.outage_cost), max(plans, key=lambda p: p.score)
    assert cheapest is not best
    assert (driven.state.rank_by, plans[0]) == (rank_by, best if rank_by == "score" else cheapest)
