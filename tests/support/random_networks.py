"""Seeded random networks and situations, with the awkward features that real ones have."""

import random
from dataclasses import replace

import numpy as np

from dss.grid import protection, topology
from dss.grid.arrays import either_end
from dss.grid.elements import Element, Line, NetworkSettings, Node, Place, Switch
from dss.grid.network import Network
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from tests.support.substations import random_substations, tiny_substation

NETWORK_FEATURES = (
    "few_switches",
    "weak_switches",
    "generation",
    "taps",
    "charging",
    "parallel_circuits",
    "ring",
    "capacity",
    "weak_lines",
    "couplers",
)
LIVE_FEATURES = ("moved", "uncertain", "still_fed", "left_parallel", "other_incident", "measured")


def some_of(chance, features):
    return {feature for feature in features if chance.random() < 0.35}


def random_network(chance, loads, ties, features=()):
    sources = chance.randint(1, 3)
    nodes = [_source(chance, f"s{index}", loads, features) for index in range(sources)]
    pairs = []
    for index in range(loads):
        feeder_head = index < max(2, sources)
        parent = nodes[index % sources] if feeder_head else chance.choice(nodes[-4:])
        nodes.append(_load(chance, f"n{index}", features))
        pairs.append((parent, nodes[-1]))
    if "parallel_circuits" in features:
        pairs += chance.sample(pairs[:4], 2)
    if "ring" in features:
        pairs.append(chance.sample(nodes[sources:], 2))
    closed_count = len(pairs)
    pairs += [chance.sample(nodes[sources - 1 :], 2) for _ in range(ties)]

    lines, switches = [], []
    for index, pair in enumerate(pairs):
        lines.append(_line(chance, f"l{index}", pair, loads, features))
        switches += _switches(chance, lines[-1], pair, index >= closed_count, features)
    floor = 0.95 if "weak_lines" in features else 0.9
    return Network(nodes, lines, switches, NetworkSettings("random", 1.0, floor, 1.05))


def _source(chance, name, loads, features):
    node = Node(name, "source", 10.0)
    if "capacity" in features:
        node = replace(node, capacity_kva=chance.uniform(100, 300) * loads)
    if "taps" in features:
        node = replace(node, voltage_pu=chance.choice([1.0, 1.01, 1.02]))
    return node


