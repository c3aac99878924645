"""Who is without supply after each element fails, at each stage of the restoration.

Elements are numbered nodes first, then lines; the links between them are the terminals.
"""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dss.compiled import Flags, Indices, Reals
from dss.grid import topology
from dss.grid.arrays import line_of
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.reliability.graph import Graph, graph_of, indices
from dss.reliability.separation import Runs, Separator


class Devices(NamedTuple):
    """What sits at each terminal."""

    switched: Flags
    remote: Flags
    protects: Flags
    fuse: Flags


class Schedules(NamedTuple):
    """Restoration step by step. Arrays are by step and element."""

    dark_after: list[Runs]
    ends_h: Reals
    by_hand: Flags  # the wait for the step is one for a crew


class Effects(NamedTuple):
    """What each failure leaves dark, by stage. A stage's runs lie within the one before's."""

    blinked: Runs  # by a recloser that tries to save the fuse; otherwise the same as `tripped`
    tripped: Runs
    after_remote: Runs
    after_manual: Runs
    blows_fuse: Flags  # even if the failure is temporary
    schedules: Schedules | None = None  # these replace the two stages of switching

    @property
    def stages(self) -> tuple[Runs, ...]:
        if self.schedules:
            return self.blinked, self.tripped, *self.schedules.dark_after
        return self.blinked, self.tripped, self.after_remote, self.after_manual


class Zones(NamedTuple):
    """The network as the zones that switches can part, and the ways between them."""

    graph: Graph
    zone_of: Indices


def held(runs: Runs, weights: Reals) -> Reals:
    """Return for each element the weight of those that it leaves dark."""
    running = np.append(0.0, np.cumsum(weights[runs.members]))
    return np.asarray(running[runs.stop] - running[runs.start])


def suffered(runs: Runs, amounts: Reals) -> Reals:
    """Return for each element the sum of the amounts of those that leave it dark."""
    size = len(runs.members) + 1
    steps = np.bincount(runs.start, amounts, size) - np.bincount(runs.stop, amounts, size)
    return np.bincount(runs.members, np.cumsum(steps)[:-1], len(runs.start)).astype(np.float64)


def with_runs(runs: Runs, changes: list[tuple[ArrayLike, Indices, ArrayLike, ArrayLike]]) -> Runs:
    """Return changed runs. A change gives some elements, new members, and their runs in those."""
    start, stop, offset = runs.start.copy(), runs.stop.copy(), len(runs.members)
    for elements, members, first, last in changes:
        chosen = np.asarray(elements)
        start[chosen], stop[chosen] = np.add(first, offset), np.add(last, offset)
        offset += len(members)
    return Runs(np.concatenate([runs.members, *(change[1] for change in changes)]), start, stop)


