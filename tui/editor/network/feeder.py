"""The part of the network round one node, as the rows of a one-line diagram."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple

from tui.editor.network.tables import ENDS, EditedTables, Ref, other_end

NODES_DRAWN = 300

Step = tuple[Ref, Ref]  # a line, and the node at its other end


class Drawn(NamedTuple):
    """A node, a line to the node in the next row, or a link: a line to a node drawn elsewhere."""

    rails: str
    shape: Literal["node", "line", "open", "loop", "more"]
    ref: Ref
    near_switch: Ref | None = None
    far_switch: Ref | None = None
    beyond: Ref | None = None  # of a link

    @property
    def parts(self) -> list[Ref]:
        return [each for each in (self.near_switch, self.ref, self.far_switch) if each]


class Feeder(NamedTuple):
    rows: list[Drawn]
    source: Ref | None  # that feeds it


def _spread(tables: EditedTables, start: Ref) -> Iterator[tuple[Ref, Step | None]]:
    """Yield the nodes that closed lines join to one, nearest first, each with its step back."""
    seen, waiting = {start}, deque([start])
    yield start, None
    while waiting and tables.in_service(start):
        node = waiting.popleft()
        for line in tables.lines_at(node):
            far = tables.beyond(line, node)
            if far and far not in seen and tables.conducts(line) and tables.in_service(far):
                seen.add(far)
                waiting.append(far)
                yield far, (line, node)


def way_to_source(tables: EditedTables, node: Ref) -> list[Step] | None:
    """Return the steps from a node to the nearest source, or None if it has no supply."""
    back: dict[Ref, Step | None] = {}
    for reached, step in _spread(tables, node):
        back[reached] = step
        if tables.is_source(reached) and tables.in_service(reached):
            way = []
            while step := back[reached]:
                way.append((step[0], reached))
                reached = step[1]
            return way[::-1]
    return None


def switches_round(tables: EditedTables, tie: Ref) -> list[Ref]:
    """Return the closed switches on the loop that closing a line would make, nearest first."""
    nodes = [tables.node_at(tie, end) for end in ENDS]
    ways = [[line for line, _ in (node and way_to_source(tables, node)) or []] for node in nodes]
    shared = set(ways[0]) & set(ways[1])
    ranked = sorted((at, line) for way in ways for at, line in enumerate(way) if line not in shared)
    lines = [tie, *(line for _, line in ranked)]
    return [s for line in lines for s in tables.switches_on(line) if not tables.is_open(s)]


def node_of(tables: EditedTables, ref: Ref) -> Ref | None:
    """Return a node beside which a row is drawn."""
    if ref.table == "nodes":
        return ref
    if ref.table == "switches":
        line = tables.find("lines", tables[ref].get("line", ""))
        return tables.find("nodes", tables[ref].get("node", "")) or (line and node_of(tables, line))
    return tables.node_at(ref, "from_node") or tables.node_at(ref, "to_node")


def feeder_round(tables: EditedTables, centre: Ref) -> Feeder:
    """Draw from the source down. The longest run stays in its column, so indents stay few."""
    way = way_to_source(tables, centre)
    above = [centre, *(node for _, node in way or [])]
    near = (node for node, _ in islice(_spread(tables, centre), NODES_DRAWN))
    drawn, top = {*near, *above[:NODES_DRAWN]}, above[:NODES_DRAWN][-1]
    below: dict[Ref, list[Step]] = {top: []}
    order, inlets = [top], set()
    for node in order:
        for line in tables.lines_at(node):
            far = tables.beyond(line, node)
            if far and far in drawn and far not in below and tables.conducts(line):
                below[node].append((line, far))
                below[far] = []
                order.append(far)
                inlets.add(line)
    size: dict[Ref, int] = {}
    for node in reversed(order):
        below[node].sort(key=lambda step: size[step[1]])
        size[node] = 1 + sum(size[far] for _, far in below[node])

    rows: list[Drawn] = []

    def draw_line(rails: str, line: Ref, node: Ref) -> None:
        end, far = tables.end_at(line, node), tables.beyond(line, node)
        switches = tables.switch_at(line, end), tables.switch_at(line, other_end(end))
        if line in inlets:
            rows.append(Drawn(rails, "line", line, *switches))
        elif not tables.conducts(line):
            rows.append(Drawn(rails, "open", line, *switches, far))
        else:
            rows.append(Drawn(rails, "loop" if far in below else "more", line, *switches, far))

    def draw_run(rails: str, node: Ref) -> None:
        while True:
            rows.append(Drawn(rails, "node", node))
            links = [line for line in tables.lines_at(node) if line not in inlets]
            for line in links:
                is_last = line == links[-1] and not below[node]
                draw_line(rails + ("╰┄" if is_last else "├┄"), line, node)
            if not below[node]:
                return
            for line, far in below[node][:-1]:
                draw_line(f"{rails}├─╮ ", line, node)
                draw_run(f"{rails}│ ", far)
            line, far = below[node][-1]
            draw_line(f"{rails}│ ", line, node)
            node = far

    draw_run("", top)
    return Feeder(rows, None if way is None else above[-1])
