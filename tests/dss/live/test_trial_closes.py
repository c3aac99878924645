"""A trial close is evidence, and is proposed only where the utility allows it."""

import pytest

from tests.support.driven_engine import ids, moves
from tests.support.searches import BREAKER, TIE, checks_in, plain_feeder, tripped

MIDDLE = "a2-a3@a2"
NEAR, FAR = {"A-a1", "a1", "a1-a2", "a2", "a2-f1", "f1"}, {"a2-a3", "a3", "a3-a4", "a4"}


def try_it(driven, opening, *, trips, closing=BREAKER):
    driven.wait(120)
    driven.move(opening, "open")
    driven.move(closing, "close")
    if trips:
        driven.trip(closing)
    driven.wait(120)


def test_a_trial_that_trips_narrows_the_same_incident_and_the_far_end_is_backfed():
    driven = tripped(plain_feeder())
    try_it(driven, MIDDLE, trips=True)
    assert ids(driven.incident.faults) == NEAR
    assert moves(driven.incident.plans[0]) == [("close", TIE)]
    assert driven.restarted() == driven.engine.records


def test_a_trial_that_holds_clears_that_part():
    driven = tripped(plain_feeder())
    try_it(driven, MIDDLE, trips=False)
    assert (ids(driven.incident.faults), driven.state.dark_nodes) == (FAR, ["a3", "a4"])


def test_a_trial_from_the_other_end_that_trips_clears_the_near_end():
    driven = tripped(plain_feeder())
    driven.wait(120)
    driven.move(MIDDLE, "open")
    driven.move(TIE, "close")
    driven.trip("B-b1@B")
    driven.wait(120)
    (incident,) = (each for each in driven.incidents.values() if each.status != "merged")
    assert ids(incident.faults) == FAR
    assert {("close", BREAKER), ("close", "B-b1@B")} <= set(moves(incident.plans[0]))


@pytest.mark.parametrize("arrivals", ["ctl", "tcl", "tlc", "ltc"])
def test_the_reports_of_a_trial_may_come_in_any_order(arrivals):
    driven = tripped(plain_feeder())
    driven.wait(120)
    driven.move(MIDDLE, "open")
    driven.wait(30)
    reports = {
        "c": {"kind": "switch", "state": "closed", "cause": "command", "time": driven.ago(1.0)},
        "t": {"kind": "switch", "state": "open", "cause": "protection", "time": driven.ago(0.9)},
        "l": {"kind": "lockout", "time": driven.ago(0.9)},
    }
    for arrival in arrivals:
        driven.event(switch=BREAKER, **reports[arrival])
    driven.wait(120)
    (incident,) = (each for each in driven.incidents.values() if each.status != "merged")
    assert ids(incident.faults) == NEAR


def test_none_is_proposed_unless_the_utility_enables_it():
    assert not any(each.is_test for each in checks_in(tripped(plain_feeder()).incident.strategy))


@pytest.mark.parametrize("allowed", [1, 2])
def test_a_proposal_is_marked_as_a_test_is_in_no_plan_and_comes_only_so_often(allowed):
    driven, made = tripped(plain_feeder(), trial_closes=allowed), 0
    while (check := driven.incident.strategy.first).is_test:
        assert (check.action, check.text[:4]) == ("trial_close", "TEST")
        assert driven.incident.check.text == driven.incident.strategy.without_a_trial.text
        (opening, _), (closing, _) = check.steps
        assert all(("close", closing) not in moves(plan) for plan in driven.incident.plans)
        try_it(driven, opening, trips=True, closing=closing)
        made += 1
    assert made == allowed


def test_a_dispatchers_own_trial_counts_against_the_limit():
    driven = tripped(plain_feeder(), trial_closes=1)
    try_it(driven, "a3-a4@a4", trips=True)
    assert not any(each.is_test for each in checks_in(driven.incident.strategy))


@pytest.mark.parametrize(
    "report",
    [
        {"kind": "test", "incident": "1", "switch": "a3-a4@a4", "node_side": "healthy"},
        {"kind": "rule_out", "incident": "1", "places": [{"line": "a1-a2"}]},
        {"kind": "tag", "switch": "a1-a2@a2", "state": "set"},
    ],
)
def test_none_is_proposed_once_a_crew_is_at_the_line(report):
    driven = tripped(plain_feeder(), trial_closes=2)
    driven.request(**report)
    assert not any(each.is_test for each in checks_in(driven.incident.strategy))


@pytest.mark.parametrize(
    "tag", [{"switch": BREAKER}, {"switch": "A-d1@d1", "keeps_dead": [{"line": "A-a1"}]}]
)
def test_none_is_proposed_against_a_tag(tag):
    driven = tripped(plain_feeder(), trial_closes=2)
    assert driven.incident.strategy.first.target == BREAKER
    driven.event("tag", state="set", **tag)
    assert not driven.incident.strategy.first.is_test


def by_hand(driven, switch, state):
    driven.request("position", switch=switch, state=state)


@pytest.mark.parametrize("is_dated", [False, True])
def test_a_manual_closing_that_is_reported_after_its_trip_was_a_trial(is_dated):
    driven = tripped(plain_feeder(control="manual"))
    by_hand(driven, "a1-a2@a1", "open")
    driven.move(BREAKER, "close")
    driven.wait(900)
    by_hand(driven, MIDDLE, "open")
    driven.wait(900)
    driven.trip(BREAKER)
    driven.wait(20)
    if is_dated:
        driven.event("switch", switch="a1-a2@a1", state="closed", cause="command", age_s=21)
    else:
        by_hand(driven, "a1-a2@a1", "closed")
    incident = driven.incidents["1"]
    assert (driven.state.incidents, ids(incident.faults)) == (["1"], NEAR - {"A-a1", "a1"})
    assert {("close", TIE), ("close", BREAKER)} <= set(moves(incident.plans[0]))
    assert driven.restarted() == driven.engine.records


def test_a_manual_opening_that_is_reported_after_a_trial_held_keeps_its_side_suspected():
    driven = tripped(plain_feeder(control="manual"))
    driven.move(BREAKER, "close")
    driven.wait(60)
    by_hand(driven, MIDDLE, "open")
    assert (ids(driven.incident.faults), driven.incident.dark_nodes) == (FAR, ["a3", "a4"])


def test_with_no_such_report_the_incident_ends():
    driven = tripped(plain_feeder(control="manual"))
    driven.move(BREAKER, "close")
    driven.wait(60), driven.wait(600)
    assert driven.incident.status == "closed"
