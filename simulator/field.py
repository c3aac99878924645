"""The true state of the network, which the service only hears about."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import protection, topology
from dss.grid.arrays import BASE_KVA, far_end, line_of
from dss.grid.elements import Element
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.topology import Supply


class Clearing(NamedTuple):
    """What protection did about the faults that were being fed."""

    faults: list[Element]
    tripped: list[str]
    passed: list[str]  # the indicators that saw fault current
    darkened: list[str]  # all indicators that lost voltage, or that sit at a tripped switch
    supply: Supply  # just before


class Field:
    def __init__(
        self,
        network: Network,
        level_now: Callable[[], LoadLevel],
        *,
        busbar_protection: bool = False,
    ) -> None:
        self.level_now = level_now
        self.network, self._busbar_protection = network, busbar_protection
        self.opened = network.normally_open.copy()
        self.stuck = np.zeros_like(self.opened)
        self.faults: list[Element] = []
        self._backed_up = np.zeros(len(network.nodes), np.bool_)  # sources tripped from above
        self._indicators = network.terminal_flags(
            s.id for s in network.switches if s.fault_indicator
        )

    def supply(self) -> Supply:
        grid, sources = self.network.grid, self.network.sources
        lost = protection.lost_sources(grid, self.network.region(self.faults)) | self._cut_off()
        return topology.trace(grid, self.opened, sources[~lost[sources]])

    def would_trip(self) -> Flags:
        grid, faults = self.network.grid, self.network.region(self.faults)
        opened = self.opened | self._cut_off()[grid.node_at]
        at_busbar = self._unguarded_sources()[grid.node_at] & ~opened
        tripped = protection.trip(grid, opened | at_busbar, faults, self.stuck)
        tripped |= at_busbar & grid.terminals["switched"] & ~self.stuck
        return tripped

    def feeds_a_fault(self) -> bool:
        """Say whether protection has to act."""
        return bool(self.would_trip().any() or (self._unguarded_sources() & ~self._cut_off()).any())

    def _unguarded_sources(self) -> Flags:
        """Flag the sources that feed a fault through protective devices which are all stuck."""
        grid, faults = self.network.grid, self.network.region(self.faults)
        protects = grid.terminals["protects"]
        if not (protects & self.stuck).any():
            return np.zeros_like(self._backed_up)
        reached = topology.flood(grid, self.opened | (protects & ~self.stuck), faults).nodes
        anyway = topology.flood(grid, self.opened | protects, faults).nodes
        unguarded: Flags = reached & ~anyway & grid.nodes["is_source"]
        return unguarded

    def _cut_off(self) -> Flags:
        """Flag the sources that the grid above has tripped. Each is back once its fault is out."""
        if self._backed_up.any():
            self._backed_up &= self._unguarded_sources()
        return self._backed_up

    def clear_faults(self) -> Clearing:
        network, grid = self.network, self.network.grid
        sources = network.sources[~self._cut_off()[network.sources]]
        supply = topology.trace(grid, self.opened, sources)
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
        if self._busbar_protection:
            tripped |= (
                protection.busbar_breakers(grid, self.opened, network.region(fed)) & ~self.stuck
            )
        self._backed_up |= self._unguarded_sources()
        self.opened |= tripped
        darkened = tripped | (supply.live & ~self.supply().live)[grid.node_at]
        return Clearing(
            fed,
            network.switch_ids(tripped),
            network.switch_ids(passed & self._indicators),
            network.switch_ids(darkened & self._indicators),
            supply,
        )

    def has_fault_at(self, switch: str, side: Literal["line", "node"]) -> bool:
        """Say what an insulation test would find at one side of an open switch."""
        network, device = self.network, self.network.switch(switch)
        start = network.region([Element(side, device.line if side == "line" else device.node)])
        return (
            topology.flood(network.grid, self.opened, start) & network.region(self.faults)
        ).any()

    def measurements(self, level: LoadLevel) -> dict[str, tuple[float, float]]:
        """Return amperes and kW at each switch on a source's busbar, and each remote breaker."""
        network, grid, supply = self.network, self.network.grid, self.supply()
        flow = network.flow(self.opened, supply, level)
        devices, values = grid.terminals, {}
        metered = grid.nodes["is_source"][grid.node_at] & devices["switched"]
        metered |= protection.breakers(grid) & devices["remote"]
        outwards_kw = (flow.voltage * flow.drawn.conj()).real * BASE_KVA
        for terminal in np.flatnonzero(metered & flow.converged).tolist():
            near, far = grid.node_at[[terminal, far_end(terminal)]]
            p_kw = outwards_kw[far] * (supply.inlet[far] == far_end(terminal))
            p_kw -= outwards_kw[near] * (supply.inlet[near] == terminal)
            current_a = flow.current.item(line_of(terminal)) * network.base_a_at(terminal)
            values[network.switch_at[terminal].id] = (current_a, float(p_kw))
        return values
