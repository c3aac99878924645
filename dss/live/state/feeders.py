"""Which nodes can affect each other: those on one feeder, or in one dark section."""

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import either_end
from dss.grid.elements import Element
from dss.grid.network import Network


class Feeders:
    """Flags are by node. A sound source of unlimited capacity passes nothing between feeders."""

    def __init__(self, network: Network, opened: Flags, faulted: Flags | None = None) -> None:
        self._network, self._grid = network, (grid := network.grid)
        self._stiff: Flags = network.stiff_sources
        if faulted is not None:
            self._stiff = self._stiff & ~faulted
        self._label = topology.islands(grid, ~either_end(opened | self._stiff[grid.node_at]))

    def of(self, element: Element) -> int:
        """Return a number that all elements of a feeder share."""
        place = self._network.position(element)
        ends = self._grid.node_at[2 * place : 2 * place + 2] if element.kind == "line" else [place]
        return self._label.item(min(reversed(ends), key=lambda node: self._stiff[node]))

    def holding(self, nodes: Flags) -> Flags:
        chosen = np.zeros(len(self._label), np.bool_)
        chosen[self._label[nodes & ~self._stiff]] = True
        return chosen[self._label]

    def beside(self, nodes: Flags) -> Flags:
        """Return the feeders that hold some nodes, or a neighbour of one."""
        return self.holding(self.ends(nodes[self._grid.node_at]))

    def ends(self, terminals: Flags) -> Flags:
        """Return the nodes at both ends of some terminals' lines."""
        return self._network.ends_of(terminals)

    def at(self, elements: list[Element]) -> Flags:
        region = self._network.region(elements)
        return region.nodes | self.ends(region.lines.repeat(2))

    def loads_of(self, nodes: Flags) -> Flags:
        """Leave out the sources that pass nothing on."""
        return nodes & ~self._stiff