class Layout:
    """A network's normal state, ready to be tried with other devices."""

    def __init__(self, network: Network, *, ties: bool = True, fuse_saving: bool = False) -> None:
        self.network, grid, node_count = network, network.grid, len(network.nodes)
        self.size = node_count + len(network.lines)
        lines = node_count + line_of(np.arange(len(grid.node_at)))
        self.ends = indices(np.column_stack([grid.node_at, lines]))
        self.graph = graph_of(self.size, self.ends, network.sources)
        self.closed: Flags = ~network.normally_open
        # What a tie of fewer phases can feed is for the planner to find.
        self.usable: Flags = self.closed | (ties & (network.phase_counts == 3).repeat(2))
        live = network.normal_supply.live
        self.live: Flags = np.append(live, topology.energised_lines(grid, ~self.closed, live))
        self.separator = Separator(self.graph, ~self.live)

        switched = grid.terminals["switched"].copy()
        # As in `protection.trip`, the switch nearest a source stands for the substation's relay.
        busbars = network.region(Element("node", network.nodes[s].id) for s in network.sources)
        at_source = topology.flood(grid, switched, busbars).border(grid)
        fuse = self._of_kind("fuse")
        self.devices = Devices(
            switched, grid.terminals["remote"] & ~fuse, grid.terminals["protects"] | at_source, fuse
        )
        self.reclosers = self._of_kind("recloser")
        self.saving = self._saving_reclosers() if fuse_saving else None
        self.sticks: Reals = np.zeros(len(switched))  # the probability, by terminal
        for terminal, switch in network.switch_at.items():
            self.sticks[terminal] = switch.failure_probability

    def stuck(self, devices: Devices, stuck: Flags) -> Devices:
        """Return what is left of stuck devices: only that a crew can open a protective one."""
        by_hand = devices.protects & self.closed
        switched, *others = devices
        return Devices(switched & (by_hand | ~stuck), *(flags & ~stuck for flags in others))

    def without(self, stuck: Flags) -> "Layout":
        """Return the layout in which these switches never operate."""
        left = copy.copy(self)
        left.devices, left.reclosers = self.stuck(self.devices, stuck), self.reclosers & ~stuck
        left.usable = self.usable & (self.closed | ~stuck)
        left.saving = self.saving and left._saving_reclosers()
        return left

    def element(self, index: int) -> Element:
        nodes = self.network.nodes
        if index < len(nodes):
            return Element("node", nodes[index].id)
        return Element("line", self.network.lines[index - len(nodes)].id)

    def effects(self, devices: Devices | None = None) -> Effects:
        devices = devices or self.devices
        tripped = self.tripped(devices.protects)
        blinked, blows_fuse = self.blinked(devices, tripped)
        after_remote = self.after_remote(devices, tripped)
        return Effects(blinked, tripped, after_remote, self.after_manual(devices), blows_fuse)

    def tripped(self, protects: Flags) -> Runs:
        return self.separator.runs(self.closed & ~protects, self.closed & protects)

    def after_manual(self, devices: Devices) -> Runs:
        return self.isolated(devices.switched)

    def isolated(self, movable: Flags) -> Runs:
        """Who stays dark once the `movable` switches have done all that they can."""
        runs = self.separator.runs(self.closed & ~movable, self.usable & movable)
        np.multiply(runs.stop, self.live, out=runs.stop)
        np.multiply(runs.start, self.live, out=runs.start)
        return runs

    def after_remote(self, devices: Devices, tripped: Runs) -> Runs:
        """A device that has tripped and is not remote stays open, so its zone is solved alone."""
        runs, remote = self.isolated(devices.remote), devices.remote
        by_hand = self.opened_by(tripped, devices.protects & ~remote)
        if not by_hand.any():
            return runs
        waiting = np.flatnonzero(by_hand)
        changes: list[tuple[ArrayLike, Indices, ArrayLike, ArrayLike]] = [
            (waiting, tripped.members, tripped.start[waiting], tripped.stop[waiting])
        ]
        tie_ends = np.zeros(self.size)
        tie_ends[self.ends[remote & self.usable & ~self.closed]] = 1
        fed = (held(tripped, tie_ends) > 0) | self.opened_by(tripped, devices.protects & remote)
        hopeful = np.flatnonzero(by_hand & fed)
        hopeful = hopeful[np.argsort(tripped.start[hopeful], kind="stable")]
        joined, switched = self.closed & ~remote, self.usable & remote
        for zone in np.split(hopeful, np.flatnonzero(np.diff(tripped.start[hopeful])) + 1):
            if len(zone):
                scope = tripped.members[tripped.start[zone[0]] : tripped.stop[zone[0]]]
                own = self.separator.runs(joined, switched, scope)
                if len(own.members):
                    changes.append((zone, own.members.copy(), own.start[zone], own.stop[zone]))
        return with_runs(runs, changes)

    def blinked(self, devices: Devices, tripped: Runs) -> tuple[Runs, Flags]:
        """Who sees a failure at all, and whether a temporary one blows a fuse."""
        fused = self.opened_by(tripped, devices.fuse)
        if self.saving is None:
            return tripped, fused
        reach, recloses = self.saving
        saved = np.flatnonzero(fused & recloses)
        change = (saved, reach.members, reach.start[saved], reach.stop[saved])
        return with_runs(tripped, [change]), fused & ~recloses

    def opened_by(self, tripped: Runs, devices: Flags) -> Flags:
        """The elements whose failure trips one of these protective devices."""
        ends = self.ends[devices & self.closed]
        if not len(ends):
            return np.zeros(self.size, np.bool_)
        near, far = ends.ravel(), tripped.start[ends[:, ::-1].ravel()]
        feeds = (far < tripped.start[near]) | (far >= tripped.stop[near])
        zones = np.zeros(self.size + 1, np.bool_)
        zones[tripped.start[near[feeds & self.live[near]]]] = True
        return np.asarray(zones[tripped.start] & self.live)

    def zones(self) -> Zones:
        switched = self.devices.switched
        runs = self.separator.runs(~switched, switched & self.usable)
        _, zone_of = np.unique(np.where(runs.stop > 0, runs.start, -1), return_inverse=True)
        links = zone_of[self.ends[switched & self.usable]]
        graph = graph_of(int(zone_of.max()) + 1, links, zone_of[self.network.sources])
        return Zones(graph, indices(zone_of))

    def _of_kind(self, kind: str) -> Flags:
        return self.network.terminal_flags(s.id for s in self.network.switches if s.kind == kind)

    def _saving_reclosers(self) -> tuple[Runs, Flags]:
        reach = self.tripped(self.devices.protects & ~self.devices.fuse)
        return reach, self.opened_by(reach, self.reclosers)
