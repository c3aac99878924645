"""The suspects as a graph: *sections* that no free switch parts, and the switches between them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals
from dss.grid import topology
from dss.grid.arrays import Grid, both_ends, either_end, far_end, line_of, where_set
from dss.grid.network import Network
from dss.grid.topology import Region

OUTSIDE = -1
NODE_SIDE, LINE_SIDE = range(2)


class Search(NamedTuple):
    """What is known when a fault is sought. Flags are by terminal."""

    network: Network
    node_chance: Reals
    line_chance: Reals
    opened: Flags
    held: Flags  # tagged, failed or of unknown position
    barred: Region  # what must stay dead for other reasons
    weight: Reals  # by node: what a minute without supply counts for, if it waits for this search
    usual_open: Flags  # before the fault
    findings: Sequence[Region] = ()  # suspects among which a fault is known to be

    @property
    def suspects(self) -> Region:
        return Region(self.node_chance > 0, self.line_chance > 0)


class Sections:
    """The suspect sections, and the others that they touch or keep from supply.

    Sections that closed switches join are numbered depth first, so that what lies on one side of
    a switch is a range of numbers, or a range with another taken out.
    """

    def __init__(self, search: Search) -> None:
        grid, suspects = search.network.grid, search.suspects
        free = grid.terminals["switched"] & ~search.held
        zone = topology.flood(grid, free | search.opened, suspects)
        blocked = (search.opened & search.held) | search.barred.border(grid)
        sources = topology.at_nodes(grid, search.network.sources) - zone - search.barred
        fed = topology.flood(grid, blocked | zone.border(grid), sources, downward=True)
        waiting = (search.weight > 0) & ~fed.nodes
        own = topology.flood(grid, search.opened | fed.border(grid), Region(waiting, zone.lines))
        own = (own - fed) | zone

        touching = zone.nodes[grid.node_at] | zone.lines.repeat(2)
        parting = search.opened | (free & touching) | fed.border(grid)
        node_label, line_label = _labels(grid, parting)
        self.terminals: Indices = where_set(
            parting & (own.nodes[grid.node_at] | own.lines.repeat(2))
        ).astype(np.int32)
        ends = np.column_stack(
            [node_label[grid.node_at[self.terminals]], line_label[line_of(self.terminals)]]
        )
        labels = np.unique([*ends.ravel(), *node_label[own.nodes], *line_label[own.lines]])
        order, self.sides = _number(
            len(labels), labels.searchsorted(ends).astype(np.int32), ~search.opened[self.terminals]
        )
        number = np.full(len(node_label) + len(line_label), OUTSIDE, np.int32)
        number[labels] = order
        self.of_node: Indices = number[node_label]
        self.of_line: Indices = number[line_label]
        self.ends: Indices = number[ends]  # by switch and side
        self.count = len(labels)
        self.chance = self.total(search.node_chance, search.line_chance)
        self.weight = self.total(search.weight, np.zeros(len(line_label)))
        self.is_fed = self.total(fed.nodes, fed.lines) > 0
        self.is_free: Flags = free[self.terminals]
        self.may_conduct: Flags = ~blocked[self.terminals]

    def total(self, by_node: Reals | Flags, by_line: Reals | Flags) -> Reals:
        """Return the sum of some values over each section."""
        section = np.concatenate([self.of_node, self.of_line]) + 1
        values = np.concatenate([by_node, by_line])
        return np.bincount(section, values, self.count + 1)[1:].astype(np.float64)

    def on_each_side(self, values: Reals) -> Reals:
        """Sum the sections' values, or rows of them, by switch and side."""
        running = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        start, stop, gap_start, gap_stop = (running[self.sides[..., n]] for n in range(4))
        return np.asarray(stop - start - (gap_stop - gap_start))

    def on_side(self, switch: int, side: int) -> Flags:
        start, stop, gap_start, gap_stop = self.sides[switch, side]
        flags = np.zeros(self.count, np.bool_)
        flags[start:stop], flags[gap_start:gap_stop] = True, False
        return flags


def _labels(grid: Grid, parting: Flags) -> tuple[Indices, Indices]:
    """Label nodes and lines alike where no parting terminal is between them."""
    node_label = topology.islands(grid, ~either_end(parting))
    joined_end = 2 * np.arange(len(grid.lines)) + parting[0::2]
    alone = len(node_label) + np.arange(len(grid.lines))
    return node_label, np.where(both_ends(parting), alone, node_label[grid.node_at[joined_end]])


def _number(count: int, ends: Indices, closed: Flags) -> tuple[Indices, Indices]:
    """Number the sections, and give each side of each switch as its range and the gap in that.

    Opening a switch on a closed loop parts nothing, so both its sides are empty.
    """
    around = defaultdict(list)
    for switch, (a, b) in zip(where_set(closed).tolist(), ends[closed].tolist(), strict=True):
        around[a].append((b, switch))
        around[b].append((a, switch))
    number, lowest = [OUTSIDE] * count, [0] * count
    piece, sides = np.zeros((count, 2), np.int32), np.zeros((len(ends), 2, 4), np.int32)
    next_number = 0
    for root in (each for each in range(count) if number[each] == OUTSIDE):
        number[root] = lowest[root] = first = next_number
        next_number += 1
        path, members, bridges = [(root, OUTSIDE, iter(around[root]))], [root], []
        while path:
            here, inlet, onward = path[-1]
            there, switch = next(onward, (OUTSIDE, OUTSIDE))
            if there == OUTSIDE:
                path.pop()
                if path:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[here])
                    bridges += [(inlet, here, next_number)] * (lowest[here] == number[here])
            elif number[there] == OUTSIDE:
                number[there] = lowest[there] = next_number
                next_number += 1
                path.append((there, switch, iter(around[there])))
                members.append(there)
            elif switch != inlet:
                lowest[here] = min(lowest[here], number[there])
        piece[members] = first, next_number
        for switch, below, stop in bridges:
            side = int(ends[switch, LINE_SIDE] == below)
            sides[switch, side, :2] = number[below], stop
            sides[switch, 1 - side] = first, next_number, number[below], stop
    apart = ~closed & (piece[ends[:, 0], 0] != piece[ends[:, 1], 0])
    sides[apart, :, :2] = piece[ends[apart]]
    return np.array(number, np.int32), sides


def lower_sides(grid: Grid, supply: topology.Supply, terminals: Indices) -> Indices:
    """Return the side that each switch feeds in a supply, or OUTSIDE if it feeds none."""
    node, far = grid.node_at[terminals], grid.node_at[far_end(terminals)]
    feeds_node, feeds_line = (
        supply.inlet[node] == terminals,
        supply.inlet[far] == far_end(terminals),
    )
    return np.select([feeds_node, feeds_line], [NODE_SIDE, LINE_SIDE], OUTSIDE).astype(np.int32)
