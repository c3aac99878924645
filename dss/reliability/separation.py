"""For every zone at once, what loses its last path to a source when that zone is taken out.

These sets are the subtrees of the zones' dominator tree. One depth-first search finds them all,
and each is one run in a single list, so time and memory grow only as the network does.
"""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals, Records, kernel, record
from dss.reliability.graph import Graph, indices

OUTSIDE, UNZONED, NONE = -1, -2, -1
SUPPLY = 0  # the zone that stands for all sources, and for whatever is live outside the scope

ZONE = record(
    size=np.int32,
    first_edge=np.int32,
    visit=np.int32,
    low=np.int32,
    parent=np.int32,
    ruler=np.int32,  # its immediate dominator
    total=np.int32,  # its own size, and that of all that it dominates
    start=np.int32,
    cursor=np.int32,
)
EDGE = record(target=np.int32, following=np.int32)


class Runs(NamedTuple):
    """What each vertex v cuts off: `members[start[v]:stop[v]]`, its own zone first."""

    members: Indices
    start: Indices
    stop: Indices


class _Work(NamedTuple):
    scope: Indices
    zone_of: Indices
    stack: Indices
    zones: Records
    edges: Records


class Separator:
    """Find what each vertex cuts off. `dead` vertices have no supply in the normal state."""

    def __init__(self, graph: Graph, dead: Flags) -> None:
        self._graph, self._dead, size = graph, dead, graph.size
        self._is_source = np.isin(np.arange(size), graph.sources)
        self._everything = indices(np.arange(size))
        self._work = _Work(
            np.empty(size, np.int32),
            np.full(size, OUTSIDE, np.int32),
            np.empty(size + 1, np.int32),
            np.empty(size + 1, ZONE),
            np.empty(2 * (len(graph.link) + size), EDGE),
        )
        self._members, self._start, self._stop = np.zeros((3, size), np.int32)

    def runs(self, joined: Flags, switched: Flags, scope: Indices | None = None) -> Runs:
        """A `joined` link is inside a zone, a `switched` one between zones, and any other is open.

        Within a `scope`, a joined link that leads out of it counts as open, and the result holds
        only until the next call. A vertex that no source reaches has an empty run.
        """
        members, start, stop = (
            np.empty((3, self._graph.size), np.int32)
            if scope is None
            else (self._members, self._start, self._stop)
        )
        count = _separate(
            self._graph,
            joined,
            switched,
            self._is_source,
            self._dead,
            self._everything if scope is None else scope,
            self._work,
            members,
            start,
            stop,
        )
        return Runs(members[:count], start, stop)


@kernel
def _separate(
    graph: Graph,
    joined: Flags,
    switched: Flags,
    is_source: Flags,
    dead: Flags,
    given: Indices,
    work: _Work,
    members: Indices,
    start: Indices,
    stop: Indices,
) -> int:
    scope = work.scope[: _enclose(graph, joined, switched, dead, given, work)]
    zones, zone_of = work.zones, work.zone_of
    _form_zones(graph, joined, scope, work)
    edge_count = 0
    for vertex in scope:
        zone, fed = zone_of[vertex], is_source[vertex]
        for slot in range(graph.first[vertex], graph.first[vertex + 1]):
            other = zone_of[graph.neighbour[slot]]
            if switched[graph.link[slot]] and other == OUTSIDE:
                fed = True
            elif switched[graph.link[slot]] and other != zone:
                work.edges[edge_count].target = other
                work.edges[edge_count].following = zones[zone].first_edge
                zones[zone].first_edge = edge_count
                edge_count += 1
        if fed:
            for near, far in ((np.int64(zone), SUPPLY), (SUPPLY, np.int64(zone))):
                work.edges[edge_count].target = far
                work.edges[edge_count].following = zones[near].first_edge
                zones[near].first_edge = edge_count
                edge_count += 1
    _lay_out(zones, work.stack[: _search(zones, work.edges, work.stack)])
    for vertex in scope:
        own = zones[zone_of[vertex]]
        zone_of[vertex], start[vertex], stop[vertex] = OUTSIDE, 0, 0
        if own.visit != NONE:
            start[vertex], stop[vertex] = own.start, own.start + own.total
            own.size -= 1
            members[own.start + own.size] = vertex
    total: int = zones[SUPPLY].total
    return total


