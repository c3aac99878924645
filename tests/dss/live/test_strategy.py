"""The tree of checks against an exhaustive search, and each kind of result as it is entered."""

import random
from functools import cache

import networkx as nx
import pytest

from dss.errors import InputError
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network
from tests.support.driven_engine import DrivenEngine, ids, moves
from tests.support.searches import TIE, checks_in, plain_feeder, tripped

CHECK_MIN, MIN_PER_KM, JOURNEY_MIN = 10, 1.5, 30


def enter(driven, report):
    fields = dict(report)
    driven.request(fields.pop("type"), **fields)


def random_feeder(seed, count=7):
    """A tree below source S, with manual switches at most line ends, and a tie to source T."""
    chance = random.Random(seed)
    nodes = [Node("S", "source", 20.0), Node("T", "source", 20.0)]
    nodes.append(Node("other", "load", 20.0, 10.0))  # whose supply acquits the busbar
    lines = [Line("spur", "S", "other", 0.1, 0.1, 400.0, length_km=1.0)]
    switches = [Switch("spur", "spur", "S", "breaker", "closed", "remote")]
    for number in range(count):
        name, above = f"n{number}", f"n{chance.randrange(number)}" if number else "S"
        rates = [chance.uniform(0.02, 0.2) for _ in "nl"]
        customers = chance.choice([1, 20, 400])
        nodes.append(Node(name, "load", 20.0, 10.0, 0.0, customers, failures_per_year=rates[0]))
        own = {"length_km": chance.uniform(0.3, 9), "failures_per_year": rates[1]}
        lines.append(Line(f"l{number}", above, name, 0.1, 0.1, 400.0, **own))
        for end in (above, name):
            if end == "S" or chance.random() < 0.7:
                kind = ("breaker", "remote") if end == "S" else ("load_break", "manual")
                switches.append(
                    Switch(f"l{number}@{end}", f"l{number}", end, kind[0], "closed", kind[1])
                )
    lines.append(Line("tie", "T", (end := f"n{chance.randrange(count)}"), 0.1, 0.1, 400.0))
    switches.append(Switch("tie", "tie", end, "load_break", "open", "manual"))
    settings = NetworkSettings(manual_switching_h=JOURNEY_MIN / 60)
    return Network(nodes, lines, switches, settings)


def least_customer_minutes(network):
    """Try every order of tests, on a plain graph of lines and nodes."""
    graph, roads = nx.Graph(), nx.Graph()
    at = {(each.line, each.node): each for each in network.switches}
    for line in network.lines:
        for node in (line.from_node, line.to_node):
            graph.add_edge(line.id, node, switch=at.get((line.id, node)))
        if line.id != "tie":
            roads.add_edge(line.from_node, line.to_node, km=line.length_km)
    parts = {each.id: each for each in (*network.nodes, *network.lines)}
    rate = {
        name: parts[name].failures_per_year
        for name in parts.keys() - {"S", "T", "tie", "spur", "other"}
    }

    def travel_min(start, end):
        km = nx.shortest_path_length(roads, start or "S", end, "km")
        return 0 if start == end else JOURNEY_MIN + MIN_PER_KM * km

    @cache
    def least(suspects, crew):
        healthy = graph.subgraph(graph.nodes - suspects)
        fed = set().union(*(nx.node_connected_component(healthy, each) for each in "ST"))
        dark = sum(node.customers for node in network.nodes if node.id not in fed)
        waiting, costs = dark * sum(map(rate.get, suspects)), []
        for a, b, switch in graph.subgraph(suspects).edges(data="switch"):
            if switch:
                cut = nx.restricted_view(graph.subgraph(suspects), [], [(a, b)])
                after = sum(least(frozenset(p), switch.node) for p in nx.connected_components(cut))
                costs.append(waiting * (travel_min(crew, switch.node) + CHECK_MIN) + after)
        if costs:
            return min(costs)
        likeliest = parts[max(suspects, key=rate.get)]
        km = sum(getattr(parts[each], "length_km", 0) for each in suspects)
        way_min = travel_min(crew, getattr(likeliest, "from_node", likeliest.id))
        return waiting * (way_min + CHECK_MIN + km / 2 * 4 * MIN_PER_KM)

    return least(frozenset(rate), None) / sum(rate.values())


@pytest.mark.parametrize("seed", range(12))
def test_no_order_of_tests_costs_fewer_customer_minutes(seed):
    driven = DrivenEngine(network := random_feeder(seed))
    driven.trip("l0@S")
    expected = driven.incident.strategy.customer_minutes
    assert expected == pytest.approx(least_customer_minutes(network), rel=1e-3, abs=1)


def test_the_chances_of_a_checks_results_add_up_and_each_leads_on():
    def visit(check):
        assert sum(each.probability for each in check.results) == pytest.approx(1, abs=1e-3)
        return 1 + sum(visit(each.then) for each in check.results if each.then)

    assert visit(tripped(plain_feeder()).incident.strategy.first) > 10


@pytest.mark.parametrize("fault", ["A-a1", "a1", "a1-a2", "a2", "a2-f1", "f1", "a3", "a3-a4", "a4"])
def test_true_answers_lead_to_the_fault_and_no_check_comes_twice(fault):
    driven, made = tripped(network := plain_feeder()), []
    graph = nx.Graph((each.line, each.node) for each in network.switches if each.id != TIE)
    while (check := driven.incident.strategy.first).action != "inspect":
        assert fault in ids(driven.incident.faults)
        assert (check.target, check.at) not in made
        made.append((check.target, check.at))
        switch, report = network.switch(check.target), dict(check.results[0].report)
        graph.remove_edges_from([(switch.line, switch.node)])
        for side, start in (("node_side", switch.node), ("line_side", switch.line)):
            if side in report:
                report[side] = "faulted" if nx.has_path(graph, start, fault) else "healthy"
        enter(driven, report)
    assert (check.target, ids(driven.incident.faults)) == (fault, {fault})
    assert driven.incident.confirmed == []
    enter(driven, check.results[0].report)
    assert (ids(driven.incident.confirmed), driven.incident.strategy) == ({fault}, None)
    assert driven.restarted() == driven.engine.records


