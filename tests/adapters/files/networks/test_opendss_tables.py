"""The network that an OpenDSS model becomes, and the folder that keeps it."""

import pickle
import shutil

import numpy as np
import pytest

from adapters import load_network
from adapters.files.networks.folder import finish, read_draft
from adapters.files.networks.review import review
from adapters.files.networks.writer import write_folder
from adapters.journal.setup import Setup
from adapters.runtime import extras
from dss import GridmendError, InputError
from dss.grid import power_flow
from dss.grid.elements import Element
from dss.live.state.settings import Settings
from tests.support.circuits import (
    HEAD,
    TAIL,
    line,
    load,
    loaded,
    solved,
    switch,
    two_feeders,
    voltages_pu,
)
from tests.support.samples import sized
from tests.support.shared import SHARED, needs_shared


def normal_flow(network, scale=1.0):
    return network.flow(network.normally_open, network.normal_supply, (scale,))


def imported(source, folder):
    finish(draft := read_draft(source))
    write_folder(draft, folder)
    return folder


@needs_shared
@pytest.mark.parametrize(
    ("entry", "loss_kw", "lowest_pu"),
    [
        ("ieee13/IEEE13Nodeckt.dss", 112.39, 0.9608),
        ("ieee34/ieee34Mod1.dss", 273.51, 0.9231),
        ("ieee37/ieee37.dss", 152.34, 0.9232),  # between phases
        ("ieee123/IEEE123Switches.dss", 95.98, 0.9792),
        pytest.param("ieee8500/Master-unbal.dss", 1274.38, 0.9374, marks=pytest.mark.long),
        ("ieee9500/Master-unbal-initial-config.dss", 499.6, 0.9534),
    ],
)
def test_the_ieee_feeders_agree_with_opendss_and_so_do_their_folders(
    tmp_path, entry, loss_kw, lowest_pu
):
    figures = review(source := SHARED / "formats/opendss" / entry).figures
    assert figures.loss_kw == pytest.approx(loss_kw, rel=1e-4)
    assert figures.min_voltage_pu == pytest.approx(lowest_pu, abs=1e-4)
    if sized("ieee9500" not in entry, True):
        assert review(imported(source, tmp_path)).figures == figures


def test_switches_keep_their_kinds_positions_and_ratings(tmp_path):
    devices = """
        new relay.r monitoredobj=line.sa
        new recloser.r monitoredobj=line.lb1 monitoredterm=2
        new fuse.f line.la2 1
        new swtcontrol.c switchedobj=line.sa2 state=open
        edit line.sb normamps=630 emergamps=630
        new line.spare bus1=a2 bus2=b1 switch=yes enabled=no
        load.near.numcust=40
    """
    network = loaded(tmp_path, two_feeders(more=devices))
    assert {s.id: (s.node, s.kind, s.control, s.normal_state) for s in network.switches} == {
        "sa": ("sub", "breaker", "remote", "closed"),
        "sa2": ("a2", "load_break", "remote", "open"),
        "la2": ("a3", "fuse", "manual", "closed"),
        "sb": ("sub", "load_break", "manual", "closed"),
        "lb1": ("b2", "recloser", "remote", "closed"),
        "tie": ("b2", "load_break", "manual", "open"),
        "spare": ("a2", "load_break", "manual", "open"),
    }
    lines = {each.id: each for each in network.lines}
    assert [lines[name].rating_a for name in ("sa", "sb", "lb1")] == [None, 630, 200]
    assert (lines["lb1"].length_km, network.customers.sum()) == (2, 42)
    assert {node.nominal_kv for node in network.nodes} == {12.47}  # the dead ones too


def test_a_bank_is_one_line_and_its_units_point_to_it(tmp_path):
    network = loaded(tmp_path, two_feeders(regulated=True))
    assert [each.id for each in network.lines if each.is_transformer] == ["reg1"]
    assert not len(network.normal_supply.chords)
    with pytest.raises(
        InputError, match="'reg3' is one phase of a bank; name the whole of it, 'reg1'"
    ):
        network.position(Element("line", "reg3"))


