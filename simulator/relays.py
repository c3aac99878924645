"""The fault currents that the relays of the tripped switches record."""

from collections.abc import Iterator
from random import Random

import numpy as np

from dss.grid import topology
from dss.grid.arrays import line_of
from dss.grid.elements import Element
from dss.grid.fault_levels import TWO_PHASE_SHARE, node_impedances
from dss.grid.network import Network
from dss.grid.short_circuit import short_circuit_data
from simulator.field import Clearing

MEAN_ARC_OHM = 0.3
RECORDING_ERROR = 0.03


class Relays:
    """Faults are between phases, somewhere along their line, with a grid of any strength."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._seed = network, seed
        self._noise = Random(f"relays {seed}")

    def records(self, clearing: Clearing) -> Iterator[tuple[str, float, int]]:
        """Yield each switch with its amperes and phases, where it alone fed one fault."""
        network, supply = self._network, clearing.supply
        unknown = short_circuit_data(network).unknown_sources
        for switch in (each for each in clearing.tripped if network.switch(each).kind != "fuse"):
            terminal = network.terminal(switch)
            for fault in clearing.faults:
                ends = [node for node in self._ends(fault) if supply.live[node]]
                routes = [topology.route(network.grid, supply, node) for node in ends]
                is_fed = any(terminal in route for route in routes) or fault == Element(
                    "line", network.lines[line_of(terminal)].id
                )
                if is_fed and ends and not unknown[supply.root[ends[0]]]:
                    upper = ends[int(np.argmin(list(map(len, routes))))]
                    yield switch, *self._drawn(clearing, fault, upper, terminal)
                    break

    def _ends(self, fault: Element) -> list[int]:
        at = self._network.position(fault)
        return [at] if fault.kind == "node" else [*self._network.grid.node_at[2 * at : 2 * at + 2]]

    def _drawn(
        self, clearing: Clearing, fault: Element, upper: int, relay: int
    ) -> tuple[float, int]:
        network, own = self._network, Random(f"{fault} {self._seed}")
        along, strength, phases = own.random(), own.random(), own.choice([2, 2, 3])
        base_a, kv = network.base_a_at(relay), network.nodes[network.grid.node_at[relay]].nominal_kv
        arc = own.expovariate(1 / MEAN_ARC_OHM) * 3**0.5 * base_a / (1e3 * kv)
        data, current = short_circuit_data(network), 0.0
        for case, share in ((data.largest, strength), (data.least, 1 - strength)):
            alone = case._replace(machine_admittance=0 * case.machine_admittance)
            impedance = node_impedances(network.grid, clearing.supply, alone)[upper] + arc
            if fault.kind == "line":
                impedance += along * case.impedance[network.position(fault)]
            current += share * case.voltage_factor[upper] / abs(impedance)
        current *= (TWO_PHASE_SHARE if phases == 2 else 1) * self._noise.gauss(1, RECORDING_ERROR)
        return round(float(current * base_a), 1), phases