def _load(chance, name, features):
    kw = chance.choice([0, 5, *chance.sample(range(50, 600), 8)])
    priority = chance.choices(["critical", "high", "normal"], [1, 2, 10])[0]
    node = Node(name, "load", 10.0, kw, kw * chance.uniform(0, 0.5), kw // 3, priority)
    if "generation" in features and chance.random() < 0.3:
        made = chance.uniform(100, 1200)
        node = chance.choice([replace(node, generation_kw=made), replace(node, p_kw=-made)])
    if "charging" in features and chance.random() < 0.1:
        node = replace(node, shunt_kvar=-chance.uniform(20, 200))
    return replace(node, availability=chance.uniform(0.9995, 1))


def _line(chance, name, pair, loads, features):
    a, b = chance.sample([node.id for node in pair], 2)
    ohm = chance.uniform(0.1, 1) * (2.5 if "weak_lines" in features else 0.6)
    rating_a = None if chance.random() < 0.1 else chance.uniform(3, 14) * min(loads, 14)
    line = Line(name, a, b, ohm, ohm * chance.uniform(0.3, 1.2), rating_a)
    if "couplers" in features and chance.random() < 0.15 and pair[0].kind != "source":
        return replace(line, r_ohm=0.0, x_ohm=0.0)
    if "charging" in features:
        line = replace(line, b_us=chance.uniform(0, 600), g_us=chance.uniform(0, 5))
    if "taps" in features and chance.random() < 0.2:
        line = replace(line, tap_ratio=chance.uniform(0.98, 1.02), x_ohm=line.x_ohm + 2)
    return line


def _switches(chance, line, pair, is_tie, features):
    open_at = chance.choice([[0], [1], [1], [1], [0, 1]]) if is_tie else []
    for end, node in enumerate(pair):
        kind = chance.choices(["load_break", "recloser"], [12, 1])[0]
        if "weak_switches" in features and chance.random() < 0.35:
            kind = chance.choice(["disconnector", "disconnector", "fuse"])
        if node.kind == "source":
            kind = "breaker"
        elif "few_switches" in features and end not in open_at and chance.random() < 0.5:
            continue
        remote = kind != "fuse" and chance.random() < 0.5
        state = "open" if end in open_at else "closed"
        control = "remote" if remote else "manual"
        yield Switch(f"{line.id}@{node.id}", line.id, node.id, kind, state, control)


def random_settings(chance):
    return PlanSettings(
        seed=chance.randrange(1000),
        cold_load_factor=chance.choice([1, 1, 1.4]),
        parallels=chance.choice(["never", "same_source", "same_source", "any"]),
    )


def random_fault(chance, network):
    if chance.random() < 0.2:
        return Element("node", chance.choice(network.nodes).id)
    return Element("line", chance.choice(network.lines[: chance.choice([3, 99])]).id)


def random_scenarios(network, count, seed):
    """Faults on loaded lines, the hard ones: one or several, and some with ties locked."""
    chance, supply = random.Random(seed), network.normal_supply
    fed = [node for node in supply.order.tolist() if supply.inlet[node] >= 0]
    places = [Place(line=network.lines[supply.inlet[node] // 2].id) for node in fed]
    places += [Place(node=network.nodes[node].id) for node in fed[::5]]
    flow = Situation.normal(network).solved_before().flow
    current = flow.current[supply.inlet[fed] // 2].tolist()
    ties = network.switch_ids(network.normally_open)
    return [
        Scenario(
            id=str(number),
            faults=chance.choices(places, current + current[::5], k=(1, 2, 1, 5)[number % 4]),
            load_scale=chance.choice([0.6, 0.8, 1.0, 1.2]),
            locked=chance.sample(ties, len(ties) // 4 * (number % 3 == 2)),
        )
        for number in range(count)
    ]


def random_situation(chance, network, features=()):
    grid, count = network.grid, chance.choice([1, 1, 1, 2, 3])
    faults = tuple(dict.fromkeys(random_fault(chance, network) for _ in range(count)))
    before = network.normally_open.copy()
    if "moved" in features:
        _close_a_tie(chance, network, before, open_its_loop=True)
    if "left_parallel" in features:
        _close_a_tie(chance, network, before, open_its_loop=False)
    situation = replace(Situation.normal(network), faults=faults, before=before)
    opened = before.copy()
    if "other_incident" in features and (other := random_fault(chance, network)) not in faults:
        opened |= protection.trip(grid, opened, network.region([other]))
        live = topology.trace(grid, opened, network.sources).live
        theirs = [Element("node", node) for node in network.node_ids(~live)]
        if chance.random() < 0.5:
            situation = replace(situation, keep_dead=(other, *theirs))
        else:
            situation = replace(situation, keep_dead=(other,), to_restore=live)
    tripping = faults[1:] if "still_fed" in features else faults
    opened |= protection.trip(grid, opened, network.region(tripping))
    if "measured" in features:
        scales = np.array([chance.uniform(0.5, 1.2) for _ in network.nodes])
        situation = replace(situation, load_scale=scales)
    locked = _some_switches(chance, network, chance.choice([0, 0, 1, 3]))
    uncertain = _some_switches(chance, network, 3 * ("uncertain" in features))
    return replace(situation, opened=opened, locked=locked, uncertain=uncertain)


def _some_switches(chance, network, count):
    chosen = chance.sample(network.switches, min(count, len(network.switches)))
    return network.terminal_flags(switch.id for switch in chosen)


def _close_a_tie(chance, network, opened, open_its_loop):
    tie = chance.choice(np.flatnonzero(either_end(opened)).tolist())
    supply = topology.trace(network.grid, opened, network.sources)
    loop = topology.loop_through(network.grid, supply, tie)
    standing = network.grid.lines["standing"]
    choices = [t for t in network.switch_at if t // 2 in loop and not standing[t // 2]]
    if choices:
        opened[2 * tie : 2 * tie + 2] = False
        opened[chance.choice(choices)] = open_its_loop


def random_case(seed, *, live=False):
    """A situation on a network with a random mix of features, and settings to plan it with."""
    chance = random.Random(seed)
    features = some_of(chance, NETWORK_FEATURES)
    network = random_network(chance, chance.randint(6, 18), chance.randint(2, 6), features)
    situation = random_situation(chance, network, some_of(chance, LIVE_FEATURES) if live else ())
    return situation, random_settings(chance)


def small_case(seed, features=()):
    """A case with few enough switches to try every sequence."""
    chance = random.Random(seed)
    features = {*features, *some_of(chance, ("generation", "capacity", "weak_lines", "taps"))}
    network = random_network(chance, chance.randint(4, 6), chance.randint(2, 3), features)
    return random_situation(chance, network), random_settings(chance)


def substation_case(seed, *, live=False):
    """The same as `random_case`, on a network with real substations."""
    chance = random.Random(f"substations {seed}")
    network = random_substations(chance)
    situation = random_situation(chance, network, some_of(chance, LIVE_FEATURES) if live else ())
    return situation, random_settings(chance)


def tiny_substation_case(seed):
    chance = random.Random(f"tiny {seed}")
    network = tiny_substation(chance)
    places = [{"node": "bar1"}] * 3 + [{"line": "Qbar1.link"}, {"line": "aline"}, {"node": "b0"}]
    scenario = Scenario(faults=[chance.choice(places)])
    return Situation.after_trip(network, scenario), random_settings(chance)


def overloaded_case(seed):
    """A small network with many ties, on which only a few lines are past their ratings."""
    chance = random.Random(f"overloaded {seed}")
    features = some_of(chance, ("few_switches", "generation", "charging"))
    network = random_network(chance, chance.randint(6, 8), chance.randint(3, 5), features)
    carried_a = Situation.normal(network).solved_before().flow.current * network.base_a
    tight = chance.sample(np.flatnonzero(carried_a > 10).tolist() or [0], 1)
    tight += chance.sample(range(len(network.lines)), 2)
    lines = [
        replace(line, rating_a=max(amps, 10) * chance.uniform(0.6, 0.95))
        if number in tight
        else replace(line, rating_a=amps + chance.uniform(15, 90))
        for number, (line, amps) in enumerate(zip(network.lines, carried_a, strict=True))
    ]
    switches = [
        replace(switch, may_parallel=chance.choice([None] * 6 + [True, False]))
        for switch in network.switches
    ]
    settings = PlanSettings(parallels=chance.choice(["same_source", "any", "any"]))
    return Situation.normal(Network(network.nodes, lines, switches, network.settings)), settings