THREE_WINDINGS = f"""\
{HEAD}
new transformer.t windings=3 buses=[sub mid low] conns=[delta wye delta] kvs=[12.47 4.16 2.4]
~ kvas=[3000 2000 1000] xhl=7 xht=9 xlt=4 %rs=[0.4 0.5 0.6] taps=[1 1.025 1] %noloadloss=0.2
new line.t bus1=mid bus2=end linecode=three length=0.5
new load.a bus1=end kv=4.16 kw=1000 vminpu=0.6
new load.b bus1=low kv=2.4 kw=700 conn=delta vminpu=0.6
"""


def test_on_balanced_loads_the_equivalent_is_the_circuit(tmp_path):
    network = loaded(tmp_path, THREE_WINDINGS)  # it states no voltage bases
    kv = {node.id: node.nominal_kv for node in network.nodes}
    assert kv == {"sub": 12.47, "mid": 4.16, "low": 2.4, "end": 4.16, "t.transformer.star": 12.47}
    exact = normal_flow(network)
    assert exact.loss_kw == pytest.approx(
        solved(THREE_WINDINGS).reals("Circuit_Get_Losses")[0] / 1e3, 1e-3
    )
    grid = network.grid._replace(nodes=network.grid.nodes.copy())
    grid.nodes["set_voltage"] = abs(exact.voltage[0])
    own = power_flow.solve(grid, network.normally_open, network.normal_supply, network.power(1.0))
    assert own.loss_kw == pytest.approx(exact.loss_kw, rel=0.01)
    assert np.abs(own.voltage[:4]) == pytest.approx(np.abs(exact.voltage[:4]), abs=1e-3)
    assert np.abs(own.drawn[:4]) == pytest.approx(np.abs(exact.drawn[:4]), rel=0.01)
    tertiary = network.lines[network.line_index["t.transformer.3"]]
    assert tertiary.rating_a == pytest.approx(1.1 * 1000 / (3**0.5 * 2.4), rel=1e-3)
    assert [each.phase_shift_deg for each in network.lines] == [0, 30, 0, 0]


def test_a_single_phase_line_has_the_drop_and_the_loss_of_its_one_phase(tmp_path):
    text = HEAD.replace("r1=0.05 x1=0.4 r0=0.1 x0=0.8", "r1=0 x1=1e-4 r0=0 x0=1e-4")
    network = loaded(tmp_path, text + line("l", "sub.2", "a.2", 5) + load("a", "a.2", 400) + TAIL)
    own = power_flow.solve(
        network.grid, network.normally_open, network.normal_supply, network.power(1.0)
    )
    exact = normal_flow(network)
    assert (own.loss_kw, abs(own.voltage[1])) == pytest.approx(
        (exact.loss_kw, abs(exact.voltage[1])), 1e-3
    )
    assert exact.current[0] == pytest.approx(3 * own.current[0], 1e-3)


def test_loads_that_are_edited_in_the_folder_reach_the_circuit(tmp_path):
    loaded(tmp_path, two_feeders({"a4.1": 200}))
    nodes = imported(tmp_path / "model.dss", tmp_path / "folder") / "nodes.csv"
    text = nodes.read_text().replace("12.47,200,65.7368210358", "12.47,400,131.47")
    nodes.write_text(text.replace('"a3","load",12.47,0,0', "a3,load,12.47,300,98.605"))
    network = load_network(nodes.parent)
    expected = voltages_pu(solved(two_feeders({"a4.1": 400, "a3": 300})))["a4"]
    assert abs(normal_flow(network).voltage[network.node_index["a4"]]) == pytest.approx(
        min(expected), 1e-4
    )


