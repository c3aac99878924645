"""One fault in a substation is one incident, from its trips to the return to normal."""

from itertools import permutations

import pytest

from dss.grid.elements import Element, NetworkSettings
from tests.support.closed_loop import (
    FIELDS,
    LEFT_TO_A_RELIEF,
    RETURNED,
    elements,
    example_incident,
    oakvale,
    random_incident,
)
from tests.support.driven_engine import DrivenEngine, ids, moves
from tests.support.pandapower_twin import Twin
from tests.support.plan_oracle import BrokenRuleError
from tests.support.planning import case
from tests.support.samples import sized
from tests.support.substations import Builder

# Seeds that once stopped a plan within a transfer, or took cold load for warm.
FINDS = (1179, 1638, 2471, 3130, 4599, 4861, 5694, 9789)
TRIPS = {
    "a transformer": (["ASH.T1H.Q0", "ASH.T1L.Q0"], {"line": "ASH.T1"}),
    "one of two in parallel": (["BRK.T1H.Q0", "BRK.T1L.Q0"], {"line": "BRK.T1"}),
    "a busbar": (["ASH.T1L.Q0", "ASH.F1.Q0", "ASH.F2.Q0"], {"node": "ASH.B1"}),
    "a coupled busbar": (["BRK.T1L.Q0", "BRK.BC.Q0", "BRK.F1.Q0", "BRK.F2.Q0"], {"node": "BRK.B1"}),
    "an infeed": (["North.ASH.H1.Q0", "ASH.I1.Q0"], {"line": "North-ASH.H1"}),
}


def seeds_below(count):
    """Seed 6 takes as long as thirty others."""
    return [seed for seed in range(count) if seed not in sized([6], [])]


def open_incidents(driven):
    return [driven.incidents[each] for each in driven.state.incidents]


@pytest.mark.parametrize("name", TRIPS)
def test_in_any_order_of_its_trips_it_is_one_incident_that_is_restored_and_put_back(name):
    breakers, place = TRIPS[name]
    for order in list(permutations(breakers))[:: len(breakers) - 1]:
        driven = DrivenEngine(oakvale())
        for breaker in order:
            driven.trip(breaker)
        (incident,) = open_incidents(driven)
        assert {trip.switch for trip in incident.trips} == set(breakers)
        assert set(place.values()) <= ids(incident.faults)
        assert incident.plans[0].unserved_kw == 0, "no feeder is suspected"
        assert not any("from nobody" in alarm.text for alarm in driven.state.alarms)

        driven.event("fault", state="confirmed", **place)
        driven.carry_out(incident.id)
        assert (driven.incidents[incident.id].status, driven.state.overloads) == ("restored", [])
        assert not any(plan.steps for plan in driven.incidents[incident.id].plans)
        driven.event("fault", state="repaired", **place)
        driven.carry_out(incident.id)
        assert (driven.state.incidents, driven.state.switches) == ([], {})


def test_both_ends_of_a_parallel_cable_are_one_incident_whose_plan_relieves_the_other():
    driven = DrivenEngine(case("twin"))
    driven.trip("k1@m"), driven.trip("k1@A")
    assert ids(driven.incident.faults) == {"k1"}
    assert moves(driven.incident.plans[0])[-1] == ("close", "t@n")


def test_an_indicator_below_a_companion_keeps_its_feeder_suspected():
    driven = DrivenEngine(oakvale())
    driven.trip("ASH.T1L.Q0"), driven.trip("ASH.F2.Q0"), driven.trip("ASH.F1.Q0", ["M1.M2"])
    (incident,) = open_incidents(driven)
    assert {"ASH.B1", "M1-M2"} <= ids(incident.faults)
    assert "H1-H2" not in ids(incident.faults)


def test_a_feeder_that_trips_with_its_incomer_stays_suspected():
    driven = DrivenEngine(oakvale())
    driven.trip("ASH.F1.Q0"), driven.trip("ASH.T1L.Q0")
    (incident,) = open_incidents(driven)
    assert "M1" in ids(incident.faults) or "ASH.F1-M1" in ids(incident.faults)


@pytest.mark.parametrize(
    ("breakers", "gap_s"),
    [
        (["ASH.F1.Q0", "ASH.F2.Q0", "ASH.T1L.Q0"], 3),
        (["ASH.T1L.Q0", "ASH.T1H.Q0"], 1),
        (["ASH.T1L.Q0", "North.ASH.H1.Q0"], 0),
    ],
)
def test_trips_that_are_not_one_protections_work_clear_no_feeder(breakers, gap_s):
    driven = DrivenEngine(oakvale())
    for breaker in breakers:
        driven.trip(breaker), driven.wait(gap_s)
    assert "M1" in set().union(*(ids(each.faults) for each in open_incidents(driven)))


def test_the_dispatcher_is_told_where_no_fault_is_sought_until_one_is_confirmed():
    driven = DrivenEngine(oakvale())
    driven.trip("ASH.T1L.Q0"), driven.trip("ASH.T1H.Q0")
    assert ["no fault is sought beyond ASH.T1L.Q0" in w for w in driven.incident.warnings] == [True]
    driven.event("fault", line="ASH.T1", state="confirmed")
    assert driven.incident.warnings == []


