"""What the parts of the control room share."""

import numpy as np

from dss.compiled import Flags
from dss.grid.arrays import far_end
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.live.state.loads import Loads
from dss.live.state.logbook import Logbook
from dss.live.state.records import StateRecords
from dss.live.state.settings import Settings
from dss.live.state.switchgear import Switchgear


class NetworkState:
    def __init__(self, network: Network, settings: Settings, records: StateRecords) -> None:
        self.network, self.settings, self.records = network, settings, records
        self.switchgear = Switchgear(network, records)
        self.loads = Loads(network, self.switchgear, records)
        self.log = Logbook(records)
        self.changed: set[str] = set()  # the incidents that need a new revision

    def node_flags(self, node_ids: list[str]) -> Flags:
        flags = np.zeros(len(self.network.nodes), np.bool_)
        flags[[self.network.node_index[node] for node in node_ids]] = True
        return flags

    def nodes_at(self, element: Element) -> list[str]:
        """Where it is felt that an element must be dead, or need be so no longer."""
        network, grid, place = self.network, self.network.grid, self.network.position(element)
        if element.kind == "node":
            nodes, joined = [element.id], [place]
        else:
            nodes, ends = self._nodes_at_line(place), (2 * place, 2 * place + 1)
            joined = [grid.node_at.item(end) for end in ends if end not in network.switch_at]
        for source in (node for node in joined if network.nodes[node].kind == "source"):
            feeders = grid.listed[grid.first[source] : grid.first[source + 1]]
            nodes += [network.nodes[node].id for node in grid.node_at[far_end(feeders)]]
        return nodes

    def nodes_at_switch(self, switch: str) -> list[str]:
        return self._nodes_at_line(self.network.terminal(switch) // 2)

    def _nodes_at_line(self, place: int) -> list[str]:
        """A healthy source does not pass a change on to its other feeders."""
        network, line = self.network, self.network.lines[place]
        ends = [line.from_node, line.to_node]
        return [
            end for end in ends if network.nodes[network.node_index[end]].kind == "load"
        ] or ends

    def dark_nodes(self, incident: str) -> list[str]:
        return [
            node for node, outage in self.records.outages.items() if outage.incident == incident
        ]
