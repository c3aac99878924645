"""What the drawing of an analysed structure shows: all of it, or what matters in a large one.

An element that is left out becomes a plain wire. The minimal cuts of what is drawn are then
exactly those of the structure that have only drawn elements.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import networkx as nx

from dss.reliability.structure.analysis import StructureResult
from dss.reliability.structure.groups import grouped
from dss.reliability.structure.model import Structure
from dss.reliability.structure.wiring import Link, Wiring, graph_of_links

DRAWN_IN_FULL = 120  # elements
MOST_LINKS = 80  # for a larger structure, or a network's
FEWEST_CUTS = 8  # so many are drawn even if their lines must cross
LONGEST_CHAIN = 3
SINGLED_OUT = 8  # the most important elements are never folded


class Overview(NamedTuple):
    links: list[Link]
    in_no_cut: int = 0  # elements that are left out
    in_small_cuts: int = 0  # likewise
    moved: frozenset[int] = frozenset()  # off the paths; their active failures stand at the load


def overview(structure: Structure, result: StructureResult) -> Overview:
    whole, count = wiring_of(structure), len(structure.components)
    if structure.junctions and count <= DRAWN_IN_FULL:
        return Overview(whole.links())
    importance = [element.importance for element in result.elements]
    in_cuts = [index for index in range(count) if importance[index] > 0]
    singled_out = set(sorted(in_cuts, key=lambda index: -importance[index])[:SINGLED_OUT])
    index_of = {part.id: index for index, part in enumerate(structure.components)}
    kept, cuts = set(in_cuts), result.cut_sets
    least = len({name for cut in cuts[:FEWEST_CUTS] for name in cut.elements})
    while True:
        wiring = _only(whole, kept)
        trip_load = (i for i in wiring.off_path() if structure.components[i].active_share)
        moved = {i for i in trip_load if structure.load in structure.components[i].trips}
        wiring = _only(whole, kept - moved) if moved else wiring
        at_load = dict.fromkeys(sorted(moved), (wiring.load,))
        links = _folded(wiring._replace(places={**wiring.places, **at_load}).links(), singled_out)
        if not structure.junctions:  # a zone in the line is an element like any other
            links = [x._replace(kind="element") if x.kind == "junction" else x for x in links]
        is_clear = len(links) <= MOST_LINKS and nx.is_planar(graph_of_links(links))
        if is_clear or len(kept) <= least:
            return Overview(links, count - len(in_cuts), len(in_cuts) - len(kept), frozenset(moved))
        kept = {index_of[name] for cut in cuts for name in cut.elements}
        cuts = cuts[: max(len(cuts) * 3 // 4, FEWEST_CUTS)]


def wiring_of(structure: Structure) -> Wiring:
    """A network's zones have no names, so they are numbered."""
    graph = structure.graph
    names = structure.junctions or [str(vertex) for vertex in range(graph.size)]
    places = {
        index: (names[part.vertex],)
        if part.vertex < len(names)
        else tuple(names[vertex] for vertex in graph.around(part.vertex))
        for index, part in enumerate(structure.components)
    }
    wires = [
        (name, names[other])
        for vertex, name in enumerate(names)
        for other in graph.around(vertex)
        if vertex < other < len(names)
    ]
    sources = [names[vertex] for vertex in graph.sources.tolist()]
    return Wiring(places, sources, names[structure.load], wires)


def _only(whole: Wiring, kept: Collection[int]) -> Wiring:
    """Return a wiring in which the other elements never fail, with as few junctions as may be."""
    places = {index: place for index, place in whole.places.items() if index in kept}
    shorted = [(p[0], p[1]) for i, p in whole.places.items() if i not in kept and len(p) == 2]
    failing = {place[0] for place in places.values() if len(place) == 1}
    merged: nx.utils.UnionFind[str] = nx.utils.UnionFind()
    wires = [*whole.wires, *shorted]
    for wire in wires:
        if failing.isdisjoint(wire):
            merged.union(*wire)
    name_of: dict[str, str] = {}
    for name in itertools.chain([whole.load], whole.sources, *whole.places.values(), *wires):
        name_of.setdefault(merged[name], name)

    def named(*junctions: str) -> tuple[str, ...]:
        return tuple(name_of[merged[junction]] for junction in junctions)

    places = {index: named(*place) for index, place in places.items()}
    sources, (load,) = named(*whole.sources), named(whole.load)
    graph: nx.Graph[str] = nx.Graph((a, b) for a, b in itertools.starmap(named, wires) if a != b)
    needed = {load, *sources, *itertools.chain(*places.values())}
    for name in [name for name in graph if name not in needed]:
        if graph.degree[name] <= 2:  # a bend in a wire, or its loose end
            graph.add_edges_from(itertools.combinations(list(graph[name]), 2))
            graph.remove_node(name)
    return Wiring(places, sources, load, list(graph.edges))


def _folded(links: list[Link], singled_out: Collection[int]) -> list[Link]:
    """Return links with each long chain's lesser elements as one, and no wire within a chain."""
    folded = []
    joined = grouped(links)
    pending = [(g, start) for start in joined for end, g in joined[start].items() if start < end]
    while pending:
        group, start = pending.pop()
        if isinstance(group.kind, Link):
            folded.append((group.rank, group.kind))
            continue
        chains: dict[int, list[Link]] = defaultdict(list)
        number = 0
        for member, near in group.members_from(start):
            link = member.kind
            if group.kind == "series" and isinstance(link, Link) and _is_in_line(link):
                chains[number].append(link._replace(ends=(near, member.beyond(near))))
            else:
                pending.append((member, near))
                number += 1
        folded += [(group.rank, x) for chain in chains.values() for x in _chain(chain, singled_out)]
    return [link for _, link in sorted(folded, key=lambda each: each[0])]


def _is_in_line(link: Link) -> bool:
    return link.kind not in ("source", "load")


def _chain(chain: list[Link], singled_out: Collection[int]) -> list[Link]:
    """Fold links in series. Their order makes no difference, so the lesser ones come last."""
    # What hangs at a junction is read from there outwards, and is not in series with the rest.
    hung = sorted((link for link in chain if link.kind == "hung"), key=lambda link: link.elements)
    if hung and len(hung) < len(chain):
        rest = [link for link in chain if link.kind != "hung"]
        return _chain([x for x in chain if x.kind == "hung"], singled_out) + _chain(
            rest, singled_out
        )
    points = [chain[0].ends[0], *(link.ends[1] for link in chain)]
    if hung and points[0].part > points[-1].part:
        points.reverse()
    blocks = hung or [link for link in chain if link.elements] or chain[:1]
    lesser = [link for link in blocks if link.elements and link.elements[0] not in singled_out]
    if len(blocks) > LONGEST_CHAIN and len(lesser) > 1:
        elements = tuple(link.elements[0] for link in lesser)
        blocks = [link for link in blocks if link.elements[0] in singled_out]
        blocks.append(Link("hung" if hung else "element", lesser[0].ends, elements))
    pairs = itertools.pairwise([*points[: len(blocks)], points[-1]])
    return [link._replace(ends=ends) for link, ends in zip(blocks, pairs, strict=True)]
