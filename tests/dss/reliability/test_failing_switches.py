import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from dss import assess_reliability, simulate_reliability
from dss.errors import InputError
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network
from dss.reliability.placement.curve import place
from dss.reliability.placement.problem import PlacementProblem
from dss.reliability.routes import backup_routes
from dss.reliability.settings import StudySettings
from dss.reliability.structure.analysis import analyse
from dss.reliability.structure.load_point import load_point_structure
from dss.reliability.study import ReliabilityStudy
from tests.support.samples import sized
from tests.support.stuck_switches import PROTECTIVE, by_enumeration, textbook_feeder, with_failing
from tests.support.studied_networks import changed, random_failing_network, village

TEXTBOOK_RATES = [1.12, 1.48, 1.30, 1.12]
# With sound fuses 1.5, 2.65, 3.3 and 3.6 h. Each interruption more lasts half an hour.
TEXTBOOK_HOURS = [1.56, 2.69, 3.35, 3.66]


def assessed(network, **settings):
    return assess_reliability(network, StudySettings(**settings))


def simulated(network, years, **settings):
    simulation = {"max_years": years, "precision": 0}
    return simulate_reliability(network, StudySettings(simulation=simulation, **settings))


def near(estimate, value):
    return abs(estimate.mean - value) <= estimate.high - estimate.low + 1e-9


def figures(result):
    points = result.load_points
    return np.array(
        [(p.failures_per_year, p.outage_h_per_year, p.momentary_per_year) for p in points]
    )


def failing(network, chances):
    return changed(network, switches=lambda s: {"failure_probability": chances.get(s.id, 0.0)})


def test_the_textbook_feeder_by_formula_and_by_simulation():
    result = assessed(textbook_feeder())
    assert figures(result)[:, 0] == approx(TEXTBOOK_RATES)
    assert figures(result)[:, 1] == approx(TEXTBOOK_HOURS)
    points = simulated(textbook_feeder(), 40_000).load_points
    for point, rate, hours in zip(points, TEXTBOOK_RATES, TEXTBOOK_HOURS, strict=True):
        assert point.failures_per_year.mean == approx(rate, abs=0.02)
        assert near(point.outage_h_per_year, hours)


def test_the_shares_of_the_switches_that_fail():
    assert assessed(textbook_feeder(0)).failing_switches is None
    shares = assessed(textbook_feeder()).failing_switches
    # A fuse's failures reach the three quarters of the customers who are on other laterals.
    assert (shares.count, shares.saifi, shares.saidi_h) == approx((4, 0.105, 0.0525))
    assert [(each.id, each.saifi) for each in shares.switches[:2]] == [("f2", 0.045), ("f3", 0.03)]


def test_the_switches_listed_are_those_that_matter_most():
    network = with_failing(random_failing_network(3, loads=16, ties=2), 0, 14, (0.02, 0.1))
    result, saved = assessed(network), {}
    for switch in network.switches:
        mended = changed(
            network, switches=lambda s, x=switch: {"failure_probability": 0} if s == x else {}
        )
        saved[switch.id] = result.saidi_h - assessed(mended).saidi_h
    listed = {each.id: each.saidi_h for each in result.failing_switches.switches[:3]}
    assert listed == approx(dict(sorted(saved.items(), key=lambda x: -x[1])[:3]), abs=1e-8)


@pytest.mark.parametrize("seed", range(sized(8, 60)))
def test_with_one_manual_tie_or_none_the_sums_equal_every_combination(seed):
    network = changed(
        random_failing_network(seed, ties=1),
        switches=lambda s: {"control": "manual"} if s.normal_state == "open" else {},
    )
    network, ties, saving = with_failing(network, seed, chances=(0.1, 0.5, 0.9)), seed % 4, seed % 3
    result = assessed(network, backfeed="unlimited" if ties else "none", fuse_saving=bool(saving))
    expected = by_enumeration(network, ties, saving)
    assert figures(result) == approx(
        np.array([expected[p.node] for p in result.load_points]), abs=1e-8
    )
    customers = np.array([point.customers for point in result.load_points])
    means = customers @ figures(result) / customers.sum()
    assert (result.saifi, result.saidi_h, result.maifi) == approx(tuple(means), abs=1e-8)


