"""The chance that one element's failure leaves another dark at a stage, if switches can stick.

The fault takes out its own zone and every zone that stuck switches join to it. A branch that hangs
off those is dark unless one of its ties works and leads to supply. The chances for all pairs of
elements are never listed: sweeps of the zones' tree give their weighted sums, in linear time.

A *level* says how many zones the outage reaches above the one in hand. It decides which ties
still lead to supply. The last level stands for all higher ones.
"""

import math
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals
from dss.grid.arrays import line_of
from dss.reliability.effects import Layout
from dss.reliability.graph import indices
from dss.reliability.zone_tree import NONE, SUPPLY, reach_dead, trace_ties, zone_tree

MOST_LEVELS = 8
NEGLIGIBLE = 1e-6  # the chance of so many stuck switches in a row that levels are not told apart
LEAST_CHANCE = 1e-30  # in place of zero, which has no logarithm


class Stage(NamedTuple):
    """The switches that act in a stage, by terminal."""

    opens: Flags  # to part the fault, on any side of it
    closes: Flags
    trips: Flags  # opens between the fault and the supply, and stays open unless it also `opens`
    sticks: Reals  # the probability


class _Sums(NamedTuple):
    """Expected dark weights, by zone."""

    subtree: Reals  # its whole weight
    inside: Reals  # by level: in its subtree, if the zone is out
    branch: Reals  # by level: in its subtree, if its parent is out
    total: Reals  # anywhere, after a fault in the zone
    waiting: Reals  # above its inlet, once that is open, for a tripped device to be closed by hand


