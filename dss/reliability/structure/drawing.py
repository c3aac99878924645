"""Lay a structure out on a grid, from the sources on the left to the load on the right.

Each junction is an upright bus, and each link a level branch from one bus to another. Series and
parallel groups are nested boxes. The mesh that is left is drawn as a visibility representation,
in which nothing crosses if the mesh is planar.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import networkx as nx
import numpy as np

from dss.reliability.structure.groups import BLOCK_COLUMNS, Group, Joined, grouped
from dss.reliability.structure.wiring import (
    DEMAND,
    SUPPLY,
    Link,
    Point,
    blocks_of,
    graph_of_links,
    main_block,
)

OUTSIDE = Point("", -3)


class Branch(NamedTuple):
    """A link along a row, from the column `start` to `stop`. It joins no bus between them."""

    link: Link  # with its left end first
    row: int
    start: int
    stop: int
    column: int  # its block takes BLOCK_COLUMNS from here


class Bus(NamedTuple):
    point: Point
    column: int
    rows: tuple[int, ...]  # those of its branches, from the top down


class Drawing(NamedTuple):
    branches: list[Branch]
    buses: list[Bus]
    columns: int
    rows: int


def draw(links: Sequence[Link]) -> Drawing:
    joined = grouped([*links, *_gaps(links)])
    order = _flow_order(joined)
    onward, is_planar = _onward(joined, order)
    column = dict.fromkeys(order, 0)
    reach = 0
    for point in order:
        # Where branches must cross buses, each bus has a column that no block or other bus has.
        column[point] = column[point] if is_planar else reach
        for other in onward[point]:
            stop = column[point] + joined[point][other].columns
            column[other], reach = max(column[other], stop), max(reach, stop)

    branches = []
    free_row = np.zeros(2 * column[DEMAND] + 1, int)  # for each column, and between each two
    first_row: dict[Point, int] = {}
    for start, end in _from_the_top(onward):
        group, left, right = joined[start][end], 2 * column[start], 2 * column[end]
        floors = [first_row.setdefault(p, free_row.item(2 * column[p])) for p in (start, end)]
        row = max(int(free_row[left + 1 : right].max()), *floors)
        free_row[left : right + 1] = np.maximum(free_row[left : right + 1], row + group.rows)
        room = column[end] - column[start] if is_planar else group.columns
        branches += _unfolded(group, start, row, room, column)
    return _finished(branches, column)


def _gaps(links: Sequence[Link]) -> list[Link]:
    """Return gaps that put each dead end and each island beside a part of the main paths."""
    graph = graph_of_links(links)
    age = {point: number for number, point in enumerate(graph)}
    islands = [each for each in nx.connected_components(graph) if SUPPLY not in each]
    gaps = [(SUPPLY, min(island, key=age.__getitem__)) for island in islands]
    graph.add_edges_from(gaps)
    main, blocks = main_block(graph), list(blocks_of(graph))
    joints = {p for p, count in Counter(p for block in blocks for p in block).items() if count > 1}
    graph.remove_edge(SUPPLY, DEMAND)
    distance = nx.single_source_shortest_path_length(graph, DEMAND)
    anchor = {SUPPLY: DEMAND, DEMAND: SUPPLY}
    for point in sorted(main - anchor.keys(), key=age.__getitem__):
        anchor[point] = min((p for p in graph[point] if p in main), key=distance.__getitem__)
    reached = list(anchor)
    for point in reached:
        fresh = [other for other in graph[point] if other not in anchor]
        anchor |= dict.fromkeys(fresh, anchor[point])
        reached += fresh
    depth = {point: number for number, point in enumerate(reached)}
    for block in blocks:
        if block != main and len(block & joints) == 1:
            tip = max(block, key=depth.__getitem__)
            gaps.append((tip, anchor[tip]))
    return [Link("gap", ends) for ends in gaps] or [Link("gap", (SUPPLY, DEMAND))] * (not links)


def _flow_order(joined: Joined) -> list[Point]:
    """Order the points so that each has a neighbour before it and one after it.

    Each detour between two points that have a place is spread out between them. It is sought
    towards the load, so that supply flows from left to right.
    """
    graph = nx.Graph({point: list(others) for point, others in joined.items() if point != SUPPLY})
    graph.remove_nodes_from([SUPPLY])
    graph.add_node(DEMAND)
    distance = nx.single_source_shortest_path_length(graph, DEMAND)
    place = {SUPPLY: Fraction(0), DEMAND: Fraction(1)}
    placed, taken = [SUPPLY, DEMAND], set(place.values())
    for start in placed:
        for first in sorted(joined[start], key=lambda other: joined[start][other].rank):
            if first in place:
                continue
            before, pending = {start: start, first: start}, [(0, 0, first)]
            while (end := heapq.heappop(pending)[2]) not in place:
                for other in (other for other in joined[end] if other not in before):
                    before[other] = end
                    heapq.heappush(pending, (distance.get(other, len(joined)), len(before), other))
            detour = [before[end]]
            while detour[-1] != first:
                detour.append(before[detour[-1]])
            step = (place[end] - place[start]) / (len(detour) + 1)
            for number, point in enumerate(reversed(detour), 1):
                shift = step
                while (value := place[start] + (number - 1) * step + shift) in taken:
                    shift *= Fraction(7, 8)
                place[point] = value
                taken.add(value)
                placed.append(point)
    return sorted(placed, key=place.__getitem__)


def _onward(joined: Joined, order: list[Point]) -> tuple[dict[Point, list[Point]], bool]:
    """Return each point's later neighbours from the top down, and whether nothing need cross."""
    number = {point: index for index, point in enumerate((OUTSIDE, *order))}
    graph: nx.Graph[Point] = nx.Graph([(OUTSIDE, SUPPLY), (OUTSIDE, DEMAND)])
    graph.add_edges_from((point, other) for point in order for other in joined[point])
    is_planar, embedding = nx.check_planarity(graph)
    clockwise = embedding.get_data() if isinstance(embedding, nx.PlanarEmbedding) else joined
    onward = {}
    for point in order:
        around = list(clockwise[point])
        if is_planar:
            earlier = around.index(min(around, key=number.__getitem__))
            around = around[earlier:] + around[:earlier]
        else:
            around.sort(key=lambda other: joined[point][other].rank)
        onward[point] = [other for other in around if number[other] > number[point]]
    # Of the two mirror images, take the one with the earlier element on top.
    fork = next((point for point in order if len(onward[point]) > 1), SUPPLY)
    if joined[fork][onward[fork][0]].rank > joined[fork][onward[fork][-1]].rank:
        onward = {point: others[::-1] for point, others in onward.items()}
    return onward, is_planar


