"""A forest of only the nodes that matter to switching.

A utility's model has thousands of nodes for each hundred switches. Laterals with no switch are
folded into the node that they hang from, and lines in series into one.
"""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals, Records, inlined, kernel, wide
from dss.grid.arrays import where_set
from dss.grid.power_flow import scaled, seen_from, squared
from dss.restoration.search.forest import ROOT

# Load is moved along a feeder to the next node that is kept, until this much has gathered.
MOST_MOVED_PU = 0.1
NONE = -1


class Condensed(NamedTuple):
    """Where the whole has gone: by its nodes and lines, their places among those that are kept."""

    nodes: Indices  # that are kept
    lines: Indices
    node_of: Indices  # NONE for a node that takes no part
    line_of: Indices  # NONE for a line of a lateral


def condense(
    nodes: Records, lines: Records, powers: Phasors, order: Indices, switched: Flags
) -> Condensed:
    """Fold nodes and lines into others, in place. `order` has each node after its parent.

    A `switched` line is kept even if it may not move, so that problems which differ only in
    that can share their genomes.
    """
    count = len(nodes) - 1
    is_kept = np.zeros(count, np.bool_)
    is_free = lines["usable"] & switched
    is_kept[lines["a"][is_free]] = is_kept[lines["b"][is_free]] = True
    node_into, line_into = np.arange(count, dtype=np.int32), np.arange(len(lines), dtype=np.int32)
    below = np.full((2, count), NONE, np.int32)
    _fold(nodes, lines, powers, order, is_kept, node_into, line_into, below, np.zeros(count))
    while (node_into[node_into] != node_into).any():
        node_into = node_into[node_into]
    kept_nodes = np.sort(order[node_into[order] == order])
    via = nodes["via"][kept_nodes]
    is_free[via[via >= 0]] = True
    kept_lines = where_set(is_free).astype(np.int32)
    node_of = _places(kept_nodes, count)[node_into]
    return Condensed(kept_nodes, kept_lines, node_of, _places(kept_lines, len(lines))[line_into])


def _places(kept: Indices, count: int) -> Indices:
    places = np.full(count, NONE, np.int32)
    places[kept] = np.arange(len(kept))
    return places


@kernel
def _fold(
    nodes: Records,
    lines: Records,
    powers: Phasors,
    order: Indices,
    is_kept: Flags,
    node_into: Indices,
    line_into: Indices,
    below: Indices,
    moved: Reals,
) -> None:
    """Work from the leaves up. `below` has by node its first two children that are kept."""
    for place in range(len(order) - 1, -1, -1):
        at = wide(order[place])
        node, child = nodes[at], wide(below[0, at])
        if node.via < 0:
            continue
        line, parent, stands_for = lines[node.via], wide(node.parent), at
        is_plain = not is_kept[at] and below[1, at] == NONE
        is_plain &= line.high != at and (node.only_via < 0 or node.only_via == node.via)
        if is_plain and child == NONE:
            ratio, impedance = seen_from(line.tap, line.impedance, 1 if line.b == at else 0)
            drop = (impedance * powers[0, at].conjugate()).real
            for case in range(len(powers)):
                powers[case, at] += scaled(squared(powers[case, at]), impedance)
            node.floor, node.ceiling = (node.floor + drop) / ratio, (node.ceiling + drop) / ratio
            _absorb(nodes, powers, at, parent)
            node_into[at] = parent
            continue
        if is_plain and _is_ordinary(lines, node.via) and _is_ordinary(lines, nodes[child].via):
            size = np.sqrt(squared(powers[0, at] + node.shunt.conjugate()))
            if moved[child] + size < MOST_MOVED_PU:
                onward = lines[nodes[child].via]
                onward.a, onward.b = parent, child
                onward.impedance += line.impedance
                onward.limit = min(onward.limit + size, line.limit)
                onward.rating = min(onward.rating, line.rating)
                onward.availability *= line.availability * node.availability
                moved[child] += size
                nodes[child].parent, line_into[node.via] = parent, nodes[child].via
                _absorb(nodes, powers, at, child)
                node_into[at] = stands_for = child
        below[0 if below[0, parent] == NONE else 1, parent] = stands_for


@inlined
def _is_ordinary(lines: Records, line: int) -> bool:
    return bool(lines[line].tap == 1 and lines[line].high == ROOT and lines[line].fixed)


@inlined
def _absorb(nodes: Records, powers: Phasors, source: int, target: int) -> None:
    node, into = nodes[source], nodes[target]
    for case in range(len(powers)):
        powers[case, target] += powers[case, source]
    into.shunt += node.shunt
    into.dark_cost += node.dark_cost
    into.floor, into.ceiling = max(into.floor, node.floor), min(into.ceiling, node.ceiling)
