"""How a structure's elements are joined, as links between points. It needs no compiled code."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, cast

import networkx as nx

# A "junction" element lies in the line. A "hung" one is tied to a junction where lines branch.
# A "gap" joins nothing, and only keeps a dead end in its place.
LinkKind = Literal["element", "junction", "hung", "wire", "source", "load", "gap"]


class Point(NamedTuple):
    """A junction. With a `part`, it is a place within one, or the end of a loose element."""

    junction: str
    part: int = 0


SUPPLY, DEMAND = Point("", -1), Point("", -2)  # before every source, and after the load


class Link(NamedTuple):
    kind: LinkKind
    ends: tuple[Point, Point]
    elements: tuple[int, ...] = ()  # several are in series


class Wiring(NamedTuple):
    places: Mapping[int, tuple[str, ...]]  # by element: its two junctions, or the one that it is
    sources: Sequence[str]
    load: str
    wires: Sequence[tuple[str, str]] = ()  # joints that never fail

    def links(self) -> list[Link]:
        """Return the links from SUPPLY to DEMAND. An element with no proper place is left loose."""
        parts = itertools.count(1)
        links = [Link("source", (SUPPLY, Point(name))) for name in dict.fromkeys(self.sources)]
        failing: dict[str, list[int]] = defaultdict(list)
        for element, place in self.places.items():
            if len(place) == 1:
                failing[place[0]].append(element)
            else:
                ends = [Point(name) for name in dict.fromkeys(place)][:2]
                ends += [Point("", next(parts)) for _ in range(2 - len(ends))]
                links.append(Link("element", (ends[0], ends[1]), (element,)))
        links += [Link("wire", (Point(start), Point(end))) for start, end in self.wires]
        links += [Link("load", (Point(self.load), DEMAND))] * bool(self.load)

        degree = Counter(end for link in links for end in link.ends)
        last = {end: index for index, link in enumerate(links) for end in link.ends}
        for name, elements in failing.items():
            point = Point(name)
            chain = [point, *(Point(name, next(parts)) for _ in elements)]
            # It lies in the line only if every path through the junction takes the same link.
            entry = last[point] if degree[point] == 2 or name == self.load else None
            if entry is None and set(self.sources) == {name}:
                entry = 0
            if entry is not None:
                start, end = (chain[-1] if each == point else each for each in links[entry].ends)
                links[entry] = links[entry]._replace(ends=(start, end))
            kind: LinkKind = "hung" if entry is None else "junction"
            pairs = zip(itertools.pairwise(chain), elements, strict=True)
            links += [Link(kind, ends, (element,)) for ends, element in pairs]
        return links

    def off_path(self) -> set[int]:
        """Return the elements that are on no path from a source to the load."""
        links = self.links()
        useful = main_block(graph_of_links(links))
        return {
            element
            for link in links
            for element in link.elements
            if not useful.issuperset(
                [Point(link.ends[0].junction)] if link.kind == "hung" else link.ends
            )
        }

    def is_fed(self, failed: Iterable[int] = ()) -> bool:
        return self.load in self.live_junctions(failed)

    def live_junctions(self, failed: Iterable[int] = ()) -> set[str]:
        """Return the junctions that a source still reaches while some elements are out."""
        out = set(failed)
        dead = {place[0] for key, place in self.places.items() if key in out and len(place) == 1}
        sound = [place for key, place in self.places.items() if key not in out and len(place) == 2]
        around = defaultdict(list)
        for start, end in (*sound, *self.wires):
            around[start].append(end)
            around[end].append(start)
        live = set(self.sources) - dead
        pending = list(live)
        while pending:
            fresh = set(around[pending.pop()]) - live - dead
            live |= fresh
            pending += fresh
        return live


def graph_of_links(links: Iterable[Link]) -> "nx.Graph[Point]":
    """Return the links as a graph, closed into a ring by an edge from DEMAND back to SUPPLY."""
    return nx.Graph([(SUPPLY, DEMAND), *(link.ends for link in links)])


def main_block(graph: "nx.Graph[Point]") -> set[Point]:
    """Return the points that lie on a path from SUPPLY to DEMAND."""
    return next(block for block in blocks_of(graph) if {SUPPLY, DEMAND} <= block)


def blocks_of(graph: "nx.Graph[Point]") -> Iterator[set[Point]]:
    """Yield the parts of a graph that no one point divides."""
    return cast(Iterator[set[Point]], nx.biconnected_components(graph))  # its stub is wrong