def _from_the_top(onward: dict[Point, list[Point]]) -> list[tuple[Point, Point]]:
    """Return the pairs of neighbours, each after all those that are above it."""
    waiting: dict[Point, int] = defaultdict(int)
    for others in onward.values():
        for other in others:
            waiting[other] += 1
    pairs, pending = [], [(SUPPLY, other) for other in reversed(onward[SUPPLY])]
    while pending:
        pairs.append(pending.pop())
        end = pairs[-1][1]
        waiting[end] -= 1
        if not waiting[end]:
            pending += [(end, other) for other in reversed(onward[end])]
    return pairs


def _unfolded(
    whole: Group, first: Point, top: int, columns: int, column: dict[Point, int]
) -> list[Branch]:
    """Return a group's branches, and add the points within it to `column`."""
    branches, pending = [], [(whole, first, top, columns)]
    while pending:
        group, start, row, room = pending.pop()
        end, left = group.beyond(start), column[start]
        if isinstance(group.kind, Link):
            link = group.kind._replace(ends=(start, end))
            shift = (room - group.columns) // 2
            if link.kind == "hung":
                shift = 1 if group.kind.ends[0] == start else room - group.columns
            branches.append(Branch(link, row, left, column[end], left + shift))
            continue
        members = group.members_from(start)
        spare = room - group.columns
        gaps = [isinstance(m.kind, Link) and m.kind.kind == "gap" for m, _ in members]
        for number, (member, near) in enumerate(members):
            if group.kind == "parallel":
                pending.append((member, near, row, room))
                row += member.rows
                continue
            # A dead end stays short, and other members share what is spare.
            share = spare * gaps[number] if any(gaps) else spare // (len(members) - number)
            column[near], spare = left, spare - share
            pending.append((member, near, row, member.columns + share))
            left += member.columns + share
    return branches


def _finished(placed: list[Branch], column: dict[Point, int]) -> Drawing:
    """Drop the gaps and the empty rows, and find the buses."""
    shown = [branch for branch in placed if branch.link.kind != "gap"]
    row_of = {row: new for new, row in enumerate(sorted({branch.row for branch in shown}))}
    degree = Counter(end for branch in shown for end in branch.link.ends)
    hung = (end for branch in shown if branch.link.kind == "hung" for end in branch.link.ends)
    loose = {SUPPLY, DEMAND, *(end for end in hung if end.part and degree[end] == 1)}
    branches, rows = [], defaultdict(set)
    for branch in shown:
        link, row, start, stop, block = branch
        start = block if link.ends[0] in loose else start
        stop = block + BLOCK_COLUMNS if link.ends[1] in loose else stop
        branches.append(Branch(link, row_of[row], start, stop, block))
        for point in set(link.ends) - loose:
            rows[point].add(row_of[row])
    buses = [Bus(point, column[point], tuple(sorted(own))) for point, own in rows.items()]
    branches.sort(key=lambda branch: (branch.row, branch.start))
    buses.sort(key=lambda bus: (bus.column, bus.rows))
    return Drawing(branches, buses, max((b.stop for b in branches), default=0), len(row_of))
