"""Fault levels against pandapower's `calc_sc`, and what rule 7 and a strategy cost in time.

python -m benchmarks.protection

Both sides get the same switching states, and take turns. Each finds the topology, and the largest
three-phase and the least two-phase current at every node.
"""

import logging
import random
import statistics
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
from pandapower.shortcircuit import calc_sc

import dss
from adapters import load_network
from benchmarks.fault_finding import steady_network
from benchmarks.patrols import START
from benchmarks.synthetic import district_network
from dss.grid import reach, topology
from dss.grid.fault_levels import fault_levels
from dss.grid.network import Network
from dss.live.engine import Engine
from dss.live.planning.fault_search import FaultSearch
from dss.live.protocol.events import LockoutEvent
from dss.live.state.entries import Entry
from dss.live.state.logbook import moment
from dss.live.state.settings import Settings

GRID = {"s_sc_max_mva": 250.0, "s_sc_min_mva": 150.0, "rx_max": 0.1, "rx_min": 0.1}
STATES, REPEATS, FAULTS = 10, 20, 60
SENSITIVITY = 1.6  # of each feeder's breaker in the normal state, so that backfeeds are tight


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    start = process_time()
    for _ in range(repeats):
        job()
    return (process_time() - start) / repeats


def city_in_pandapower() -> Any:
    city, net = load_network("city556"), pp.create_empty_network()
    pp.create_buses(net, len(city.nodes), [node.nominal_kv for node in city.nodes])
    for source in city.sources.tolist():
        pp.create_ext_grid(net, source)
    starts, ends = city.grid.node_at[0::2], city.grid.node_at[1::2]
    ohms = ([max(getattr(line, part), 1e-4) for line in city.lines] for part in ("r_ohm", "x_ohm"))
    lines = pp.create_lines_from_parameters(net, starts, ends, 1.0, *ohms, 0.0, 0.4)
    closed = ~city.normally_open.reshape(-1, 2).any(axis=1)
    pp.create_switches(net, starts, lines, "l", closed=closed, type="LBS")
    return net


def compare(title: str, net: Any) -> None:
    """Close up to three ties in each state. The peer takes the faster of its two solvers."""
    net.ext_grid[list(GRID)], net.line["endtemp_degree"] = list(GRID.values()), 80.0
    net.sgen["sn_mva"], net.sgen["k"] = 1.1 * net.sgen.p_mw.abs() + 0.01, 1.2
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, path := Path(folder) / "net.json")
        network = load_network(path)
    rows, ties = [network.node_index[str(bus)] for bus in net.bus.index], ~net.switch.closed
    chance, ratios, times, worst = random.Random(0), [], [], 0.0

    def ours(opened: Any) -> Any:
        return fault_levels(network, topology.trace(network.grid, opened, network.sources))

    def theirs(inverse_y: bool) -> None:
        for fault, case in (("3ph", "max"), ("2ph", "min")):
            calc_sc(net, fault=fault, case=case, inverse_y=inverse_y)
            expected[case] = 1e3 * net.res_bus_sc.ikss_ka.reindex(net.bus.index).to_numpy()

    for state in range(STATES + 1):  # the first warms both sides up
        net.switch["closed"], expected = ~ties, dict[str, Any]()
        net.switch.loc[chance.sample(list(ties.index[ties]), state % 4), "closed"] = True
        opened = network.terminal_flags(map(str, net.switch.index[~net.switch.closed]))
        levels, own_s = ours(opened), seconds(partial(ours, opened), REPEATS)
        peer_s = min(seconds(partial(theirs, each)) for each in (True, False))
        for found, case in ((levels.max_a, "max"), (levels.min_a, "min")):
            worst = max(worst, np.abs(found[rows] / expected[case] - 1).max())
        ratios += [peer_s / own_s] * bool(state)
        times += [own_s] * bool(state)
    print(
        f"{title}, {len(rows)} nodes: {1e3 * statistics.median(times):.2f} ms, "
        f"{statistics.median(ratios):,.0f} times as fast (least {min(ratios):,.0f}); "
        f"largest difference {worst:.1e}"
    )


def with_protection(network: Network) -> Network:
    """Give the sources fault levels, and each feeder's breaker a pick-up that just sees its end."""
    mva = {"short_circuit_mva": 250.0, "short_circuit_min_mva": 150.0}
    nodes = [replace(node, **mva) if node.kind == "source" else node for node in network.nodes]

    def rated(pickup_a: Callable[[int], float]) -> Network:
        switches = [
            replace(each, pickup_a=pickup_a(network.terminal(each.id)))
            if each.kind == "breaker"
            else each
            for each in network.switches
        ]
        return Network(nodes, network.lines, switches, network.settings)

    probe = rated(lambda _: 1000.0)
    found = reach.reach_in(probe.grid, probe.normal_supply, reach.relays_of(probe))
    devices = found.sights["device"]
    return rated(lambda t: 1000 * found.sensitivity[devices == t].min(initial=4) / SENSITIVITY)


def rule_7() -> None:
    plain = steady_network("city556", True)
    networks, ratios, refused, steered = (plain, with_protection(plain)), [], 0, 0
    for line in random.Random(0).sample(plain.lines, FAULTS):
        plan = partial(dss.plan, fault_lines=[line.id])
        before, after = map(plan, networks)
        plain_s, protected_s = (seconds(partial(plan, each)) for each in networks)
        ratios.append(protected_s / plain_s)
        refused += len(after.refused)
        steered += [p.cost for p in before.plans[:1]] != [p.cost for p in after.plans[:1]]
    print(
        f"Planning with rule 7 over without: median {statistics.median(ratios):.2f}, "
        f"most {max(ratios):.1f}; another first plan for {steered} of {FAULTS} faults; "
        f"{refused} plans dropped by the safety check"
    )


def strategies(title: str, network: Network) -> None:
    """Trip feeders with no indicator, which is the most work. The peer plans for their head."""
    switches = [replace(each, fault_indicator=False) for each in network.switches]
    network = Network(network.nodes, network.lines, switches, network.settings)
    heads = [e for e in switches if e.kind == "breaker" and e.normal_state == "closed"]
    own_s, ratios = [], []
    for breaker in random.Random(0).sample(heads, 30):
        engine = Engine(network, Settings())
        engine.apply(Entry(START, LockoutEvent(id="e", time=moment(START), switch=breaker.id)))
        engine.review(START)
        for incident in engine.records.incidents.values():
            search = FaultSearch(engine.state, engine.incidents, incident)
            plan = partial(dss.plan, network, fault_lines=[breaker.line])
            search.strategy(), plan()
            own_s.append(seconds(search.strategy))
            ratios.append(own_s[-1] / seconds(plan))
    print(
        f"A strategy in {title}: median {1e3 * statistics.median(own_s):.0f} ms, most "
        f"{1e3 * max(own_s):.0f} ms; {statistics.median(ratios):.2f} of a plan's time, "
        f"most {max(ratios):.1f}"
    )


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    compare("CIGRE MV", pandapower.networks.create_cigre_network_mv(with_der="pv_wind"))
    compare("MV Oberrhein", pandapower.networks.mv_oberrhein())
    compare("city556", city_in_pandapower())
    rule_7()
    strategies("city556", steady_network("city556", True))
    strategies("50,000 nodes", district_network(50_000))


if __name__ == "__main__":
    main()
