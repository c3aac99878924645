"""A relay's record ranks the places that would draw it. Currents are worked here from ohms."""

import pytest

from dss.errors import InputError
from tests.support.driven_engine import DrivenEngine, ids
from tests.support.planning import altered
from tests.support.searches import (
    BREAKER,
    LINE_OHM,
    PHASE_V,
    SOURCE,
    SOURCE_OHM,
    long_feeder,
    three_phase_a,
)


def recorded(current_a, phases=3, network=None, passed=(), clear=(), **live):
    driven = DrivenEngine(network or long_feeder(), **live)
    driven.trip(BREAKER, passed, clear)
    driven.event("fault_current", switch=BREAKER, current_a=current_a, phases=phases)
    return driven


def likely(driven):
    return [each.place.element.id for each in driven.incident.fault_current.places]


@pytest.mark.parametrize(("lines", "place"), [(0.5, "A-a1"), (1.5, "a1-a2"), (3.7, "a3-a4")])
@pytest.mark.parametrize(("phases", "share"), [(3, 1), (2, 0.866), (None, 0.93)])
def test_the_place_that_would_draw_the_current_ranks_first(lines, place, phases, share):
    driven = recorded(share * three_phase_a(lines), phases)
    assert likely(driven)[0] == place
    assert place in ids(driven.incident.candidates[0].places)
    assert "within 10%" in driven.incident.fault_current.text


def test_a_wider_tolerance_admits_more_places():
    current_a = three_phase_a(3.7)
    narrow, wide = (recorded(current_a, fault_current_tolerance=each) for each in (0.02, 0.4))
    assert set(likely(narrow)) < set(likely(wide))


@pytest.mark.parametrize(("passed", "clear"), [("a2-a3", "a2-f1"), ("a2-f1", "a2-a3")])
def test_indicators_decide_between_branches_that_are_as_far_away(passed, clear):
    network = long_feeder(["a2-a3@a2", "a2-f1@a2"])
    assert {passed, clear} == set(likely(recorded(three_phase_a(2.6)))[:2])
    driven = recorded(three_phase_a(2.6), 3, network, [f"{passed}@a2"], [f"{clear}@a2"])
    assert likely(driven)[0] == passed
    assert driven.incident.fault_current.places[0].probability > 0.7


def test_a_record_alone_does_not_bring_a_place_back_and_it_steers_the_first_check():
    far, near = (recorded(three_phase_a(lines)) for lines in (3.9, 0.3))
    assert "A-a1" in ids(far.incident.faults)
    assert far.incident.strategy.first.target != near.incident.strategy.first.target


def test_a_record_may_come_before_its_trip_and_outlives_a_restart():
    driven = DrivenEngine(long_feeder())
    driven.event("fault_current", switch=BREAKER, current_a=three_phase_a(1.5), phases=3)
    driven.trip(BREAKER)
    assert likely(driven)[0] == "a1-a2"
    assert driven.restarted() == driven.engine.records


def test_an_old_record_or_one_from_another_feeder_is_not_taken():
    driven = DrivenEngine(long_feeder())
    driven.event("fault_current", switch=BREAKER, current_a=2000, age_s=3600)
    driven.trip(BREAKER)
    driven.event("fault_current", switch="A-c1@A", current_a=2000)
    assert driven.incident.fault_current is None
    with pytest.raises(InputError, match="nowhere"):
        driven.event("fault_current", switch="nowhere", current_a=2000)


@pytest.mark.parametrize(
    ("source", "phases", "current_a", "why"),
    [
        ({}, 1, 500, "not known how the neutral is earthed"),
        ({"neutral_earthing": "compensated"}, 1, 500, "the neutral is compensated"),
        ({"neutral_earthing": "isolated"}, 1, 500, "the neutral is isolated"),
        ({"neutral_earthing": "resistance"}, 1, 500, "neutral_ohm"),
        ({}, 3, 30_000, "faults in the tripped area would draw"),
        (dict.fromkeys(SOURCE), 3, 2000, "source A has no short_circuit_mva"),
    ],
)
def test_a_record_that_cannot_tell_says_why_and_changes_nothing(source, phases, current_a, why):
    without = DrivenEngine(long_feeder(**source))
    without.trip(BREAKER)
    incident = recorded(current_a, phases, long_feeder(**source)).incident
    assert (incident.fault_current.used, incident.candidates) == (
        False,
        without.incident.candidates,
    )
    assert why in incident.fault_current.text


@pytest.mark.parametrize(("kind", "ohm"), [("solid", 0.0), ("resistance", 5.0)])
def test_an_earth_fault_is_placed_where_the_neutral_is_earthed_through_little(kind, ohm):
    network = long_feeder(neutral_earthing=kind, neutral_ohm=ohm or None)
    loop_ohm = 3 * SOURCE_OHM + 3.7 * (2 * LINE_OHM + 4 + 8j) + 3 * ohm
    current_a = 3 * 1.05 * PHASE_V / abs(loop_ohm)
    driven = recorded(current_a, 1, network, earth_fault_resistance_ohm=0)
    assert likely(driven)[0] == "a3-a4"
    assert "a1" not in likely(driven)


def flicker(driven, current_a=None):
    driven.trip(BREAKER, lockout=False)
    driven.event("switch", switch=BREAKER, state="closed")
    if current_a:
        driven.wait(5)
        driven.event("fault_current", switch=BREAKER, current_a=current_a, phases=3, age_s=5)
    driven.wait(3600)


def test_momentary_faults_that_come_again_are_listed_until_their_place_is_repaired():
    driven = DrivenEngine(long_feeder())
    flicker(driven, three_phase_a(1.4))
    assert driven.state.repeated_faults == []
    flicker(driven, three_phase_a(1.5))
    flicker(driven)
    (repeated,) = driven.state.repeated_faults
    assert (repeated.switch, repeated.count) == (BREAKER, 3)
    assert "the likeliest place is line a1-a2" in repeated.text
    assert driven.restarted() == driven.engine.records
    driven.fault(BREAKER, line="a1-a2")
    driven.event("fault", line="a1-a2", state="repaired")
    assert driven.state.repeated_faults == []


def test_with_no_evidence_they_are_counted_and_in_time_forgotten():
    driven = DrivenEngine(long_feeder(), retention_days=2)
    flicker(driven), flicker(driven)
    assert "no indicator or fault current says where" in driven.state.repeated_faults[0].text
    driven.wait(3 * 86400)
    driven.event("weather", wind_m_s=3)
    assert driven.state.repeated_faults == []


def test_a_fault_with_much_resistance_does_not_clear_the_places_nearer_than_it_seems():
    network = altered(long_feeder(), {"A-a1": {"failures_per_year": 0.001}})
    assert {"A-a1", "a1"} <= ids(recorded(three_phase_a(3.7), network=network).incident.faults)


def test_a_current_into_the_only_feeder_of_a_source_acquits_its_busbar():
    network = long_feeder()
    others = {name: {"normal_state": "open"} for name in ("A-c1@A", "A-d1@A")}
    driven = DrivenEngine(altered(network, others))
    driven.trip(BREAKER)
    assert "A" in ids(driven.incident.faults)
    driven.event("fault_current", switch=BREAKER, current_a=three_phase_a(1.5), phases=3)
    assert "A" not in ids(driven.incident.faults)
