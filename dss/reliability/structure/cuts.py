"""Minimal cut sets of orders 1 to 3.

Every cut meets every path. So take out each element of one path in turn, then each of a path that
is left; whatever all remaining paths need completes a cut. That is one search for each pair on
two paths, not one for each triple of elements. The vertices that every path needs part the
structure into *sections* in series. A minimal cut lies within one, so no pair spans two.

An *outage* is a component's number if it is out, and that plus the number of components if it
has failed actively and is not yet switched out.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple, cast

import networkx as nx
import numpy as np

from dss.compiled import Flags, Indices
from dss.reliability.graph import indices
from dss.reliability.structure.model import SUPPLY, Bottlenecks, Structure


class Family(NamedTuple):
    """The cuts that `stem` makes with each one of `tips`."""

    stem: tuple[int, ...]
    tips: Indices


def find_cuts(structure: Structure) -> list[Family]:
    """A cut of order 3 has at most one active failure."""
    return list(_CutSearch(structure).families())


def _sections(structure: Structure) -> dict[int, int]:
    """Return the section of each vertex that is on some path, but not on all."""
    whole = structure.without(())
    assert whole is not None
    borders = {SUPPLY, *np.flatnonzero(whole.needed).tolist()}
    blocks = cast(Iterator[set[int]], nx.biconnected_components(structure.supplied_graph()))
    return {
        vertex: number
        for number, block in enumerate(blocks)
        if len(block & borders) == 2
        for vertex in block - borders
    }


class _CutSearch:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.parts = structure, structure.components
        self.count = len(self.parts)
        self.vertex = np.array([part.vertex for part in self.parts], np.intp)
        self.nothing = np.zeros(self.count, np.bool_)
        self.after = cache(self._after)
        # Chains in parallel give the same tips over and over.
        self.shared_tips = cache(lambda packed: np.frombuffer(packed, np.int32))
        whole = self._after()
        assert whole is not None
        self.whole = whole
        can_go_out = [p.rate.most > 0 or p.maintenance_per_year > 0 for p in self.parts]
        self.single: Flags = whole.needed & can_go_out
        self.free: Flags = ~whole.needed & can_go_out
        self.section_of = _sections(structure)
        self.section = indices([self.section_of.get(part.vertex, -1) for part in self.parts])

    def families(self) -> Iterator[Family]:
        yield from self._family((), self.single)
        allowed = self.free.copy()
        for first in np.flatnonzero(self.whole.on_path & self.free).tolist():
            allowed[first] = False  # each cut is found from its first member on the path
            yield from self._beginning_with(first, allowed, None)
        active = [
            index
            for index, part in enumerate(self.parts)
            if self.free[index] and part.switching_share > 0 and len(part.trips) > 1
        ]
        alone = [index for index in active if self.structure.is_cut(self.parts[index].trips)]
        if alone:
            yield Family((), indices(alone) + self.count)
        active = sorted(set(active).difference(alone))
        for index in active:
            allowed = self.free & ~self._needed(index)
            allowed[index] = False
            yield from self._beginning_with(index + self.count, allowed, index)
        if active:
            yield from self._active_pairs(active)

    def _beginning_with(self, first: int, allowed: Flags, passive: int | None) -> Iterator[Family]:
        """Yield the cuts that begin with `first`; with `passive`, not those of its plain outage."""
        left = self.after(first)
        assert left is not None
        yield from self._family((first,), left.needed & allowed)
        sections = self._sections_with(self._vertices(first))
        allowed = allowed & ~left.needed & np.isin(self.section, list(sections))
        for second in np.flatnonzero(left.on_path & allowed).tolist():
            allowed[second] = False
            rest = self._after(first, second)
            assert rest is not None
            tips = rest.needed & allowed & ~self._needed(second)
            if passive is not None and tips.any():
                plain = self._after(passive, second)
                tips &= ~plain.needed if plain else self.nothing
            yield from self._family((first, second), tips)

    def _active_pairs(self, active: list[int]) -> Iterator[Family]:
        tripped_by: defaultdict[int, list[int]] = defaultdict(list)
        for index in active:
            for vertex in self.parts[index].trips:
                tripped_by[vertex].append(index)
        section = indices([self.section_of.get(v, -1) for v in range(self.structure.graph.size)])
        meets: dict[int, set[int]] = {}  # whose trips meet the path that this one leaves
        for index in active:
            trips = self.parts[index].trips
            left = self.structure.without(trips)
            assert left is not None
            detour = left.on_path & np.isin(section, list(self._sections_with(trips)))
            met = {other for v in np.flatnonzero(detour).tolist() for other in tripped_by[v]}
            meets[index] = {other for other in met if not left.needed[self.parts[other].vertex]}
        for first in active:
            seconds = self.nothing.copy()
            for second in meets[first]:
                if second > first and first in meets[second]:
                    seconds[second] = self._after(first + self.count, second + self.count) is None
            for family in self._family((first + self.count,), seconds):
                yield family._replace(tips=family.tips + self.count)

    def _family(self, stem: tuple[int, ...], tips: Flags) -> Iterator[Family]:
        if tips.any():
            yield Family(stem, self.shared_tips(indices(np.flatnonzero(tips)).tobytes()))

    def _needed(self, outage: int) -> Flags:
        left = self.after(outage)
        return left.needed if left else ~self.nothing

    def _sections_with(self, vertices: Iterable[int]) -> set[int]:
        return {self.section_of[vertex] for vertex in vertices if vertex in self.section_of}

    def _vertices(self, *outages: int) -> list[int]:
        vertices: list[int] = []
        for outage in outages:
            part = self.parts[outage % self.count]
            vertices += [part.vertex] if outage < self.count else part.trips
        return vertices

    def _after(self, *outages: int) -> Bottlenecks | None:
        """Return the bottlenecks that are left, by component."""
        left = self.structure.without(self._vertices(*outages))
        return left and Bottlenecks(left.on_path[self.vertex], left.needed[self.vertex])
