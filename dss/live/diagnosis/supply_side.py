"""What lies behind a tripped switch, on the side from which it was fed.

Transformer, busbar and line protection open every breaker around a fault, those below it too.
"""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import protection, topology
from dss.grid.arrays import either_end
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.topology import Region


class SupplySide(NamedTuple):
    element: Element  # the one next to the switch
    zone: frozenset[Element]  # what may have such protection: empty for a stretch of a feeder
    is_transformer: bool  # the switch is the breaker of a transformer in the zone
    busbar: frozenset[str]  # the nodes that links join to the element, with no breaker between
    around_busbar: frozenset[str]  # the switches at which the busbar ends
    source: Element | None  # one of the busbar's nodes


def supply_side(network: Network, opened: Flags, switch: str, feeds_line: bool) -> SupplySide:
    grid, terminal, device = network.grid, network.terminal(switch), network.switch(switch)
    element = Element("node", device.node) if feeds_line else Element("line", device.line)
    barriers = opened | grid.terminals["protects"]
    barriers[terminal] = True
    zone = topology.flood(grid, barriers, start := network.region([element]))

    closed = opened.copy()
    closed[terminal] = False
    transformers = Region(np.zeros_like(zone.nodes), zone.lines)
    is_transformer = bool(protection.transformer_breakers(grid, closed, transformers)[terminal])
    is_plain = grid.nodes["unloaded"][zone.nodes].all() or grid.lines["is_link"][zone.lines].all()
    is_unit = device.kind == "breaker" and (is_transformer or is_plain)

    start.lines[:] &= grid.lines["is_link"]
    busbar = topology.flood(grid, barriers | ~grid.lines["is_link"].repeat(2), start)
    sources = network.node_ids(busbar.nodes & grid.nodes["is_source"])
    return SupplySide(
        element,
        frozenset(network.elements(zone) if is_unit else ()),
        is_transformer,
        frozenset(network.node_ids(busbar.nodes)),
        frozenset(network.switch_ids(busbar.border(grid) & grid.terminals["switched"])),
        Element("node", sources[0]) if sources else None,
    )


def feeds_anything(network: Network, opened: Flags, side: SupplySide) -> bool:
    """Say whether a closed line leads away from the busbar."""
    inside = network.node_flags(side.busbar)[network.grid.node_at]
    return bool((either_end(inside) & either_end(~inside) & ~either_end(opened)).any())
