"""What an incident keeps when the network's layout changes under it."""

from dataclasses import replace

import pytest

from dss.grid.elements import Line, Node
from dss.grid.network import Network
from dss.live.carry_over import carry_over
from tests.support.driven_engine import DrivenEngine, ids
from tests.support.town import town


@pytest.fixture
def located():
    driven = DrivenEngine(town(), min_suspicion=0.05)
    driven.trip("A-a1@A", passed=["a1-a2@a1"], clear=["a2-a3@a2", "a2-f1@a2"])
    assert ids(driven.incident.faults) == {"a1-a2", "a2"}
    return driven


def change(driven, network):
    driven.engine = carry_over(driven.engine, network, driven.settings, driven.now)
    driven.settle()
    return driven.incident


def renamed(network, switch):
    switches = [replace(s, id="new") if s.id == switch else s for s in network.switches]
    return Network(network.nodes, network.lines, switches, network.settings)


def test_the_place_of_the_fault_is_kept_and_planned_around(located):
    incident = change(located, town(without=["c2-b2"]))
    assert (incident.id, ids(incident.faults)) == ("1", {"a1-a2", "a2"})
    assert incident.plans[0].restored_kw == 3 * 260
    located.carry_out()
    located.event("fault", line="a1-a2", state="repaired")
    located.carry_out()
    assert (located.incident.status, located.state.switches) == ("closed", {})


def test_a_new_node_among_the_suspects_is_one_too(located):
    old = town()
    nodes, lines = (
        [*old.nodes, Node("x", "load", 15.0, 9.0)],
        [*old.lines, Line("x", "a2", "x", 1, 1)],
    )
    incident = change(located, Network(nodes, lines, old.switches, old.settings))
    assert "x" in ids(incident.faults) and "x" in incident.dark_nodes


@pytest.mark.parametrize("switch", ["A-a1@A", "a1-a2@a1"])
def test_suspects_outlive_the_switch_that_pointed_to_them(located, switch):
    assert ids(change(located, renamed(town(), switch)).faults) >= {"a1-a2", "a2"}
    located.event("fault", line="a1-a2", state="confirmed")
    assert ids(located.incident.faults) == {"a1-a2"}


def test_such_suspects_can_be_ruled_out(located):
    change(located, renamed(town(), "A-a1@A"))
    located.request("rule_out", incident="1", places=[{"node": "a2"}])
    assert ids(located.incident.faults) == {"a1-a2"}


def test_a_fault_that_is_gone_from_the_model_raises_an_alarm():
    driven = DrivenEngine(town())
    driven.fault("A-d1@A", line="A-d1")
    change(driven, town(without=["A-d1"]))
    assert any("line A-d1, which had a fault" in alarm.text for alarm in driven.state.alarms)


def test_a_renamed_fault_or_work_zone_stays_dead():
    old, new_name = town(), {"a1-a2": "x", "c1-c2": "y"}
    driven = DrivenEngine(old)
    driven.event("fault", line="a1-a2", state="confirmed")
    driven.carry_out()
    driven.event("tag", switch="c1-c2@c1", state="set", keeps_dead=[{"line": "c1-c2"}])
    lines = [replace(k, id=new_name.get(k.id, k.id)) for k in old.lines]
    switches = [replace(s, line=new_name.get(s.line, s.line)) for s in old.switches]
    incident = change(driven, Network(old.nodes, lines, switches, old.settings))
    assert (incident.status, ids(incident.faults)) == ("restored", {"x"})
    assert ids(driven.state.tags["c1-c2@c1"].keeps_dead) == {"y"}


def test_an_open_switch_that_is_gone_raises_an_alarm(located):
    change(located, renamed(town(), "A-a1@A"))
    assert any("A-a1@A, which was open" in alarm.text for alarm in located.state.alarms)
