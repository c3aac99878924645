"""Rule 7 by a dense admittance matrix in siemens, with none of the product's kernels."""

import math
import random
from dataclasses import replace

import numpy as np

from dss.grid.network import Network
from tests.support.plan_oracle import Oracle, require

LEAST_OHM = 1e-6
HEATING = 1.24  # at 80 °C


def least_currents_a(network, conducting, live):
    """By live node. It is for one voltage level, with no tap."""
    index = {name: number for number, name in enumerate(live)}
    matrix = np.zeros((len(index),) * 2, complex)
    for line in (line for line in network.lines if line.id in conducting):
        ends = [index[line.from_node], index[line.to_node]]
        ohm = complex(line.r_ohm * HEATING, line.x_ohm) or LEAST_OHM
        matrix[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / ohm
    volts = {node.id: 1e3 * node.nominal_kv for node in network.nodes}
    for node in (node for node in network.nodes if node.kind == "source" and node.id in live):
        ohm = node.nominal_kv**2 / node.short_circuit_min_mva * (0.1 + 1j) / math.hypot(0.1, 1)
        matrix[index[node.id], index[node.id]] += 1 / ohm
    own = np.abs(np.linalg.inv(matrix).diagonal()) if index else []
    return {name: volts[name] / (2 * own[number]) for name, number in index.items()}


class ProtectionOracle(Oracle):
    """It is for networks in which all is within reach normally, and no device is on a loop."""

    def unseen(self, opened):
        live = self.connectivity(opened).source_of
        conducting = {
            name
            for name, line in self.lines.items()
            if self._conducts(name, opened) and line.from_node in live
        }
        current_a, pickup_a = least_currents_a(self.network, conducting, live), self.pickups(opened)
        return {name for name in live if current_a[name] < 1.3 * pickup_a[name] < math.inf}

    def pickups(self, opened):
        lowest = {("node", source): math.inf for source in self.sources}
        waiting = list(lowest)
        for here in waiting:
            for there, switch in self.links[here]:
                if switch not in opened and there not in lowest:
                    own = switch and self.switches[switch].pickup_a
                    lowest[there] = min(lowest[here], own or math.inf)
                    waiting.append(there)
        return {name: amps for (kind, name), amps in lowest.items() if kind == "node"}

    def step(self, moment, switch):
        after = super().step(moment, switch)
        require(after.parallel or not self.unseen(after.opened), "a node is out of reach")
        cold = frozenset(self.lost)
        for each in self.switches.values():
            current_a = self.flow(after.opened, cold).current_a.get(each.line, 0)
            require(current_a < (each.pickup_a or math.inf), f"{each.id} trips on load")
        return after


def with_tight_protection(situation, settings, seed):
    """Make the reach what limits a plan: strong lines, and pick-ups that only just see enough."""
    chance, network = random.Random(f"protection {seed}"), situation.network
    nodes = [
        replace(node, short_circuit_min_mva=chance.uniform(100, 900))
        if node.kind == "source"
        else node
        for node in network.nodes
    ]
    lines = [replace(line, rating_a=line.rating_a and 3 * line.rating_a) for line in network.lines]
    network = Network(nodes, lines, network.switches, network.settings)
    oracle = Oracle(replace(situation, network=network, faults=()), settings)
    normal = frozenset(network.switch_ids(network.normally_open))
    live = oracle.connectivity(normal).source_of
    conducting = {name for name in oracle.lines if oracle._conducts(name, normal)}
    current_a = least_currents_a(network, conducting, live)

    def tightened(switch):
        fed = live.keys() - oracle.connectivity(normal | {switch.id}).source_of.keys()
        if switch.kind not in ("breaker", "recloser") or not fed:
            return switch
        return replace(switch, pickup_a=min(map(current_a.get, fed)) / chance.uniform(1.31, 1.5))

    switches = list(map(tightened, network.switches))
    return replace(situation, network=Network(nodes, lines, switches, network.settings))
