import random

import networkx as nx
import numpy as np
import pytest

from dss.grid import neighbourhood, protection, topology
from dss.grid.arrays import either_end
from dss.grid.elements import Element
from tests.support.districts import districts
from tests.support.planning import CITY_SCENARIOS, city_situation
from tests.support.random_networks import random_network
from tests.support.shared import SHARED, load_referee, needs_shared
from tests.support.town import town


@pytest.mark.parametrize("seed", range(30))
def test_supply_loops_and_islands_agree_with_networkx(seed):
    chance = random.Random(seed)
    network = random_network(chance, 20, 8, {"parallel_circuits"})
    grid = network.grid
    opened = np.array([chance.random() < 0.12 for _ in grid.node_at])
    closed = np.flatnonzero(~either_end(opened)).tolist()
    graph = nx.MultiGraph((*grid.node_at[2 * k : 2 * k + 2].tolist(), k, {}) for k in closed)
    graph.add_nodes_from(range(len(grid.nodes)))
    label = topology.islands(grid, ~either_end(opened))
    assert all(set(label[list(part)]) == {min(part)} for part in nx.connected_components(graph))

    graph.add_edges_from(("earth", source) for source in network.sources.tolist() * 2)
    live = nx.node_connected_component(graph, "earth") - {"earth"}
    supply = topology.trace(grid, opened, network.sources)
    assert set(supply.order.tolist()) == live
    bridges = {frozenset(ends) for ends in nx.bridges(graph)}
    ends = {k: frozenset(grid.node_at[2 * k : 2 * k + 2].tolist()) for k in closed}
    looped = [k for k in closed if ends[k] <= live and ends[k] not in bridges]
    assert np.flatnonzero(topology.loop_lines(grid, supply)).tolist() == looped


@pytest.mark.parametrize(
    ("fault", "tripped"),
    [
        (Element("line", "a1-a2"), ["A-a1@A"]),
        (Element("line", "a3-a4"), ["a2-a3@a2"]),
        (Element("node", "f1"), ["a2-f1@a2"]),
        (Element("line", "a4-b3"), ["B-b1@B"]),  # a tie is live from its closed end
        (Element("node", "A"), ["A-a1@A", "A-c1@A", "A-d1@A"]),
    ],
)
def test_the_nearest_protection_trips(fault, tripped):
    network = town()
    opened = protection.trip(network.grid, network.normally_open, network.region([fault]))
    assert network.switch_ids(opened) == tripped


def test_a_fault_on_a_closed_ring_trips_both_ways():
    network = town()
    opened = network.terminal_flags(["a4-b3@a4"])
    tripped = protection.trip(network.grid, opened, network.region([Element("line", "c1-c2")]))
    assert network.switch_ids(tripped) == ["A-c1@A", "B-b1@B"]


@needs_shared
def test_the_city_trips_as_the_referee_says(city):
    referee = load_referee()
    theirs = referee.Network(SHARED / "networks/city556")
    for name, scenario in CITY_SCENARIOS.items():
        opened = city.switch_ids(city_situation(city, name).opened)
        assert set(opened) == referee.Case(theirs, scenario).opened


@pytest.mark.parametrize(
    ("reach", "feeders"), [(0, {"a", "f"}), (1, {"a", "f", "b"}), (2, {"a", "f", "b", "c"})]
)
def test_the_neighbourhood_grows_by_one_open_point_at_a_time(reach, feeders):
    network = town()
    centre = network.region([Element("node", "a2")]).nodes
    part = neighbourhood.around(network.grid, network.normally_open, centre, reach)
    names = [network.nodes[node].id for node in part.nodes[part.inside]]
    assert {name[0] for name in names if name.islower()} == feeders


def test_the_neighbourhood_does_not_grow_with_the_network(city):
    network = districts(city, 18)
    centre = network.region([Element("node", "d7.8")]).nodes
    part = neighbourhood.around(network.grid, network.normally_open, centre, 1000)
    assert neighbourhood.ENOUGH_NODES <= len(part.nodes) < 2 * neighbourhood.ENOUGH_NODES
