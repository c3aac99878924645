"""What is connected to what, in a given switching state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals, inlined, kernel
from dss.grid.arrays import (
    Grid,
    Places,
    any_set,
    at_far_end,
    either_end,
    far_end,
    is_to_end,
    line_of,
    terminals_of,
    where_set,
)

ROOT = -1
DEAD = -2


class Supply(NamedTuple):
    """The trees that grow from the sources."""

    order: Indices  # the live nodes, each after the one that feeds it
    inlet: Indices  # by node: its own terminal of the line that feeds it, ROOT or DEAD
    root: Indices  # by node: its source
    chords: Indices  # live lines that close a loop, in ascending order

    @property
    def live(self) -> Flags:
        return np.not_equal(self.inlet, DEAD)


@dataclass(frozen=True, slots=True, eq=False)
class Region:
    """A set of nodes and lines, with the operators of a set."""

    nodes: Flags
    lines: Flags

    def __or__(self, other: "Region") -> "Region":
        return Region(self.nodes | other.nodes, self.lines | other.lines)

    def __and__(self, other: "Region") -> "Region":
        return Region(self.nodes & other.nodes, self.lines & other.lines)

    def __sub__(self, other: "Region") -> "Region":
        return Region(self.nodes & ~other.nodes, self.lines & ~other.lines)

    def any(self) -> bool:
        return any_set(self.nodes) or any_set(self.lines)

    def border(self, grid: Grid) -> Flags:
        """The terminals that have the region on one side only."""
        border = np.empty(len(grid.node_at), np.bool_)
        _mark_border(grid.node_at, self.nodes, self.lines, border)
        return border


@kernel
def _mark_border(node_at: Indices, nodes: Flags, lines: Flags, border: Flags) -> None:
    for terminal in range(len(node_at)):
        border[terminal] = nodes[node_at[terminal]] != lines[line_of(terminal)]


class Change(NamedTuple):
    """The trees of the sources that feed otherwise than they did. No other tree differs."""

    opened_before: Flags
    was: Supply
    now: Supply

    def live(self, known: Supply) -> Flags:
        """Return the nodes that are live now, given the whole supply as it was."""
        return (known.live & ~self.was.live) | self.now.live


class Backfeed(NamedTuple):
    """What is energised through transformers from their low side, and in no other way."""

    low_sides: Flags  # by terminal
    nodes: Flags

    def entries(self, grid: Grid) -> list[int]:
        """List the low sides through which it is fed, and not those of what lies beyond them."""
        first = self.low_sides & ~self.nodes[grid.node_at]
        return list(where_set(first if any_set(first) else self.low_sides).tolist())


def trace(grid: Grid, opened: Flags, sources: Indices) -> Supply:
    count = len(grid.nodes)
    order, inlet = np.empty(count, np.int32), np.empty(count, np.int32)
    root, chords = np.empty(count, np.int32), np.empty(len(grid.lines), np.int32)
    live_count, chord_count = _grow(grid, opened, sources, order, inlet, root, chords)
    chords = chords[:chord_count].copy()
    chords.sort()
    return Supply(order[:live_count], inlet, root, chords)


def trace_change(
    grid: Grid, opened: Flags, sources: Indices, known_open: Flags, known: Supply
) -> Change:
    """Trace only the sources whose trees may differ from those of a `known` supply.

    `sources` are all of its sources, or some of them.
    """
    lines = np.concatenate([line_of(where_set(opened != known_open)), known.chords])
    roots = known.root[grid.node_at[terminals_of(lines)]]
    theirs = known.order[: np.count_nonzero(known.inlet == ROOT)]
    affected = np.zeros(len(grid.nodes), np.bool_)
    affected[theirs], affected[sources] = True, False  # those that are lost
    affected[roots[roots >= 0]] = True
    was = trace(grid, known_open, theirs[affected[theirs]])
    return Change(known_open, was, trace(grid, opened, sources[affected[sources]]))


@kernel
def _grow(
    grid: Grid,
    opened: Flags,
    sources: Indices,
    order: Indices,
    inlet: Indices,
    root: Indices,
    chords: Indices,
) -> tuple[int, int]:
    for node in range(len(inlet)):
        inlet[node] = root[node] = DEAD
    count = chord_count = done = 0
    for source in sources:
        order[count], inlet[source], root[source] = source, ROOT, source
        count += 1
    while done < count:
        node = order[done]
        done += 1
        for position in range(grid.first[node], grid.first[node + 1]):
            near = grid.listed[position]
            far_node = grid.node_at[far_end(near)]
            if near == inlet[node] or opened[near] or opened[far_end(near)] or far_node == node:
                continue
            if inlet[far_node] == DEAD:
                order[count], inlet[far_node], root[far_node] = far_node, far_end(near), root[node]
                count += 1
            elif not is_to_end(near):  # a chord is met from both ends
                chords[chord_count] = line_of(near)
                chord_count += 1
    return count, chord_count


def energised_lines(grid: Grid, opened: Flags, live: Flags) -> Flags:
    """Flag the lines that are energised from either end, even if open at the other."""
    lines = np.empty(len(grid.lines), np.bool_)
    _mark_energised(grid.node_at, opened, live, lines)
    return lines


@kernel
def _mark_energised(node_at: Indices, opened: Flags, live: Flags, lines: Flags) -> None:
    for line in range(len(lines)):
        a, b = 2 * line, 2 * line + 1
        lines[line] = (live[node_at[a]] and not opened[a]) or (live[node_at[b]] and not opened[b])


def flood(grid: Grid, barriers: Flags, start: Region, *, downward: bool = False) -> Region:
    """Return everything that is reached from `start` without crossing a barrier terminal.

    With `downward`, no transformer is entered at a low side from which it must not be fed.
    """
    reached = Region(start.nodes.copy(), start.lines.copy())
    stack = np.empty(len(grid.nodes), np.int32)
    seeds = where_set(start.nodes), where_set(start.lines)
    _flood(grid, barriers, downward, *seeds, reached.nodes, reached.lines, stack)
    return reached


def at_nodes(grid: Grid, nodes: Flags | Indices | list[int]) -> Region:
    """Return the region that holds these nodes and no line."""
    region = Region(np.zeros(len(grid.nodes), np.bool_), np.zeros(len(grid.lines), np.bool_))
    region.nodes[nodes] = True
    return region


def backfeed(grid: Grid, opened: Flags, live: Flags, sources: Indices) -> Backfeed:
    exposed = grid.terminals["low_side"] & ~opened
    if not any_set(exposed):
        return Backfeed(exposed, np.zeros_like(live))
    rightly_fed = flood(grid, opened, at_nodes(grid, sources), downward=True)
    exposed &= live[grid.node_at] & ~rightly_fed.lines.repeat(2)
    exposed &= ~(grid.terminals["may_magnetise"] & at_far_end(opened))
    return Backfeed(exposed, live & ~rightly_fed.nodes)


@kernel
def _flood(
    grid: Grid,
    barriers: Flags,
    downward: bool,
    start_nodes: Places,
    start_lines: Places,
    nodes: Flags,
    lines: Flags,
    stack: Indices,
) -> None:
    count = len(start_nodes)
    for place in range(count):
        stack[place] = start_nodes[place]
    for line in start_lines:
        for terminal in (2 * line, 2 * line + 1):
            if not barriers[terminal] and not nodes[grid.node_at[terminal]]:
                nodes[grid.node_at[terminal]], stack[count] = True, grid.node_at[terminal]
                count += 1
    while count:
        count -= 1
        node = stack[count]
        for position in range(grid.first[node], grid.first[node + 1]):
            near = grid.listed[position]
            if barriers[near] or (downward and grid.terminals[near].low_side):
                continue
            lines[line_of(near)] = True
            far_node = grid.node_at[far_end(near)]
            if not barriers[far_end(near)] and not nodes[far_node]:
                nodes[far_node], stack[count] = True, far_node
                count += 1


def islands(grid: Grid, joining: Flags) -> Indices:
    """Return for each node the lowest node that the joining lines connect it with."""
    label = np.arange(len(grid.nodes), dtype=np.int32)
    _unite(grid.node_at, joining, label)
    return label


@kernel
def _unite(node_at: Indices, joining: Flags, label: Indices) -> None:
    for line in range(len(joining)):
        if joining[line]:
            a, b = _lowest(label, node_at[2 * line]), _lowest(label, node_at[2 * line + 1])
            label[max(a, b)] = min(a, b)
    for node in range(len(label)):
        label[node] = label[label[node]]


@inlined
def _lowest(label: Indices, node: int) -> int:
    while label[node] != node:
        label[node] = label[label[node]]
        node = label[node]
    return node


def feeders_of(grid: Grid, opened: Flags, nodes: Flags) -> Flags:
    """Return the nodes that are joined to these other than through a source."""
    barriers = opened | grid.nodes["is_source"].take(grid.node_at)
    return flood(grid, barriers, Region(nodes, np.zeros(len(grid.lines), np.bool_))).nodes


def total_below(grid: Grid, supply: Supply, values: Reals) -> Reals:
    """Return for each live node the sum of its own value and those of all that it feeds."""
    totals = values.astype(np.float64)
    _add_upwards(grid.node_at, supply.order, supply.inlet, totals)
    return totals


@kernel
def _add_upwards(node_at: Indices, order: Indices, inlet: Indices, totals: Reals) -> None:
    for place in range(len(order) - 1, -1, -1):
        if inlet[order[place]] >= 0:
            totals[node_at[far_end(inlet[order[place]])]] += totals[order[place]]


def groups_of(grid: Grid, opened: Flags, nodes: Flags) -> Indices:
    """Label the flagged nodes: those that closed lines join among themselves are alike."""
    return islands(grid, ~either_end(opened | ~nodes[grid.node_at]))


def route(grid: Grid, supply: Supply, node: int) -> list[int]:
    """The terminals between a node and its source, nearest first."""
    terminals = []
    while (inlet := supply.inlet.item(node)) >= 0:
        terminals += [inlet, far_end(inlet)]
        node = grid.node_at.item(far_end(inlet))
    return terminals


def loop_through(grid: Grid, supply: Supply, line: int) -> set[int]:
    """The other lines of the loop that a line between two live nodes closes."""
    a, b = (route(grid, supply, grid.node_at.item(2 * line + end)) for end in (0, 1))
    return {line_of(terminal) for terminal in set(a) ^ set(b)}


def loop_lines(grid: Grid, supply: Supply) -> Flags:
    """The live lines that lie on a loop, or on a path between two sources."""
    looped = np.zeros(len(grid.lines), np.bool_)
    if not len(supply.chords):
        return looped
    looped[supply.chords] = True
    rank = np.empty(len(grid.nodes), np.int32)
    rank[supply.order] = np.arange(len(supply.order))
    # Leads from a node to the top of the marked lines above it, so that none is walked twice.
    above: dict[int, int] = {}

    def top(node: int) -> int:
        while node in above:
            above[node] = above.get(above[node], above[node])
            node = above[node]
        return node

    for chord in supply.chords.tolist():
        a, b = grid.node_at[2 * chord : 2 * chord + 2].tolist()
        while (a := top(a)) != (b := top(b)):
            lower = a if rank[a] > rank[b] else b
            if (inlet := supply.inlet.item(lower)) < 0:  # sources rank first, so both are
                break
            looped[line_of(inlet)], above[lower] = True, grid.node_at.item(far_end(inlet))
    return looped
