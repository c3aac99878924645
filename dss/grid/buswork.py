"""Where a disconnector may move although there is voltage at it: no current is switched there."""

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import Grid, far_end, line_of
from dss.grid.topology import Region


def draws_nothing(grid: Grid, region: Region) -> bool:
    """Say whether a region holds no source, load, transformer or line charging."""
    lines = grid.lines[region.lines]
    charged = lines["is_transformer"].any() or lines["half_shunt"].any()
    return bool(grid.nodes["unloaded"][region.nodes].all()) and not charged


def has_idle_side(grid: Grid, opened: Flags, terminal: int) -> bool:
    """Say whether all that is joined to one side of a switch draws nothing."""
    apart = opened.copy()
    apart[terminal] = True
    node_side, line_side = (
        topology.at_nodes(grid, each) for each in ([grid.node_at[terminal]], [])
    )
    line_side.lines[line_of(terminal)] = True
    ends = grid.node_at[[terminal, far_end(terminal)]]
    sides = zip((node_side, line_side), grid.nodes["unloaded"][ends], strict=True)
    return any(
        unloaded and draws_nothing(grid, topology.flood(grid, apart, side))
        for side, unloaded in sides
    )


def is_bridged(grid: Grid, opened: Flags, terminal: int) -> bool:
    """Say whether closed links join the two sides of a switch, as a bus coupler does."""
    if not grid.lines["is_link"][line_of(terminal)]:
        return False
    barriers = opened | ~grid.lines["is_link"].repeat(2)
    barriers[terminal] = True
    joined = topology.flood(grid, barriers, topology.at_nodes(grid, [grid.node_at[terminal]]))
    return bool(joined.lines[line_of(terminal)])
