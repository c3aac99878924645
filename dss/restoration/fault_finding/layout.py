"""Lay out a search for the kernels: its blocks, its switches, and the crew's journeys."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals, Records
from dss.grid import topology
from dss.grid.arrays import line_of, where_set
from dss.grid.topology import Region, Supply
from dss.restoration.fault_finding import costs
from dss.restoration.fault_finding.costs import MAX_BLOCKS, Problem
from dss.restoration.fault_finding.sections import OUTSIDE, Search, Sections, lower_sides

MOST_SWITCHES = 128
READING_MIN = 2.0
PATROL_SHARE = 0.25  # of a crew's speed on the road
LEAST_WEIGHT = 1e-3  # of a suspect section, so that a search is quick even if nobody waits


class Means(NamedTuple):
    """What a search has to work with. Flags are by terminal, and places are nodes."""

    check_min: float
    speed_km_h: float
    depot: int  # from which a crew's first journey along the lines is counted
    crew_at: int | None
    unread: Flags  # indicators that a crew could read
    trials: int
    trial_min: float
    may_close_on_trial: Flags


def groupings(sections: Sections) -> Iterator[Indices]:
    """Yield ever coarser groupings, as each section's block, or OUTSIDE if it is no suspect."""
    is_suspect = sections.chance > 0
    if is_suspect.sum() <= MAX_BLOCKS:
        yield np.where(is_suspect, is_suspect.cumsum() - 1, OUTSIDE).astype(np.int32)
    halvings = list(_halvings(sections))
    count = len(halvings)
    while count:
        yield halvings[count - 1]
        count = count * 3 // 4


def _halvings(sections: Sections) -> Iterator[Indices]:
    """Yield groupings with ever more blocks: each time, the largest is parted most evenly."""
    is_suspect = sections.chance > 0
    block = np.where(is_suspect, 0, OUTSIDE).astype(np.int32)
    # A section counts by its chance and by who waits there, as both call for a switch nearby.
    waiting = (sections.weight + 1) * is_suspect
    size = sections.chance / sections.chance.sum() + waiting / waiting.sum()
    whole: set[int] = set()
    yield block
    while len(whole) <= block.max():
        totals = np.bincount(block + 1, size)[1:]
        totals[list(whole)] = -math.inf
        own = size * (block == (largest := int(totals.argmax())))
        usable = sections.is_free[:, None] & (block[sections.ends] == largest)
        shares = sections.on_each_side(own) * usable
        evenness = np.minimum(shares, own.sum() - shares)
        if evenness.max(initial=0) <= 1e-12:
            whole.add(largest)
            continue
        switch = int(evenness.max(axis=1).argmax())
        label = 3 * block + sections.on_side(switch, 0) + 2 * sections.on_side(switch, 1)
        finer = np.unique(label[is_suspect], return_inverse=True)[1]
        if finer.max() >= MAX_BLOCKS:
            return
        block, whole = block.copy(), set()
        block[is_suspect] = finer
        yield block


