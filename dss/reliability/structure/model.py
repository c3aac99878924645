"""A supply structure: elements on a graph, between some sources and one load."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from dss.compiled import Flags
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.graph import Graph, find_bottlenecks

SUPPLY = -1  # a vertex before every source


class Fuzzy(NamedTuple):
    """A trapezoid. It is a triangle if the middle two are equal, and crisp if all are."""

    least: float
    core_low: float
    core_high: float
    most: float

    @staticmethod
    def of(*values: float) -> "Fuzzy":
        return Fuzzy(
            values[0], values[(len(values) - 1) // 2], values[len(values) // 2], values[-1]
        )

    @property
    def likeliest(self) -> float:
        return (self.core_low + self.core_high) / 2

    def cut(self, alpha: float) -> tuple[float, float]:
        return (
            self.least + alpha * (self.core_low - self.least),
            self.most - alpha * (self.most - self.core_high),
        )


@dataclass(frozen=True)
class Component:
    """A component. Its active failure takes out `trips` until it is switched out for repair."""

    id: str
    vertex: int
    rate: Fuzzy
    repair_h: Fuzzy
    trips: tuple[int, ...] = ()
    active_share: float = 0.0
    switching_h: float = 0.0
    maintenance_per_year: float = 0.0
    maintenance_h: float = 0.0
    breaker: bool = False

    @property
    def switching_share(self) -> float:
        return self.rate.likeliest * self.active_share * self.switching_h / HOURS_PER_YEAR

    @property
    def unavailability(self) -> float:
        """Return the share of time failed. The rate is per calendar year, so this is exact."""
        return self.rate.likeliest * self.repair_h.likeliest / HOURS_PER_YEAR + self.switching_share

    @property
    def maintenance_share(self) -> float:
        return self.maintenance_per_year * self.maintenance_h / HOURS_PER_YEAR


class Bottlenecks(NamedTuple):
    """The bottlenecks of a structure, by vertex."""

    on_path: Flags  # on one path to the load
    needed: Flags  # on every path


@dataclass(frozen=True)
class Structure:
    name: str
    graph: Graph
    load: int
    components: tuple[Component, ...]
    load_kw: float = 0.0
    junctions: tuple[str, ...] = ()  # a file's names for the first vertices; the rest are elements

    @property
    def is_fuzzy(self) -> bool:
        return any(x.least < x.most for part in self.components for x in (part.rate, part.repair_h))

    def supplied_graph(self) -> "nx.Graph[int]":
        """Return the graph, with SUPPLY joined to every source."""
        whole = self.graph
        graph: nx.Graph[int] = nx.Graph()
        graph.add_edges_from((a, b) for a in range(whole.size) for b in whole.around(a) if a < b)
        graph.add_edges_from((SUPPLY, source) for source in whole.sources.tolist())
        return graph

    def without(self, vertices: Iterable[int]) -> Bottlenecks | None:
        """Return the bottlenecks without some vertices, or None if no path is left."""
        blocked, came_from, queue, place = np.zeros((4, self.graph.size), np.int32)
        on_path, needed = np.empty((2, self.graph.size), np.bool_)
        for vertex in vertices:
            blocked[vertex] = 1
        work = (came_from, queue, place, on_path, needed)
        fed = find_bottlenecks(self.graph, blocked, self.load, *work)
        return Bottlenecks(on_path, needed) if fed else None

    def is_cut(self, vertices: Iterable[int]) -> bool:
        """Search the graph only if no single vertex settles it."""
        out, whole = set(vertices), self._whole
        if whole is None or any(whole.needed[vertex] for vertex in out):
            return True
        return len(out) > 1 and self.without(out) is None

    @cached_property
    def _whole(self) -> Bottlenecks | None:
        return self.without(())

    def planned_outages(self) -> tuple[float, float]:
        """How often, and for how many hours a year, maintenance alone takes the supply."""
        parts = [p for p in self.components if p.maintenance_per_year and self.is_cut([p.vertex])]
        hours = HOURS_PER_YEAR * sum(part.maintenance_share for part in parts)
        return sum(part.maintenance_per_year for part in parts), hours
