"""Networks with profiles, whose ratings are so low that the daily peak comes near to them."""

from dataclasses import replace

import numpy as np

from adapters import load_network
from benchmarks.true_load import STEP_S, STEPS_A_DAY, Circuit
from dss.grid.arrays import BASE_KVA
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.forecast import Forecast
from dss.grid.network import Network
from dss.live.state.logbook import moment

EMERGENCY_SHARE, EMERGENCY_H = 1.25, 2.0


def tight_networks(ratings: float = 1.0) -> dict[str, Network]:
    oakvale = load_network("oakvale")
    headrooms = {
        "town": (_feeders(oakvale, solar_kw=0.0, ohm=0.35), (1.15, 1.6, 1.25, 1.9)),
        "countryside": (_feeders(oakvale, solar_kw=900.0, ohm=1.1), (1.7, 1.3, 1.45, 1.5)),
        "oakvale": (oakvale, (1.6, 1.2, 2.0, 1.35, 1.8)),
    }
    return {
        name: _tightened(network, [ratings * each for each in headroom])
        for name, (network, headroom) in headrooms.items()
    }


def _feeders(model: Network, solar_kw: float, ohm: float) -> Network:
    """Return four feeders from two busbars, with ties at their middles and their ends."""
    kinds = {"a": "residential", "b": "industrial", "c": "commercial", "d": "residential"}
    nodes, pairs = [Node("West", "source", 15.0), Node("East", "source", 15.0)], []
    for feeder, profile in kinds.items():
        names = [f"{feeder}{number}" for number in range(1, 7)]
        pairs += zip(["West" if feeder in "abc" else "East", *names], names, strict=False)
        for name in names:
            sun_kw = solar_kw * (name in ("c3", "c4", "c5", "c6", "a5"))
            node = Node(name, "load", 15.0, 400.0, 120.0, 150, profile=profile)
            nodes.append(
                replace(node, generation_kw=sun_kw, generation_profile="solar" * bool(sun_kw))
            )
    ties = [("a6", "b6"), ("b4", "c4"), ("c6", "d6"), ("a3", "c2"), ("b2", "d4")]
    lines, switches = [], []
    for number, (start, end) in enumerate(pairs + ties):
        lines.append(Line(line := f"{start}-{end}", start, end, ohm, 0.6 * ohm, 400.0))
        for node in (start, end):
            switch = Switch(f"{line}@{node}", line, node, "load_break", "closed", "remote")
            if node in ("West", "East"):
                switch = replace(switch, kind="breaker")
            elif number % 4 == 2:
                switch = replace(switch, control="manual")
            is_open = (start, end) in ties and node == end
            switches.append(replace(switch, normal_state="open") if is_open else switch)
    settings = NetworkSettings(min_voltage_pu=0.92, max_voltage_pu=1.07, time_zone="Europe/Warsaw")
    return Network(nodes, lines, switches, settings, model.profiles)


def _tightened(network: Network, headroom: list[float]) -> Network:
    """Rate each feeder's first line at some times its usual peak. Half get emergency ratings."""
    circuit, forecast = Circuit(network, network.normally_open), Forecast.of(network)
    levels = (forecast.level_at(moment(step * STEP_S)) for step in range(STEPS_A_DAY))
    flows = (circuit.flow(network.power(*level) * BASE_KVA) for level in levels)
    peak_a = np.max([flow.into_a[1::2] for flow in flows], axis=0)
    supply, is_busbar = network.normal_supply, network.grid.nodes["busbar"]
    lines, count = list(network.lines), 0
    for place, line in enumerate(network.lines):
        start, end = (network.node_index[node] for node in (line.from_node, line.to_node))
        is_first = (is_busbar[start] or supply.inlet[start] < 0) and not is_busbar[end]
        if line.rating_a and is_first and peak_a[place] > 10:
            rating_a = round(peak_a[place] * headroom[count % len(headroom)], 1)
            lines[place], count = replace(line, rating_a=rating_a), count + 1
        if lines[place].rating_a and (network.transformers[place] or (is_first and count % 2 == 0)):
            most_a = EMERGENCY_SHARE * (lines[place].rating_a or 0)
            lines[place] = replace(lines[place], emergency_rating_a=most_a, emergency_h=EMERGENCY_H)
    return Network(network.nodes, lines, network.switches, network.settings, network.profiles)
