"""What a switch was feeding when it tripped, as a tree of lines and nodes."""

from collections.abc import Iterator

import numpy as np

from dss.compiled import Flags
from dss.grid.arrays import far_end, line_of
from dss.grid.elements import Element, Switch
from dss.grid.network import Network
from dss.grid.topology import Region

TOP = -1


class TrippedArea:
    """The lists run in feeding order. `via` is the switch between an element and its parent."""

    def __init__(
        self, network: Network, opened: Flags, switch: str, feeds_line: bool, live_after: Flags
    ) -> None:
        """Trace the area. `live_after` flags terminals that tripped too, with supply beyond."""
        self.elements: list[Element] = []
        self.parent: list[int] = []
        self.via: list[Switch | None] = []
        self.place: dict[Element, int] = {}
        # With two ways to a fault, an indicator does not say on which side of it the fault is.
        self.radial = True
        grid, entry = network.grid, network.terminal(switch)
        queue, positions = [(entry, feeds_line, TOP)], []
        for terminal, to_line, parent in queue:
            index = line_of(terminal) if to_line else grid.node_at.item(terminal)
            part = network.lines[index] if to_line else network.nodes[index]
            element = Element("line" if to_line else "node", part.id)
            if element in self.place or (not to_line and grid.nodes["is_source"][index]):
                self.radial = False
                continue
            self.place[element] = here = len(self.elements)
            self.elements.append(element)
            self.parent.append(parent)
            self.via.append(network.switch_at.get(terminal))
            positions.append(index if to_line else len(network.lines) + index)
            at_node = grid.listed[grid.first[index] : grid.first[index + 1]] if not to_line else ()
            for onward in [far_end(terminal)] if to_line else map(int, at_node):
                if onward != terminal and not opened[onward]:
                    queue.append((onward, not to_line, here))
                elif onward != terminal and live_after[onward]:
                    self.radial = False
        self._positions = np.array(positions, np.int64)
        self.switches = {via.id for via in self.via if via}

    def within(self, region: Region) -> Flags:
        """Flag the elements that are in the region."""
        return np.concatenate([region.lines, region.nodes])[self._positions]

    def route(self, place: int) -> Iterator[int]:
        while place != TOP:
            yield place
            place = self.parent[place]