def test_a_folder_whose_tables_leave_the_circuit_is_refused(tmp_path):
    loaded(tmp_path, two_feeders())
    folder = imported(tmp_path / "model.dss", tmp_path / "folder")
    shutil.copytree(folder, other := tmp_path / "other")
    (folder / "lines.csv").write_text((folder / "lines.csv").read_text().replace('"la1"', "new"))
    with pytest.raises(InputError, match="line 'new' is not in the circuit's script"):
        load_network(folder)
    (other / "circuit.dss").unlink()
    with pytest.raises(InputError, match=r"network\.toml: there is no file 'circuit\.dss'"):
        load_network(other)


def test_a_generator_that_is_met_first_may_be_switched_off(tmp_path):
    """The engine then numbers its nodes anew."""
    early = HEAD + "new generator.g bus1=far kv=12.47 kw=300 model=7\n"
    text = early + switch("s", "sub", "a") + line("l", "a", "far", 9) + load("x", "far", 900) + TAIL
    network = loaded(tmp_path, text)
    flow = network.flow(network.normally_open, network.normal_supply, (1.0, 0.0))
    expected = voltages_pu(solved(text + "disable generator.g"))
    assert np.abs(flow.voltage) == pytest.approx([min(expected[n.id]) for n in network.nodes], 1e-4)


def test_the_circuit_goes_with_the_network_to_a_journal_and_to_another_process(tmp_path):
    network = loaded(tmp_path, two_feeders({"a4.1": 500}))
    setup = Setup.unpacked(*Setup.of(network, Settings()).packed())
    for copy in (setup.build()[0], pickle.loads(pickle.dumps(network))):
        assert normal_flow(copy, 1.2).current == pytest.approx(normal_flow(network, 1.2).current)


def test_without_the_extra_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(extras.LIBRARIES, "opendss", "no_such_library")
    with pytest.raises(GridmendError, match=r"needs the opendss extra.*install.*\[opendss\]"):
        loaded(tmp_path, two_feeders())


@pytest.mark.parametrize(
    ("statements", "state"),
    [
        ("state=closed\nswtcontrol.c.action=open", "open"),
        ("state=open\nswtcontrol.c.action=close", "closed"),
        ("normal=open\nclose line.sa2 1", "closed"),
        ("normal=open", "open"),
    ],
)
def test_the_last_statement_sets_a_switch(tmp_path, statements, state):
    control = f"new swtcontrol.c switchedobj=line.sa2 {statements}\n"
    assert loaded(tmp_path, two_feeders(more=control)).switch("sa2").normal_state == state


def test_a_fuse_with_one_blown_phase_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"only some phases of fuse\.f are open"):
        loaded(tmp_path, two_feeders(more="new fuse.f line.la2 1 state=[open closed closed]\n"))


def test_no_plan_can_move_a_locked_switch(tmp_path):
    locks = "".join(f"new swtcontrol.{s} switchedobj=line.{s} lock=yes\n" for s in ("tie", "sa2"))
    network = loaded(tmp_path, two_feeders(more=locks))
    assert [each.id for each in network.switches] == ["sa", "sb"]
    assert (network.out_of_service["line"], network.normal_supply.live.all()) == ({"tie"}, True)


def test_a_floating_star_point_earths_nothing(tmp_path):
    banks = (
        "new transformer.d buses=[a4 d1] conns=[delta delta] kvs=[12.47 4.8] kvas=[900 900]\n"
        "new transformer.y buses=[d1.1.2.3.4 y1] conns=[wye delta] kvs=[4.8 0.48] kvas=[90 90]\n"
        "new line.two bus1=d1.1.2 bus2=d2.1.2 phases=2 length=9\n"
    )
    network = loaded(tmp_path, two_feeders(more=banks))
    flow, node = normal_flow(network), network.node_index["d1"]
    assert 0.98 < abs(flow.voltage[node]) <= flow.highest_voltage[node] < 1.01
