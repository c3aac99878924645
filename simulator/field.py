"""The true state of the network, which the service only hears about."""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import power_flow, protection, topology
from dss.grid.arrays import line_of, to_end
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.topology import Supply


class Clearing(NamedTuple):
    """What protection did about the faults that were being fed."""

    faults: list[Element]
    tripped: list[str]
    passed: list[str]  # the indicators that saw fault current
    darkened: list[str]  # all indicators that lost voltage, or that sit at a tripped switch


class Field:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.opened = network.normally_open.copy()
        self.stuck = np.zeros_like(self.opened)
        self.faults: list[Element] = []
        self._indicators = network.terminal_flags(
            s.id for s in network.switches if s.fault_indicator
        )

    def supply(self) -> Supply:
        grid, sources = self.network.grid, self.network.sources
        lost = protection.lost_sources(grid, self.network.region(self.faults))
        return topology.trace(grid, self.opened, sources[~lost[sources]])

    def would_trip(self) -> Flags:
        faults = self.network.region(self.faults)
        return protection.trip(self.network.grid, self.opened, faults, self.stuck)

    def clear_faults(self) -> Clearing:
        network, grid = self.network, self.network.grid
        supply = topology.trace(grid, self.opened, network.sources)
        lines = topology.energised_lines(grid, self.opened, supply.live)
        fed = [
            fault
            for fault in self.faults
            if (lines if fault.kind == "line" else supply.live)[network.position(fault)]
        ]
        passed = np.zeros_like(self.opened)
        for route in protection.fault_routes(grid, self.opened, supply, network.region(fed)):
            passed[route] = True
        tripped = self.would_trip()
        self.opened |= tripped
        darkened = tripped | (supply.live & ~self.supply().live)[grid.node_at]
        return Clearing(
            fed,
            network.switch_ids(tripped),
            network.switch_ids(passed & self._indicators),
            network.switch_ids(darkened & self._indicators),
        )

    def feeder_currents_a(self, load_scale: float) -> dict[str, float]:
        """Return the current at each switch on a source's busbar."""
        network, grid = self.network, self.network.grid
        flow = power_flow.solve(grid, self.opened, self.supply(), network.power(load_scale))
        heads = np.flatnonzero(grid.nodes["is_source"][grid.node_at] & grid.terminals["switched"])
        far_kv = (network.nodes[node].nominal_kv for node in grid.node_at[to_end(heads)])
        own_kv = (network.nodes[node].nominal_kv for node in grid.node_at[heads])
        amps = (flow.current * network.base_a)[line_of(heads)].tolist()
        return {
            network.switch_at[terminal].id: round(current * far / own, 1)
            for terminal, current, far, own in zip(
                heads.tolist(), amps, far_kv, own_kv, strict=True
            )
            if flow.converged
        }
