"""The part of the network that some switching can affect, with its starting state as arrays."""

from collections.abc import Mapping

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals
from dss.grid import neighbourhood, protection, topology
from dss.grid.arrays import BASE_KVA
from dss.grid.elements import Line, Node, Switch
from dss.grid.network import Network
from dss.grid.topology import Region, Supply
from dss.safety.limits import Breach, rated_limits
from dss.safety.state import StartingState


class Scope:
    """The feeders that hold a `centre` node, or lie within `reach` open points of one.

    Indices are the scope's own, and powers are per unit.
    """

    def __init__(self, network: Network, state: StartingState, centre: Flags, reach: int) -> None:
        self.network, self.state = network, state
        opened = network.opened_with(state.off_normal)
        uncertain = network.terminal_flags(state.uncertain)
        self.cutout = part = neighbourhood.around(network.grid, opened & ~uncertain, centre, reach)
        self.grid = grid = part.grid
        self.given_open: Flags = opened[part.terminals]
        self.uncertain: Flags = uncertain[part.terminals]
        self.locked: Flags = network.terminal_flags(state.locked)[part.terminals]
        self.free: Flags = grid.terminals["switched"] & ~self.locked & ~self.uncertain
        self.normal_loops: Flags = grid.lines["standing"].copy()

        faulted, kept_dead = network.region(state.faults), network.region(state.keep_dead)
        self.faulted = Region(faulted.nodes[part.nodes], faulted.lines[part.lines])
        self.kept_dead = Region(kept_dead.nodes[part.nodes], kept_dead.lines[part.lines])
        lost = protection.lost_sources(network.grid, faulted | kept_dead)[part.nodes]
        sound = grid.nodes["is_source"] & part.inside & ~lost
        self.sources: Indices = np.flatnonzero(sound).astype(np.int32)
        self.stay_dark, self.cold, self.not_generating, self.in_transfer = (
            network.node_flags(ids)[part.nodes]
            for ids in (
                state.stay_dark,
                state.pick_up.cold,
                state.pick_up.not_generating,
                state.pick_up.in_transfer,
            )
        )
        self.stay_dark &= ~self.trace(self.given_open).live

        scale = np.broadcast_to(state.load_scale, len(network.nodes))[part.nodes]
        self.load: Phasors = network.load[part.nodes] * scale
        self.generation: Phasors = network.scaled_generation[part.nodes] * scale
        self.generation += network.fixed_generation[part.nodes]
        self.power: Phasors = self.load - self.generation
        self.excused_limits = rated_limits(grid, network.settings).admitting(
            _values(state.excused.current_a, network.line_index, part.lines)
            / network.base_a[part.lines],
            _values(state.excused.voltage_pu, network.node_index, part.nodes),
            _values(state.excused.source_kva, network.node_index, part.nodes) / BASE_KVA,
        )

    def node(self, index: int) -> Node:
        return self.network.nodes[self.cutout.nodes.item(index)]

    def line(self, index: int) -> Line:
        return self.network.lines[self.cutout.lines.item(index)]

    def switch(self, terminal: int) -> Switch:
        return self.network.switch_at[self.cutout.terminals.item(terminal)]

    def terminal(self, switch: str) -> int | None:
        """Return the terminal of a switch, or None if it is outside the scope."""
        (places,) = (self.cutout.terminals == self.network.terminal_of.get(switch, -1)).nonzero()
        return places.item(0) if len(places) else None

    def base_a(self, line: int) -> float:
        return self.network.base_a.item(self.cutout.lines.item(line))

    def trace(self, opened: Flags) -> Supply:
        return topology.trace(self.grid, opened, self.sources)

    def energised(self, opened: Flags, live: Flags | None = None) -> Region:
        live = self.trace(opened).live if live is None else live
        return Region(live, topology.energised_lines(self.grid, opened, live))

    def names(self, region: Region) -> list[str]:
        lines = [f"line {self.line(k).id}" for k in np.flatnonzero(region.lines).tolist()]
        return lines + [f"node {self.node(n).id}" for n in np.flatnonzero(region.nodes).tolist()]

    def describe(self, breach: Breach) -> tuple[str, str]:
        """Return the element that is past its limit, as "line 6-8", and its value and limit."""
        value, limit = breach.value, breach.stated_limit
        if breach.kind == "current":
            base_a = self.base_a(breach.element)
            rating = self.grid.lines["rating"].item(breach.element)
            before = f", {limit * base_a:.0f} A before" if abs(limit / rating - 1) > 0.005 else ""
            stated = f"limit {rating * base_a:.0f} A" if rating < np.inf else "unrated"
            figures = f"{value * base_a:.0f} A ({stated}{before})"
            return f"line {self.line(breach.element).id}", figures
        node = self.node(breach.element).id
        if breach.kind == "capacity":
            return (
                f"source {node}",
                f"{value * BASE_KVA:.0f} kVA (limit {limit * BASE_KVA:.0f} kVA)",
            )
        if np.isnan(value):
            return f"node {node}", "the point of voltage collapse"
        return f"node {node}", f"{value:.3f} pu (limit {limit:.3f} pu)"


def _values(by_id: Mapping[str, float], index: Mapping[str, int], chosen: Indices) -> Reals:
    """Return the chosen elements' values, with zero where there is none."""
    values = np.zeros(len(index))
    for name, value in by_id.items():
        if name in index:  # the network may have changed since they were recorded
            values[index[name]] = value
    return values[chosen]
