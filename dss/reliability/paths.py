"""The least costly paths from the sources to one vertex of a graph."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, yen

from dss.compiled import Flags, Indices, Reals
from dss.reliability.graph import Graph, indices

LONG_CHAIN = 200  # vertices


def cheapest_paths(
    graph: Graph, ends: Indices, vertex_costs: Reals, link_costs: Reals, goal: int, count: int
) -> Iterator[tuple[float, list[int]]]:
    """Yield up to `count` paths with their costs, cheapest first. Vertices must cost over zero.

    Yen's search starts again from each vertex of each path, so where chains are long, each
    is made one vertex.
    """
    root = graph.size
    merged, kept = _chains(graph, ends, goal)
    ends, link_costs = ends[kept], link_costs[kept]
    inner = merged[ends[:, 0]] == merged[ends[:, 1]]
    costs = np.bincount(merged, vertex_costs, root)
    costs += np.bincount(merged[ends[inner, 0]], link_costs[inner], root)

    outer = merged[ends[~inner]]
    steps, rows = np.unique(np.vstack([outer, outer[:, ::-1]]), axis=0, return_index=True)
    onward = ~np.isin(steps[:, 1], merged[graph.sources])
    steps = indices(np.vstack([steps[onward], [(root, merged[s]) for s in graph.sources]]))
    by_link = np.pad(np.tile(link_costs[~inner], 2)[rows[onward]], (0, len(graph.sources)))
    weighted = csr_array((costs[steps[:, 1]] + by_link, tuple(steps.T)), shape=(root + 1,) * 2)
    found = yen(weighted, root, int(merged[goal]), count, return_predecessors=True)
    for cost, came_from in zip(*found, strict=True):
        path = [goal]
        while (before := came_from[here := merged[path[-1]]]) != root:
            around = [each for each in graph.around(path[-1]) if each not in path[-2:]]
            along = [each for each in around if merged[each] == here]
            path.append((along or [each for each in around if merged[each] == before])[0])
        yield float(cost), path[::-1]


def _chains(graph: Graph, ends: Indices, goal: int) -> tuple[Indices, Flags]:
    """Return the vertex that stands for each one, and the links that a path can use."""
    fixed = np.isin(np.arange(graph.size), [goal, *graph.sources])
    kept = _without_dead_ends(graph, fixed)[ends].all(axis=1)
    in_chain = (np.bincount(ends[kept].ravel(), minlength=graph.size) == 2) & ~fixed
    inner = ends[in_chain[ends].all(axis=1)]
    chains = csr_array((np.ones(len(inner)), tuple(inner.T)), shape=(graph.size,) * 2)
    merged = connected_components(chains, directed=False)[1]
    if np.bincount(merged).max() < LONG_CHAIN:
        return indices(np.arange(graph.size)), np.ones_like(kept)
    return indices(merged), np.asarray(kept)


def _without_dead_ends(graph: Graph, fixed: Flags) -> Flags:
    """Return the vertices that are left once every branch without a `fixed` one is cut away."""
    degrees = np.where(fixed, graph.size + 2, np.diff(graph.first)).tolist()
    leaves = [vertex for vertex, degree in enumerate(degrees) if degree == 1]
    for leaf in leaves:
        for other in graph.around(leaf):
            degrees[other] -= 1
            if degrees[other] == 1:
                leaves.append(other)
    return np.asarray(np.array(degrees) > 1)
