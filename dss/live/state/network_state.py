"""The network as it stands: its switchgear, its loads and its log."""

from collections.abc import Iterable

from dss.grid import power_flow, topology
from dss.grid.arrays import far_end, line_of
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.grid.topology import Supply
from dss.live.state.load_fit import Level
from dss.live.state.loads import Loads
from dss.live.state.logbook import Logbook
from dss.live.state.records import Incident, Offer, StateRecords
from dss.live.state.settings import Settings
from dss.live.state.switchgear import Switchgear
from dss.restoration.plans import Plan, ranked
from dss.restoration.settings import Weights
from dss.safety.limits import excess_in
from dss.safety.state import Excess


class NetworkState:
    def __init__(self, network: Network, settings: Settings, records: StateRecords) -> None:
        self.network, self.settings, self.records = network, settings, records
        self.switchgear = Switchgear(network, records)
        self.loads = Loads(network, self.switchgear, records)
        self.log = Logbook(records)
        self.changed: set[str] = set()  # the incidents that need a new revision
        self._solved: tuple[Supply, Level, Flow] | None = None

    @property
    def crews(self) -> int:
        return self.records.crews or self.settings.plan.crews

    @property
    def weights(self) -> Weights:
        return self.records.weights or self.settings.plan.weights

    def plans_of(self, offer: Offer) -> list[Plan]:
        """Return an offer's plans that are not rejected, with their ids, in order of rank."""
        named = [
            plan.model_copy(update={"id": offer.plan_id(index)})
            for index, plan in enumerate(offer.proposal.plans)
            if index not in offer.rejected
        ]
        if offer.proposal.kind == "return":
            return named
        return ranked(named, self.weights, self.settings.plan.rank_by)

    def flow(self) -> Flow:
        """Return the power flow of the present state, at the likeliest load."""
        switchgear, level = self.switchgear, self.loads.level
        supply, known = switchgear.supply, self._solved
        if known is None or known[0] is not supply or known[1] is not level:
            power = self.network.power(*level)
            flow = power_flow.solve(self.network.grid, switchgear.opened, supply, power)
            known = self._solved = supply, level, flow
        return known[2]

    def nodes_at(self, element: Element) -> list[str]:
        """Return the nodes that it affects if an element must be dead, or need not be."""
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
        return self._nodes_at_line(line_of(self.network.terminal(switch)))

    def _nodes_at_line(self, place: int) -> list[str]:
        """Return a line's nodes, less a healthy source: it passes no change to other feeders."""
        network, line = self.network, self.network.lines[place]
        ends = [line.from_node, line.to_node]
        return [
            end for end in ends if network.nodes[network.node_index[end]].kind == "load"
        ] or ends

    def dark_nodes(self, incident: str) -> list[str]:
        return [
            node for node, outage in self.records.outages.items() if outage.incident == incident
        ]

    def unsupplied(self, nodes: Iterable[str]) -> list[str]:
        """Leave out dead buswork, as in the bay of a breaker that has tripped: it serves nobody."""
        busbar, index = self.network.grid.nodes["busbar"], self.network.node_index
        return [node for node in nodes if not busbar[index[node]]]

    def to_put_back(self, incident: Incident) -> list[str]:
        """Return the switches that an incident has moved out of their normal position."""
        off_normal = (switch for switch in incident.moved if not self.switchgear.is_normal(switch))
        return [switch for switch in off_normal if switch not in incident.off_normal_before]

    def excess_with(self, off_normal: list[str]) -> Excess:
        """Return what is past its limit in a switching state, at the present load."""
        network, opened = self.network, self.network.opened_with(off_normal)
        supply = topology.trace(network.grid, opened, network.sources)
        power = network.power(*self.loads.level)
        return excess_in(network, power_flow.solve(network.grid, opened, supply, power))