class StageChances:
    """The chances of one stage. `sound` gives those of the same tree with no switch stuck."""

    def __init__(self, layout: Layout, stage: Stage) -> None:
        self._layout, self._stage = layout, stage
        parting = layout.closed & (stage.opens | stage.trips)
        self.tree = tree = zone_tree(layout.graph, layout.closed, parting)
        chords = parting & layout.live[layout.ends[:, 0]]
        chords[tree.inlet[tree.inlet != NONE]] = False
        self._chords = np.flatnonzero(chords)
        self._ties = np.flatnonzero(chords | (stage.closes & ~layout.closed))
        likeliest = max(stage.sticks[parting].max(initial=0), NEGLIGIBLE)
        needed = math.ceil(math.log(NEGLIGIBLE) / math.log(likeliest))
        self._levels = min(needed + 1, MOST_LEVELS) if len(self._ties) else 1
        self._next = np.minimum(np.arange(self._levels) + 1, self._levels - 1)
        self._ends = self._tie_ends(stage.sticks)[0]
        self._paths: Indices = np.empty((len(self._ties), 2, self._levels + 1), np.int32)
        trace_ties(tree, self._ends, self._paths)

        switched = tree.inlet != NONE
        self._opens: Flags = stage.opens[tree.inlet] & switched
        self._trips: Flags = stage.trips[tree.inlet] & switched
        if len(self._chords):  # on a closed loop, a device trips for a fault on either side
            closed = layout.closed[self._ties].repeat(2).astype(np.float64)
            loops = self._at_ends(closed) - np.bincount(
                self._paths[:, :, 0].ravel(), closed, len(switched)
            )
            self._opens |= self._trips & (tree.upward(loops) > 0)
        self._set(stage.sticks)

    def sound(self) -> "StageChances":
        twin = object.__new__(StageChances)
        twin.__dict__.update(self.__dict__)
        twin._set(np.zeros_like(self._stage.sticks))
        return twin

    def held(self, weights: Reals) -> Reals:
        """Return for each element the expected weight of those that it leaves dark."""
        total = self._sums(weights).total
        near, far, gained, lost = self._spread
        total = total + np.bincount(near, gained * total[far] - lost * total[near], len(total))
        return np.asarray(total[self.tree.zone_of])

    def suffered(self, amounts: Reals) -> Reals:
        """Return for each element the expected sum of the amounts of those that leave it dark."""
        tree = self.tree
        reaching, inside, branch = self._amounts(amounts)
        stopped = self._stops * reaching
        subtree = (1 - self._down) * (self._cut * branch).sum(axis=0) - stopped * self._left_above
        subtree += self._left_open * tree.upward(tree.to_parents(stopped), self._passes)
        subtree[SUPPLY] = inside[:, SUPPLY] = 0
        return np.asarray((inside.sum(axis=0) + tree.downward(subtree))[tree.zone_of])

    def blame(self, weights: Reals, amounts: Reals) -> Reals:
        """Estimate, by terminal, what its sticking adds to `amounts @ held(weights)`."""
        tree, sums, size = self.tree, self._sums(weights), len(self._stage.sticks)
        reaching, _, branch = self._amounts(amounts)
        hanging = self._cut * sums.subtree
        own = reaching * (sums.total - sums.inside[0] - sums.waiting) * (self._up > 0)
        own += (branch * (sums.branch - hanging)).sum(axis=0) * (self._down < 1)
        found = np.bincount(tree.inlet[tree.inlet != NONE], own[tree.inlet != NONE], size) + 0.0
        unfed = tree.downward((1 - self._down) * (branch * hanging).sum(axis=0))
        by_tie = (unfed[self._ends] - unfed[self._paths[:, :, 0]]).sum(axis=1)
        lines, is_open = line_of(self._ties), ~self._layout.closed[self._ties]
        # A line that is open at both ends needs both its switches.
        found[self._ties] += np.bincount(lines, by_tie * is_open)[lines] * is_open
        near, far, gained, lost = self._spread
        by_chord = tree.gathered(amounts)[near] * (
            gained * sums.total[far] - lost * sums.total[near]
        )
        return np.asarray(found + np.bincount(self._chords.repeat(2), by_chord, size))

    def _set(self, sticks: Reals) -> None:
        tree, opens, trips = self.tree, self._opens, self._trips
        switched, works = tree.inlet != NONE, self._tie_ends(sticks)[1].repeat(2)
        # The chances that an outage spreads from a zone to its parent, and the other way.
        self._up: Reals = sticks[tree.inlet] * switched
        self._down: Reals = np.where(opens, self._up, switched)
        self._level = np.zeros((self._levels, len(switched)))
        self._level[0] = 1 - self._up
        for level in range(1, self._levels):
            self._level[level] = self._up * self._level[level - 1][tree.parent]
        self._level[-1] = tree.downward(self._level[-1], self._up)

        # A device that has tripped and stays open keeps dark those above the switch that opens,
        # unless they have a tie that leads out from below that device.
        stays_open, no_tie = trips & ~opens, np.ones(len(switched))
        if len(works) and stays_open.any():
            ends, fork = self._ends.ravel(), self._paths[:, :, 0].ravel()
            below = tree.nearest(stays_open)
            # A tie that leads out from below one such device may stay below the next.
            first, second = (
                tree.depth[fork] < tree.depth[each]
                for each in (below[ends], below[tree.parent[below[ends]]])
            )
            passed = (~stays_open).astype(np.float64)
            local = tree.upward(self._at_ends(_log(1 - works) * (first & ~second)), passed)
            outer = tree.upward(self._at_ends(_log(1 - works) * second))
            no_tie = np.exp((local + outer)[tree.parent] - local * passed - outer)
            device = tree.nearest(trips)
            works *= ~(stays_open[device[fork]] & (device[ends] == device[fork]))
        self._cut = self._cut_off(works)
        self._passes: Reals = np.where(trips, self._up, switched) * no_tie
        self._left_open: Reals = stays_open * (1 - self._up)
        self._left_above: Reals = tree.downward(self._left_open, self._passes)[tree.parent]
        self._isolates: Reals = (opens & ~trips) * no_tie
        self._stops: Reals = self._isolates * (1 - self._up)

        # A stuck switch that closes a loop adds the effect of a fault on its other side.
        pairs = tree.zone_of[self._layout.ends[self._chords]]
        near, far = pairs.ravel(), pairs[:, ::-1].ravel()
        gained = sticks[self._chords].repeat(2) * (near != far)
        gained *= np.where(tree.parent[far] == near, 1 - self._cut[0][far], 1)
        below = tree.parent[near] == far
        gained *= 1 - below * self._up[near]
        self._spread = near, far, gained, gained * below * self._cut[0][near]

    def _cut_off(self, works: Reals) -> Reals:
        """Return by level and zone the chance that no tie feeds its branch if its parent is out."""
        tree, levels, count = self.tree, self._levels, len(self.tree.parent)
        if not len(works):
            return np.ones((levels, count))
        ends, paths = self._ends.ravel(), self._paths.reshape(-1, levels + 1)[:, 1:].T
        on_path = paths != NONE
        # A tie leads straight to supply if the outage stops short of where its ends' ways part.
        logs = _log(1 - works) * on_path
        direct = np.array(
            [
                tree.upward(self._at_ends(each) - np.bincount(last, each, count))
                for last, each in zip(paths * on_path, logs, strict=True)
            ]
        )
        # Otherwise its far end must be parted from the outage, and be fed by a tie of its own.
        far = paths.reshape(levels, -1, 2)[:, :, ::-1].reshape(levels, -1)
        fed, row = np.zeros((levels, len(ends))), np.arange(levels)
        for zones in far[::-1]:
            parted, joined = 1 - np.exp(direct[:, zones]), self._down[zones]
            fed = ((1 - joined) * parted + joined * fed[self._next]) * (zones != NONE)
        logs = _log(1 - works * fed)
        for step, zones in enumerate(paths):
            kept = zones != NONE
            np.add.at(direct, (row[step:, None], zones[kept]), logs[: levels - step, kept])
        return np.asarray(np.exp(direct))

    def _at_ends(self, values: Reals) -> Reals:
        """Add up the values of the ties' ends by zone."""
        return np.bincount(self._ends.ravel(), values, len(self.tree.parent)).astype(np.float64)

    def _tie_ends(self, sticks: Reals) -> tuple[Indices, Reals]:
        """Return the zones that each tie joins, perhaps through dead lines, and its chance."""
        layout, zone_of = self._layout, self.tree.zone_of.copy()
        passes = np.where(layout.closed, 1.0, self._stage.closes * (1 - sticks))
        chance, ends = np.ones(layout.size), layout.ends[self._ties]
        if (zone_of[ends] == SUPPLY).any():
            reach_dead(layout.graph, passes, zone_of, chance, np.empty_like(zone_of))
        return indices(zone_of[ends]), passes[self._ties] * chance[ends].prod(axis=1)

    def _sums(self, weights: Reals) -> _Sums:
        tree, own = self.tree, self.tree.gathered(weights)
        subtree = tree.upward(own)
        branch = (1 - self._down) * self._cut * subtree
        inside = np.empty_like(branch)
        inside[-1] = tree.upward(own + tree.to_parents(branch[-1]), self._down)
        branch[-1] += self._down * inside[-1]
        for level in range(self._levels - 2, -1, -1):
            branch[level] += self._down * inside[level + 1]
            inside[level] = own + tree.to_parents(branch[level])
        below = (self._level * inside).sum(axis=0)
        beside = below[tree.parent] - (self._level[:, tree.parent] * branch).sum(axis=0)
        left = tree.downward(self._left_open * subtree, self._passes)[tree.parent]
        waiting = self._isolates * (left - self._left_above * subtree)
        outside = self._up * beside + (1 - self._up) * waiting
        total = below + tree.downward(outside, self._up)
        total[SUPPLY] = 0
        return _Sums(subtree, inside, branch, total, waiting)

    def _amounts(self, amounts: Reals) -> tuple[Reals, Reals, Reals]:
        """Run `_sums` backwards: the amounts that reach each zone, and that its sums count for."""
        tree, own = self.tree, self.tree.gathered(amounts)
        near, far, gained, lost = self._spread
        moved = np.bincount(far, gained * own[near], len(own))
        own = own + moved - np.bincount(near, lost * own[near], len(own))
        own[SUPPLY] = 0
        reaching = tree.upward(own, self._up)
        inside = self._level * reaching
        branch = -self._level[:, tree.parent] * (self._up * reaching)
        for level in range(self._levels - 1):
            branch[level] += inside[level][tree.parent]
            inside[level + 1] += self._down * branch[level]
        inside[-1] = tree.downward(inside[-1] + self._down * branch[-1], self._down)
        branch[-1] += inside[-1][tree.parent]
        return reaching, inside, branch


def _log(chance: Reals) -> Reals:
    return np.asarray(np.log(np.maximum(chance, LEAST_CHANCE)))
