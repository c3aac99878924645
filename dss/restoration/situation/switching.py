"""Which lines a plan may open or close once the fault is isolated, and what each takes."""

import numpy as np

from dss.compiled import Flags, Indices
from dss.grid import topology
from dss.grid.arrays import both_ends, either_end
from dss.grid.topology import Region
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation

MANUAL_EFFORT = 2  # a manual operation counts as this many remote ones in u1


class Switching:
    """What may be switched: by line, but `dark` and `reachable` by node, `opened` by terminal."""

    def __init__(self, area: Area, isolation: Isolation) -> None:
        grid, operable = area.grid, isolation.operable
        self.opened: Flags = area.opened | isolation.to_open
        self.conducting = ~either_end(self.opened)
        self.dark: Flags = area.lost & ~isolation.zone.nodes
        devices, opened = grid.terminals, self.opened
        effort = np.where(devices["remote"], 1, MANUAL_EFFORT)
        dead = both_ends(self.dark[grid.node_at])

        can_open = operable & (devices["breaks_load"] | dead.repeat(2))
        preference = np.where(can_open, effort, 99)
        opener = 2 * np.arange(len(dead)) + (preference[1::2] < preference[0::2])

        # A disconnector closes while dead, or behind a load switch that is opened for the purpose.
        direct = either_end(opened & devices["makes_load"]) | dead
        helper = ~opened & operable & devices["makes_load"] & ~direct.repeat(2)
        moves = opened + 2 * helper
        closable = ~either_end((opened & ~operable) | area.uncertain)
        closable &= direct | either_end(helper)

        taking_part = both_ends((area.supplied | self.dark)[grid.node_at])
        usable = taking_part & ~isolation.zone.lines & (self.conducting | closable)
        usable &= grid.node_at[0::2] != grid.node_at[1::2]
        usable &= ~(area.in_doubt & ~both_ends(area.supplied[grid.node_at]))
        self.usable: Flags = usable
        self.fixed: Flags = self.conducting & ~either_end(can_open)
        self.operations: Indices = np.where(self.conducting, -1, moves[0::2] + moves[1::2])
        closing_effort = (moves * effort).reshape(-1, 2).sum(axis=1)
        self.effort: Indices = np.where(self.conducting, -effort[opener], closing_effort)
        self.opener: Indices = opener.astype(np.int32)  # the terminal by which it is opened
        fed = Region(area.supplied, np.zeros_like(usable))
        self.reachable: Flags = topology.flood(grid, ~usable.repeat(2), fed).nodes & self.dark
