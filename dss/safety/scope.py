"""The part of the network that some switching can affect, with its starting state as arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals
from dss.grid import neighbourhood, protection, topology
from dss.grid.arrays import BASE_KVA, either_end
from dss.grid.elements import Line, Node, Switch
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.topology import Backfeed, Region, Supply
from dss.safety import limits
from dss.safety.limits import Breach, rated_limits
from dss.safety.state import StartingState


class Powers(NamedTuple):
    """What the nodes draw and generate at one load level."""

    load: Phasors
    generation: Phasors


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
        # Sources that hold their voltage whatever is drawn, so that their feeders are independent.
        self.stiff: Flags = sound & np.isinf(grid.nodes["capacity"])
        self.stay_dark, self.cold, self.not_generating = (
            network.node_flags(ids)[part.nodes]
            for ids in (state.stay_dark, state.pick_up.cold, state.pick_up.not_generating)
        )
        self.stay_dark &= ~self.trace(self.given_open).live

        likeliest = state.metering.at(state.load_scale)
        self.levels = [self._powers(each) for each in (likeliest, *state.metering.other_levels)]
        self.load, self.generation = self.levels[0]
        self.power: Phasors = self.load - self.generation
        self.excused_limits = (
            rated_limits(grid)
            .with_slack()
            .admitting(
                _values(state.excused.current_a, network.line_index, part.lines)
                / network.base_a[part.lines],
                _values(state.excused.voltage_pu, network.node_index, part.nodes),
                _values(state.excused.source_kva, network.node_index, part.nodes) / BASE_KVA,
            )
        )

    def _powers(self, level: LoadLevel) -> Powers:
        network, nodes = self.network, self.cutout.nodes
        scale, output, unmodelled = (
            np.broadcast_to(each, len(network.nodes))[nodes] for each in level
        )
        generation = network.scaled_generation[nodes] * scale + network.fixed_generation[nodes]
        return Powers(network.load[nodes] * scale + unmodelled, generation * output)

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

    def backfeed(self, opened: Flags, live: Flags) -> Backfeed:
        return topology.backfeed(self.grid, opened, live, self.sources)

    def names(self, region: Region) -> list[str]:
        lines = [f"line {self.line(k).id}" for k in np.flatnonzero(region.lines).tolist()]
        return lines + [f"node {self.node(n).id}" for n in np.flatnonzero(region.nodes).tolist()]

    def describe(self, breach: Breach) -> tuple[str, str]:
        """Return the element that is past its limit, as "line 6-8", and its value and limit."""
        return limits.describe(self.network, self.in_network(breach))

    def in_network(self, breach: Breach) -> Breach:
        places = self.cutout.lines if breach.kind == "current" else self.cutout.nodes
        return breach._replace(element=places.item(breach.element))

    def worst(self, breaches: list[Breach]) -> Breach:
        """Return the worst of some sorted breaches. Ids decide a tie, not the order of rows."""
        equal = [each for each in breaches if each.severity >= breaches[0].severity - 1e-7]
        return min(equal, key=self.describe) if len(equal) > 1 else equal[0]


def struck_feeders(network: Network, state: StartingState) -> Flags:
    """Return the nodes that the faults are joined to, or would be in the normal state."""
    opened = network.opened_with(state.off_normal) & network.normally_open
    faults = network.region(state.faults)
    if faults.nodes[network.sources].any():  # its feeders are struck, and it joins them no longer
        faults.lines[either_end(faults.nodes[network.grid.node_at] & ~opened)] = True
        faults.nodes[network.sources] = False
    return topology.flood(network.grid, opened | network.at_sources, faults).nodes


def _values(by_id: Mapping[str, float], index: Mapping[str, int], chosen: Indices) -> Reals:
    """Return the chosen elements' values, with zero where there is none."""
    values = np.zeros(len(index))
    for name, value in by_id.items():
        if name in index:  # the network may have changed since they were recorded
            values[index[name]] = value
    return values[chosen]
