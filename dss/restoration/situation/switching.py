"""Which lines a plan may open or close once the fault is isolated, and what each takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Flags, Indices
from dss.grid import topology
from dss.grid.arrays import both_ends, either_end, where_set
from dss.restoration.situation.area import Area
from dss.restoration.situation.closing import ways_to_close
from dss.restoration.situation.isolation import Isolation
from dss.safety.state import SOURCES_IN_A_PARALLEL

MANUAL_EFFORT = 2  # a manual operation counts as this many remote ones in u1


class Switching:
    """What may be switched: by line, but `opened` by terminal, and by node these:

    `dark` may be fed. Usable lines lead to `joined`, and to `reachable` without a backfeed.
    """

    def __init__(self, area: Area, isolation: Isolation) -> None:
        grid, operable = area.grid, isolation.operable
        self.opened: Flags = area.opened | isolation.to_open
        self.isolating: Flags = isolation.to_open
        self.conducting = ~either_end(self.opened)
        self.dark: Flags = (area.lost | area.spare) & ~isolation.zone.nodes
        devices, opened = grid.terminals, self.opened
        # Of two switches in a bay, the breaker is the one to open.
        effort = np.where(devices["remote"], 1, MANUAL_EFFORT) + ~devices["makes_load"]
        dead = both_ends(self.dark[grid.node_at])

        # A transformer is opened at its low side, lest that side should energise it.
        low_and_dark = devices["low_side"] & self.dark[grid.node_at]
        self.can_open: Flags = operable & (devices["breaks_load"] | dead.repeat(2) | low_and_dark)
        preference = np.where(self.can_open, effort * ~devices["low_side"], 99)
        opener = 2 * np.arange(len(dead)) + (preference[1::2] < preference[0::2])

        taking_part = both_ends((area.supplied | self.dark)[grid.node_at])
        usable = taking_part & ~isolation.zone.lines & (grid.node_at[0::2] != grid.node_at[1::2])
        usable &= self.conducting | ~either_end((opened & ~operable) | area.uncertain)
        usable &= ~(area.in_doubt & ~both_ends(area.supplied[grid.node_at]))
        backfed = area.replay.backfeed(area.replay.start).nodes
        usable &= self.conducting | ~either_end(backfed[grid.node_at])
        usable &= self.conducting | ~both_ends(devices["low_side"])  # too few phases either way
        self.usable: Flags = usable
        self.fixed: Flags = self.conducting & ~either_end(self.can_open)

        self.operations: Indices = np.where(self.conducting, -1, _per_line(opened))
        self.effort: Indices = np.where(
            self.conducting, -effort[opener], _per_line(opened * effort)
        )
        by_disconnector = usable & ~self.conducting & ~dead
        by_disconnector &= ~either_end(opened & devices["makes_load"])
        for line in where_set(by_disconnector).tolist():
            ways = ways_to_close(grid, operable, opened, area.supplied, line)
            steps = next((way for way in ways if self._cuts_nobody_off(area, way)), [])
            usable[line] = bool(steps)
            self.operations[line], self.effort[line] = len(steps), effort[steps].sum()
        # How many sources a parallel may join at a tie: the best of its open switches closes last.
        usual = SOURCES_IN_A_PARALLEL[area.settings.parallels]
        sources = np.array([usual, 2, 0])[devices["may_parallel"]]
        able = opened & devices["breaks_load"]
        self.parallels: Indices = np.where(either_end(able), _most(sources * able), _most(sources))
        self.opener: Indices = opener.astype(np.int32)  # the terminal by which it is opened
        fed, barred = topology.at_nodes(grid, area.supplied), ~usable.repeat(2)
        self.joined: Flags = topology.flood(grid, barred, fed).nodes & self.dark
        self.reachable: Flags = topology.flood(grid, barred, fed, downward=True).nodes & self.dark

    def _cuts_nobody_off(self, area: Area, steps: list[int]) -> bool:
        opened = self.opened.copy()
        opened[steps] = True
        cut_off = area.supplied & ~area.trace(opened).live
        return bool(area.grid.nodes["unloaded"][cut_off].all())


def _most(by_terminal: NDArray[Any]) -> Indices:
    most: Indices = np.maximum(by_terminal[0::2], by_terminal[1::2])
    return most


def _per_line(by_terminal: NDArray[Any]) -> Indices:
    total: Indices = by_terminal.reshape(-1, 2).sum(axis=1)
    return total
