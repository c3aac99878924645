"""The maximum flow through a directed graph, by Dinic's method."""

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Indices, Records, inlined, kernel, record, wide

NONE = -1
# Arc `2 * k` is edge k, and arc `2 * k + 1` takes its flow back.
ARC = record(head=np.int32, next=np.int32, room=np.int64)
VERTEX = record(first=np.int32, untried=np.int32, level=np.int32)


def maximum_flow(
    tails: Indices, heads: Indices, capacities: NDArray[np.int64], source: int, sink: int
) -> int:
    """Return the most that edges of whole capacities can carry from `source` to `sink`."""
    arcs = np.zeros(2 * len(tails), ARC)
    arcs["head"][0::2], arcs["head"][1::2], arcs["room"][0::2] = heads, tails, capacities
    vertices = np.zeros(1 + arcs["head"].max(initial=max(source, sink)), VERTEX)
    return _saturate(arcs, vertices, source, sink, np.empty(len(vertices), np.int32))


@kernel
def _saturate(arcs: Records, vertices: Records, source: int, sink: int, work: Indices) -> int:
    for vertex in range(len(vertices)):
        vertices[vertex].first = NONE
    for arc in range(len(arcs)):
        tail = vertices[arcs[arc ^ 1].head]
        arcs[arc].next, tail.first = tail.first, arc
    total = 0
    while True:
        _set_levels(arcs, vertices, source, work)
        if vertices[sink].level == NONE:
            return total
        while vertices[source].untried != NONE:
            total += _push(arcs, vertices, source, sink, work)


@inlined
def _set_levels(arcs: Records, vertices: Records, source: int, queue: Indices) -> None:
    """Give each vertex its distance from the source over arcs that have room."""
    for vertex in range(len(vertices)):
        vertices[vertex].level, vertices[vertex].untried = NONE, vertices[vertex].first
    queue[0], vertices[source].level = source, 0
    done, count = 0, 1
    while done < count:
        tail = vertices[queue[done]]
        done += 1
        arc = tail.first
        while arc != NONE:
            if arcs[arc].room and vertices[arcs[arc].head].level == NONE:
                queue[count], vertices[arcs[arc].head].level = arcs[arc].head, tail.level + 1
                count += 1
            arc = arcs[arc].next


@inlined
def _push(arcs: Records, vertices: Records, source: int, sink: int, path: Indices) -> int:
    """Fill one shortest path to the sink, and return what it took: zero if none is left."""
    length, at = 0, source
    while at != sink:
        vertex = vertices[at]
        arc = vertex.untried
        if arc == NONE and length == 0:
            return 0
        if arc == NONE:  # a dead end, which no later path need enter
            vertex.level, length = NONE, length - 1
            at = arcs[path[length] ^ 1].head
        elif arcs[arc].room and vertices[arcs[arc].head].level == vertex.level + 1:
            path[length], length, at = arc, length + 1, arcs[arc].head
        else:
            vertex.untried = arcs[arc].next
    pushed = wide(arcs[path[0]].room)
    for place in range(length):
        pushed = min(pushed, arcs[path[place]].room)
    for place in range(length):
        arcs[path[place]].room -= pushed
        arcs[path[place] ^ 1].room += pushed
    return pushed
