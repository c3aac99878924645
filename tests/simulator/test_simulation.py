"""The simulator is the service's oracle, so it is checked by hand on a small network."""

from collections import Counter
from itertools import permutations
from random import Random

import pytest

from dss import PlanSettings
from dss.grid.elements import Element
from simulator.conditions import Conditions
from simulator.faults import draw_faults
from simulator.simulation import FieldSimulation
from tests.support.rehearsal import Rehearsal
from tests.support.town import town

NOW = 1_800_000_000.0


def struck(line, *, transient=False, seed=0, **conditions):
    simulation = FieldSimulation(town(), Conditions(**conditions), seed=seed, now=NOW, run_id="r")
    simulation.strike([Element("line", line)], transient=transient)
    return simulation, simulation.advance(NOW + 60)


def switching(events):
    return [
        (event.switch, getattr(event, "state", "lockout"))
        for event in events
        if event.type in ("switch", "lockout")
    ]


def passed(events):
    return {e.switch for e in events if e.type == "fault_indicator" and e.state == "passed"}


def test_a_recloser_tries_once_more_and_the_indicators_show_the_route():
    _, events = struck("a3-a4")
    assert [state for _, state in switching(events)] == ["open", "closed", "open", "lockout"]
    assert {switch for switch, _ in switching(events)} == {"a2-a3@a2"}
    assert passed(events) == {"A-a1@A", "a1-a2@a1", "a2-a3@a2", "a3-a4@a3"}
    assert (events[-1].type, events[-1].line) == ("fault", "a3-a4")


def test_a_passing_fault_is_cleared_by_a_reclosure_but_blows_a_fuse():
    simulation, events = struck("a1-a2", transient=True)
    assert switching(events) == [("A-a1@A", "open"), ("A-a1@A", "closed")]
    assert simulation.field.faults == []
    simulation, events = struck("a2-f1", transient=True)
    assert switching(events) == [("a2-f1@a2", "open"), ("a2-f1@a2", "lockout")]


def test_a_stuck_recloser_leaves_the_fault_to_the_breaker_above():
    _, events = struck("a3-a4", stuck_share=1)
    assert switching(events)[0] == ("A-a1@A", "open")


def test_closing_onto_the_fault_is_counted_and_trips():
    simulation, _ = struck("a1-a2")
    assert not simulation.operate("a4-b3@a4", opens=False)
    assert simulation.closed_onto_fault == 1
    assert ("a2-a3@a2", "open") in switching(simulation.advance(NOW + 120))


def test_a_bad_indicator_spoils_one_reading_at_most():
    honest = passed(struck("a1-a2")[1])
    spoiled = [passed(struck("a1-a2", seed=s, bad_indicator_share=1)[1]) for s in range(30)]
    assert {len(each ^ honest) for each in spoiled} == {0, 1}


def test_delay_and_duplicates_change_the_order_and_count_but_no_event():
    plain, noisy = (struck("a3-a4", **c)[1] for c in ({}, {"max_delay_s": 2, "duplicate_share": 1}))
    assert Counter(e.id for e in noisy) == {event.id: 2 for event in plain}
    assert [event.time for event in noisy] != sorted(event.time for event in noisy)


def carried_out(crews, seed=0, **conditions):
    """Return the second at which each step of a plan with two manual openings is done."""
    network, field = town(manual=["a1-a2@a1", "a1-a2@a2"]), Conditions(step_s=10, **conditions)
    rehearsal = Rehearsal(network, field, seed, thinking_s=0, plan=PlanSettings(crews=crews))
    rehearsal.driven.dictate("open a1-a2@a1", "open a1-a2@a2", "close A-a1@A", "close a4-b3@a4")
    rehearsal.simulation.strike([Element("line", "a1-a2")])
    rehearsal.run(100)
    assert rehearsal.driven.incident.status == "restored"
    steps = (entry for entry in rehearsal.driven.log if entry.kind == "step")
    return {int(entry.text.split()[1]): round(entry.time.timestamp() - NOW) for entry in steps}


def test_crews_travel_at_the_same_time():
    assert carried_out(crews=1) == {1: 20, 2: 40, 3: 50, 4: 60}
    assert carried_out(crews=2) == {1: 20, 2: 30, 3: 40, 4: 50}


def test_any_order_plays_every_order_that_after_allows_and_no_other():
    orders = {tuple(carried_out(2, seed, any_order=True)) for seed in range(40)}
    # Each side of the fault is fed once it is isolated, whatever is done on the other.
    every = permutations((1, 2, 3, 4))
    assert orders == {o for o in every if o.index(1) < o.index(3) and o.index(2) < o.index(4)}


@pytest.mark.parametrize(("wind_m_s", "line_share"), [(None, 1.3 / 2.6), (20, 25.6 / 26.9)])
def test_faults_are_drawn_by_failure_rate_and_wind(wind_m_s, line_share):
    network, random = town(rates={"a1": 1.3}), Random(0)
    kinds = Counter(draw_faults(network, 1, random, wind_m_s)[0].kind for _ in range(2000))
    assert kinds["line"] / 2000 == pytest.approx(line_share, abs=0.03)
