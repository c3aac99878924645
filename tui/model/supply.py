"""Who has supply with the switches in given positions. Only what is asked about is traced."""

from collections.abc import Mapping

from dss.live.protocol.events import Position, SwitchState
from dss.live.protocol.messages import StateMessage
from tui.model.network_index import NONE, IndexedSwitch, NetworkIndex


class Supply:
    """The present state, with some switches moved. `lost` are the ids of faulted nodes."""

    def __init__(
        self,
        network: NetworkIndex,
        state: StateMessage,
        moves: Mapping[str, Position],
        lost: set[str],
    ) -> None:
        self.network = network
        self._states: dict[str, SwitchState] = {**state.switches, **moves}
        self._dark = set(state.dark_nodes)
        self._lost = lost | self._dark
        self._source: dict[int, int] = {}
        self._island: dict[int, list[int]] = {}

    def state_of(self, switch: IndexedSwitch) -> SwitchState:
        return self._states.get(switch.id, switch.normal_state)

    def is_open(self, terminal: int) -> bool:
        network = self.network
        if (switch := network.switch_at.get(terminal)) is None:
            return False
        if (state := self.state_of(switch)) in ("open", "closed"):
            return state == "open"
        # Of unknown position, it is open if the service holds just one side to be dark.
        near, far = (network.nodes[network.node_at[t]].id for t in (terminal, terminal ^ 1))
        return switch.normally_open or (near in self._dark) != (far in self._dark)

    def source(self, node: int) -> int:
        """The source that feeds a node, or `NONE`."""
        if self.network.nodes[node].is_source:
            return NONE if self.network.nodes[node].id in self._lost else node
        self.island(node)
        return self._source[node]

    def node_is_live(self, node: int) -> bool:
        return self.source(node) != NONE

    def line_is_live(self, line: int) -> bool:
        return any(
            not self.is_open(terminal) and self.node_is_live(self.network.node_at[terminal])
            for terminal in (2 * line, 2 * line + 1)
        )

    def island(self, node: int) -> list[int]:
        """The nodes that are joined to this one other than through a source."""
        if self.network.nodes[node].is_source:
            return [node]
        if node not in self._island:
            members, source = [node], NONE
            self._island[node] = members
            for member in members:
                for far in self.joined(member):
                    if self.network.nodes[far].is_source:
                        source = max(source, self.source(far))
                    elif far not in self._island:
                        self._island[far] = members
                        members.append(far)
            self._source.update(dict.fromkeys(members, source))
        return self._island[node]

    def joined(self, node: int) -> list[int]:
        return [
            self.network.node_at[terminal ^ 1]
            for terminal in self.network.terminals_at[node]
            if not (self.is_open(terminal) or self.is_open(terminal ^ 1))
        ]

    def feeding(self, nodes: set[int]) -> dict[int, int]:
        """For the live feeders that hold these nodes: who feeds each node. `NONE` for a source."""
        live = (self.island(node) for node in nodes if self.node_is_live(node))
        members = {member for island in {i[0]: i for i in live}.values() for member in island}
        order = sorted({self.source(member) for member in members})
        fed_by = dict.fromkeys(order, NONE)
        for node in order:
            for far in self.joined(node):
                if far in members and far not in fed_by:
                    fed_by[far] = node
                    order.append(far)
        return fed_by
