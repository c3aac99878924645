"""A plain undirected graph, and the searches for paths in it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dss.compiled import Flags, Indices, kernel
from dss.grid.arrays import far_end

UNSEEN, START = -1, -2


class Graph(NamedTuple):
    first: Indices  # vertex v has the slots first[v]:first[v + 1]
    neighbour: Indices  # by slot
    link: Indices  # by slot
    sources: Indices

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def around(self, vertex: int) -> list[int]:
        found: list[int] = self.neighbour[self.first[vertex] : self.first[vertex + 1]].tolist()
        return found


def indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, np.int32)


def offsets(counts: ArrayLike) -> Indices:
    return indices(np.append(0, np.cumsum(counts)))


def graph_of(size: int, ends: ArrayLike, sources: ArrayLike) -> Graph:
    """Build a graph. `ends` has a pair of vertices for each link."""
    flat = indices(ends).ravel()
    slots = np.argsort(flat, kind="stable")
    first = offsets(np.bincount(flat, minlength=size))
    return Graph(first, flat[far_end(slots)], indices(slots // 2), indices(sources))


@kernel
def _flood(graph: Graph, blocked: Indices, came_from: Indices, queue: Indices) -> None:
    """Search breadth first from the sources. What is not reached stays UNSEEN."""
    for vertex in range(len(came_from)):
        came_from[vertex] = UNSEEN
    count = done = 0
    for source in graph.sources:
        if blocked[source] == 0 and came_from[source] == UNSEEN:
            queue[count], came_from[source] = source, START
            count += 1
    while done < count:
        vertex = queue[done]
        done += 1
        for slot in range(graph.first[vertex], graph.first[vertex + 1]):
            other = graph.neighbour[slot]
            if came_from[other] == UNSEEN and blocked[other] == 0:
                queue[count], came_from[other] = other, vertex
                count += 1


@kernel
def find_bottlenecks(
    graph: Graph,
    blocked: Indices,
    load: int,
    came_from: Indices,
    queue: Indices,
    place: Indices,
    on_path: Flags,
    needed: Flags,
) -> bool:
    """Mark one path to the load, and the vertices that every path needs. False if there is none."""
    _flood(graph, blocked, came_from, queue)
    if came_from[load] == UNSEEN:
        return False
    for vertex in range(len(place)):
        place[vertex], on_path[vertex], needed[vertex] = UNSEEN, False, False
    # `place` counts the steps from the load. Off the path, START means explored.
    length, step = 0, load
    while step != START:
        place[step], on_path[step] = length, True
        step = came_from[step]
        length += 1
    for vertex in range(len(place)):
        if on_path[vertex]:
            came_from[place[vertex]] = vertex

    # Going down the path, a vertex is needed unless some detour has already got past it.
    nearest, count = length, 0
    for source in graph.sources:
        if on_path[source]:
            nearest = min(nearest, place[source])
        elif blocked[source] == 0 and place[source] == UNSEEN:
            queue[count], place[source] = source, START
            count += 1
    for position in range(length - 1, -1, -1):
        while count:
            count -= 1
            explored = queue[count]
            for slot in range(graph.first[explored], graph.first[explored + 1]):
                other = graph.neighbour[slot]
                if on_path[other]:
                    nearest = min(nearest, place[other])
                elif blocked[other] == 0 and place[other] == UNSEEN:
                    queue[count], place[other] = other, START
                    count += 1
        needed[came_from[position]] = nearest == position
        queue[0], count = came_from[position], 1
    return True