def test_dead_parallel_transformers_are_parted_before_the_first_is_fed():
    parts = Builder()
    parts.node("G", 110.0, kind="source"), parts.node("bar", kw=900.0)
    for name in ("T1", "T2"):
        parts.transformer(name, "G", "bar", 4000)
        (
            parts.switch(f"{name}H", name, "G", "breaker"),
            parts.switch(f"{name}L", name, "bar", "breaker"),
        )
    driven = DrivenEngine(parts.network(NetworkSettings()))
    driven.trip("T1H"), driven.trip("T2H")
    for state in ("confirmed", "repaired"):
        driven.event("fault", node="G", state=state)
    driven.carry_out()
    assert (driven.state.incidents, driven.state.switches) == ([], {})


def test_an_earlier_trip_is_not_explained_away_by_a_later_busbar_fault():
    driven = DrivenEngine(oakvale())
    driven.trip("ASH.F1.Q0")
    suspects = driven.incident.faults
    driven.wait(60)
    driven.fault("ASH.T1L.Q0", node="ASH.B1")
    assert driven.state.incidents == ["1", "2"]
    assert driven.incidents["1"].faults == suspects


def test_a_recloser_and_the_breaker_above_it_stay_two_incidents():
    driven = DrivenEngine(oakvale())
    driven.trip("D2.D3"), driven.trip("ASH.F4.Q0")
    assert len(driven.state.incidents) == 2


@pytest.mark.parametrize("first", range(len(FIELDS)))
def test_faults_of_the_example_go_safely_from_the_trip_to_the_normal_state(first):
    """Between them, the fields take every sixth element, or every third."""
    every = sized(10, 3)
    for fault in elements(oakvale())[every * first :: every * len(FIELDS)]:
        outcome = example_incident(list(FIELDS)[first], fault)
        outcome.judge()
        assert (outcome.ending, len(outcome.own)) == (RETURNED, 1), fault


def test_a_bay_that_joins_both_busbars_is_parted_over_the_coupler():
    outcome = example_incident("busbar protection", Element("node", "ASH.BC.b"))
    outcome.judge()
    (_, _, out), (_, _, back) = outcome.phases
    assert ("ASH.T1L.Q2", "close") in out and ("ASH.T1L.Q1", "open") not in out
    assert back.index(("ASH.BC.Q0", "close")) < back.index(("ASH.T1L.Q2", "open"))
    assert outcome.ending == RETURNED


def test_a_reliefs_return_does_not_stop_a_faults_return_amid_a_break():
    outcome = example_incident("disordered", Element("line", "BRK.T1"))
    outcome.judge()
    assert [each.kind for each in outcome.incidents] == ["fault", "relief"]
    assert not [each for each in outcome.driven.log if "competes with" in each.text]
    assert outcome.ending == RETURNED


@pytest.mark.parametrize(("seed", "why"), [(14, "no switching was found"), (18, "may put line")])
def test_an_overload_of_the_normal_state_outlasts_the_fault_as_a_relief(seed, why):
    outcome = random_incident(seed)
    fault, relief = outcome.incidents
    assert (outcome.ending, fault.status) == (LEFT_TO_A_RELIEF, "closed")
    assert why in relief.warnings[0]


@pytest.mark.parametrize("seed", [*seeds_below(20), 25, 41, 101])
def test_several_crews_switch_safely_in_any_order_and_are_not_stopped(seed):
    outcome = random_incident(seed, several_crews=True)
    outcome.judge()
    assert not [entry for entry in outcome.driven.log if entry.text.startswith("STOP")]


def test_so_do_faults_on_random_networks():
    outcomes = [random_incident(seed) for seed in (*seeds_below(sized(12, 60)), *FINDS)]
    for outcome in outcomes:
        outcome.judge()
        assert (len(outcome.own), outcome.ending == "is stuck") == (1, False), outcome.fault
    assert sum(not each.is_normal for each in outcomes) <= sized(4, 10)


@pytest.mark.filterwarnings("ignore")
def test_pandapower_agrees_and_both_judges_can_object():
    twin, outcome = Twin(oakvale()), example_incident("prompt", Element("node", "ASH.B2"))
    outcome.judge(twin)
    faults, opened, steps = outcome.phases[0]
    with pytest.raises(BrokenRuleError, match=r"faulted node ASH\.B2 is live"):
        twin.replay(set(oakvale().switch_ids(opened)), faults, steps[1:])
    moved = [(name, "") for name in ("ASH.F2.Q0", "H3.R4", "ASH.F3.Q0", "S3.W4", "BRK.T1L.Q0")]
    with pytest.raises(BrokenRuleError, match="past its limit"):
        twin.replay(set(oakvale().switch_ids(oakvale().normally_open)), (), moved)
    del steps[0]
    with pytest.raises(BrokenRuleError):
        outcome.judge()
