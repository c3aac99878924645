"""Join a draft's parts into a network, reporting every id that is repeated or unknown."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any

from adapters.files import cells
from adapters.files.networks.draft import MENDS, Draft, Parts
from adapters.files.problems import Origin, quoted
from dss.errors import InputError
from dss.grid.elements import Line, Node, Switch, SwitchKind
from dss.grid.network import Network
from dss.validation import closest

# Looking for a similar id reads them all, so it is done for the first few only.
MAX_SEARCHES = 10


def assemble(draft: Draft) -> Network | None:
    """The network of the parts that fit, if there is one. The rest are in `draft.problems`."""
    for parts in (draft.nodes, draft.lines, draft.switches):
        _drop_duplicates(draft, parts)
    if not draft.complete:
        return None
    nodes = _Ids(draft, draft.nodes)
    _join_lines(draft, nodes)
    _check_emergency_ratings(draft)
    if draft.lists_switches:
        _place_switches(draft, nodes, _Ids(draft, draft.lines))
        _check_open_lines(draft)
        _check_for_ties_alone(draft)
    else:
        _imply_switches(draft)
    if not any(node.kind == "source" and node.in_service for node in draft.nodes.items):
        origin = Origin(draft.nodes.origins[0].file) if draft.nodes.origins else draft.origin
        mend = "make the supplying busbar a node of kind 'source'"
        draft.report(origin, "the network has no source in service", mend, kind="no_source")
        return None
    tables = draft.nodes.items, draft.lines.items, draft.switches.items
    try:
        return Network(*tables, draft.settings, draft.profiles, draft.circuit)
    except InputError as error:  # the tables do not match the circuit
        draft.report(draft.origin, str(error), kind="circuit")
        return None


class _Ids:
    def __init__(self, draft: Draft, parts: Parts[Node] | Parts[Line]) -> None:
        self._draft, self._parts = draft, parts
        self.known = {part.id for part in parts.items}
        self._searches = 0
        self._told: set[tuple[str, str]] = set()

    def resolve(self, wanted: str, origin: Origin, column: str) -> str | None:
        if wanted in self.known:
            return wanted
        name = self._parts.name
        alike = self._alike.get(loosely(wanted), [])
        if len(alike) == 1 and alike[0].replace(".", "", 1).isdecimal() and is_number(wanted):
            padded = cells.without_decimals(wanted) != cells.without_decimals(alike[0])
            if padded and (origin.file, column) not in self._told:
                self._told.add((origin.file, column))
                message = f"{wanted!r} is read as {name} {alike[0]!r}, and others like it likewise"
                mend = "format ids as text, so that a spreadsheet keeps their zeros"
                self._draft.report(origin, message, mend, column, "id", "note")
            return alike[0]
        if wanted not in self._parts.lost_ids:
            message = f"there is no {name} {quoted(wanted)}"
            mend = self._mend(wanted, alike)
            self._draft.report(origin, message, mend, column, "unknown_id", ids=[wanted])
        return None

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        alike = defaultdict(list)
        for part in self._parts.items:
            alike[loosely(part.id)].append(part.id)
        return alike

    def _mend(self, wanted: str, alike: list[str]) -> str:
        turned = "-".join(reversed(wanted.split("-")))
        alike = alike or [turned] * (turned in self.known)
        if not alike and self._searches < MAX_SEARCHES:
            self._searches += 1
            alike = list(filter(None, [closest(wanted, self.known)]))
        if alike:
            return f"did you mean {' or '.join(map(repr, alike[:3]))}?"
        return f"correct the id, or add the {self._parts.name}"


def is_number(text: str) -> bool:
    return cells.without_decimals(text).isdecimal()


def loosely(text: str) -> str:
    """Return an id without its case, spacing or leading zeros."""
    if is_number(text):
        return cells.without_decimals(text).lstrip("0") or "0"
    return "".join(text.casefold().split())


def _drop_duplicates(draft: Draft, parts: Parts[Any]) -> None:
    first: dict[str, int] = {}
    repeats = set()
    for position, part in enumerate(parts.items):
        if (earlier := first.setdefault(part.id, position)) != position:
            repeats.add(position)
            row = parts.origins[earlier].row
            message = f"{parts.name} {part.id!r} is already " + (f"in row {row}" if row else "used")
            mend = "remove the copy" if part == parts.items[earlier] else "give each its own id"
            draft.report(
                parts.origins[position], message, mend, "id", "duplicate_id", ids=[part.id]
            )
    parts.drop(repeats)


def _join_lines(draft: Draft, nodes: _Ids) -> None:
    loose = set()
    for position, line in enumerate(draft.lines.items):
        if line.from_node in nodes.known and line.to_node in nodes.known:
            continue
        origin = draft.lines.origins[position]
        from_node = nodes.resolve(line.from_node, origin, "from_node")
        to_node = nodes.resolve(line.to_node, origin, "to_node")
        if from_node and to_node:
            draft.lines.change(position, from_node=from_node, to_node=to_node)
        else:
            loose.add(position)
            draft.lines.lost_ids.add(line.id)
    draft.lines.drop(loose)


def _check_emergency_ratings(draft: Draft) -> None:
    if draft.lines.flaws & {"rating_a", "emergency_rating_a", "emergency_h"}:
        return  # a value that was wrong is now missing
    for line, origin in zip(draft.lines.items, draft.lines.origins, strict=True):
        if (emergency_a := line.emergency_rating_a) is None:
            continue
        if line.rating_a is None:
            message = "the line has an emergency rating, but no rating"
            draft.report(origin, message, "fill it in", "rating_a")
        elif emergency_a < line.rating_a:
            message = f"{emergency_a:g} A is below the line's rating of {line.rating_a:g} A"
            mend = "give the whole current in amperes, or leave it empty"
            draft.report(origin, message, mend, "emergency_rating_a")
        elif line.emergency_h is None and emergency_a > line.rating_a:
            message = "the emergency rating has no duration"
            draft.report(origin, message, MENDS["emergency_h"], "emergency_h")


def _place_switches(draft: Draft, nodes: _Ids, lines: _Ids) -> None:
    ends_of = {line.id: (line.from_node, line.to_node) for line in draft.lines.items}
    taken: Counter[tuple[str, str]] = Counter()
    loose = set()
    for position, switch in enumerate(draft.switches.items):
        origin = draft.switches.origins[position]
        line = lines.resolve(switch.line, origin, "line")
        node = nodes.resolve(switch.node, origin, "node")
        if line and node:
            ends = ends_of[line]
            if taken[line, node] < ends.count(node):
                taken[line, node] += 1
                if (line, node) != (switch.line, switch.node):
                    draft.switches.change(position, line=line, node=node)
                continue
            if node in ends:
                message = f"line {line!r} already has a switch at node {node!r}"
                mend = "put two switches in series on two lines, one with no impedance"
            else:
                message = f"node {node!r} is not an end of line {line!r}"
                mend = f"write {ends[0]!r} or {ends[1]!r}"
            draft.report(origin, message, mend, "node", "misplaced_switch", ids=[switch.id])
        loose.add(position)
    draft.switches.drop(loose)


def _check_open_lines(draft: Draft) -> None:
    opened = {switch.line for switch in draft.switches.items if switch.normal_state == "open"}
    for line, origin in zip(draft.lines.items, draft.lines.origins, strict=True):
        if line.id in draft.open_lines and line.id not in opened and line.in_service:
            message = "the line is open, but the switches table has no open switch on it"
            draft.report(origin, message, "open one of its switches there", "closed")


def _check_for_ties_alone(draft: Draft) -> None:
    switches = draft.switches
    ties = {switch.line for switch in switches.items if switch.normal_state == "open"}
    if ties and len(ties) < len(draft.lines.items) and all(s.line in ties for s in switches.items):
        message = (
            "only the ties are listed, so no other line has a switch, and no fault can be isolated"
        )
        mend = "list every switch, or remove this table and give the ties closed = 0 as lines"
        origin = switches.origins[0]._replace(row=None)
        draft.report(origin, message, mend, kind="file", severity="warning")


def _imply_switches(draft: Draft) -> None:
    sources = {node.id for node in draft.nodes.items if node.kind == "source"}
    for line, origin in zip(draft.lines.items, draft.lines.origins, strict=True):
        states = (False, line.id in draft.open_lines)
        for switch in implied_switches(line, states, sources):
            draft.switches.items.append(switch)
            draft.switches.origins.append(origin)
    _drop_duplicates(draft, draft.switches)


def implied_switches(
    line: Line, opened: tuple[bool, bool], busbars: Collection[str]
) -> Iterator[Switch]:
    """Yield the remote switch at each end of a line."""
    ends = implied_ends(line.id, line.from_node, line.to_node, busbars)
    for (name, node, kind), is_open in zip(ends, opened, strict=True):
        yield Switch(name, line.id, node, kind, "open" if is_open else "closed", control="remote")


def implied_ends(
    line: str, from_node: str, to_node: str, busbars: Collection[str]
) -> Iterator[tuple[str, str, SwitchKind]]:
    """Yield each end's switch id, node and kind: a breaker at `busbars`, load-break elsewhere."""
    for node, suffix in ((from_node, ""), (to_node, "#2" if from_node == to_node else "")):
        yield f"{line}@{node}{suffix}", node, "breaker" if node in busbars else "load_break"
