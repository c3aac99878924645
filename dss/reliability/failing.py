"""What switches that fail to operate add to the effects of each failure.

A stuck switch keeps its position until the repair, but a crew can still open a stuck protective
device by hand. Switches that always stick are taken out of the layout, which is exact. For the
others, the chances of each stage are taken less those of sound switches, so that whatever those
chances simplify cancels as the probabilities fall.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dss.compiled import Flags, Reals
from dss.reliability.effects import Devices, Effects, Layout, held, suffered
from dss.reliability.separation import Runs
from dss.reliability.stage_chances import Stage, StageChances
from dss.reliability.zone_tree import NONE, ZoneTree

# The four stages of a permanent failure, and the wait for a fuse that a temporary one has blown.
BLINKED, TRIPPED, AFTER_REMOTE, AFTER_MANUAL, FUSE_BLOWN = STAGES = range(5)


class Chances(Protocol):
    """For each pair of elements, the chance that the first one's failure darkens the second."""

    def held(self, weights: Reals) -> Reals: ...

    def suffered(self, amounts: Reals) -> Reals: ...


class _Certain(NamedTuple):
    runs: Runs
    applies: Flags | bool = True

    def held(self, weights: Reals) -> Reals:
        return held(self.runs, weights) * self.applies

    def suffered(self, amounts: Reals) -> Reals:
        return suffered(self.runs, amounts * self.applies)


class _Climbing(NamedTuple):
    """A fault climbs the tree by `passes`, and counts the chances of each zone by its `share`."""

    tree: ZoneTree
    passes: Reals
    share: Reals
    of_heads: Chances

    def held(self, weights: Reals) -> Reals:
        own = self.share * self.of_heads.held(weights)[self.tree.head]
        return np.asarray(self.tree.downward(own, self.passes)[self.tree.zone_of])

    def suffered(self, amounts: Reals) -> Reals:
        reaching = self.share * self.tree.upward(self.tree.gathered(amounts), self.passes)
        at_heads = np.bincount(self.tree.head, reaching, len(amounts)).astype(np.float64)
        return self.of_heads.suffered(at_heads)


def acting_switches(layout: Layout, devices: Devices, sticks: Reals, stage: int) -> Stage:
    """Return the switches that act in TRIPPED, AFTER_REMOTE or AFTER_MANUAL."""
    nowhere, trips = np.zeros_like(layout.closed), devices.protects & layout.closed
    if stage == TRIPPED:
        return Stage(trips, nowhere, trips, sticks * trips)
    if stage == AFTER_REMOTE:
        remote = devices.remote & layout.usable
        return Stage(remote, remote, trips, sticks * (remote | trips))
    switched = devices.switched & layout.usable
    return Stage(switched, switched, nowhere, sticks * (switched & ~trips))


class FailingSwitches:
    """The change from the `sound` effects, by stage. `sticks` has a probability by terminal."""

    def __init__(self, layout: Layout, devices: Devices, sticks: Reals, sound: Effects) -> None:
        self._sound = self._base = sound
        self._layout, self._devices = layout, devices
        if (always := sticks == 1).any():
            self._layout, self._devices = layout.without(always), layout.stuck(devices, always)
            self._base = self._layout.effects(self._devices)
        self._sticks: Reals = sticks * ~always
        self._stages: dict[int, list[tuple[int, StageChances]]] = {}

    def held(self, stage: int, weights: Reals) -> Reals:
        """Return for each element the change in the expected weight that it leaves dark."""
        changes = (sign * each.held(weights) for sign, each in self._terms(stage))
        return sum(changes, np.zeros(len(weights)))

    def suffered(self, stage: int, amounts: Reals) -> Reals:
        """Return for each element the change in the amounts of those that leave it dark."""
        changes = (sign * each.suffered(amounts) for sign, each in self._terms(stage))
        return sum(changes, np.zeros(len(amounts)))

    def blame(self, stage: int, weights: Reals, amounts: Reals) -> Reals:
        """Estimate each terminal's part in a stage's change, but for those that always stick."""
        found = (each.blame(weights, amounts) for _, each in self._chances(stage)[:1])
        return sum(found, np.zeros(len(self._sticks))) * (self._sticks > 0)

    def _terms(self, stage: int) -> Iterator[tuple[int, Chances]]:
        if self._base is not self._sound:
            for sign, effects in ((1, self._base), (-1, self._sound)):
                blown = _Certain(effects.tripped, effects.blows_fuse)
                yield sign, blown if stage == FUSE_BLOWN else _Certain(effects.stages[stage])
        if stage != FUSE_BLOWN:
            yield from self._chances(max(stage, TRIPPED))
        yield from self._fuse_terms.get(stage, ())

    def _chances(self, stage: int) -> list[tuple[int, StageChances]]:
        if stage not in self._stages:
            acting = acting_switches(self._layout, self._devices, self._sticks, stage)
            self._stages[stage] = []
            if acting.sticks.any():
                chances = StageChances(self._layout, acting)
                self._stages[stage] = [(1, chances), (-1, chances.sound())]
        return self._stages[stage]

    @cached_property
    def _fuse_terms(self) -> dict[int, list[tuple[int, Chances]]]:
        """The first sound device above may be a fuse, which a sound recloser above it may save."""
        layout, devices = self._layout, self._devices
        if not devices.fuse.any() or not self._chances(TRIPPED):
            return {}
        tree, tripped = self._chances(TRIPPED)[0][1].tree, _Certain(self._base.tripped)
        switched = tree.inlet != NONE
        fuse = devices.fuse[tree.inlet] & switched
        breaks = (layout.devices.protects & ~layout.devices.fuse)[tree.inlet]
        terms: dict[int, list[tuple[int, Chances]]] = {BLINKED: [], FUSE_BLOWN: []}
        for sign in (1, -1):
            sticks = self._sticks[tree.inlet] * switched * (sign > 0)
            melts, saved = fuse * (1 - sticks), np.zeros(len(sticks))
            if layout.saving:
                passes = np.where(breaks, sticks, switched)
                recloses = layout.reclosers[tree.inlet] * switched * (1 - sticks)
                saved = tree.downward(recloses, passes)
                blink = _Climbing(tree, passes, recloses, _Certain(layout.saving[0]))
                terms[BLINKED] += [
                    (sign, _Climbing(tree, sticks, melts, blink)),
                    (-sign, _Climbing(tree, sticks, melts * saved, tripped)),
                ]
            terms[FUSE_BLOWN].append((sign, _Climbing(tree, sticks, melts * (1 - saved), tripped)))
        return terms
