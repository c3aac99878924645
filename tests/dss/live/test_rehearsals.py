"""The engine against the simulator, which knows the truth."""

import json

import pytest

from adapters.journal.reader import rerun
from dss import PlanSettings
from dss.live.engine import Engine
from dss.live.state.entries import ITEM, Entry, Review
from dss.live.state.records import STATE_RECORDS
from simulator.conditions import Conditions
from tests.support.rehearsal import Rehearsal, unconfirmed_incident
from tests.support.samples import sized
from tests.support.town import town

NOISY = {"silent_lockout_share": 0.2, "duplicate_share": 0.1, "max_delay_s": 2.0, "step_s": 3.0}


@pytest.mark.parametrize("seed", range(sized(4, 15)))
def test_honest_indicators_never_let_a_plan_close_onto_the_fault(city, seed):
    verdict = unconfirmed_incident(city, Conditions(confirm_after_s=None, **NOISY), seed)
    assert verdict.first
    assert verdict.suspected
    assert not verdict.closed_onto_fault


@pytest.mark.parametrize("seed", range(sized(3, 8)))
def test_with_a_bad_indicator_the_true_zone_is_still_listed(city, seed):
    conditions = Conditions(confirm_after_s=None, bad_indicator_share=1, **NOISY)
    assert unconfirmed_incident(city, conditions, seed).listed


def storm(network, seed, count, crews=1, **flaws):
    conditions = Conditions(confirm_after_s=20, repair_after_s=100, transient_share=0.2, **flaws)
    rehearsal = Rehearsal(network, conditions, seed, plan=PlanSettings(crews=crews))
    rehearsal.simulation.strike_at_random(count, 60)
    rehearsal.run(3000)
    return rehearsal


@pytest.mark.parametrize(
    ("name", "seed"), [*(("town", s) for s in (*range(12), 18, 81)), ("city", 0)]
)
def test_after_a_storm_and_its_repairs_everything_is_normal(city, name, seed):
    rehearsal = storm(
        *((city, seed, sized(5, 8)) if name == "city" else (town(), seed, 3)), **NOISY
    )
    state, field = rehearsal.driven.state, rehearsal.simulation.field
    assert rehearsal.driven.incidents
    assert (state.incidents, state.dark_nodes, state.switches, field.faults) == ([], [], {}, [])
    assert (field.opened == field.network.normally_open).all()


@pytest.mark.parametrize("seed", range(sized(3, 6)))
def test_crews_that_work_a_storm_in_any_order_bring_everything_back(seed):
    network = town(manual=[switch.id for switch in town().switches if switch.kind == "load_break"])
    rehearsal = storm(network, seed, 4, crews=1 + seed % 3, any_order=True, **NOISY)
    driven = rehearsal.driven
    assert (driven.state.incidents, driven.state.switches) == ([], {})
    assert driven.restarted() == driven.engine.records


@pytest.mark.parametrize("seed", range(sized(3, 5)))
def test_a_snapshot_at_any_review_and_the_entries_after_it_give_the_same_state(seed):
    driven = storm(town(), seed, 4, stuck_share=0.1, bad_indicator_share=0.3, **NOISY).driven
    stored = [Entry(at, ITEM.validate_json(item.model_dump_json())) for at, item in driven.entries]
    engine = Engine(driven.network, driven.settings)
    for entry in stored:
        rerun(engine, entry)
        if isinstance(entry.item, Review):
            state = STATE_RECORDS.validate_json(engine.snapshot())
            engine = Engine(driven.network, driven.settings, state)
    assert json.loads(engine.snapshot()) == json.loads(driven.engine.snapshot())
