"""The zone that must stay dead, and the switches that part it from the rest."""

from typing import NamedTuple

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import at_far_end, both_ends, either_end
from dss.grid.topology import Region
from dss.restoration.situation.area import Area


class Isolation(NamedTuple):
    operable: Flags  # the terminals that the plan may move
    zone: Region
    to_open: Flags  # before the side that each faces is energised
    required: Flags  # those of them that open even if that side stays dark
    free: Flags  # the openings that do not count as operations


def isolate(area: Area, operable: Flags, *, settle: bool = True) -> Isolation:
    """The smallest zone around the faults that open or `operable` switches enclose.

    With `settle` false, switches of unknown position are taken at their word.
    """
    grid = area.grid
    live_end = area.supplied[grid.node_at]
    live_line = area.replay.energised.lines
    surely_open = area.opened & ~(area.replay.maybe_closed & settle)

    # A line in doubt at a dark node is opened at its other end, or else that node stays dark.
    doubtful = area.in_doubt & ~both_ends(live_end) & settle
    no_current = ~either_end(live_end).repeat(2)
    settling = at_far_end(area.uncertain) & doubtful.repeat(2) & operable
    settling &= grid.terminals["breaks_load"] | no_current
    unsettled = (doubtful & ~either_end(settling)).repeat(2) & area.lost[grid.node_at]

    nodes = area.faults.nodes | area.keep_dead.nodes
    nodes[grid.node_at[unsettled]] = True
    kept_end = area.keep_dead.nodes[grid.node_at]
    dead_stubs = either_end(kept_end & ~area.opened & at_far_end(area.opened | kept_end))
    lines = area.faults.lines | ((area.keep_dead.lines | dead_stubs) & ~live_line)
    outside = ~area.cutout.inside[grid.node_at]
    barriers = surely_open | operable | outside
    zone = topology.flood(grid, barriers, Region(nodes, lines))
    closed = operable & ~area.opened
    required = topology.flood(grid, barriers, area.faults).border(grid) & closed
    to_open = (zone.border(grid) & closed) | required
    to_open |= settling & closed & ~zone.lines.repeat(2) & ~either_end(to_open).repeat(2)
    return Isolation(operable, zone, to_open, required, to_open)


def isolate_remotely(area: Area, full: Isolation) -> Isolation:
    """The wider zone that remote switches enclose. Opening those further out is charged for."""
    wide = isolate(area, area.operable & area.grid.terminals["remote"])
    return wide._replace(required=wide.to_open & full.required, free=full.free)
