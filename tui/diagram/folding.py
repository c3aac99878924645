"""Choose what is worth drawing of the feeders in a scene, and fold up the rest.

The shape is always the normal state's, so that nothing moves about while switches do.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import IntEnum

from tui.diagram.scene import Condition, Scene
from tui.model.network_index import NONE, Ref, far_end, line_of


class Detail(IntEnum):
    ESSENTIALS = 0
    TIES = 1
    EVERYTHING = 2


@dataclass
class Stop:
    """A node that is named, with the way to it from the stop before."""

    node: int
    inlet: int = NONE  # the terminal at this node through which the way arrives
    is_tie: bool = False  # the node is drawn elsewhere, if at all
    before: list[int] = field(default_factory=list)  # nodes folded into the way here
    beside: list[int] = field(default_factory=list)  # folded nodes that this one feeds
    onward: list["Stop"] = field(default_factory=list)


class Outline:
    def __init__(self, scene: Scene, detail: Detail, unfolded: Collection[int] = ()) -> None:
        self._scene, self._network, self.detail = scene, scene.shown.network, detail
        network = self._network
        about = [ref for ref in scene.about if ref in network]
        stepped = [Ref("switch", s) for s in scene.step_numbers if s in network.switches]
        dark = Counter(network.feeder[row] for row in sorted(scene.affected_rows))
        # The feeder beyond a tie is drawn only if something happens inside it.
        central = [ref for ref in about if not (dark and self._is_on_tie(ref))]
        self._own = (self._feeders(central) | set(dark)) - {NONE}
        drawn = self._own | {network.parent(head) for head in self._own}
        inside = [
            ref
            for ref in about + stepped
            if not self._is_on_tie(ref) or drawn.isdisjoint(self._ends(ref))
        ]
        others = sorted(self._feeders(inside) - self._own)
        heads = sorted(self._own, key=lambda head: (-dark[head], head)) + others
        tops = [network.parent(head) for head in heads]
        tops += [
            row for ref in inside for row in network.nodes_of(ref) if network.inlet[row] == NONE
        ]
        self._mentioned = {network.line_of(ref) for ref in about + stepped if ref.kind != "node"}
        self._children = {top: [h for h in heads if network.parent(h) == top] for top in tops}
        order = [node for head in heads for node in network.below(head)]
        self._children |= {node: network.children(node) for node in order}

        self.hidden_ties = 0
        self.eventful = self._eventful_lines(about + stepped, order)
        self._ties = {node: self._ties_at(node) for node in self._children}
        self._named = {*unfolded, *tops, *(node for node, ties in self._ties.items() if ties)}
        self._named.update(row for ref in about for row in network.nodes_of(ref))
        self._named.update(
            network.node_at[2 * line + end] for line in self.eventful for end in (0, 1)
        )
        self._named.update(node for node in order if self._stands_out(node))
        self._needed: set[int] = set()
        for node in reversed(order):
            if node in self._named or not self._needed.isdisjoint(self._children[node]):
                self._needed.add(node)
        self.leaves = 0  # each takes a row at least
        self.roots = [self._grow(top) for top in dict.fromkeys(tops)]

    def _feeders(self, refs: list[Ref]) -> set[int]:
        """A source stands for all that it feeds; the end of a line at a source does not."""
        network = self._network
        feeders = {network.feeder[row] for ref in refs for row in network.nodes_of(ref)} - {NONE}
        for ref in refs:
            if ref.kind == "node" and network.inlet[network.node_row[ref.id]] == NONE:
                feeders.update(network.children(network.node_row[ref.id]))
        return feeders

    def _ends(self, ref: Ref) -> list[int]:
        """The feeder, or else the source, at each end."""
        network = self._network
        return [
            row if network.inlet[row] == NONE else network.feeder[row]
            for row in network.nodes_of(ref)
        ]

    def _is_on_tie(self, ref: Ref) -> bool:
        return ref.kind != "node" and self._is_tie(self._network.line_of(ref))

    def _is_tie(self, line: int) -> bool:
        network = self._network
        return all(network.inlet[network.node_at[t]] != t for t in (2 * line, 2 * line + 1))

    def _eventful_lines(self, refs: list[Ref], order: list[int]) -> set[int]:
        network, shown, state = self._network, self._scene.shown, self._scene.shown.state
        passed = {s for s, reading in state.indicators.items() if reading == "passed"}
        switches = {*state.switches, *state.tags, *(state.indicators.keys() - passed)}
        refs = [
            *refs,
            *shown.confirmed,
            *shown.limits_ahead,
            *(Ref("switch", switch) for switch in switches),
        ]
        lines = {network.line_of(ref) for ref in refs if ref.kind != "node" and ref in network}
        passed_lines = {network.switches[s].line for s in passed if s in network.switches}
        passed_below: set[int] = set()
        for node in reversed(order):
            line, parent = line_of(network.inlet[node]), network.parent(node)
            # Of a run of indicators that saw the fault, the last is the one that tells.
            is_last = line in passed_lines and node not in passed_below
            if line in passed_lines or node in passed_below:
                passed_below.add(parent)
            is_open = not network.normally_open.isdisjoint((2 * line, 2 * line + 1))
            if is_last or is_open or node == network.feeder[node] or self._is_border(line):
                lines.add(line)
        return lines

    def _is_border(self, row: int) -> bool:
        """Say whether a row is on the border of a suspect zone or a work zone."""
        network, shown = self._network, self._scene.shown
        if not (shown.suspects or self._scene.work_zones):
            return False
        line = network.lines[row]
        ends = (Ref("node", network.nodes[end].id) for end in (line.from_node, line.to_node))
        return len({self._scene.marking(ref) for ref in (Ref("line", line.id), *ends)}) > 1

    def _stands_out(self, row: int) -> bool:
        node = self._network.nodes[row]
        return (
            self.detail == Detail.EVERYTHING
            or self._scene.marking(Ref("node", node.id)) == Condition.FAULTED
            or (node.priority == "critical" and row in self._scene.affected_rows)
        )

    def _ties_at(self, node: int) -> list[int]:
        network, ties = self._network, []
        for terminal in network.terminals_at[node]:
            if not self._is_tie(line_of(terminal)):
                continue
            far = network.node_at[far_end(terminal)]
            is_own = network.feeder[node] in self._own
            leads_out = is_own and network.feeder[far] != network.feeder[node]
            if network.inlet[node] == NONE:
                # At a source, only if the other end will not show it.
                is_shown = far in self._children and network.inlet[far] != NONE
                ties += [terminal] * (line_of(terminal) in self._mentioned and not is_shown)
            elif line_of(terminal) in self.eventful or (False, leads_out, is_own)[self.detail]:
                ties.append(terminal)
            else:
                self.hidden_ties += leads_out
        return ties

    def _grow(self, top: int) -> Stop:
        network, root = self._network, Stop(top)
        stops = [root]
        for stop in stops:
            ways, stop.beside = self._split(stop.node)
            for node in ways:
                folded: list[int] = []
                while node not in self._named:
                    onward, beside = self._split(node)
                    if len(onward) > 1:
                        break
                    folded += [node, *beside]
                    node = onward[0]
                stop.onward.append(Stop(node, network.inlet[node], before=folded))
            stops += stop.onward
            for terminal in self._ties[stop.node]:
                stop.onward.append(
                    Stop(network.node_at[far_end(terminal)], far_end(terminal), is_tie=True)
                )
            self.leaves += len(self._ties[stop.node]) + (not stop.onward)
        return root

    def _split(self, node: int) -> tuple[list[int], list[int]]:
        """The children that lead to something, and all the nodes below the others."""
        children = self._children[node]
        idle = [child for child in children if child not in self._needed]
        for each in idle:
            idle += self._children[each]
        return [child for child in children if child in self._needed], idle
