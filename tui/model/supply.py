"""Who has supply, as the service has published it: now, or after some steps of a plan."""

from collections.abc import Sequence

from dss.live.protocol.events import Position, SwitchState
from dss.live.protocol.messages import StateMessage
from dss.restoration.plans import Step
from tui.model.network_index import NONE, IndexedSwitch, NetworkIndex, Ref, far_end, line_of


def positions_after(steps: Sequence[Step]) -> dict[str, Position]:
    return {step.switch: "open" if step.action == "open" else "closed" for step in steps}


class ShownSupply:
    def __init__(
        self, network: NetworkIndex, state: StateMessage, steps: Sequence[Step] = ()
    ) -> None:
        self.network, self._presumed_open = network, state.presumed_open
        self._states: dict[str, SwitchState] = {**state.switches, **positions_after(steps)}
        self._fed_from = dict(state.fed_from)
        for step in steps:
            self._fed_from.update(step.fed_from)

    def state_of(self, switch: IndexedSwitch) -> SwitchState:
        return self._states.get(switch.id, switch.normal_state)

    def is_open(self, terminal: int) -> bool:
        if (switch := self.network.switch_at.get(terminal)) is None:
            return False
        state = self.state_of(switch)
        return state == "open" or (state != "closed" and switch.id in self._presumed_open)

    def source(self, node: int) -> int:
        """Return the source that feeds a node, or `NONE`."""
        network = self.network
        if network.nodes[node].id not in self._fed_from:
            return network.normal_source[node]
        return network.node_row.get(self._fed_from[network.nodes[node].id] or "", NONE)

    def node_is_live(self, node: int) -> bool:
        return self.source(node) != NONE

    def line_is_live(self, line: int) -> bool:
        return any(
            not self.is_open(terminal) and self.node_is_live(self.network.node_at[terminal])
            for terminal in (2 * line, 2 * line + 1)
        )

    def is_live(self, ref: Ref) -> bool:
        if ref.kind == "node":
            return self.node_is_live(self.network.node_row[ref.id])
        return self.line_is_live(self.network.line_row[ref.id])

    def energised_by(self, switch: IndexedSwitch) -> set[Ref]:
        """Return the dead lines and nodes that closing a switch would make live."""
        network, node = self.network, self.network.node_at[switch.terminal]
        if self.node_is_live(node) == self.line_is_live(switch.line):
            return set()
        # Each entry is a terminal that is crossed, and whether that leads into its line.
        reached, crossings = set[Ref](), [(switch.terminal, self.node_is_live(node))]
        for terminal, into_line in crossings:
            ref, onward = Ref("line", network.lines[line_of(terminal)].id), [far_end(terminal)]
            if not into_line:
                row = network.node_at[terminal]
                ref, onward = Ref("node", network.nodes[row].id), network.terminals_at[row]
            if ref not in reached:
                reached.add(ref)
                crossings += [(each, not into_line) for each in onward if not self.is_open(each)]
        return reached
