"""The safety check on unbalanced networks, against the engine given the model's own text."""

import random

import numpy as np
import pytest

from dss import PlanSettings, plan, verify
from dss.grid import phases, topology
from dss.grid.load_level import Powers
from dss.grid.network import Network
from tests.support.circuits import line, load, loaded, loadings, solved, two_feeders, voltages_pu

FAULT = {"faults": [{"line": "la1"}]}
BACKFEED = [("sa2", "open"), ("tie", "close")]
AFTER = {"sa", "sa2"}
# Its voltage control overshoots on a long line, and swings for ever.
SWINGING = (
    "new generator.g bus1=b2 kv=12.47 kw=100 model=3 vpu=0.985 maxkvar=900 minkvar=0 pvfactor=3\n"
)


def objections(network, steps=BACKFEED, state=FAULT, **settings):
    pairs = [{"switch": switch, "action": action} for switch, action in steps]
    found = verify(network, state, pairs, settings=PlanSettings(**settings))
    return [(each.rule, each.text) for each in found if not each.unresolved]


def as_balanced(network):
    return Network(network.nodes, network.lines, network.switches, network.settings)


def test_one_phase_past_its_rating_is_refused_though_the_total_fits(tmp_path):
    network = loaded(tmp_path, text := two_feeders({"a4.2": 1300}))
    amperes = 200 * loadings(solved(text, AFTER))["line.lb1"]
    assert objections(as_balanced(network)) == []
    assert objections(network) == [
        (4, f"closing tie puts line lb1 at {amperes:.0f} A (limit 200 A)")
    ]


@pytest.mark.parametrize("regulated", [False, True])
def test_one_phase_too_low_is_refused_unless_a_regulator_lifts_it(tmp_path, regulated):
    text = two_feeders({"a3.2": 700}, km=7, regulated=regulated)
    network = loaded(tmp_path, text := text + "edit line.la2 length=7\n")
    lowest = min(voltages_pu(solved(text, AFTER))["a3"])
    assert (lowest > 0.9) == regulated
    assert objections(as_balanced(network)) == []
    expected = [(4, f"closing tie puts node a3 at {lowest:.3f} pu (limit 0.900 pu)")]
    assert objections(network) == ([] if regulated else expected)
    assert plan(network, fault_lines=["la1"]).plans[0].restored_kw == 700 * regulated


def test_the_highest_phase_counts_too(tmp_path):
    bank = "new capacitor.c bus1=a4.3 phases=1 kv=7.2 kvar=700\n"
    network = loaded(tmp_path, text := two_feeders({"a4": 60}, km=14, more=bank))
    highest = voltages_pu(solved(text, AFTER))["a3"]
    assert min(highest) < 1.0 < 1.1 < max(highest)
    assert objections(network)[0][1].endswith(f"at {max(highest):.3f} pu (limit 1.100 pu)")


def test_a_single_phase_tie_cannot_feed_a_three_phase_section(tmp_path):
    network = loaded(tmp_path, two_feeders(tie=("a4.1", "b2.1")))
    assert (6, "closing tie feeds through line tie a section of other phases") in objections(
        network
    )
    (only,) = plan(network, fault_lines=["la1"]).plans
    assert only.unserved_kw == 750
    assert "line tie, which could feed it, has too few phases or the wrong rotation" in [
        g.text for g in only.left_dark
    ]


def test_it_can_feed_a_lateral_of_any_one_phase_but_never_in_parallel(tmp_path):
    lateral = (
        "new line.sl phases=1 bus1=a4.2 bus2=l1.2 switch=yes\n"
        + line("ll", "l1.2", "l2.2")
        + load("lateral", "l2.2", 120)
    )
    network = loaded(tmp_path, two_feeders(tie=("l2.2", "b2.1"), more=lateral))
    best = plan(network, fault_lines=["la1"]).plans[0]
    assert best.restored_kw == 120
    assert {(step.switch, step.action) for step in best.steps} >= {("sl", "open"), ("tie", "close")}
    found = objections(network, [("tie", "close"), ("sl", "open")], {})
    assert (3, "closing tie parallels two supplies that are 120° out of phase") in found


def test_generation_that_lost_supply_is_not_counted_on(tmp_path):
    solar = "new pvsystem.pv bus1=a4.2 phases=1 kv=7.2 kva=600 pmpp=600\n"
    network = loaded(tmp_path, text := two_feeders({"a4.2": 1300}, more=solar))
    assert loadings(solved(text, AFTER))["line.lb1"] < 0.7
    assert objections(network)[0][1].endswith("until cold load has passed and generation is back")


def test_cold_load_falls_on_the_phases_that_have_the_load(tmp_path):
    network = loaded(tmp_path, two_feeders({"a4.2": 650}))
    amperes = 200 * loadings(solved(two_feeders({"a4.2": 1300}), AFTER))["line.lb1"]
    assert objections(network) == []
    assert f"line lb1 at {amperes:.0f} A" in objections(network, cold_load_factor=2)[0][1]


