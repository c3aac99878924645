"""What a branch exchange would change, estimated from the present flows without solving again.

An exchange sends the current of the moved nodes around the loop. Holding all load currents fixed,
that gives each line's new current and each feeder's new voltage margin in one pass over the loop.
"""

from dss.compiled import inlined, wide
from dss.grid.arrays import BASE_KVA
from dss.grid.power_flow import scaled, squared
from dss.restoration.search.evaluation import EFFORT_SHARE, LOAD_PER_VOLT, excess
from dss.restoration.search.forest import DARK_LINK, ROOT, Forest, far_node

NO_MARGIN_LIMIT = 10.0


@inlined
def is_dark(forest: Forest, node: int) -> bool:
    if forest.nodes[node].via == ROOT:
        return node == len(forest.nodes) - 1
    return bool(forest.nodes[forest.nodes[node].head].via == DARK_LINK)


@inlined
def root_of(forest: Forest, node: int) -> int:
    if forest.nodes[node].via == ROOT:
        return node
    return int(forest.nodes[forest.nodes[node].head].parent)


@inlined
def switching_cost(forest: Forest, line: int) -> float:
    if line == DARK_LINK:
        return 0.0
    switching = forest.lines[line].operations + EFFORT_SHARE * forest.lines[line].effort
    return float(forest.control[0].operation_cost * switching)


@inlined
def note_currents(forest: Forest, side: int) -> tuple[float, float, complex]:
    """Note what each line on a side of the loop carries.

    Returns the side's overload penalty, its resistance, and its resistive voltage drop.
    """
    penalty, resistance, drop = 0.0, 0.0, 0j
    for position in range(forest.control[0].length[side]):
        entry = forest.loop[side, position]
        flow, via = forest.flows[forest.control[0].case, entry.node], forest.nodes[entry.node].via
        entry.current = flow.current
        if via == DARK_LINK:
            return 0.0, 0.0, 0j
        line = forest.lines[via]
        entry.limit = line.limit / forest.nodes[entry.node].referral
        entry.room, entry.price = line.limit - flow.size, line.price
        penalty += line.price * max(0.0, -entry.room)
        resistance += line.impedance.real
        drop += scaled(line.impedance.real, flow.current)
    return penalty, resistance, drop


@inlined
def span_penalty(forest: Forest, side: int, added: complex, first: int, last: int) -> float:
    """The overload penalty on a noted stretch of the loop, with a current added."""
    total, size = 0.0, squared(added)
    for position in range(first, last):
        entry = forest.loop[side, position]
        if entry.room * abs(entry.room) < size:
            total += entry.price * excess(entry.current + added, entry.limit)
    return total


@inlined
def taking_penalty(forest: Forest, tie: int, side: int, added: complex) -> float:
    """The overload penalty of a tie and of the side that feeds it."""
    on_tie = forest.lines[tie].price * excess(added, forest.lines[tie].limit)
    return float(
        on_tie + span_penalty(forest, side, added, wide(0), forest.control[0].length[side])
    )


@inlined
def loss_change(moved: complex, resistance: float, drop: complex) -> float:
    """Return kW, for a loop's resistance, and the taking side's drop less the giving side's."""
    return BASE_KVA * (resistance * squared(moved) + 2 * (moved.conjugate() * drop).real)


@inlined
def source_penalty(forest: Forest, source: int, added: complex) -> float:
    current = forest.flows[forest.control[0].case, source].current + added
    return float(forest.control[0].source_price * excess(current, forest.nodes[source].capacity))


@inlined
def voltage_penalty(forest: Forest, margin: float) -> float:
    return float(forest.control[0].voltage_price * LOAD_PER_VOLT * max(0.0, -margin))


@inlined
def feeder_margin(forest: Forest, node: int) -> float:
    if forest.nodes[node].via == ROOT or is_dark(forest, node):
        return NO_MARGIN_LIMIT
    control = forest.control[0]
    return float(forest.flows[control.case, forest.nodes[node].head].margin[control.bound])


@inlined
def _margin_beside(forest: Forest, node: int, left_out: int, also_left_out: int) -> float:
    """The least margin of a node and of all below it, but for two of its branches."""
    nodes, control = forest.nodes, forest.control[0]
    magnitude = forest.flows[control.case, node].magnitude
    margin = nodes[node].ceiling - magnitude if control.bound else magnitude - nodes[node].floor
    for arc in range(nodes[node].first_arc, nodes[node].last_arc):
        far = forest.arcs[arc].far
        if nodes[far].via == forest.arcs[arc].line and far != left_out and far != also_left_out:
            margin = min(margin, forest.flows[control.case, far].margin[control.bound])
    return float(margin)


@inlined
def note_margins(forest: Forest) -> float:
    """Note what hangs from each node of the loop. Returns the margin of the rest of its feeder."""
    control = forest.control[0]
    last_a = last_b = wide(ROOT)
    for side in range(2):
        last_a, last_b = last_b, wide(ROOT)
        for position in range(control.length[side]):
            entry = forest.loop[side, position]
            entry.margin = _margin_beside(forest, wide(entry.node), last_b, last_b)
            last_b = wide(entry.node)
    rest, node = NO_MARGIN_LIMIT, control.meeting
    while node != ROOT and forest.nodes[node].via != ROOT:
        rest = min(rest, _margin_beside(forest, node, last_a, last_b))
        last_a, last_b, node = node, node, wide(forest.nodes[node].parent)
    return rest


@inlined
def _shifted_margin(forest: Forest, side: int, first: int, added: complex) -> tuple[float, float]:
    """Return the least margin, and the drop at `first`, with a current added from `first` up."""
    sign = 1 - 2 * forest.control[0].bound
    margin, drop = NO_MARGIN_LIMIT, 0.0
    for position in range(forest.control[0].length[side] - 1, first - 1, -1):
        entry = forest.loop[side, position]
        drop += (forest.nodes[entry.node].impedance * added).real
        margin = min(margin, entry.margin - sign * drop)
    return margin, drop


@inlined
def voltage_penalty_after(forest: Forest, tie: int, side: int, position: int, rest: float) -> float:
    """The voltage penalty of the feeders on the loop once an exchange is made."""
    nodes, control = forest.nodes, forest.control[0]
    flows, sign = forest.flows[control.case], 1 - 2 * control.bound
    near = wide(forest.loop[side, 0].node)
    far = far_node(forest, tie, near)
    moved = flows[forest.loop[side, position].node].current
    giver = taker = NO_MARGIN_LIMIT
    if not is_dark(forest, near):
        giver, _ = _shifted_margin(forest, side, position + 1, -moved)
    if not is_dark(forest, far):
        taker, drop = _shifted_margin(forest, 1 - side, wide(0), moved)
        voltage = flows[far].magnitude - drop - (forest.lines[tie].impedance * moved).real
        for index in range(position + 1):
            entry = forest.loop[side, index]
            taker = min(taker, entry.margin + sign * (voltage - flows[entry.node].magnitude))
            voltage -= (nodes[entry.node].impedance * (moved - flows[entry.node].current)).real
    if control.meeting != ROOT:
        return voltage_penalty(forest, min(giver, taker, rest))
    return voltage_penalty(forest, giver) + voltage_penalty(forest, taker)
