"""Switches that fail by their own probability, alone and against the engine."""

from collections import Counter

import pytest

from dss.grid.elements import Element
from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation
from tests.support.rehearsal import Rehearsal
from tests.support.town import town

NOW = 1_800_000_000.0
FUSE, RECLOSER, BREAKER = "a2-f1@a2", "a2-a3@a2", "A-a1@A"


def struck(network, line, seed=0):
    simulation = FieldSimulation(network, Conditions(), seed=seed, now=NOW, run_id="r")
    simulation.strike([Element("line", line)])
    events = simulation.advance(NOW + 60)
    return simulation, tuple(sorted(e.switch for e in events if e.type == "lockout"))


def dark(simulation):
    pairs = zip(simulation.network.nodes, simulation.field.supply().live, strict=True)
    return {node.id for node, is_live in pairs if not is_live}


def test_each_device_in_turn_fails_as_often_as_it_says():
    network = town(failing={FUSE: 0.4, BREAKER: 0.25})
    counts = Counter(struck(network, "a2-f1", seed)[1] for seed in range(400))
    expected = {(FUSE,): 240, (BREAKER,): 120, ("A-c1@A", "A-d1@A"): 40}
    assert counts == pytest.approx(expected, abs=22)


def test_with_no_device_left_the_source_is_dead_until_the_fault_is_switched_out():
    simulation, tripped = struck(town(failing={RECLOSER: 1, BREAKER: 1}), "a3-a4")
    assert tripped == ("A-c1@A", "A-d1@A")
    assert dark(simulation) == {"A", "a1", "a2", "a3", "a4", "f1", "c1", "c2", "d1"}
    assert simulation.operate("A-d1@A", opens=False)
    assert {"A", "d1"} <= dark(simulation)
    assert simulation.operate("a3-a4@a3", opens=True)
    assert dark(simulation) == {"a4", "c1", "c2"}
    assert not simulation.operate("a3-a4@a3", opens=False)
    simulation.advance(NOW + 120)
    assert (simulation.closed_onto_fault, "A" in dark(simulation)) == (1, True)


def test_a_switch_that_failed_stays_so_until_the_repair():
    network, tie = town(failing={"a4-b3@a4": 0.5}), "a4-b3@a4"
    failed = [
        s
        for s, _ in (struck(network, "a1-a2", seed) for seed in range(20))
        if not s.operate(tie, True)
    ]
    assert 5 <= len(failed) <= 15
    assert not any(simulation.operate(tie, True) for simulation in failed for _ in range(3))
    for simulation in failed:
        simulation._repair(Element("line", "a1-a2"))
    assert all(simulation.operate(tie, True) for simulation in failed)


def test_a_recloser_is_drawn_once_for_all_its_trips():
    network = town(failing={RECLOSER: 0.5})
    held = sum(struck(network, "a3-a4", seed)[1] == (RECLOSER,) for seed in range(100))
    assert held == pytest.approx(50, abs=12)


def test_a_fuse_that_failed_to_melt_is_pulled_by_hand_and_put_back_after_the_repair():
    simulation, _ = struck(town(failing={FUSE: 1}), "a2-f1")
    assert simulation.operate(FUSE, opens=True)
    simulation._repair(Element("line", "a2-f1"))
    assert simulation.operate(FUSE, opens=False)


@pytest.mark.parametrize(
    ("failing", "line", "left_dark"),
    [
        ([FUSE], "a2-f1", {"f1"}),
        ([RECLOSER], "a3-a4", set()),
        (["a1-a2@a2"], "a1-a2", {"a2", "f1"}),
        ([BREAKER], "a1-a2", {"c1", "c2", "d1"}),  # which tripped too, and so are suspects
    ],
)
def test_the_service_works_round_a_switch_that_fails(failing, line, left_dark):
    rehearsal = Rehearsal(town(failing=dict.fromkeys(failing, 1.0)), Conditions(), 0)
    rehearsal.simulation.strike([Element("line", line)])
    rehearsal.run(1800)
    assert rehearsal.simulation.closed_onto_fault == 0
    assert dark(rehearsal.simulation) == left_dark