def test_a_flow_that_does_not_converge_is_never_safe(tmp_path):
    network = loaded(tmp_path, text := two_feeders({"a4": 900}, km=7, more=SWINGING))
    assert not solved(text, AFTER).call("Solution_Get_Converged")
    assert "the power flow does not converge" in objections(network)[0][1]
    assert plan(network, fault_lines=["la1"]).plans[0].restored_kw == 0


def test_a_state_that_stands_has_figures_even_if_a_generator_swings(tmp_path):
    network = loaded(tmp_path, two_feeders({"a4": 900}, km=7, more=SWINGING))
    state = network.normally_open, network.normal_supply
    assert not network.circuit.solve(network, *state, network.powers(4.0), False).converged
    assert abs(network.flow(*state, (4.0,)).voltage[network.node_index["b2"]]) == pytest.approx(
        0.985, abs=1e-3
    )


def test_no_flow_depends_on_those_before_it(tmp_path):
    bank = (
        "new capacitor.c bus1=b2 kv=12.47 kvar=600 states=[0]\n"
        "new capcontrol.c capacitor=c element=line.lb1 type=current ctratio=1 on=50 off=15\n"
    )
    text = two_feeders({"a4.1": 400, "a3": 300}, km=8, regulated=True, more=bank)
    network, chance = loaded(tmp_path, text), random.Random(1)
    for _ in range(25):
        opened = network.terminal_flags(s.id for s in network.switches if chance.random() < 0.3)
        state = opened, topology.trace(network.grid, opened, network.sources)
        level = (chance.choice([0.3, 1.0, 2.0]),)
        fresh = loaded(tmp_path, text).flow(*state, level)
        assert network.flow(*state, level).voltage == pytest.approx(fresh.voltage, abs=3e-4)


def test_the_periods_between_those_that_are_solved_are_near_to_the_circuit(tmp_path, monkeypatch):
    monkeypatch.setattr(phases, "MOST_WORK", 0)
    network = loaded(tmp_path, two_feeders({"a4.1": 700, "a3": 300}, km=8, regulated=True))
    scales = np.linspace(0.3, 1.4, 12)
    powers = Powers(*map(np.array, zip(*map(network.powers, scales), strict=True)))
    state = network, network.normally_open, network.normal_supply
    values, lines = phases.gauges(*state, powers), len(network.lines)
    assert network.circuit.solutions == 2
    for row, scale in zip(values, scales, strict=True):
        flow = network.flow(*state[1:], (scale,))
        assert row[:lines] == pytest.approx(flow.current, rel=0.02, abs=0.01)
        assert -row[lines:][: len(network.nodes)] == pytest.approx(abs(flow.voltage), abs=0.01)


def test_the_peak_of_a_single_phase_load_is_solved_though_the_total_peaks_later(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(phases, "MOST_WORK", 0)
    network = loaded(tmp_path, two_feeders({"a4.1": 700, "a3": 1500}))
    scales = np.outer(np.linspace(0.3, 1.2, 8), np.ones(len(network.nodes)))
    scales[:, network.node_index["a4"]] = [0.1, 0.1, 0.1, 1, 0.1, 0.1, 0.1, 0.1]
    powers = Powers(*map(np.array, zip(*map(network.powers, scales), strict=True)))
    state = network.normally_open, network.normal_supply
    values = phases.gauges(network, *state, powers)[3, : len(network.lines)]
    assert values == pytest.approx(network.flow(*state, (scales[3],)).current)


@pytest.mark.parametrize("output", [0.0, 0.05, 0.6])
def test_a_generator_is_turned_down_on_its_own_phase_and_a_store_goes_on_charging(tmp_path, output):
    def text(kw):
        solar = f"new pvsystem.pv bus1=a4.1 phases=1 kv=7.2 kva=600 pmpp={kw} %cutin=0 %cutout=0\n"
        store = "new storage.s bus1=a4 kv=12.47 "
        store += "kwrated=400 kva=400 kwhrated=900 %stored=30 state=charging\n"
        return two_feeders({"a4.1": 700}, more=solar * bool(kw) + store)

    network = loaded(tmp_path, text(600))
    flow = network.flow(network.normally_open, network.normal_supply, (1.0, output))
    own = network.line_index["la2"]
    expected_a = 200 * loadings(solved(text(600 * output)))["line.la2"]
    assert flow.current[own] * network.base_a[own] == pytest.approx(expected_a, rel=2e-3)


@pytest.mark.parametrize(("order", "is_refused"), [("2.1.3", True), ("2.3.1", False)])
def test_no_tie_may_reverse_the_rotation(tmp_path, order, is_refused):
    network = loaded(tmp_path, two_feeders(tie=("a4.1.2.3", f"b2.{order}")))
    assert {rule for rule, _ in objections(network)} == ({6} if is_refused else set())
    assert plan(network, fault_lines=["la1"]).plans[0].restored_kw == (0 if is_refused else 600)