def test_a_part_that_tests_healthy_is_offered_supply_at_once():
    driven = tripped(plain_feeder())
    driven.request(
        "test", incident="1", switch="a2-a3@a2", node_side="faulted", line_side="healthy"
    )
    assert driven.state.switches["a2-a3@a2"] == "open"
    assert moves(driven.incident.plans[0]) == [("close", TIE)]
    driven.carry_out()
    assert driven.state.dark_nodes == ["a1", "a2", "f1"]
    assert driven.incident.strategy.first.target != "a2-a3@a2"


def test_a_faulted_side_does_not_acquit_the_other_unless_one_fault_explains_the_trip():
    driven = tripped(plain_feeder())
    driven.request(
        "test", incident="1", switch="a2-a3@a2", node_side="faulted", line_side="faulted"
    )
    driven.event("fault", line="a1-a2", state="confirmed")
    assert ids(driven.incident.faults) == {"a1-a2", "a2-a3", "a3", "a3-a4", "a4"}


def test_an_indicator_is_read_only_if_its_word_clears_a_part_and_only_once():
    network = plain_feeder(indicators=["a2-a3@a2"], control="manual")
    assert "read_indicator" not in {c.action for c in checks_in(tripped(network).incident.strategy)}
    driven = tripped(network, min_suspicion=0.05)
    (reading,) = (c for c in checks_in(driven.incident.strategy) if c.action == "read_indicator")
    enter(driven, reading.results[0].report)
    assert ids(driven.incident.faults) == {"a2-a3", "a3", "a3-a4", "a4"}
    assert "read_indicator" not in {c.action for c in checks_in(driven.incident.strategy)}


def test_a_crew_can_correct_its_reading():
    driven = tripped(plain_feeder(indicators=["a2-a3@a2"]), min_suspicion=0.05)
    for state in ("passed", "clear"):
        driven.request("indicator", switch="a2-a3@a2", state=state)
    assert ids(driven.incident.faults) == {"A-a1", "a1", "a1-a2", "a2", "a2-f1", "f1"}


def test_a_patrol_that_sees_nothing_does_not_undo_a_test_but_another_test_does():
    driven, at = tripped(plain_feeder()), {"incident": "1", "switch": "a3-a4@a4"}
    driven.request("test", node_side="faulted", line_side="healthy", **at)
    assert [each.text for each in driven.incident.strategy.first.results] == [
        "the fault is at node a4"
    ]
    with pytest.raises(InputError, match="a patrol can miss it"):
        driven.request("rule_out", incident="1", places=[{"node": "a4"}])
    driven.request("test", node_side="healthy", **at)
    assert driven.incident.faults == []
    assert driven.state.alarms[-1].text.startswith("no fault was found")
    assert driven.incident.warnings[-1].endswith("is a test, and may close onto it")


def test_a_test_from_afar_is_never_connected_to_a_node_outside_the_tested_part():
    driven = tripped(plain_feeder())
    driven.request("test", incident="1", switch="a1-a2@a1", node_side="healthy")
    check = driven.incident.strategy.first
    assert check.text.endswith("from open a1-a2@a1, on line a1-a2 and not on node a1")


@pytest.mark.parametrize(
    ("report", "complaint"),
    [
        ({"switch": "A-c1@c1", "node_side": "healthy"}, "node c1 is live"),
        ({"switch": "nowhere", "node_side": "healthy"}, "nowhere"),
        ({"switch": "a1-a2@a1", "node_side": "healthy", "at": "nowhere"}, "nowhere"),
    ],
)
def test_a_result_that_cannot_be_is_refused_and_changes_nothing(report, complaint):
    driven = tripped(plain_feeder())
    before = driven.engine.snapshot()
    with pytest.raises(InputError, match=complaint):
        driven.request("test", incident="1", **report)
    assert driven.engine.snapshot() == before


def test_a_tagged_switch_is_never_the_place_of_a_test():
    driven = tripped(plain_feeder())
    for _ in range(4):
        driven.event("tag", switch=driven.incident.strategy.first.target, state="set")
        assert not {c.target for c in checks_in(driven.incident.strategy)} & set(driven.state.tags)


def test_a_long_feeder_is_searched_in_groups_until_few_enough_are_left():
    driven = DrivenEngine(network := random_feeder(1, count=300))
    driven.trip("l0@S")
    graph = nx.Graph(
        (line.id, end) for line in network.lines[:-1] for end in (line.from_node, line.to_node)
    )
    for _ in range(25):
        if (check := driven.incident.strategy.first).action == "inspect":
            break
        switch = network.switch(check.target)
        graph.remove_edges_from([(switch.line, switch.node)])
        sides = {"node_side": switch.node, "line_side": switch.line}
        found = {
            s: "faulted" if nx.has_path(graph, e, "l250") else "healthy" for s, e in sides.items()
        }
        driven.request("test", incident="1", switch=switch.id, **found)
    assert check.action == "inspect"
    assert "l250" in ids(driven.incident.faults)