@kernel
def _enclose(
    graph: Graph, joined: Flags, switched: Flags, dead: Flags, given: Indices, work: _Work
) -> int:
    """Widen the scope by the dead vertices next to it, as a tie may run through them."""
    count = done = 0
    for vertex in given:
        work.scope[count], work.zone_of[vertex] = vertex, UNZONED
        count += 1
    while done < count:
        vertex = work.scope[done]
        done += 1
        for slot in range(graph.first[vertex], graph.first[vertex + 1]):
            other, link = graph.neighbour[slot], graph.link[slot]
            if dead[other] and work.zone_of[other] == OUTSIDE and (joined[link] or switched[link]):
                work.scope[count], work.zone_of[other] = other, UNZONED
                count += 1
    return count


@kernel
def _form_zones(graph: Graph, joined: Flags, scope: Indices, work: _Work) -> None:
    zones, zone = work.zones, SUPPLY
    zones[zone].size, zones[zone].first_edge = 0, NONE
    for seed in scope:
        if work.zone_of[seed] != UNZONED:
            continue
        zone += 1
        zones[zone].size, zones[zone].first_edge, zones[zone].visit = 0, NONE, NONE
        work.stack[0], work.zone_of[seed], count = seed, zone, 1
        while count:
            count -= 1
            vertex = work.stack[count]
            zones[zone].size += 1
            for slot in range(graph.first[vertex], graph.first[vertex + 1]):
                other = graph.neighbour[slot]
                if joined[graph.link[slot]] and work.zone_of[other] == UNZONED:
                    work.stack[count], work.zone_of[other] = other, zone
                    count += 1


@kernel
def _search(zones: Records, edges: Records, order: Indices) -> int:
    """Search depth first for Hopcroft and Tarjan's low points: how far up a subtree reaches."""
    zones[SUPPLY].visit, zones[SUPPLY].low, zones[SUPPLY].parent = 0, 0, NONE
    order[0], count, at = SUPPLY, 1, SUPPLY
    while at != NONE:
        zone = zones[at]
        if zone.first_edge == NONE:
            at = zone.parent
            if at != NONE:
                zones[at].low = min(zones[at].low, zone.low)
            continue
        edge = edges[zone.first_edge]
        zone.first_edge, other = edge.following, zones[edge.target]
        if other.visit == NONE:
            other.visit, other.low, other.parent = count, count, at
            order[count] = at = edge.target
            count += 1
        else:
            zone.low = min(zone.low, other.visit)
    return count


@kernel
def _lay_out(zones: Records, order: Indices) -> None:
    zones[SUPPLY].total, zones[SUPPLY].cursor = 0, 0
    for position in range(1, len(order)):
        zone = zones[order[position]]
        parent = zones[zone.parent]
        zone.ruler = zone.parent if zone.low >= parent.visit else parent.ruler
        zone.total = zone.size
    for position in range(len(order) - 1, 0, -1):
        zone = zones[order[position]]
        zones[zone.ruler].total += zone.total
    for position in range(1, len(order)):
        zone = zones[order[position]]
        zone.start = zones[zone.ruler].cursor
        zone.cursor = zone.start + zone.size
        zones[zone.ruler].cursor += zone.total


@kernel
def weigh(runs: Runs, weights: Reals, factors: Reals, running: Reals) -> float:
    """The sum, over vertices, of a vertex's two factors times the two weights of its run."""
    running[0, 0] = running[0, 1] = total = 0.0
    for position, member in enumerate(runs.members):
        for column in range(2):
            running[position + 1, column] = running[position, column] + weights[member, column]
    for vertex in range(len(runs.start)):
        for column in range(2):
            held = running[runs.stop[vertex], column] - running[runs.start[vertex], column]
            total += factors[vertex, column] * held
    return total