def test_a_remote_tie_behind_a_fuse_is_no_help_if_it_stays_below_the_manual_breaker():
    network = with_failing(random_failing_network(6, ties=1), 6)
    result, expected = assessed(network), by_enumeration(network)
    assert figures(result) == approx(np.array([expected[p.node] for p in result.load_points]))


@pytest.mark.parametrize("seed", range(sized(4, 30)))
def test_in_meshes_the_sums_are_close_to_every_combination(seed):
    network = with_failing(random_failing_network(seed, ties=3, loops=seed % 2), seed, 5, (0.02,))
    result, expected = assessed(network), by_enumeration(network)
    hours = [expected[point.node][1] for point in result.load_points]
    assert figures(result)[:, 1] == approx(hours, abs=0.015 * max(hours))


@pytest.mark.parametrize("seed", range(sized(3, 12)))
def test_in_any_network_the_simulation_agrees_with_every_combination(seed):
    def rare(part):  # so that outages do not overlap
        names = ("failures_per_year", "temporary_failures_per_year")
        return {name: getattr(part, name) / 10 for name in names}

    network = random_failing_network(seed, ties=seed % 4, loops=seed % 3 // 2)
    network = with_failing(changed(network, nodes=rare, lines=rare), seed, 5, (0.2, 0.5, 1))
    expected = by_enumeration(network, fuse_saving=seed % 2)
    result = simulated(network, 20_000, fuse_saving=seed % 2)
    for point in result.load_points:
        assert near(point.failures_per_year, expected[point.node][0])
        assert near(point.outage_h_per_year, expected[point.node][1])
    momentary = sum(node.customers * expected[node.id][2] for node in network.nodes)
    assert near(result.maifi, momentary / network.customers.sum())


@pytest.mark.parametrize("seed", range(sized(4, 30)))
def test_a_switch_that_always_fails_is_absent_or_only_a_disconnector(seed):
    network = random_failing_network(seed, ties=3, loops=seed % 2)
    inner = [s for s in network.switches if not s.node.startswith("s")]
    gone = {switch.id for switch in inner[seed % 3 :: 3]}
    dead = {s.line for s in inner if s.id in gone and s.normal_state == "open"}
    network = changed(
        network,
        lines=lambda x: (
            {"failures_per_year": 0, "temporary_failures_per_year": 0} if x.id in dead else {}
        ),
    )
    left = [
        replace(s, kind="load_break", control="manual") if s.id in gone else s
        for s in network.switches
        if s.line not in dead and (s.id not in gone or s.kind in PROTECTIVE)
    ]
    lines = [line for line in network.lines if line.id not in dead]
    without = assessed(Network(network.nodes, lines, left, network.settings), fuse_saving=True)
    stuck = assessed(failing(network, dict.fromkeys(gone, 1.0)), fuse_saving=True)
    assert figures(stuck) == approx(figures(without), abs=1e-8)


def test_a_stuck_breaker_of_a_double_circuit_darkens_the_busbar():
    nodes = [Node("S", "source", 10.0), Node("A", "load", 10.0, 100.0, 0.0, 1)]
    lines = [Line(name, "S", "A", 0.1, 0.1, failures_per_year=1.0, repair_h=4.0) for name in "ab"]
    switches = [
        Switch(x + node, x, node, "breaker", "closed", failure_probability=0.1)
        for x, node in itertools.product("ab", "SA")
    ]
    network = Network(nodes, lines, switches, NetworkSettings(manual_switching_h=1.0))
    assert assessed(network).saifi == approx(2 * (1 - 0.9**2), abs=0.011)  # less a term in p²


@pytest.mark.parametrize("backfeed", ["unlimited", "planned", "none"])
def test_a_tie_that_fails_leaves_its_customers_to_the_repair(backfeed):
    network, settings = (
        failing(village(), {"t@C": 0.25}),
        {"backfeed": backfeed, "plan": {"crews": 4}},
    )
    added = figures(assessed(network, **settings)) - figures(assessed(village(), **settings))
    # B needs the tie after a fault on a, and C after one on a or b. They wait 4 h in place of 1.
    expected = np.array([0, 0.1, 0.3, 0]) * 0.25 * 3 * (backfeed != "none")
    assert added[:, 1] == approx(expected, abs=1e-9)
    years = simulated(network, 20_000, **settings)
    assert near(years.saidi_h, years.saidi_h.analytic)


def test_the_weather_sets_the_repair_that_a_stuck_switch_leaves_to_wait_for():
    network = changed(failing(village(), {"b@A": 0.5}), manual_switching_h=0.5)
    settings = {"weather": True, "weather_repair": "stated"}
    result = assessed(network, **settings)
    # A and D wait for the repair of b, and B for that of a, in half the cases.
    per_hour = 0.5 * (0.2 * 0.5 + 0.1 * 0.2)
    major = (
        result.weather[2].saidi_h - assessed(failing(network, {}), **settings).weather[2].saidi_h
    )
    assert major == approx(per_hour * 402 / 2775 * (1.5 - 0.5))
    assert near(simulated(network, 4000, **settings).saidi_h, result.saidi_h)


@pytest.mark.parametrize("seed", range(sized(3, 30)))
def test_a_load_points_first_order_cuts_are_its_indices(seed):
    network = with_failing(random_failing_network(seed, loops=seed % 2), seed, 9, (0.1, 0.4, 1))
    point = assessed(network).load_points[-1]
    first = analyse(load_point_structure(ReliabilityStudy(network), point.node)).orders[0]
    assert (first.failures_per_year, first.outage_h_per_year) == approx(
        (point.failures_per_year, point.outage_h_per_year)
    )


@pytest.mark.parametrize(("seed", "new"), [(0, 0.0), (2, 0.3)])
def test_placement_finds_the_best_of_the_networks_with_the_device_in_them(seed, new):
    network = with_failing(random_failing_network(seed, ties=1), seed, 8)
    problem = PlacementProblem(
        ReliabilityStudy(network), "sectionaliser", {"saidi": 1}, failure_probability=new
    )
    found = []
    for terminal in problem.terminals.tolist():
        line, node = (
            network.lines[terminal // 2].id,
            network.nodes[network.grid.node_at[terminal]].id,
        )
        switches = [s for s in network.switches if (s.line, s.node) != (line, node)]
        switches.append(
            Switch("new", line, node, "breaker", "closed", "remote", failure_probability=new)
        )
        found.append(
            assessed(Network(network.nodes, network.lines, switches, network.settings)).saidi_h
        )
    today, best = place(problem, 1).placements
    assert (today.saidi_h, best.saidi_h) == approx((assessed(network).saidi_h, min(found)))
    assert best.gain == approx(1 - best.saidi_h / today.saidi_h, abs=1e-8)


def test_the_exact_programme_says_that_it_needs_sound_switches():
    problem = PlacementProblem(ReliabilityStudy(textbook_feeder()), "sectionaliser", {"saifi": 1})
    assert place(problem, 2).not_exact_because == "switches can fail"
    with pytest.raises(InputError, match="does not apply: switches can fail"):
        place(problem, 2, method="exact")
    with pytest.raises(InputError, match=r"from 0 to 1, not 1\.5"):
        PlacementProblem(problem.study, "motor", {"saifi": 1}, failure_probability=1.5)


def test_routes_rank_by_the_chance_that_their_switching_works():
    old = village()
    lines = [*old.lines, Line("u", "T", "B", 0.1, 0.1, failures_per_year=0.1, repair_h=4.0)]
    network = Network(
        old.nodes, lines, [*old.switches, Switch("u@B", "u", "B", "load_break", "open")]
    )

    def ranked(chances):
        routes = backup_routes(ReliabilityStudy(failing(network, chances)), "B").routes
        return [(*route.close, route.switching_probability) for route in routes]

    assert ranked({}) == [("u@B", 1), ("t@C", 1)]
    assert ranked({"u@B": 0.1, "b@A": 0.5}) == [("t@C", 0.5), ("u@B", 0.45)]
