"""Fault levels against pandapower's `calc_sc`, on networks that come in through its importer."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.shortcircuit import calc_sc

from adapters import load_network
from dss.grid import topology
from dss.grid.fault_levels import fault_levels
from tests.support.imported import assert_round_trip
from tests.support.planning import altered
from tests.support.town import town

GRID = {"s_sc_max_mva": 900.0, "s_sc_min_mva": 400.0, "rx_max": 0.1, "rx_min": 0.3}


def with_data(net):
    net.ext_grid[list(GRID)] = list(GRID.values())
    net.line["endtemp_degree"] = np.resize([80.0, 160.0, 250.0], len(net.line))
    net.sgen["sn_mva"], net.sgen["k"] = net.sgen.p_mw.abs() * 1.1 + 0.01, 1.2
    return net


def station():
    """Two grids, every kind of transformer and machine, taps, and a low-voltage level."""
    net = pp.create_empty_network()
    high, mid, far, end, third, low, other = (
        pp.create_bus(net, kv) for kv in (110, 20, 20, 20, 10, 0.4, 20)
    )
    pp.create_ext_grid(net, high)
    pp.create_ext_grid(net, other)
    tap = {"tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(
        net, high, mid, 25, 115, 21, 0.4, 14, 14, 0.1, tap_side="lv", parallel=2, df=0.8, **tap
    )
    pp.create_transformer3w_from_parameters(
        net, high, far, third, 110, 20, 10.5, 40, 25, 15, 10, 7, 17, 0.3, 0.3, 0.3, 20, 0.1
    )
    pp.create_transformer(net, end, low, "0.63 MVA 20/0.4 kV")
    for a, b, km in ((mid, far, 4), (far, end, 7), (mid, end, 12), (end, other, 9)):
        line = pp.create_line(net, a, b, km, "NA2XS2Y 1x150 RM/25 12/20 kV")
        pp.create_switch(net, a, line, "l", type="LBS")
    machine = {"vn_kv": 10.5, "sn_mva": 8, "xdss_pu": 0.14, "rdss_ohm": 0.1, "cos_phi": 0.8}
    pp.create_gen(net, third, 1, min_q_mvar=-1, max_q_mvar=1, **machine)
    motor = {"vn_kv": 0.4, "lrc_pu": 6, "rx": 0.4, "efficiency_n_percent": 93, "cos_phi_n": 0.86}
    pp.create_motor(net, low, 0.2, 0.85, **motor)
    pp.create_sgen(net, end, 4)
    pp.create_sgen(net, low, 0.2)
    pp.create_sgen(net, far, 2, generator_type="async", lrc_pu=5, rx=0.1, current_source=False)
    return net


def assert_agrees(network, opened, net):
    levels = fault_levels(network, topology.trace(network.grid, opened, network.sources))
    rows = [network.node_index[str(bus)] for bus in net.bus.index]
    for ours, fault, case in ((levels.max_a, "3ph", "max"), (levels.min_a, "2ph", "min")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            calc_sc(theirs := copy.deepcopy(net), fault=fault, case=case)
        expected = 1e3 * theirs.res_bus_sc.ikss_ka.reindex(net.bus.index).fillna(0).to_numpy()
        assert ours[rows] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "make", [station, lambda: pandapower.networks.create_cigre_network_mv(with_der="pv_wind")]
)
def test_the_levels_agree_with_pandapower_in_any_switching_state(make, tmp_path):
    pp.to_json(net := with_data(make()), path := tmp_path / "net.json")
    network, chance = load_network(path), np.random.default_rng(1)
    assert_round_trip(path, tmp_path / "folder")
    at_lines = (net.switch.et == "l").to_numpy()
    for share_open in (0, 0.2, 0.5, 0.7):
        net.switch.loc[at_lines, "closed"] = chance.random(at_lines.sum()) >= share_open
        opened = network.terminal_flags(map(str, net.switch.index[~net.switch.closed]))
        if topology.trace(network.grid, opened, network.sources).live.all() or make is not station:
            assert_agrees(network, opened, net)


def test_a_folder_with_plain_columns_gives_the_levels_worked_by_hand():
    network = altered(town(), {"A": {"short_circuit_mva": 200.0, "short_circuit_min_mva": 100.0}})
    levels, at = fault_levels(network, network.normal_supply), network.node_index
    assert levels.max_a[at["A"]] == pytest.approx(200e3 / (3**0.5 * 15))
    source_ohm = 15**2 / 100 * (0.1 + 1j) / abs(0.1 + 1j)
    assert levels.min_a[at["a2"]] == pytest.approx(7500 / abs(source_ohm + 0.4 * 1.24 + 0.2j))
    assert np.isnan(levels.max_a[at["b1"]])  # its source has no data


def test_a_source_with_no_data_leaves_unknown_all_that_is_joined_to_it():
    network = altered(town(), {"A": {"short_circuit_mva": 200.0}})
    joined = topology.trace(network.grid, network.normally_open & False, network.sources)
    assert np.isnan(fault_levels(network, joined).min_a).all()
