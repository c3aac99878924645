"""The zones between a stage's switches as a tree from the sources, and sums along that tree."""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals, kernel, wide
from dss.reliability.graph import Graph

NONE, SUPPLY = -1, 0  # the tree's root stands above all sources, and holds whatever is dead


class ZoneTree(NamedTuple):
    """Zones, each after its parent. All but `zone_of`, which is by element, are by zone."""

    zone_of: Indices
    parent: Indices
    inlet: Indices  # the terminal towards the parent; NONE for a source's zone
    head: Indices  # the element at the inlet
    depth: Indices
    jump: Indices  # an ancestor, so spaced that any other is a logarithmic number of steps away

    def gathered(self, values: Reals) -> Reals:
        """Add up the elements' values by zone."""
        return np.bincount(self.zone_of, values, len(self.parent)).astype(np.float64)

    def to_parents(self, values: Reals) -> Reals:
        return np.bincount(self.parent[1:], values[1:], len(self.parent)).astype(np.float64)

    def upward(self, values: Reals, share: Reals | None = None) -> Reals:
        """Return each zone's value plus its children's results, each times its own `share`."""
        sums = values.copy()
        _sweep(self.parent, np.ones(len(sums)) if share is None else share, sums, True)
        return sums

    def downward(self, values: Reals, share: Reals | None = None) -> Reals:
        """Return each zone's value plus its `share` of its parent's result."""
        sums = values.copy()
        _sweep(self.parent, np.ones(len(sums)) if share is None else share, sums, False)
        return sums

    def nearest(self, marked: Flags) -> Indices:
        """Return for each zone the nearest marked one at or above it, or else SUPPLY."""
        own = np.where(marked, np.arange(len(marked)), 0.0)
        return self.downward(own, np.where(marked, 0.0, 1.0)).astype(np.int32)


def zone_tree(graph: Graph, closed: Flags, parting: Flags) -> ZoneTree:
    """Grow the tree breadth first. The closed links that are not `parting` lie within zones."""
    zone_of, stack = np.zeros((2, graph.size), np.int32)
    parent, inlet, head, depth, jump = np.zeros((5, graph.size + 1), np.int32)
    tree = ZoneTree(zone_of, parent, inlet, head, depth, jump)
    queue = np.empty((len(graph.link) + len(graph.sources), 3), np.int32)
    count = _grow(graph, closed, parting, tree, queue, stack)
    return ZoneTree(zone_of, *(column[:count].copy() for column in tree[1:]))


@kernel
def _grow(
    graph: Graph, closed: Flags, parting: Flags, tree: ZoneTree, queue: Indices, stack: Indices
) -> int:
    tree.inlet[SUPPLY], zone, done, queued = NONE, 0, 0, 0
    for source in graph.sources:
        queue[queued, 0], queue[queued, 1], queue[queued, 2] = source, SUPPLY, NONE
        queued += 1
    while done < queued:
        head, above, inlet = queue[done, 0], queue[done, 1], queue[done, 2]
        done += 1
        if tree.zone_of[head] != SUPPLY:
            continue
        zone += 1
        tree.parent[zone], tree.inlet[zone], tree.head[zone] = above, inlet, head
        tree.depth[zone], far = tree.depth[above] + 1, tree.jump[above]
        even = tree.depth[above] + tree.depth[tree.jump[far]] == 2 * tree.depth[far]
        tree.jump[zone] = tree.jump[far] if even else above
        stack[0], tree.zone_of[head], count = head, zone, 1
        while count:
            count -= 1
            element = stack[count]
            for slot in range(graph.first[element], graph.first[element + 1]):
                other, link = graph.neighbour[slot], graph.link[slot]
                if not closed[link] or tree.zone_of[other] != SUPPLY:
                    continue
                if parting[link]:
                    queue[queued, 0], queue[queued, 1], queue[queued, 2] = other, zone, link
                    queued += 1
                else:
                    stack[count], tree.zone_of[other] = other, zone
                    count += 1
    return zone + 1


@kernel
def _sweep(parent: Indices, share: Reals, sums: Reals, upward: bool) -> None:
    for step in range(1, len(parent)):
        if upward:
            zone = len(parent) - step
            sums[parent[zone]] += share[zone] * sums[zone]
        else:
            sums[step] += share[step] * sums[parent[step]]


@kernel
def _ancestor(tree: ZoneTree, zone: int, depth: int) -> int:
    while tree.depth[zone] > depth:
        far = tree.jump[zone]
        zone = wide(far if tree.depth[far] >= depth else tree.parent[zone])
    return zone


@kernel
def trace_ties(tree: ZoneTree, ends: Indices, paths: Indices) -> None:
    """For each end of each tie, list the zones from where the two ends' ways to the supply part.

    `paths` is by tie, end and step. It begins with the last common zone, and is padded with NONE.
    """
    for tie in range(len(ends)):
        a = _ancestor(tree, wide(ends[tie, 0]), wide(tree.depth[ends[tie, 1]]))
        b = _ancestor(tree, wide(ends[tie, 1]), wide(tree.depth[a]))
        while a != b:
            steps = tree.parent if tree.jump[a] == tree.jump[b] else tree.jump
            a, b = wide(steps[a]), wide(steps[b])
        for side in range(2):
            end = wide(ends[tie, side])
            for step in range(paths.shape[2]):
                depth = wide(tree.depth[a] + step)
                paths[tie, side, step] = (
                    _ancestor(tree, end, depth) if depth <= tree.depth[end] else NONE
                )


@kernel
def reach_dead(
    graph: Graph, passes: Reals, zone_of: Indices, chance: Reals, stack: Indices
) -> None:
    """Give each dead element the zone that a tie can feed it from, and the chance that it does."""
    count = 0
    for element in range(len(zone_of)):
        if zone_of[element] != SUPPLY:
            stack[count] = element
            count += 1
    while count:
        count -= 1
        element = stack[count]
        for slot in range(graph.first[element], graph.first[element + 1]):
            other, through = graph.neighbour[slot], passes[graph.link[slot]]
            if through > 0 and zone_of[other] == SUPPLY:
                zone_of[other], chance[other] = zone_of[element], chance[element] * through
                stack[count] = other
                count += 1
