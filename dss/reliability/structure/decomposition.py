"""The exact unavailability, by deciding one element at a time whether it works.

Cases that leave the same problem behind are merged: all that counts is which of the vertices on
the *frontier* between the decided and the undecided are joined to each other, to the load, or to
a source. A long structure is therefore no harder than a short one of the same width. In a wide
one, such as a large network, the surroundings of the load nearly always settle the result.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, cast

import networkx as nx

from dss.reliability.structure.model import SUPPLY, Structure

# Cases times steps. Beyond it the least likely cases are dropped, and reported as the error.
WORK = 500_000
NEARBY = 250  # vertices around the load
WIDE = 15  # vertices on the frontier
NEGLIGIBLE = 1e-3  # of the result, as its error
OUT, LOAD, FED, OTHER = range(4)

Outcomes = list[tuple[float, frozenset[int]]]  # the chance of each way to be out, and what it takes
Case = tuple[tuple[int, ...], frozenset[int]]  # the frontier's groups, and what is bound to be out


class Exact(NamedTuple):
    unavailability: float
    error: float  # the true value is at most this much higher


def decompose(structure: Structure) -> Exact:
    """Solve for failures alone. Maintenance depends on other elements, so it is left to Markov."""
    graph, merged_into = _reduced(structure)
    log_survival = 0.0
    log_works: defaultdict[int, float] = defaultdict(float)
    decisions: list[Outcomes] = []
    for part in structure.components:
        in_repair = part.unavailability - part.switching_share
        ways = [(in_repair, (part.vertex,)), (part.switching_share, part.trips)]
        ways = [way for way in ways if way[0] > 0]
        harmless = [way for way in ways if not structure.is_cut(way[1])]
        fatal = sum(way[0] for way in ways if way not in harmless)
        log_survival += math.log1p(-fatal)
        outcomes: Outcomes = []
        for chance, vertices in harmless:
            if taken := frozenset(merged_into[v] for v in vertices if v in merged_into):
                outcomes.append((chance / (1 - fatal), taken))
        reach = frozenset[int]().union(*(taken for _, taken in outcomes))
        if len(reach) == 1:
            log_works[min(reach)] += math.log1p(-sum(chance for chance, _ in outcomes))
        elif reach:
            decisions.append(outcomes)
    down = {vertex: -math.expm1(log) for vertex, log in log_works.items()}
    survival = math.exp(log_survival)

    def solved(part: "nx.Graph[int]") -> Exact:
        within = (
            [(p, vs) for p, taken in each if (vs := frozenset(filter(part.has_node, taken)))]
            for each in decisions
        )
        failed, dropped = _sweep(part, structure.load, down, list(filter(None, within)))
        return Exact(-math.expm1(log_survival) + survival * failed, survival * dropped)

    orders = _narrow_order(graph, structure.load)
    if len(graph) > 2 * NEARBY and any(len(frontier) > WIDE for _, frontier in orders):
        best, worst = map(solved, _surroundings(graph, structure.load))
        error = max(worst.unavailability + worst.error - best.unavailability, 0.0)
        if error <= NEGLIGIBLE * best.unavailability:
            return Exact(best.unavailability, error)
    return solved(graph)


def _surroundings(graph: "nx.Graph[int]", load: int) -> tuple["nx.Graph[int]", "nx.Graph[int]"]:
    """Return the part near the load twice: with all beyond it taken as a source, and as failed."""
    inner = graph.subgraph(vertex for vertex in graph if vertex != SUPPLY)
    near = {load, *(vertex for _, vertex in islice(nx.bfs_edges(inner, load), NEARBY))}
    links = [(a, b) for a in sorted(near) for b in graph[a]]
    return (
        nx.Graph([(a, b if b in near else SUPPLY) for a, b in links]),
        nx.Graph([(a, b) for a, b in links if b in near or b == SUPPLY]),
    )


def _reduced(structure: Structure) -> tuple["nx.Graph[int]", dict[int, int]]:
    """Reduce the graph to what lies on some path, with each plain chain as one vertex."""
    graph, load = structure.supplied_graph(), structure.load
    probe: nx.Graph[int] = nx.Graph([*graph.edges, (SUPPLY, load)])
    blocks = cast(Iterator[set[int]], nx.biconnected_components(probe))
    useful = next(block for block in blocks if {SUPPLY, load} <= block)
    graph.remove_nodes_from([vertex for vertex in graph if vertex not in useful])
    merged_into = {vertex: vertex for vertex in graph}
    plain = [v for v in graph if len(graph[v]) == 2 and v not in (SUPPLY, load)]
    for chain in nx.connected_components(graph.subgraph(plain)):
        merged_into.update(dict.fromkeys(chain, min(chain)))
    links = ((merged_into[a], merged_into[b]) for a, b in graph.edges)
    return nx.Graph([(a, b) for a, b in links if a != b]), merged_into


def _narrow_order(graph: "nx.Graph[int]", load: int) -> Iterator[tuple[int, set[int]]]:
    """Yield, from the load on, the vertex that widens the frontier least, and that frontier."""
    undecided = {vertex: set(graph[vertex]) - {SUPPLY} for vertex in graph}
    frontier: set[int] = set()
    met = {load: 0}

    def widening(vertex: int) -> tuple[int, int, int]:
        behind = [other for other in graph[vertex] if other in frontier]
        closes = sum(len(undecided[other]) == 1 for other in behind)
        return bool(undecided[vertex]) - closes, -len(behind), met[vertex]

    for step in range(len(graph)):
        if not met:
            return
        vertex = min(met, key=widening)
        del met[vertex]
        for other in graph[vertex]:
            undecided[other].discard(vertex)
        met.update({other: step for other in sorted(undecided[vertex]) if other not in met})
        frontier = {each for each in (*frontier, vertex) if undecided[each]}
        yield vertex, frontier


def _sweep(
    graph: "nx.Graph[int]", load: int, down: dict[int, float], decisions: list[Outcomes]
) -> tuple[float, float]:
    """The chance that the load is cut off, and that of the cases dropped."""
    order = list(_narrow_order(graph, load))
    step_of = {vertex: step for step, (vertex, _) in enumerate(order)}
    due: defaultdict[int, list[Outcomes]] = defaultdict(list)
    for outcomes in decisions:
        due[min(step_of[vertex] for _, taken in outcomes for vertex in taken)].append(outcomes)
    widening = max(1, *(len(frontier) // WIDE for _, frontier in order))  # each case takes longer
    room = max(100, WORK // (len(order) + len(decisions))) // widening or 1
    cases: dict[Case, float] = {((), frozenset()): 1.0}
    frontier: list[int] = []
    dropped: list[float] = []
    failed = 0.0

    def likeliest(found: dict[Case, float]) -> dict[Case, float]:
        if len(found) <= room:
            return found
        kept = {
            case: found.pop(case) for case in heapq.nlargest(room, found, key=found.__getitem__)
        }
        dropped.extend(found.values())
        return kept

    for step, (vertex, remaining) in enumerate(order):
        for outcomes in due[step]:
            cases = likeliest(_decided(cases, outcomes))
        touching = [place for place, other in enumerate(frontier) if other in graph[vertex]]
        frontier.append(vertex)
        staying = [place for place, other in enumerate(frontier) if other in remaining]
        frontier = [frontier[place] for place in staying]
        given = {LOAD} if vertex == load else set()
        given |= {FED} if SUPPLY in graph[vertex] else set()
        following: defaultdict[Case, float] = defaultdict(float)
        for (groups, doomed), chance in cases.items():
            out = 1.0 if vertex in doomed else down.get(vertex, 0.0)
            branches = [((*groups, OUT), out)]
            joined = given.union([groups[place] for place in touching]) - {OUT}
            if not {LOAD, FED} <= joined:  # else the load has supply, whatever the rest do
                group = min(joined, default=OTHER + len(groups))
                branches.append(((*[group if g in joined else g for g in groups], group), 1 - out))
            for widened, share in branches:
                left = [widened[place] for place in staying]
                if LOAD not in left:
                    failed += chance * share
                elif share:
                    following[_renumbered(left), doomed - {vertex}] += chance * share
        cases = likeliest(following)
    return failed, math.fsum(dropped)


def _decided(cases: dict[Case, float], outcomes: Outcomes) -> dict[Case, float]:
    works = (1 - sum(chance for chance, _ in outcomes), frozenset[int]())
    following: defaultdict[Case, float] = defaultdict(float)
    for (groups, doomed), chance in cases.items():
        for share, taken in (works, *outcomes):
            following[groups, doomed | taken] += chance * share
    return following


def _renumbered(groups: list[int]) -> tuple[int, ...]:
    names = {OUT: OUT, LOAD: LOAD, FED: FED}
    return tuple([names.setdefault(group, len(names)) for group in groups])
