import random

import numpy as np
import pandapower
import pytest

from adapters import load_network
from dss.grid import power_flow, topology
from dss.grid.arrays import either_end
from tests.support.districts import districts
from tests.support.nodal_flow import nodal_flow
from tests.support.random_networks import NETWORK_FEATURES, random_network, some_of
from tests.support.shared import SHARED, needs_shared


def solved(network, scale=1.0, opened=None):
    opened = network.normally_open if opened is None else opened
    supply = topology.trace(network.grid, opened, network.sources)
    return power_flow.solve(network.grid, opened, supply, network.power(scale))


def in_pandapower(network, opened):
    net, ends = pandapower.create_empty_network(), network.grid.node_at.reshape(-1, 2)
    buses = pandapower.create_buses(net, len(network.nodes), network.nodes[0].nominal_kv)
    pandapower.create_loads(
        net, buses, [n.p_kw / 1e3 for n in network.nodes], [n.q_kvar / 1e3 for n in network.nodes]
    )
    for source in network.sources:
        pandapower.create_ext_grid(net, int(source))
    r_ohm, x_ohm = ([getattr(k, name) for k in network.lines] for name in ("r_ohm", "x_ohm"))
    pandapower.create_lines_from_parameters(
        net, ends[:, 0], ends[:, 1], 1.0, r_ohm, x_ohm, 0.0, 1.0, in_service=~either_end(opened)
    )
    pandapower.runpp(net, numba=False, init="flat", tolerance_mva=1e-9)
    return net


@pytest.mark.parametrize("closed_ties", [0, 12])
def test_the_city_agrees_with_pandapower(city, closed_ties):
    opened = city.normally_open.copy()
    opened[np.flatnonzero(opened)[:closed_ties]] = False
    flow, net = solved(city, opened=opened), in_pandapower(city, opened)
    assert flow.loss_kw == pytest.approx(1e3 * net.res_line.pl_mw.sum(), abs=1e-3)
    assert np.abs(flow.voltage) == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    amps = 1e3 * net.res_line.i_ka.fillna(0).to_numpy()
    assert flow.current * city.base_a == pytest.approx(amps, abs=1e-2)


@pytest.mark.parametrize(
    ("scale", "loss_kw", "lowest_pu", "loading"),
    [(0.5, 328.029, 0.96389, 0.79), (1.0, 1348.796, 0.92521, 1.61)],
)
def test_the_city_has_its_known_figures(city, scale, loss_kw, lowest_pu, loading):
    flow = solved(city, scale)
    assert flow.loss_kw == pytest.approx(loss_kw, abs=1e-3)
    assert np.abs(flow.voltage).min() == pytest.approx(lowest_pu, abs=1e-5)
    assert (flow.current / city.grid.lines["rating"]).max() == pytest.approx(loading, abs=0.005)


@needs_shared
@pytest.mark.parametrize(
    ("name", "loss_kw"),
    [
        ("civanlar16", 511.44),
        ("baranwu33", 202.68),
        ("baranwu69", 224.99),
        ("tpc84", 532.00),
        ("zhang118", 1298.09),
        ("mantovani136", 320.36),
        ("bernal415", 708.94),
        ("malmer533", 525.37),
    ],
)
def test_public_networks_have_their_known_losses(name, loss_kw):
    network = load_network(SHARED / "networks" / name)
    assert solved(network).loss_kw == pytest.approx(loss_kw, abs=0.006)


def random_state(seed):
    chance = random.Random(seed)
    network = random_network(chance, 14, 4, some_of(chance, NETWORK_FEATURES))
    opened = network.normally_open.copy()
    opened[chance.sample(sorted(network.switch_at), 5)] ^= True
    return network, opened


@pytest.mark.parametrize("seed", range(60))
def test_any_switching_state_agrees_with_the_admittance_method(seed):
    network, opened = random_state(seed)
    flow = solved(network, 0.5, opened)
    live = network.node_ids(flow.voltage != 0)
    ends = {(network.lines[t // 2].id, t % 2) for t in np.flatnonzero(opened)}
    kva = dict(zip(network.node_index, 1e3 * network.power(0.5), strict=True))
    expected = nodal_flow(network, ends, live, kva)
    assert flow.converged
    assert flow.loss_kw == pytest.approx(expected.loss_kw, abs=2e-3)
    for node, pu in expected.voltage_pu.items():
        assert abs(flow.voltage[network.node_index[node]]) == pytest.approx(pu, abs=1e-6)
    for line, amps in zip(network.lines, flow.current * network.base_a, strict=True):
        if line.r_ohm:  # couplers in parallel share their current in no definite way
            assert amps == pytest.approx(expected.current_a.get(line.id, 0), abs=0.01)


def assert_same(flow, expected):
    assert flow.converged
    for values, others in zip(flow[1:5], expected[1:5], strict=True):
        np.testing.assert_allclose(values, others, atol=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_solving_only_what_changed_gives_the_same(seed):
    network, opened = random_state(seed)
    grid, power = network.grid, network.power(0.5)
    sources, normal = network.sources[seed % 2 :], network.normal_supply
    supply = topology.trace(grid, opened, sources)
    change = topology.trace_change(grid, opened, sources, network.normally_open, normal)
    assert change.live(normal).tolist() == supply.live.tolist()
    again = power_flow.solve_again(grid, opened, change, power, solved(network, 0.5))
    assert_same(again, power_flow.solve(grid, opened, supply, power))


@pytest.mark.parametrize("seed", range(20))
def test_a_state_laid_out_once_gives_the_very_same_flow_at_each_load(seed):
    network, opened = random_state(seed)
    supply = topology.trace(network.grid, opened, network.sources)
    solver = power_flow.Solver(network.grid, opened, supply)
    for power in map(network.power, (0.5, 0.1, 0.5)):
        expected = power_flow.solve(network.grid, opened, supply, power)
        np.testing.assert_equal(solver.solve(power), expected)


def test_a_large_network_is_solved_in_groups_with_the_same_result(city, monkeypatch):
    network = districts(city, 7)
    opened = network.normally_open.copy()
    opened[random.Random(0).sample(np.flatnonzero(opened).tolist(), 25)] = False
    opened[-2:] = False  # a tie between districts
    in_groups = solved(network, opened=opened)
    monkeypatch.setattr(power_flow, "GROUP_NODES", 10**9)
    assert_same(in_groups, solved(network, opened=opened))


def test_a_load_past_collapse_is_reported(city):
    assert not solved(city, 12.0).converged