class Layout:
    """One grouping as a `problem`, whose switches are at `terminals` and sites at `sites`."""

    def __init__(
        self, search: Search, means: Means, sections: Sections, usual: Supply, block: Indices
    ) -> None:
        self._search, self._means, self._sections, self._usual = search, means, sections, usual
        self._block, self._network = block, search.network
        self._bit = np.where(block == OUTSIDE, 0, 1 << np.maximum(block, 0).astype(np.int64))
        self._journey_min = 60 * search.network.settings.manual_switching_h
        self.terminals, switches = self._switches()
        nodes, inspected = search.network.grid.node_at[self.terminals], self._likeliest_nodes()
        crew = [] if means.crew_at is None else [means.crew_at]
        self.sites: Indices = np.unique([*nodes, *inspected, *crew]).astype(np.int32)
        switches["site"] = self.sites.searchsorted(nodes)
        seen_from, usable = np.zeros(len(self.sites), np.int64), switches[switches["may_test"]]
        np.bitwise_or.at(seen_from, usable["site"].repeat(2), usable["next_to"].ravel())
        minutes = np.array([0, means.check_min, means.check_min, READING_MIN, means.trial_min])
        minutes[costs.REMOTE_TEST] += 1e-3  # so that a crew opens the switch that it stands at
        blocks, travel_min = self._blocks(inspected), self._travel_min()
        self.problem = Problem(
            switches, blocks, *self._graph(), seen_from, travel_min, minutes, means.trials > 0
        )

    def is_coarse(self, state: int) -> bool:
        """Say whether a state has a block of several sections."""
        return bool(np.count_nonzero(self._bit & state) > state.bit_count())

    def suspects(self, state: int) -> Region:
        own, sections = np.append(self._bit & state != 0, False), self._sections
        return Region(own[sections.of_node], own[sections.of_line]) & self._search.suspects

    def _switches(self) -> tuple[Indices, Records]:
        """Lay out the switches that touch a block and cut through none."""
        sections, means, grid = self._sections, self._means, self._network.grid
        members = (self._block[:, None] == np.arange(self._block.max() + 1)).astype(np.float64)
        counts, sizes = sections.on_each_side(members), members.sum(axis=0)
        next_to = self._bit[sections.ends]
        fits = ((counts == 0) | (counts == sizes)).all(axis=(1, 2)) & next_to.any(axis=1)
        inner_first = np.argsort(~next_to.all(axis=1), kind="stable")
        kept = np.sort(inner_first[fits[inner_first]][:MOST_SWITCHES])
        terminals, switches = sections.terminals[kept], np.zeros(len(kept), costs.SWITCH)
        switches["sides"] = (counts[kept] > 0) @ (1 << np.arange(len(sizes), dtype=np.int64))
        for found in self._search.findings:  # a side that holds them all need not be tested again
            own = (sections.total(found.nodes, found.lines) > 0).astype(np.float64)
            switches["sides"][sections.on_each_side(own)[kept] == own.sum()] = 0
        switches["next_to"], switches["may_test"] = next_to[kept], sections.is_free[kept]
        is_remote = switches["may_test"] & grid.terminals["remote"][terminals]
        switches["opens_remotely"] = is_remote & ~self._search.opened[terminals]
        lower = lower_sides(grid, self._usual, terminals)
        switches["lower_side"] = np.maximum(lower, 0)
        switches["has_unread_indicator"] = means.unread[terminals] & (lower != OUTSIDE)
        switches["upper_section"] = sections.ends[kept, 1 - switches["lower_side"]]
        is_closer = means.may_close_on_trial[terminals] & is_remote & (lower != OUTSIDE)
        switches["may_close_on_trial"] = is_closer
        switches["tripped_weight"][is_closer] = [*map(self._tripped_weight, terminals[is_closer])]
        return terminals, switches

    def _tripped_weight(self, terminal: int) -> float:
        """Return the customers above a switch who lose supply if protection trips for it."""
        grid = self._network.grid
        route = topology.route(grid, self._usual, grid.node_at.item(terminal))
        device = next((t for t in [terminal, *route] if grid.terminals["protects"][t]), terminal)
        if device == terminal:
            return 0.0
        barriers = self._search.usual_open.copy()
        barriers[[device, terminal]] = True
        above = topology.at_nodes(grid, [] if terminal in route else [grid.node_at[terminal]])
        above.lines[line_of(terminal)] = terminal in route
        return float(self._network.customers[topology.flood(grid, barriers, above).nodes].sum())

    def _likeliest_nodes(self) -> Indices:
        """Return the node at each block's likeliest place."""
        search, sections = self._search, self._sections
        chance = np.concatenate([search.node_chance, search.line_chance])
        places = where_set(chance > 0)[np.argsort(-chance[chance > 0], kind="stable")]
        blocks = self._block[np.concatenate([sections.of_node, sections.of_line])[places]]
        nodes = np.append(np.arange(len(sections.of_node)), self._network.grid.node_at[0::2])
        return np.asarray(nodes[places[np.unique(blocks, return_index=True)[1]]], np.int32)

    def _blocks(self, inspected: Indices) -> Records:
        sections, search, means = self._sections, self._search, self._means
        is_suspect = self._block != OUTSIDE
        own, blocks = self._block[is_suspect], np.zeros(len(inspected), costs.BLOCK)
        count, lines_km = np.bincount(own), self._network.lengths_km * search.suspects.lines
        mean_km = np.bincount(own, sections.total(0 * search.weight, lines_km)[is_suspect]) / count
        blocks["chance"] = np.bincount(own, sections.chance[is_suspect]) / sections.chance.sum()
        blocks["site"] = self.sites.searchsorted(inspected)
        patrol_min = 60 * mean_km / 2 / (PATROL_SHARE * means.speed_km_h)
        halving_min = (self._journey_min + means.check_min) * np.log2(count) / 2
        blocks["minutes"] = means.check_min + patrol_min + halving_min
        return blocks

    def _graph(self) -> tuple[Records, Indices]:
        """Return the sections, and for each those that it could feed."""
        sections, low_side = self._sections, self._network.grid.terminals["low_side"]
        inwards = sections.may_conduct & ~low_side[sections.terminals]
        arcs = np.concatenate([sections.ends[inwards], sections.ends[sections.may_conduct, ::-1]])
        arcs = arcs[arcs[:, 0].argsort()]
        records = np.zeros(sections.count + 1, costs.SECTION)
        records["first_arc"] = arcs[:, 0].searchsorted(np.arange(len(records)))
        own = records[:-1]
        own["block"], own["is_fed"] = self._bit, sections.is_fed
        own["weight"] = sections.weight + LEAST_WEIGHT * (self._bit != 0)
        return records, arcs[:, 1].astype(np.int32)

    def _travel_min(self) -> Reals:
        """Return the times between the sites: that of any manual step, and the way along lines."""
        network, places = self._network, [*self.sites.tolist(), self._means.depot]
        inlets = (topology.route(network.grid, self._usual, node)[::2] for node in places)
        routes = [line_of(np.array(each, np.intp)) for each in inlets]
        lines = np.unique(np.concatenate(routes))
        on_route = np.zeros((len(places), len(lines)))
        for row, route in enumerate(routes):
            on_route[row, lines.searchsorted(route)] = 1
        shared_km = (on_route * network.lengths_km[lines]) @ on_route.T
        km = shared_km.diagonal()[:, None] + shared_km.diagonal() - 2 * shared_km
        minutes = self._journey_min + 60 * km / self._means.speed_km_h
        np.fill_diagonal(minutes[:-1], 0.0)
        return np.ascontiguousarray(minutes[:, :-1])
