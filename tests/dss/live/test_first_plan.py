"""A first plan is on show while the search goes on."""

from dataclasses import replace

import pytest

from dss.errors import InputError
from dss.live import views
from dss.live.planning.joint_planning import propose, propose_at_once
from dss.live.planning.plan_request import plan_request
from dss.live.state.entries import Planned, Review
from dss.restoration.first_plan import remembered_plan
from dss.restoration.planner import plan_situation
from tests.support.driven_engine import DrivenEngine, moves
from tests.support.town import town


def with_first_plan(choose_steps):
    """The engine, its message with the rule's plan, and the search's answer that is yet to come."""
    driven = DrivenEngine(town())
    driven.event("switch", switch="A-a1@A", state="open", cause="protection", settle=False)
    driven.event("fault", line="a1-a2", state="confirmed", settle=False)
    driven.apply(Review())
    request = plan_request(driven.engine.state, 0)
    full = propose(request, plan_situation)
    steps = choose_steps([(step.switch, step.action) for step in full.plans[0].steps])
    first = propose_at_once(request, lambda *given: remembered_plan(*given, [(7, steps)]))
    if first:
        driven.apply(Planned(proposal=first))
    return driven, views.incident_message(driven.engine, driven.engine.records.incidents["1"]), full


def without_the_tie(steps):
    return [step for step in steps if step[0] != "a4-b3@a4"]


def test_the_rules_plan_keeps_its_id_when_the_search_agrees():
    driven, shown, full = with_first_plan(list)
    assert (shown.search.running, shown.plans[0].rules) == (True, [7])
    other = full.plans[0].model_copy(update={"steps": full.plans[0].steps[:1], "cost": 1e6})
    driven.apply(Planned(proposal=replace(full, plans=[other, *full.plans])))
    driven.request("accept", incident="1", plan=shown.plans[0].id)
    assert moves(driven.incident.accepted.plan) == moves(shown.plans[0])
    assert not driven.incident.search.running


def test_a_better_list_supersedes_the_rules_plan():
    driven, shown, full = with_first_plan(without_the_tie)
    assert shown.plans[0].unserved_kw > 0
    driven.apply(Planned(proposal=full))
    with pytest.raises(InputError, match="superseded"):
        driven.request("accept", incident="1", plan=shown.plans[0].id)


def test_an_accepted_rules_plan_is_not_taken_from_the_crew_and_the_rest_follows_it():
    driven, shown, full = with_first_plan(without_the_tie)
    driven.request("accept", incident="1", plan=shown.plans[0].id)
    driven.apply(Planned(proposal=full))
    for step in shown.plans[0].steps:
        assert driven.incident.status == "switching"
        driven.move(step.switch, step.action)
    assert moves(driven.incident.plans[0]) == [("close", "a4-b3@a4")]


def test_a_search_that_a_crash_cut_short_is_run_again():
    driven, _, _ = with_first_plan(without_the_tie)
    driven.settle()
    assert driven.incident.plans[0].unserved_kw == 0


@pytest.mark.parametrize("spoil", [lambda s: s[::-1], lambda s: s[:1], lambda s: [("?", "open")]])
def test_steps_that_are_unsafe_now_are_never_shown(spoil):
    _, shown, _ = with_first_plan(spoil)
    assert shown.plans == []
