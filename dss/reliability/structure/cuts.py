"""Minimal cut sets of orders 1 to 3.

Every cut meets every path. So take out each element of one path in turn, then each of a path that
is left; whatever all remaining paths need completes a cut. That is one search for each pair on
two paths, not one for each triple of elements.

An *outage* is a component's number if it is out, and that plus the number of components if it
has failed actively and is not yet switched out.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices
from dss.reliability.graph import indices
from dss.reliability.structure.model import Bottlenecks, Structure


class Family(NamedTuple):
    """The cuts that `stem` makes with each one of `tips`."""

    stem: tuple[int, ...]
    tips: Indices


def find_cuts(structure: Structure) -> list[Family]:
    """A cut of order 3 has at most one active failure."""
    return list(_CutSearch(structure).families())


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
        allowed = allowed & ~left.needed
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
        trips = np.zeros((self.count, self.structure.graph.size), np.bool_)
        for index in active:
            trips[index, list(self.parts[index].trips)] = True
        meets = np.zeros((self.count, self.count), np.bool_)
        for index in active:
            if left := self.structure.without(self.parts[index].trips):
                meets[index] = trips[:, left.on_path].any(axis=1) & ~left.needed[self.vertex]
        for first, seconds in enumerate(np.triu(meets & meets.T, 1)):
            for second in np.flatnonzero(seconds).tolist():
                seconds[second] = self._after(first + self.count, second + self.count) is None
            for family in self._family((first + self.count,), seconds):
                yield family._replace(tips=family.tips + self.count)

    def _family(self, stem: tuple[int, ...], tips: Flags) -> Iterator[Family]:
        if tips.any():
            yield Family(stem, self.shared_tips(indices(np.flatnonzero(tips)).tobytes()))

    def _needed(self, outage: int) -> Flags:
        left = self.after(outage)
        return left.needed if left else ~self.nothing

    def _after(self, *outages: int) -> Bottlenecks | None:
        """Return the bottlenecks that are left, by component."""
        vertices: list[int] = []
        for outage in outages:
            part = self.parts[outage % self.count]
            vertices += [part.vertex] if outage < self.count else part.trips
        left = self.structure.without(vertices)
        return left and Bottlenecks(left.on_path[self.vertex], left.needed[self.vertex])
